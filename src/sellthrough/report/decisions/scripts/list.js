// The list of lines: by department unless it is sorted, and drawn a part at a time so that it stays quick.
const PART = 100;
const MARKS = { accepted: "✓ accepted", rejected: "✕ rejected", changed: `✎ ${decision.changedWord}` };
const departments = records(data.departments),
  hasDepartments = departments.some((each) => each.department !== null);
const departmentAt = new Map(departments.map((each, at) => [each.department, at]));
const departmentName = (name) => name ?? "No department";
const collator = new Intl.Collator("en", { numeric: true });

const advises = (line) => line.changes || line.action === "exit";
const needsReview = (line) => line.isOpen && (advises(line) || line.look !== null);
const FILTERS = {
  week: ["To decide this week", (line) => advises(line) || line.look !== null || verdicts.has(line.at)],
  all: [`All ${data.noun}s`, () => true],
  open: ["Not yet reviewed", (line) => needsReview(line) && !verdicts.has(line.at)],
  look: ["Need a look", (line) => line.look !== null],
  ...(data.ladders && { sure: ["Changes of high confidence", (line) => advises(line) && line.confidence === "high"] }),
  ...Object.fromEntries(
    Object.entries(MARKS).map(([status, mark]) => [
      status,
      [capital(mark.slice(2)), (line) => statusOf(line) === status],
    ]),
  ),
};
const statusText = (line) => MARKS[statusOf(line)] ?? (line.is_fixed ? "fixed" : needsReview(line) ? "to review" : "");
const columns = [
  { name: capital(data.noun), value: (line) => line.name },
  ...decision.columns,
  { name: "Status", value: statusText, isMark: true },
];

// `shown` changes only with the filters, so that a line does not vanish as it is decided.
const view = { shown: [], drawn: PART, selected: null, sortBy: null, descending: false };

