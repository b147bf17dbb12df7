// A line's sales and stock so far, with the forecasts. Series differ in dash as well as in colour.
const FANS = [
  { colour: "#0b5fa5", fill: "#0b5fa52b", dash: [] },
  { colour: "#b34700", fill: "#b3470017", dash: [5, 4] },
];
const charts = {};

function evenWeeks(axis) {
  const step = Math.ceil((axis.max - axis.min + 1) / 5),
    first = Math.ceil(axis.min / step);
  axis.ticks = Array.from({ length: Math.floor(axis.max / step) - first + 1 }, (_, at) => ({
    value: (first + at) * step,
  }));
}

function draw(id, past, fans, names) {
  const datasets = [
    { label: "so far", data: past, borderColor: "#444", backgroundColor: "#444", borderWidth: 1, pointRadius: 1.5 },
  ];
  fans.forEach(([mean, low, high], at) => {
    const { colour, fill, dash } = FANS[at],
      edge = { borderColor: colour, borderWidth: dash.length && 0.6, borderDash: [1, 3] };
    datasets.push(
      { label: names[at], data: mean, borderColor: colour, borderWidth: 2, borderDash: dash, low, high },
      { data: low, ...edge },
      { data: high, ...edge, fill: "-1", backgroundColor: fill },
    );
  });
  const told = ({ dataset, dataIndex: at, raw }) =>
    `${dataset.label}: ${units(raw.y)}` +
    (dataset.low
      ? ` (${units(dataset.low[at].y)} to ${units(dataset.high[at].y)})`
      : raw.price
        ? ` at ${money(raw.price)}`
        : "");
  charts[id] ??= new Chart(byId(id), {
    type: "line",
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "nearest", axis: "x", intersect: false },
      elements: { point: { radius: 0 } },
      scales: {
        x: {
          type: "linear",
          bounds: "data",
          grid: { display: false },
          afterBuildTicks: evenWeeks,
          ticks: { callback: weekName, maxRotation: 0 },
        },
        y: { beginAtZero: true, ticks: { maxTicksLimit: 5 } },
      },
      plugins: {
        legend: {
          position: "bottom",
          onClick: null,
          labels: {
            boxHeight: 0,
            boxWidth: 22,
            padding: 8,
            filter: (item, { datasets }) => item.text && datasets[item.datasetIndex].data.length,
          },
        },
        tooltip: {
          filter: (item) => item.dataset.label,
          callbacks: { title: ([item]) => (item ? weekName(item.raw.x) : ""), label: told },
        },
      },
    },
  });
  charts[id].data = { datasets };
  charts[id].update();
  const ends = datasets
    .filter((set) => set.label && set.data.length)
    .map((set) => `${set.label}: ${units(set.data.at(-1).y)} in the last week`);
  byId(id).setAttribute("aria-label", ends.join("; "));
  byId(id).closest("figure").hidden = !ends.length;
}

// `names` are those of the line's forecasts. Stock is drawn as each week closes, and forecast only if `isLimited`.
function drawCharts(line, names, isLimited) {
  const [weeks, sold, prices, left] = details.history[line.at] ?? [[]],
    fans = details.fans[line.at] ?? [];
  const points = (tenths) => tenths.map((y, week) => ({ x: week + (line.start ?? 0), y: y / 10 }));
  const isImplied = weeks.length && left.every((count) => count === null);
  const implied = (at) => sum(line.rows, (row) => row.stock) + sum(sold.slice(at + 1), Number);
  const stock = weeks
    .map((x, at) => ({ x, y: isImplied ? implied(at) : left[at] }))
    .filter((point) => point.y !== null);
  const fromNow = (tenths) => [{ x: -1, y: line.stock }, ...points(tenths)];
  draw(
    "sales",
    weeks.map((x, at) => ({ x, y: sold[at], price: prices[at] })),
    fans.map((fan) => fan.slice(0, 3).map(points)),
    names,
  );
  draw(
    "stock",
    isImplied && !isLimited ? [] : stock,
    isLimited ? fans.map((fan) => fan.slice(3).map(fromNow)) : [],
    names,
  );
  const jumps = isLimited && fans.length && stock.length && line.stock > 1.1 * stock.at(-1).y;
  write(
    byId("legend"),
    joined(
      [
        fans.length && "Four weeks in five should fall in the shaded range.",
        isImplied && isLimited && "Past stock is today's plus what has sold since.",
        jumps && "From now on, the stock counts warehouses and orders.",
      ],
      " ",
    ),
  );
}
