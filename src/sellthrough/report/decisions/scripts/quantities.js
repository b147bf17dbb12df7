// The page's decision, where it is orders or shipments. A line's choice is its `units` and `spend`, with each of its
// rows' quantities under `rows` unless they are as advised, or none. prices.js has the same parts.
for (const line of lines) {
  line.advice = { units: line.units, spend: line.spend };
  line.isOpen = !line.skipped;
}

const isShipping = data.quantity === "ship";
const transfersOf = (line, choice = choiceOf(line)) => (choice.dropsTransfers ? 0 : line.moves);
const dayName = (day) =>
  /^\d+$/.test(day)
    ? `week ${day}`
    : new Date(day).toLocaleDateString("en-GB", { dateStyle: "medium", timeZone: "UTC" });

function quantityOf(row) {
  const line = lines[row.line],
    choice = line && choiceOf(line);
  return choice?.isNone ? 0 : (choice?.rows?.[line.rows.indexOf(row)] ?? row.units);
}

function verdictWith(line, quantityFor) {
  const rows = line.rows.map(quantityFor),
    spend = sum([...rows.keys()], (at) => rows[at] * line.rows[at].unit_cost);
  const { dropsTransfers } = choiceOf(line),
    isAdvice = line.rows.every((row, at) => row.units === rows[at]);
  if (isAdvice && !(dropsTransfers && line.moves)) return { status: "accepted", choice: line.advice };
  return { status: "changed", choice: { rows, units: sum(rows, Number), spend, dropsTransfers } };
}

function setQuantity(line, changed, typed) {
  const isWhole = /^\d{1,9}$/.test(typed);
  if (isWhole) decide([line], () => verdictWith(line, (row) => (row === changed ? Number(typed) : quantityOf(row))));
  // It is redrawn once the focus has moved, so that Tab goes on to the next box.
  setTimeout(
    refresh,
    0,
    isWhole ? `${line.name}: ${counted(choiceOf(line).units, "unit")}.` : "Give a whole number of units.",
  );
}

function scale(some, factor) {
  const inPacks = (row) => Math.round((factor * row.units) / (row.case_pack ?? 1)) * (row.case_pack ?? 1);
  refresh(
    `Set ${counted(decide(some, (line) => (line.units ? verdictWith(line, inPacks) : undefined)))} to ${percent(factor)} of the advice, in whole packs.`,
  );
}

// What a line's quantities ask that cannot be done.
function faults(line) {
  const named = (row) => joined([row.item, row.store], " at ");
  const ofRows = line.rows
    .filter((row) => quantityOf(row) !== row.units && quantityOf(row))
    .flatMap((row) => [
      quantityOf(row) % row.case_pack && `${named(row)} comes in packs of ${units(row.case_pack)}`,
      quantityOf(row) < row.min_order && `${named(row)} has a minimum order of ${units(row.min_order)}`,
      row.capacity != null &&
        row.stock + quantityOf(row) > row.capacity &&
        `${named(row)} has room for ${units(row.capacity)} in all`,
    ]);
  const ofItems = [...groupBy(isShipping ? line.rows : [], (row) => row.item)].map(
    ([item, rows]) =>
      sum(rows, quantityOf) > rows[0].stored && `the warehouse has only ${units(rows[0].stored)} of ${item}`,
  );
  return [...ofRows, ...ofItems].filter(Boolean);
}

function quantitiesFile() {
  const rows = details.rows.filter(quantityOf),
    has = (key) => details.rows.some((row) => row[key] != null);
  const [before, after] = [["supplier", "item", "store"].filter(has), ["due_date", "start_date"].filter(has)];
  const value = (row) => (isShipping ? [] : [(quantityOf(row) * row.unit_cost).toFixed(2)]);
  const cells = (row) => [
    ...before.map((key) => row[key]),
    quantityOf(row),
    ...value(row),
    ...after.map((key) => row[key]),
  ];
  return guardedCsv([...before, data.quantity, ...(isShipping ? [] : ["order_value"]), ...after], rows.map(cells));
}

function transfersFile() {
  const dropped = new Set(
    lines.filter((line) => choiceOf(line).dropsTransfers).flatMap((line) => line.rows.map((row) => row.item)),
  );
  return guardedCsv(
    Object.keys(details.transfers),
    records(details.transfers)
      .filter((move) => !dropped.has(move.item))
      .map(Object.values),
  );
}

