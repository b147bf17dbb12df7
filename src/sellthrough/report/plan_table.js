const PAGE = 200; // rows drawn at a time, so that typing stays quick
const SPELLINGS = {
  item: null, store: null, stock: units, current_price: money, action: null, price: money, gain: money,
  sell_through: percent, next_price: money, next_week: units, note: null,
};
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const rows = data.rows.row.map((_, at) => {
  const row = Object.fromEntries(Object.entries(data.rows).map(([key, column]) => [key, column[at]]));
  return { ...row, words: folded([row.item, row.store, row.action, row.note].join("\n")) };
});
const keys = Object.keys(SPELLINGS).filter((key) => rows.some((row) => row[key] !== null));
const [table, search, show, more] = ["rows", "search", "show", "more"].map((id) => document.getElementById(id));
const collator = new Intl.Collator("en", { numeric: true });
const view = { key: "gain", descending: true, most: PAGE, chosen: rows[0] };

// Empty cells go last either way.
function compare(one, other) {
  const [a, b] = [one[view.key], other[view.key]];
  if (a === null || b === null) return (a === null) - (b === null);
  return (view.descending ? -1 : 1) * (SPELLINGS[view.key] ? a - b : collator.compare(a, b));
}

function matching() {
  const terms = folded(search.value).split(/\s+/);
  const shown = (row) => !show.value || (show.value === "look" ? row.look : row.action === show.value);
  return rows.filter((row) => shown(row) && terms.every((term) => row.words.includes(term))).sort(compare);
}

function choose(row, line) {
  view.chosen = row;
  table.querySelector("[aria-current]")?.removeAttribute("aria-current");
  line?.setAttribute("aria-current", "true");
  showDetail(row);
}

function drawLine(row) {
  const line = add(table.tBodies[0], "tr", { tabindex: 0 });
  for (const key of keys) {
    const spell = SPELLINGS[key], text = spell ? spell(row[key]) : (row[key] ?? "");
    add(line, "td", spell ? { class: "figure" } : { title: text, class: key === "note" && row.look ? "look" : "" }, text);
  }
  line.onclick = line.onfocus = () => choose(row, line);
  return line;
}

function draw() {
  const found = matching();
  table.tBodies[0].replaceChildren();
  const lines = found.slice(0, view.most).map(drawLine), at = Math.max(found.indexOf(view.chosen), 0);
  if (found.length) choose(found[at], lines[at]);
  document.getElementById("detail").hidden = !found.length;
  more.hidden = found.length <= view.most;
  const beyond = document.getElementById("partial") ? " in this table" : "";
  document.getElementById("count").textContent = found.length
    ? `${units(found.length)} of ${counted(rows.length, "row")}${beyond}. Click a heading to sort, or a row for its charts.`
    : `No row${beyond} matches.`;
  keys.forEach((key, column) => {
    const order = view.descending ? "descending" : "ascending";
    table.rows[0].cells[column].setAttribute("aria-sort", key === view.key ? order : "none");
  });
}

function redraw(change = {}) {
  Object.assign(view, { most: PAGE }, change);
  table.parentNode.scrollTop = 0;
  draw();
}

for (const key of keys) {
  const heading = add(table.rows[0], "th", SPELLINGS[key] ? { class: "figure" } : {});
  add(heading, "button", {}, key === "next_week" ? "in weeks" : key.replace("_", " "));
  heading.onclick = () => redraw({ key, descending: key === view.key ? !view.descending : Boolean(SPELLINGS[key]) });
}
for (const link of document.querySelectorAll("[data-row]")) {
  link.onclick = () => {
    const chosen = rows.find((row) => row.row === Number(link.dataset.row));
    [search.value, show.value] = [chosen.item ?? "", ""];
    redraw({ chosen });
  };
}
search.oninput = show.onchange = () => redraw();
more.onclick = () => {
  view.most += 5 * PAGE;
  draw();
};
draw();
