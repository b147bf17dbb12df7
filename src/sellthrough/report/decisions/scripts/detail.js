// The selected line: its reason, its choices, its charts, and its sizes by store.
const MOST_ACROSS = 12,
  MOST_DOWN = 300;
let charted = null;

function drawDetail() {
  const line = view.selected,
    focused = document.activeElement.id;
  byId("detail").hidden = !line;
  if (!line) return;
  write(byId("name"), joined([line.name, line.description]));
  write(byId("about"), joined([line.department, ...decision.about(line), statusText(line)]));
  write(byId("reason"), decision.reason(line));
  const note = joined([...(decision.faults?.(line) ?? []), line.note], "; ");
  write(byId("note"), note && `${capital(note)}.`).hidden = !note;
  for (const id of ["accept", "reject"]) byId(id).disabled = !line.isOpen;
  byId("clear").disabled = !verdicts.has(line.at);
  byId("ladder").replaceChildren();
  if (line.isOpen) decision.drawChoices?.(line, add(byId("ladder"), "table"));
  if (details) drawSizes(line);
  if (details && charted !== line) requestAnimationFrame(drawSelectedCharts);
  if (document.activeElement.id !== focused && byId(focused)) {
    byId(focused).focus();
    if (byId(focused).type === "number") byId(focused).select();
  }
}

// Once a frame at most, so that holding an arrow key down stays quick.
function drawSelectedCharts() {
  if (view.selected && charted !== view.selected)
    drawCharts((charted = view.selected), decision.forecasts, decision.isLimited);
}

// The rows of the line's style, which may be in other lines too. Stores go down, unless there are many sizes.
function drawSizes(line) {
  const rows = [...new Set(line.rows.map((row) => row.style))].flatMap((style) => details.styles.get(style));
  const items = groupBy(rows, (row) => row.item),
    sizes = new Set([...items.values()].map(([row]) => row.size));
  const hasSizes = sizes.size === items.size && !sizes.has(null);
  const ways = [
    { key: (row) => row.store, name: (row) => row.store ?? "" },
    { key: (row) => row.item, name: (row) => (hasSizes ? row.size : (row.item ?? "")) },
  ].map((way) => ({ ...way, groups: groupBy(rows, way.key) }));
  const [down, across] = items.size > MOST_ACROSS && items.size > ways[0].groups.size ? ways.reverse() : ways;
  const isAlone = rows.every((row) => row.line === line.at),
    kept = [...across.groups].slice(0, 5 * MOST_ACROSS);
  byId("sizes").replaceChildren();
  const table = add(byId("sizes"), "table"),
    top = add(add(table, "thead"), "tr"),
    body = add(table, "tbody");
  add(top, "th");
  for (const [, [row]] of kept) add(top, "th", { class: "figure", scope: "col" }, across.name(row));
  for (const some of [...down.groups.values()].slice(0, MOST_DOWN)) {
    const cells = groupBy(some, across.key),
      tableRow = add(body, "tr");
    add(tableRow, "td", {}, down.name(some[0]));
    for (const [key] of kept) {
      const cell = add(tableRow, "td", { class: "figure" });
      for (const row of cells.get(key) ?? []) decision.drawCell(cell, row, line, isAlone);
    }
  }
  const isCut = kept.length < across.groups.size || down.groups.size > MOST_DOWN;
  write(byId("sizes-title"), decision.sizesTitle + (isCut ? ": the first of them" : ""));
}