const decision = {
  keys: { Enter: () => byId("sizes").querySelector("input")?.select() },
  keyWords: "Enter edit the quantities, Esc back",
  changedWord: "changed",
  forecasts: ["demand at today's price"],
  isLimited: false,
  totals: [
    ["units", "Units", whole],
    ["spend", "At cost", money],
  ],
  columns: [
    { name: "Stock", value: (line) => line.stock, spell: whole, wide: true },
    {
      name: "Cover",
      value: (line) => line.weeks_of_cover,
      spell: (weeks) => weeks !== null && `${weeks > 99 ? "99+" : units(weeks)} wk`,
      wide: true,
    },
    {
      name: data.verb,
      value: (line) => (line.isOpen ? choiceOf(line).units : null),
      text: (line) => (line.isOpen ? whole(choiceOf(line).units) : "not planned"),
    },
    { name: "At cost", value: (line) => (line.isOpen ? choiceOf(line).spend : null), spell: money },
  ].filter((column) => column.text || lines.some(column.value)),

  figures: (line, choice) => ({
    changes: Number(choice.units + transfersOf(line, choice) > 0),
    units: choice.units,
    spend: choice.spend,
  }),
  rejection: () => ({ status: "rejected", choice: { units: 0, spend: 0, isNone: true, dropsTransfers: true } }),
  headline: (all) =>
    all.changes
      ? `${data.verb} ${counted(all.units, "unit")}, in ${units(all.changes)} of ${counted(all.lines)}`
      : `${data.verb} nothing`,
  brief: (all) => joined([counted(all.units, "unit"), all.spend && `${money(all.spend)} at cost`]),
  cards: () => [],
  spending: isShipping ? "Stock sent, at cost" : "Money spent",

  reason: (line) =>
    line.skipped
      ? "It could not be planned: see the note."
      : joined(
          [
            line.weeks_of_cover !== null &&
              `${units(line.weeks_of_cover)} weeks of cover${isShipping ? " in the shops" : ""}${line.on_order ? `, with ${units(line.on_order)} on order` : ""}.`,
            line.runs_out && `The first to run out does so in the week of ${dayName(line.runs_out)}.`,
            line.units
              ? `${data.verb} ${counted(line.units, "unit")}${line.due_date ? `, due ${dayName(line.due_date)}` : line.start_date ? `, on sale from ${dayName(line.start_date)}` : ""}.`
              : `${data.verb} none.`,
            line.moves && `Move ${units(line.moves)} between stores.`,
            line.expected_profit && `That should earn ${money(line.expected_profit)}.`,
          ],
          " ",
        ),
  about: () => [],
  faults,
  sizesTitle: `${data.verb}, by size and store`,

  bulk: {
    name: "Change all…",
    choices: [0.5, 0.75, 0.9, 1.1, 1.25, 1.5].map((factor) => [factor, `${percent(factor)} of the advice`]),
    apply: scale,
  },

  drawCell(cell, row, line) {
    if (row.open) {
      const named = joined([row.item, row.store], " at ");
      const box = add(cell, "input", {
        id: `row-${line.rows.indexOf(row)}`,
        type: "number",
        min: 0,
        max: 1e9,
        step: row.case_pack ?? 1,
        value: quantityOf(row),
        "aria-label": named,
      });
      box.onchange = () => setQuantity(line, row, box.value);
    }
    const moved =
      row.transfer && transfersOf(line) && `${row.transfer > 0 ? "gets" : "gives"} ${Math.abs(row.transfer)}`;
    const repriced =
      row.current_price && row.price && row.price !== row.current_price && `price ${unitPrice(row.price)}`;
    add(
      cell,
      "small",
      {},
      joined(
        [
          (row.stock || !row.open) && `has ${units(row.stock)}`,
          moved,
          repriced,
          quantityOf(row) !== row.units && `advice ${row.units}`,
        ],
        ", ",
      ),
    );
  },

  downloads() {
    const name = isShipping ? "shipments" : "orders",
      wrong = lines.filter((line) => statusOf(line) === "changed").flatMap(faults);
    const words = `${counted(details.rows.filter(quantityOf).length, "row")} with a quantity.`;
    const moves = details.transfers?.item.length
      ? [
          {
            title: "Transfers",
            name: "transfers",
            words: "The moves between stores, but for those that you rejected.",
            text: transfersFile,
          },
        ]
      : [];
    return [
      {
        title: capital(name),
        name,
        words,
        warning: wrong.length && `Check that ${wrong.slice(0, 3).join("; ")}.`,
        text: quantitiesFile,
      },
      ...moves,
    ];
  },
};
