// Files that are chosen with a button, or dropped on the page.

import { el, fill } from "./dom.js";
import { alertBox } from "./faults.js";

const TABLES = ".csv,.tsv,.txt,.xlsx,.xls,.xlsb,.ods";
const takers = new Map();

/**
 * Hand `take` each file that is chosen in this `.drop-zone`, or dropped on the section around it.
 * The first zone on show also gets those dropped anywhere else, since a near miss would otherwise replace
 * the page with the file. `report` is the place for messages. A zone may `accept` a further type,
 * and `several` files at once.
 */
export function takeFiles(zone, report, take, { accept = "", several = false } = {}) {
  takers.set(zone, (files) =>
    files.length > 1 && !several
      ? fill(report, alertBox("Drop one file at a time."))
      : take(...files),
  );
  const input = el("input", {
    type: "file",
    accept: [TABLES, accept],
    multiple: several,
    hidden: true,
  });
  zone.append(input);
  zone.querySelector("button").onclick = () => input.click();
  input.onchange = () => {
    if (input.files.length) take(...input.files);
    input.value = "";
  };
}

function zoneAt(target) {
  const own =
    target.closest?.(".drop-zone") ??
    target.closest?.("details[open]")?.querySelector(".drop-zone");
  return own ?? [...takers.keys()].find((zone) => zone.checkVisibility());
}

function highlight(chosen) {
  for (const zone of takers.keys()) zone.classList.toggle("ready", zone === chosen);
}

const carriesFile = (event) => event.dataTransfer.types.includes("Files");

addEventListener("dragover", (event) => {
  if (!carriesFile(event)) return;
  event.preventDefault();
  highlight(zoneAt(event.target));
});
addEventListener("dragleave", () => highlight(null));
addEventListener("drop", (event) => {
  if (!carriesFile(event)) return;
  event.preventDefault();
  highlight(null);
  const zone = zoneAt(event.target);
  if (!zone) return;
  zone.scrollIntoView({ block: "nearest" });
  takers.get(zone)([...event.dataTransfer.files]);
});
