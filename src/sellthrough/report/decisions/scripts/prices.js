// The page's decision, where it is a plan. A line's choice is a place on its ladder. quantities.js has the same parts.
const ladders = groupBy(records(data.ladders), (step) => step.line);
for (const line of lines) {
  line.ladder = ladders.get(line.at) ?? [];
  line.advice = line.ladder.findIndex((step) => step.planned);
  line.isOpen = line.advice >= 0;
}

const stepOf = (line, choice = choiceOf(line)) => line.ladder[choice];
const off = (line, price) => (price === null ? null : Math.max(1 - price / line.full_price, 0));
const today = (line) =>
  joined([line.lowest_price < line.current_price && unitPrice(line.lowest_price), unitPrice(line.current_price)], "–");
const stepName = (line, step) =>
  step.price !== null
    ? unitPrice(step.price)
    : step.keeps
      ? today(line)
      : line.action === "exit"
        ? "pull out"
        : "several";

const exitCount = () => lines.filter((line) => line.action === "exit" && choiceOf(line) === line.advice).length;

function verdictAt(line, choice) {
  return { status: choice === line.advice ? "accepted" : stepOf(line, choice).keeps ? "rejected" : "changed", choice };
}

function newPriceText(line) {
  const step = stepOf(line);
  if (!step) return { skipped: "not planned", exit: "pull out", hold: "hold" }[line.action] ?? line.action;
  return step.keeps
    ? "hold"
    : `${step.price > line.current_price ? "▲ " : step.price === null ? "" : "▼ "}${stepName(line, step)}`;
}

// A row's price under the choices made, or null if it is pulled out or was not planned.
function priceOf(row) {
  const line = lines[row.line];
  if (!row.follows) return row.price;
  if (line)
    return !line.isOpen || choiceOf(line) === line.advice
      ? row.price
      : stepOf(line).keeps
        ? row.current_price
        : stepOf(line).price;
  if (!row.warehouse) return row.price;
  // A warehouse that is in no price group has the highest price of the shops that it supplies.
  const shops = details.styles.get(row.style).filter((shop) => shop.item === row.item && shop.supplied);
  if (shops.every((shop) => priceOf(shop) === shop.price)) return row.price;
  return Math.min(Math.max(...shops.map((shop) => priceOf(shop) ?? 0)) || Infinity, row.current_price);
}

function reprice(some, choiceFor) {
  const count = decide(some, (line) => (choiceFor(line) === undefined ? undefined : verdictAt(line, choiceFor(line))));
  refresh(some.length === 1 && count ? `${some[0].name}: ${newPriceText(some[0])}.` : `Repriced ${counted(count)}.`);
}

function nearestStep(line, discount) {
  const gaps = line.ladder.map((step) => (step.price === null ? Infinity : Math.abs(off(line, step.price) - discount)));
  return Math.min(...gaps) < Infinity ? gaps.indexOf(Math.min(...gaps)) : undefined;
}

const BEFORE_LIMITS =
  `Gains are for this ${data.noun} alone. Going over a budget or cap takes from the others, ` +
  "so planning again may show a loss.";

function drawLadder(line, table) {
  const headings = [
    ["Price"],
    ["Off", "figure"],
    ["Gain", "figure wide"],
    ["Against the advice", "figure"],
    ["Markdown spend", "figure wide"],
    ["Should sell", "figure"],
    ["Next cut", "wide"],
  ];
  if (data.limits.length) add(table, "caption", {}, BEFORE_LIMITS);
  const top = add(add(table, "thead"), "tr"),
    body = add(table, "tbody"),
    advised = stepOf(line, line.advice);
  for (const [name, kind] of headings) add(top, "th", { class: kind, scope: "col" }, name);
  line.ladder.forEach((step, choice) => {
    const row = add(body, "tr"),
      first = add(row, "td"),
      label = add(first, "label");
    add(label, "input", { type: "radio", name: "price", id: `price-${choice}` }).checked = choice === choiceOf(line);
    label.append(`${stepName(line, step)} `);
    add(
      label,
      "small",
      {},
      joined([step.keeps && "today", step.planned && (line.is_fixed ? "fixed" : "★ advice")], ", "),
    );
    const flags = joined(
      [step.breaks && `breaks ${step.breaks}`, step.price !== null && step.price < line.cost_price && "below cost"],
      ", ",
    );
    if (flags) add(first, "small", { class: "flag" }, ` ${flags}`);
    const next = step.next_week && `${unitPrice(step.next_price)}, ${weekName(step.next_week).replace(" ", "\u00a0")}`;
    const cells = [
      percent(off(line, step.price)),
      signed(step.gain),
      step.planned ? "" : signed(step.gain - advised.gain),
      money(step.spend),
      percent(step.sell_through),
      next,
    ];
    cells.forEach((text, at) => add(row, "td", { class: headings[at + 1][1] }, text));
    row.onclick = (event) => event.target.matches("label, label :not(input)") || reprice([line], () => choice);
  });
}

