// The buttons and keys, the downloads, and the start.
function refresh(said = "") {
  redrawDecided();
  drawDetail();
  drawTotals();
  drawDepartments();
  write(
    byId("said"),
    isSaved ? said : `${said} This browser cannot keep your work: download it before you close the page.`,
  );
}

const ACTIONS = {
  accept: ["Accepted", (line) => ({ status: "accepted", choice: line.advice })],
  reject: ["Rejected", decision.rejection],
  clear: ["Cleared", () => null],
};

function actOnSelected(action) {
  const [done, verdictFor] = ACTIONS[action],
    line = view.selected;
  if (!line) return;
  refresh(decide([line], verdictFor) ? `${done} ${line.name}.` : `${line.name} leaves nothing to ${action}.`);
  if (action !== "clear") move(1);
}

// To accept all is to accept the rest: what the planner has rejected or changed stands.
function actOnShown(action) {
  const [done, verdictFor] = ACTIONS[action],
    some = view.shown.filter((line) => action !== "accept" || !verdicts.has(line.at));
  const kept = view.shown.length - some.length;
  refresh(
    `${done} ${counted(decide(some, verdictFor))}${kept ? `, and left the ${units(kept)} that you had decided` : ""}.`,
  );
}

function undo(isRedo) {
  const moved = isRedo ? stepBack(redos, undos) : stepBack(undos, redos);
  if (moved.length)
    refresh(`${isRedo ? "Redone" : "Undone"}: ${moved.length === 1 ? moved[0].name : counted(moved.length)}.`);
  if (moved.length === 1 && view.shown.includes(moved[0])) select(moved[0]);
}

function backToList() {
  document.body.classList.remove("opened");
  byId("lines").focus({ preventScroll: true });
}

// What a key does, if anything. Where the planner is typing, only the ways back to the list count.
function commandFor({ key: pressed, target, shiftKey, ctrlKey, metaKey, altKey }) {
  const key = pressed.length === 1 ? pressed.toLowerCase() : pressed;
  if (byId("downloads").open || altKey) return null;
  if (key === "Escape" || (target.id === "search" && (key === "Enter" || key === "ArrowDown"))) return backToList;
  if (
    target.matches("select, input:not([type=radio])") ||
    (key === "Enter" && target.matches("button, summary, [role=button]"))
  )
    return null;
  if (ctrlKey || metaKey) return { z: () => undo(shiftKey), y: () => undo(true) }[key];
  const action = { a: "accept", r: "reject", c: "clear" }[key],
    places = { ArrowDown: 1, j: 1, ArrowUp: -1, k: -1 }[key];
  if (action) return () => (shiftKey ? actOnShown : actOnSelected)(action);
  if (places) return () => move(places);
  if (decision.keys[key]) return () => view.selected?.isOpen && decision.keys[key](view.selected);
  return { u: () => undo(shiftKey), "/": () => byId("search").select() }[key];
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `${name}-${data.first_day}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function showDownloads() {
  await unpacked;
  const parent = byId("files"),
    { left } = reviewWords();
  parent.replaceChildren();
  if (left) add(parent, "p", {}, `${counted(left)} that you have not reviewed will follow the advice.`);
  for (const limit of totals().limits.filter(isOver))
    add(parent, "p", { class: "warning" }, `You are ${limitWords(limit)}`);
  for (const file of decision.downloads()) {
    const part = add(parent, "section");
    add(part, "h3", {}, file.title);
    add(part, "p", {}, file.words);
    if (file.warning) add(part, "p", { class: "warning" }, file.warning);
    const box = file.option && add(add(part, "label"), "input", { type: "checkbox" });
    box?.after?.(` ${file.option}`);
    const button = add(part, "button", { id: `download-${file.name}`, class: "main" }, `Download the ${file.name}`);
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
addEventListener("keydown", (event) => {
  const command = commandFor(event);
  if (!command) return;
  event.preventDefault();
  command();
});
addEventListener("beforeunload", (event) => isSaved || event.preventDefault());
addEventListener("storage", (event) => {
  if (event.key !== STORAGE_KEY) return;
  verdicts = storedVerdicts();
  undos.length = redos.length = 0;
  refresh("Brought up to date from another tab.");
});
addEventListener("beforeprint", drawForPrint);
addEventListener("afterprint", () => {
  view.drawn = PART;
  drawList();
  select(view.selected);
});

write(byId("own-keys"), decision.keyWords);
for (const [value, name] of [["", decision.bulk.name], ...decision.bulk.choices])
  add(byId("change-all"), "option", { value }, name);
setUpList();
refresh(
  verdicts.size ? "Your earlier work on this page is back." : "Your choices are kept in this browser as you make them.",
);
unpacked.then(() => {
  for (const line of lines) line.words = null; // a search now finds the rows' items too
  drawDetail();
  document.body.dataset.ready = "";
});
