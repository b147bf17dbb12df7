// The buttons and keys, the downloads, and the start.
function refresh(said = "") {
  redrawDecided();
  drawDetail();
  drawTotals();
  drawDepartments();
  write(byId("said"), isSaved ? said : `${said} This browser cannot keep your work: download it before you close the page.`);
}

const ACTIONS = {
  accept: ["Accepted", (line) => ({ status: "accepted", choice: line.advice })],
  reject: ["Rejected", decision.rejection],
  clear: ["Cleared", () => null],
};

function actOnSelected(action) {
  const [done, verdictFor] = ACTIONS[action], line = view.selected;
  if (!line) return;
  refresh(decide([line], verdictFor) ? `${done} ${line.name}.` : `${line.name} leaves nothing to ${action}.`);
  if (action !== "clear") move(1);
}

// To accept all is to accept the rest: what the planner has rejected or changed stands.
function actOnShown(action) {
  const [done, verdictFor] = ACTIONS[action], some = view.shown.filter((line) => action !== "accept" || !verdicts.has(line.at));
  const kept = view.shown.length - some.length;
  refresh(`${done} ${counted(decide(some, verdictFor))}${kept ? `, and left the ${units(kept)} that you had decided` : ""}.`);
}

function undo(isRedo) {
  const moved = isRedo ? stepBack(redos, undos) : stepBack(undos, redos);
  if (moved.length) refresh(`${isRedo ? "Redone" : "Undone"}: ${moved.length === 1 ? moved[0].name : counted(moved.length)}.`);
  if (moved.length === 1) select(moved[0]);
}

function backToList() {
  document.body.classList.remove("opened");
  byId("lines").focus({ preventScroll: true });
}

function onKey(event) {
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key, target = event.target;
  if (byId("downloads").open || event.altKey) return;
  if (key === "Escape" || (target.id === "search" && (key === "Enter" || key === "ArrowDown"))) return backToList() ?? true;
  if (target.matches("select, input:not([type=radio])")) return;
  if (event.ctrlKey || event.metaKey) return (key === "z" || key === "y") && (undo(key === "y" || event.shiftKey) ?? true);
  // Buttons and the ladder keep their own use of Enter and the arrows.
  if (key.length > 1 && target !== document.body && target.id !== "lines") return;
  const action = { a: "accept", r: "reject", c: "clear" }[key];
  const places = { ArrowDown: 1, j: 1, ArrowUp: -1, k: -1 }[key];
  if (action) (event.shiftKey ? actOnShown : actOnSelected)(action);
  else if (places) move(places);
  else if (key === "u") undo(event.shiftKey);
  else if (key === "/") byId("search").select();
  else if (decision.keys[key] && view.selected?.isOpen) decision.keys[key](view.selected);
  else return;
  return true;
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `${name}-${data.first_day}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function showDownloads() {
  await unpacked;
  const parent = byId("files"), { left } = reviewWords();
  parent.replaceChildren();
  if (left) add(parent, "p", {}, `${counted(left)} that you have not reviewed will follow the advice.`);
  for (const limit of totals().limits.filter(isOver)) add(parent, "p", { class: "warning" }, `You are ${limitWords(limit)}`);
  for (const file of decision.downloads()) {
    const part = add(parent, "section"), button = add(part, "button", { id: `download-${file.name}`, class: "main" }, file.title);
    add(part, "p", {}, file.words);
    if (file.warning) add(part, "p", { class: "warning" }, file.warning);
    const box = file.option && add(add(part, "label"), "input", { type: "checkbox" });
    box?.after?.(` ${file.option}`);
    button.onclick = () => download(file.name, file.text(box?.checked));
  }
  byId("downloads").showModal();
}

for (const action of Object.keys(ACTIONS)) {
  byId(action).onclick = () => actOnSelected(action);
  byId(`${action}-all`).onclick = () => actOnShown(action);
}
byId("change-all").onchange = () => (byId("apply").hidden = !byId("change-all").value);
byId("apply").onclick = () => unpacked.then(() => decision.bulk.apply(view.shown, Number(byId("change-all").value)));
byId("undo").onclick = () => undo(false);
byId("redo").onclick = () => undo(true);
byId("close").onclick = backToList;
byId("finish").onclick = showDownloads;
addEventListener("keydown", (event) => onKey(event) && event.preventDefault());
addEventListener("beforeunload", (event) => isSaved || event.preventDefault());
addEventListener("storage", (event) => {
  if (event.key !== STORAGE_KEY) return;
  verdicts = storedVerdicts();
  undos.length = redos.length = 0;
  refresh("Brought up to date from another tab.");
});
addEventListener("beforeprint", () => {
  drawUpTo(view.shown.length);
  byId("warnings")?.setAttribute("open", "");
});

write(byId("own-keys"), decision.keyWords);
for (const [value, name] of [["", decision.bulk.name], ...decision.bulk.choices]) add(byId("change-all"), "option", { value }, name);
setUpList();
refresh(verdicts.size ? "Your earlier work on this page is back." : "Your choices are kept in this browser as you make them.");
unpacked.then(() => {
  for (const line of lines) line.words = null; // a search now finds the rows' items too
  drawDetail();
  document.body.dataset.ready = "";
});