function order(one, other) {
  if (!view.sortBy) return departmentAt.get(one.department) - departmentAt.get(other.department) || one.at - other.at;
  const [a, b] = [view.sortBy.value(one), view.sortBy.value(other)];
  if (a === null || b === null) return (a === null) - (b === null);
  return (view.descending ? -1 : 1) * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

function filter() {
  const terms = folded(byId("search").value).split(/\s+/).filter(Boolean),
    department = byId("department").value;
  const words = (line) =>
    (line.words ??= folded(
      joined(
        [
          line.name,
          line.style,
          line.description,
          line.department,
          line.note,
          ...new Set(line.rows.map((row) => row.item)),
        ],
        "\n",
      ),
    ));
  view.shown = lines
    .filter(
      (line) =>
        FILTERS[byId("show").value][1](line) &&
        (!department || departmentAt.get(line.department) === Number(department)),
    )
    .filter((line) => terms.every((term) => words(line).includes(term)))
    .sort(order);
  view.drawn = PART;
  if (!view.shown.includes(view.selected)) view.selected = view.shown[0];
  drawList();
  drawDetail();
}

function fillLine(row, line) {
  row.replaceChildren();
  const first = add(row, "td");
  add(add(first, "bdi"), "b", {}, line.name);
  if (line.look !== null) add(first, "span", { class: "flag", title: line.note }, " ⚑\u00a0look");
  add(first, "small", {}, line.description);
  for (const { value, spell, text, wide } of decision.columns)
    add(row, "td", { class: `figure${wide ? " wide" : ""}` }, (text ? text(line) : spell(value(line))) || "");
  const status = statusText(line),
    mark = /^[✓✕✎] /.test(status) ? status[0] : "";
  add(
    add(row, "td", { class: `status ${statusOf(line)}` }, mark),
    "span",
    { class: "wide" },
    status.slice(mark.length),
  );
  row.dataset.state = JSON.stringify(verdicts.get(line.at) ?? null);
}

// Draw the lines up to `view.drawn`. Those before `from` are there already.
function drawList(from = 0) {
  const body = byId("lines").tBodies[0],
    { shown } = view;
  if (!from) body.replaceChildren();
  shown.slice(from, view.drawn).forEach((line, at) => {
    if (hasDepartments && !view.sortBy && line.department !== shown[from + at - 1]?.department) {
      const heading = add(add(body, "tr", { class: "department" }), "th", { colspan: columns.length });
      add(heading, "bdi", {}, departmentName(line.department));
      add(heading, "span", { "data-department": departmentAt.get(line.department) });
    }
    const row = add(body, "tr", { id: `line-${line.at}` });
    fillLine(row, line);
    row.onclick = () => {
      document.body.classList.add("opened");
      select(line);
    };
  });
  byId("more").hidden = shown.length <= view.drawn;
  const elsewhere = !shown.length && byId("show").value !== "all" ? ` Try "${FILTERS.all[0]}".` : "";
  write(byId("count"), `${units(shown.length)} of ${counted(lines.length)} shown.${elsewhere}`);
  markSelected();
  drawDepartments();
}

function drawUpTo(count) {
  const from = view.drawn;
  if (count <= from) return;
  view.drawn = count + PART;
  drawList(from);
}

// Paper has no detail, so each line gets its reason beneath it.
function drawForPrint() {
  view.drawn = view.shown.length;
  drawList();
  for (const line of view.shown) {
    const row = add(byId("lines").tBodies[0], "tr", { class: "reason" });
    add(
      row,
      "td",
      { colspan: columns.length },
      joined([decision.reason(line), line.look !== null && line.note && `Note: ${line.note}.`], " "),
    );
    byId(`line-${line.at}`).after(row);
  }
  byId("warnings")?.setAttribute("open", "");
}

function redrawDecided() {
  for (const line of view.shown.slice(0, view.drawn)) {
    const row = byId(`line-${line.at}`);
    if (row.dataset.state !== JSON.stringify(verdicts.get(line.at) ?? null)) fillLine(row, line);
  }
}

function markSelected() {
  byId("lines").querySelector("[aria-selected]")?.removeAttribute("aria-selected");
  const row = byId(`line-${view.selected?.at}`);
  row?.setAttribute("aria-selected", true);
  byId("lines").setAttribute("aria-activedescendant", row?.id ?? "");
  return row;
}

function select(line) {
  if (!line) return;
  view.selected = line;
  drawUpTo(view.shown.indexOf(line) + 1);
  markSelected()?.scrollIntoView({ block: "nearest" });
  drawDetail();
}

function move(places) {
  select(view.shown[Math.max(0, Math.min(view.shown.indexOf(view.selected) + places, view.shown.length - 1))]);
}

// A heading sorts one way, then the other, and then gives the departments back.
function sortBy(column, heading) {
  const isFigure = decision.columns.includes(column);
  if (view.sortBy !== column) Object.assign(view, { sortBy: column, descending: isFigure });
  else Object.assign(view, view.descending === isFigure ? { descending: !isFigure } : { sortBy: null });
  byId("lines").querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  if (view.sortBy) heading.setAttribute("aria-sort", view.descending ? "descending" : "ascending");
  filter();
}

function setUpList() {
  for (const column of columns) {
    const heading = add(byId("lines").rows[0], "th", {
      class: joined([decision.columns.includes(column) && "figure", column.wide && "wide"], " "),
    });
    // Chromium prints a button in a table's heading on the first page only.
    const name = add(
      heading,
      "span",
      { role: "button", tabindex: 0, class: column.isMark ? "wide" : null },
      column.name,
    );
    name.onclick = () => sortBy(column, heading);
    name.onkeydown = (event) => event.key === "Enter" && name.click();
  }
  for (const [name, at] of [...departmentAt].sort(([a], [b]) => collator.compare(a, b)))
    add(byId("department"), "option", { value: at }, departmentName(name));
  byId("department").hidden = !hasDepartments;
  for (const [value, [name]] of Object.entries(FILTERS)) add(byId("show"), "option", { value }, name);
  byId("show").value = lines.length > 30 && lines.some(FILTERS.week[1]) ? "week" : "all";
  byId("search").oninput = byId("department").onchange = byId("show").onchange = filter;
  byId("more").onclick = () => drawUpTo(view.drawn + 4 * PART);
  filter();
}
