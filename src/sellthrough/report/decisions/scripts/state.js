// The lines, and what the planner has made of each: kept in the browser, and open to undoing.
const lines = records(data.lines).map((line, at) => ({ ...line, at, rows: [] }));
for (const line of lines) if (line.description === line.name) line.description = null;
const STORAGE_KEY = `sellthrough ${byId("data").dataset.key}`;

// By a line's number: its `status` (accepted, rejected or changed), and the `choice` that its decision's script made.
let verdicts = storedVerdicts();
const [undos, redos] = [[], []];
let isSaved = true;

function storedVerdicts() {
  try {
    return new Map(JSON.parse(localStorage.getItem(STORAGE_KEY)) ?? []);
  } catch {
    return new Map();
  }
}

function save() {
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify([...verdicts]));
    isSaved = true;
  } catch {
    isSaved = false;
  }
}

const statusOf = (line) => verdicts.get(line.at)?.status ?? "open";
const choiceOf = (line) => verdicts.get(line.at)?.choice ?? line.advice;

// Give lines their verdicts, as pairs of a line's number and a verdict or nothing. Returns the pairs that undo it.
function applied(pairs) {
  const before = pairs.map(([at]) => [at, verdicts.get(at)]);
  for (const [at, verdict] of pairs) verdict ? verdicts.set(at, verdict) : verdicts.delete(at);
  save();
  return before;
}

// `verdictFor` gives a line's verdict, null to clear it, or undefined to leave it. Returns how many it gave.
function decide(some, verdictFor) {
  const given = some
    .filter((line) => line.isOpen)
    .map((line) => [line.at, verdictFor(line)])
    .filter(([, verdict]) => verdict !== undefined);
  const pairs = given.filter(([at, verdict]) => JSON.stringify(verdict) !== JSON.stringify(verdicts.get(at) ?? null));
  if (pairs.length) {
    undos.push(applied(pairs));
    redos.length = 0;
  }
  return given.length;
}

// Take the last step of one stack, and return the lines that it moved.
function stepBack(from, to) {
  if (!from.length) return [];
  to.push(applied(from.pop()));
  return to.at(-1).map(([at]) => lines[at]);
}

// The rows, the charts' figures and any shop system's export. They are null until they have been unpacked.
let details = null;
const unpacked = (async () => {
  const packed = atob(byId("details").textContent),
    bytes = new Uint8Array(packed.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = packed.charCodeAt(at);
  const found = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  found.rows = records(found.rows);
  for (const row of found.rows) lines[row.line]?.rows.push(row);
  details = { ...found, styles: groupBy(found.rows, (row) => row.style) };
})();
