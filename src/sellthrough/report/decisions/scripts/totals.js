// The totals, which are the advice's own with the difference that each of the planner's choices makes.
const FIGURES = ["changes", ...decision.totals.map(([name]) => name)];

function totals() {
  const byDepartment = departments.map((each) => ({ ...each })),
    limits = data.limits.map((limit) => ({ ...limit }));
  for (const limit of limits) limit.lines &&= new Set(limit.lines);
  for (const [at, { choice }] of verdicts) {
    const line = lines[at],
      chosen = decision.figures(line, choice),
      advised = decision.figures(line, line.advice);
    for (const name of FIGURES) byDepartment[departmentAt.get(line.department)][name] += chosen[name] - advised[name];
    for (const limit of limits)
      if (limit.lines?.has(at) ?? true) limit.used += chosen[limit.figure] - advised[limit.figure];
  }
  const all = Object.fromEntries(["lines", ...FIGURES].map((name) => [name, sum(byDepartment, (each) => each[name])]));
  return { all, byDepartment, limits };
}

const isOver = (limit) => limit.used > limit.amount + 0.005;

function limitWords(limit) {
  const gap = Math.abs(limit.used - limit.amount),
    where = limit.where ? ` for ${limit.where}` : "";
  if (limit.name === "budget")
    return `${money(gap)} ${isOver(limit) ? "over" : "left of"} the budget of ${money(limit.amount)}${where}.`;
  if (!gap) return `At the cap of ${units(limit.amount)}${where}.`;
  const left = isOver(limit) ? `${counted(gap, "change")} over` : `Room for ${counted(gap, "more change")} under`;
  return `${left} the cap of ${units(limit.amount)}${where}.`;
}

function drawCard({ id, title, figure, words, limits = [] }) {
  const card =
    byId(id) ??
    byId("cards").insertBefore(
      Object.assign(document.createElement("section"), { id }),
      byId("cards").querySelector("section:not([id])"),
    );
  const overall = limits.find((limit) => limit.name === "budget" && !limit.where);
  card.replaceChildren();
  card.className = limits.some(isOver) ? "warns" : "";
  add(card, "h2", {}, title);
  add(card, "b", {}, figure);
  if (overall)
    add(add(card, "div", { class: "meter" }), "i", {
      style: `width: ${Math.min((100 * overall.used) / overall.amount || 0, 100)}%`,
    });
  if (words) add(card, "p", {}, words);
  const pressing = [...limits].sort((a, b) => isOver(b) - isOver(a)).slice(0, 3);
  for (const limit of pressing) add(card, "p", { class: isOver(limit) ? "over" : null }, limitWords(limit));
}

function reviewWords() {
  const left = lines.filter((line) => needsReview(line) && !verdicts.has(line.at)).length;
  const counts = groupBy(verdicts.values(), (verdict) => verdict.status);
  const done = Object.entries(MARKS).map(
    ([status, mark]) => counts.has(status) && `${units(counts.get(status).length)} ${mark.slice(2)}`,
  );
  return { left, done: joined(done, ", ") };
}

function drawTotals() {
  const { all, limits } = totals(),
    { left, done } = reviewWords(),
    looks = lines.filter((line) => line.look !== null).length;
  const [budgets, caps] = [
    limits.filter((limit) => limit.name === "budget"),
    limits.filter((limit) => limit.name !== "budget"),
  ];
  write(byId("headline"), decision.headline(all));
  const words = joined([done && `${done}.`, looks && `${units(looks)} flagged for a look.`], " ");
  drawCard({
    id: "review",
    title: "Decisions",
    figure: left ? `${units(left)} to review` : "None left to review",
    words,
    limits: caps,
  });
  decision.cards(all).forEach(drawCard);
  drawCard({ id: "spend", title: decision.spending, figure: money(all.spend), limits: budgets });
  const [budget] = [...limits.filter(isOver), ...budgets.filter((limit) => !limit.where)];
  write(byId("running"), decision.brief(all));
  if (budget)
    add(byId("running"), "span", { class: isOver(budget) ? "over" : null }, ` · ${limitWords(budget).slice(0, -1)}`);
  byId("undo").disabled = !undos.length;
  byId("redo").disabled = !redos.length;
}

function drawDepartments() {
  const { all, byDepartment } = totals(),
    table = byId("departments");
  for (const node of document.querySelectorAll("[data-department]"))
    write(node, decision.brief(byDepartment[node.dataset.department]));
  byId("by-department").hidden = byDepartment.length < 2;
  const figures = [["lines", `${capital(data.noun)}s`, whole], ["changes", "Changes", whole], ...decision.totals];
  table.replaceChildren();
  const top = add(add(table, "thead"), "tr"),
    body = add(table, "tbody");
  add(top, "th", {}, "Department");
  for (const [, heading] of figures) add(top, "th", { class: "figure" }, heading);
  for (const each of [...byDepartment.slice(0, 200), { ...all, department: "Total", tag: "th" }]) {
    const row = add(body, "tr");
    add(row, each.tag ?? "td", {}, departmentName(each.department));
    for (const [name, , spell] of figures) add(row, each.tag ?? "td", { class: "figure" }, spell(each[name]));
  }
}
