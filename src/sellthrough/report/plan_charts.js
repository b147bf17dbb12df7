// A row's charts are drawn when it is chosen: as pictures, those of thousands of rows would not fit in one file.
// Users' text only ever becomes a text node.
const data = JSON.parse(document.getElementById("data").textContent);
const spelling = (options) => {
  const format = new Intl.NumberFormat("en-US", options);
  return (value) => (value === null ? "" : format.format(value).replace(/^-(?=[0.]+$)/, ""));
};
const money = spelling({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const units = spelling({ maximumFractionDigits: 1 });
const percent = spelling({ style: "percent" });
const brief = spelling({ notation: "compact", maximumSignificantDigits: 4 });
const counted = (count, noun) => `${units(count)} ${noun}${count === 1 ? "" : "s"}`;

function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const node = parent.appendChild(document.createElementNS(space, tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

function ticks(low, high, count, least = 0) {
  const rough = Math.max((high - low) / count, least), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, at) => (first + at) * step);
}

// Axes that hold all of `xs`, and `ys` from zero. Points are [x, y].
function plot(parent, title, xs, ys, { height = 230, xLabel = "", spell = brief, least = 0, count = 6 }) {
  add(parent, "figcaption", {}, title);
  const svg = add(parent, "svg", { viewBox: `0 0 390 ${height}`, role: "img", "aria-label": title });
  const [left, right, floor] = [42, 368, height - (xLabel ? 38 : 20)];
  const low = Math.min(...xs), high = Math.max(...xs, low + least);
  const top = 1.08 * Math.max(...ys.filter(Number.isFinite)) || 1;
  const x = (value) => (left + ((right - left) * (value - low)) / (high - low)).toFixed(1);
  const y = (value) => (floor - (floor - 6) * Math.min(value / top, 1)).toFixed(1);
  const line = (points, kind = "") =>
    add(svg, "path", { class: kind, d: `M${points.map(([a, b]) => `${x(a)},${y(b)}`).join("L")}` });
  for (const tick of ticks(0, top, Math.max(height / 40, 3.5))) {
    line([[low, tick], [high, tick]], "grid");
    add(svg, "text", { x: left - 6, y: y(tick), dy: 4, "text-anchor": "end" }, brief(tick));
  }
  for (const tick of ticks(low, high, count, least)) {
    add(svg, "text", { x: x(tick), y: floor + 16, "text-anchor": "middle" }, spell(tick));
  }
  add(svg, "text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, xLabel);
  const dot = ([a, b], tip) => add(add(svg, "circle", { cx: x(a), cy: y(b), r: 2.8 }), "title", {}, tip);
  const label = ([a, b], text) => add(svg, "text", { x: x(a), y: y(b), dx: 2, dy: 14 }, text);
  return { line, dot, label, upright: (value, kind) => line([[value, 0], [value, top]], kind) };
}

function weekName(week) {
  if (data.first_day === null) return String(week);
  const day = new Date(Date.parse(data.first_day) + week * 7 * 864e5);
  return day.toLocaleDateString("en-GB", { day: "numeric", month: "short", year: "2-digit", timeZone: "UTC" });
}

function drawHistory(figure, item) {
  const title = `Units sold${item.stores > 1 ? `, in all ${units(item.stores)} stores` : ""}`;
  const axes = { xLabel: "week", spell: weekName, least: 1, count: 5 };
  const { line, dot } = plot(figure, title, item.week, [...item.units, ...item.fitted], axes);
  line(item.week.map((week, at) => [week, item.fitted[at]]));
  item.week.forEach((week, at) =>
    dot([week, item.units[at]], `${weekName(week)}: ${units(item.units[at])} at ${money(item.price[at])}`));
  add(figure, "p", {}, "Dots are weeks with stock. The line is the fitted demand.");
}

function drawCurve(figure, item, row) {
  if (item.elasticity === null) return add(figure, "p", {}, "No price ever changed, so there is no demand curve.");
  const prices = item.curve_prices, curve = (units = item.curve_units) => prices.map((price, at) => [price, units[at]]);
  const demand = (price) => {
    const at = Math.max(prices.findIndex((listed) => listed >= price), 1), [low, high] = item.curve_units.slice(at - 1);
    return low + ((high - low) * (price - prices[at - 1])) / (prices[at] - prices[at - 1]);
  };
  const weeks = item.price.map((price, at) => [price, (demand(price) * item.units[at]) / item.fitted[at] || 0]);
  const heights = [...curve(), ...weeks].map((point) => point[1]);
  const { line, dot, upright } = plot(figure, "Demand curve: units a week", prices, heights, { xLabel: "price" });
  line([...curve(item.steep), ...curve(item.flat).reverse()], "band");
  line(curve());
  weeks.forEach((point, at) => dot(point, weekName(item.week[at])));
  const margin = item.margin === null ? "" : ` ± ${money(item.margin)}`;
  let key = `Elasticity ${money(item.elasticity)}${margin}. Dots are weeks, moved to that level.`;
  if (row.prices.length) {
    upright(row.current_price, "today");
    upright(row.price, "price");
    key += " The upright lines are today's price (dashed) and the plan's.";
  }
  if (Math.abs(row.elasticity - item.elasticity) > 0.005) key += ` This row was given ${money(row.elasticity)} instead.`;
  add(figure, "p", {}, key);
}

function drawPath(figure, row) {
  const end = (week) => Math.min(week, row.weeks_left), span = [0, row.weeks_left], axes = { height: 100, least: 1 };
  const prices = plot(figure, "Planned price", span, [row.current_price, ...row.prices], axes);
  prices.line(span.map((week) => [week, row.current_price]), "today");
  prices.line(row.prices.flatMap((price, week) => [[week, price], [end(week + 1), price]]), "price");
  let free = 0; // the first week with room for a label
  row.prices.forEach((price, week) => {
    if (price === row.prices[week - 1] || week < free) return;
    prices.label([week, price], money(price));
    free = week + (money(price).length * row.weeks_left) / 42;
  });
  const stock = plot(figure, "Stock left", span, row.stocks, { ...axes, height: 108, xLabel: "weeks from now" });
  stock.line(row.stocks.map((left, week) => [end(week), left]));
  add(figure, "p", {}, `If sales run as expected${row.store ? " in this store" : ""}. Today's price is dashed.`);
}

function advice(row) {
  const now = {
    hold: `Hold at ${money(row.price)}.`,
    markdown: `Mark down from ${money(row.current_price)} to ${money(row.price)}.`,
    markup: `Raise from ${money(row.current_price)} to ${money(row.price)}.`,
    exit: "Pull out, and take the salvage value.",
    skipped: "Not planned.",
  };
  return [
    now[row.action],
    row.action !== "skipped" && row.reason,
    row.confidence && `Confidence is ${row.confidence}.`,
    row.next_week && `If sales run as expected, go to ${money(row.next_price)} in ${counted(row.next_week, "week")}.`,
    row.prices.length && `This row should sell ${percent(row.sell_through)} of ${counted(row.stocks[0], "unit")}.`,
    row.gain && `The gain over leaving the price alone is ${money(row.gain)}.`,
    row.note && `Note: ${row.note}.`,
  ].filter(Boolean).join(" ");
}

function showDetail(row) {
  const [heading, words, plots] = document.getElementById("detail").children, item = data.items[row.item_index];
  heading.textContent = [row.item, row.store].filter(Boolean).join(" at ");
  words.textContent = advice(row);
  plots.replaceChildren();
  if (item) {
    drawHistory(add(plots, "figure"), item);
    drawCurve(add(plots, "figure"), item, row);
  }
  if (row.prices.length) drawPath(add(plots, "figure"), row);
}
