// Figures as text, and text as elements or as CSV. Users' text only ever becomes a text node.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function spelling(options) {
  const format = new Intl.NumberFormat("en-US", options);
  return (value) =>
    value == null
      ? ""
      : format
          .format(value)
          .replace(/^[-+](?=[0.]+%?$)/, "")
          .replace("-", "−");
}
const cents = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
const money = spelling(cents);
const signed = spelling({ ...cents, signDisplay: "always" });
const unitPrice = spelling({ ...cents, maximumFractionDigits: 6 });
const whole = spelling({ maximumFractionDigits: 0 });
const units = spelling({ maximumFractionDigits: 1 });
const rough = spelling({ maximumSignificantDigits: 3 });
const percent = spelling({ style: "percent" });
const counted = (count, noun = data.noun) => `${units(count)} ${noun}${count === 1 ? "" : "s"}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const joined = (parts, between = " · ") => parts.filter(Boolean).join(between);
const sum = (things, figure) => things.reduce((total, thing) => total + figure(thing), 0);
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

const dayFormat = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

// The week so many after the one that is planned.
function weekName(week) {
  if (typeof data.first_day === "number") return `week ${data.first_day + week}`;
  return dayFormat.format(Date.parse(data.first_day) + week * 7 * 864e5);
}

// Control characters could reverse the text beside them.
const printable = (text) => String(text).replace(/[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, "\ufffd");

function add(parent, tag, attributes = {}, text = "") {
  const node = parent.appendChild(document.createElement(tag));
  for (const [name, value] of Object.entries(attributes)) if (value != null) node.setAttribute(name, value);
  return write(node, text);
}

function write(node, text) {
  node.textContent = printable(text ?? "");
  return node;
}

// Objects, from a list for each column.
function records(columns) {
  const entries = Object.entries(columns);
  return entries[0][1].map((_, at) => {
    const record = {};
    for (const [name, column] of entries) record[name] = column[at];
    return record;
  });
}

function groupBy(things, key) {
  const groups = new Map();
  for (const thing of things) {
    const name = key(thing);
    groups.get(name)?.push(thing) ?? groups.set(name, [thing]);
  }
  return groups;
}

const priceText = (price) => (Math.abs(price.toFixed(2) - price) < 1e-9 ? price.toFixed(2) : String(price));
const quoted = (cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
const plainCsv = (rows) => rows.map((row) => `${row.map((cell) => quoted(String(cell ?? ""))).join(",")}\n`).join("");

// As tables/write.py has it: nothing that a spreadsheet would run, and a byte order mark where Excel needs one.
function guardedCsv(headers, rows) {
  const runs = (cell) => typeof cell === "string" && /^'*\s*[-=+@－＝＋＠]/.test(cell) && !/^-[\d.,]+$/.test(cell);
  const text = plainCsv([headers, ...rows.map((row) => row.map((cell) => (runs(cell) ? `'${cell}` : cell)))]);
  return /[^\x00-\x7f]/.test(text) ? `\ufeff${text}` : text;
}