const stepBy = (places) => (line) =>
  reprice([line], () => (line.ladder[choiceOf(line) + places] ? choiceOf(line) + places : undefined));

const decision = {
  keys: { ArrowLeft: stepBy(-1), ArrowRight: stepBy(1), "+": stepBy(-1), "-": stepBy(1) },
  keyWords: "← → higher or lower price",
  changedWord: "repriced",
  forecasts: ["advice", "no change"],
  isLimited: true,
  totals: [
    ["gain", "Gain", signed],
    ["spend", "Markdown spend", money],
  ],
  columns: [
    { name: "To sell", value: (line) => line.stock, spell: whole, wide: true },
    {
      name: "Cover",
      value: (line) => line.weeks_of_cover,
      spell: (weeks) => weeks !== null && `${weeks > 99 ? "99+" : whole(weeks)} wk`,
      wide: true,
    },
    { name: "Today", value: (line) => line.current_price, text: today },
    {
      name: "New",
      value: (line) => (line.isOpen && !stepOf(line).keeps ? 1 - stepOf(line).price / line.current_price : null),
      text: newPriceText,
    },
    { name: "Gain", value: (line) => stepOf(line)?.gain ?? null, spell: whole, wide: true },
  ],

  figures(line, choice) {
    const step = stepOf(line, choice);
    return {
      changes: Number(choice === line.advice ? line.changes : !step.keeps),
      gain: step?.gain ?? 0,
      spend: step?.spend ?? 0,
    };
  },

  rejection(line) {
    const choice = line.ladder.findIndex((step) => step.keeps);
    return choice < 0 ? undefined : { status: "rejected", choice };
  },

  headline({ changes, lines: count }) {
    const prices = changes
      ? `Change the price of ${units(changes)} of ${counted(count)} this week`
      : "Change no price this week";
    return joined([prices, exitCount() && `and pull out ${units(exitCount())}`], ", ");
  },
  brief: ({ changes, gain }) => `${counted(changes, "change")} · gain to the end ${signed(gain)}`,

  cards({ gain }) {
    const shift = gain - data.gain,
      share = data.unchanged_profit > 0 ? ` (${units((100 * gain) / data.unchanged_profit)}%)` : "";
    const now = sum(
      lines.filter((line) => line.isOpen),
      (line) => stepOf(line).gain - (line.ladder.find((step) => step.keeps) ?? stepOf(line)).gain,
    );
    const range = `Four times in five, about ${rough(data.low + shift)} to ${rough(data.high + shift)}.`;
    return [
      {
        id: "worth",
        title: "Gain over never changing",
        figure: signed(gain) + share,
        words: `Acting now ${now < 0 ? "loses" : "earns"} ${money(Math.abs(now))} against waiting a week.`,
      },
      { id: "profit", title: "The stock should bring in", figure: money(data.unchanged_profit + gain), words: range },
    ];
  },
  spending: "Markdown spend to come",

  reason: (line) => line.reason,
  about: (line) => [
    line.confidence && `${line.confidence} confidence`,
    line.full_price && `full price ${unitPrice(line.full_price)}`,
    line.cost_price && `cost ${money(line.cost_price)}${data.is_taxed ? " with VAT" : ""}`,
  ],
  drawChoices: drawLadder,
  sizesTitle: "Stock by size and store",

  drawCell(cell, row, line, isAlone) {
    if (isAlone) return add(cell, "div", {}, units(row.stock));
    const other = lines[row.line],
      price = priceOf(row),
      parent = other ? add(cell, "button", { id: `row-${row.row}`, "aria-current": other === line || null }) : cell;
    parent.append(units(row.stock));
    add(parent, "small", {}, price === null ? "–" : `${price < row.current_price ? "▼ " : ""}${unitPrice(price)}`);
    if (other) parent.onclick = () => select(other);
  },

  bulk: {
    name: "Reprice all…",
    choices: data.discounts.map((discount) => [discount, discount ? `about ${percent(discount)} off` : "full price"]),
    apply: (some, discount) => reprice(some, (line) => nearestStep(line, discount)),
  },

  downloads: priceDownloads,
};
