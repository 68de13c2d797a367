// Files that are chosen with a button, or dropped on the page.

import { byId, el, fill } from "../../shared/dom.js";
import { alertBox } from "../../shared/faults.js";

const TABLES = ".csv,.tsv,.txt,.xlsx,.xls,.xlsb,.ods";
const takers = new Map();

/**
 * Hand `take` each file that is chosen in this `.drop-zone`, or dropped on the section around it.
 * The first zone also gets those dropped anywhere else, since a near miss would otherwise replace
 * the page with the file. `report` is the place for messages.
 */
export function takeFiles(zone, report, take) {
  takers.set(zone, (files) =>
    files.length === 1 ? take(files[0]) : fill(report, alertBox("Drop one file at a time.")),
  );
  const input = el("input", { type: "file", accept: TABLES, hidden: true });
  zone.append(input);
  zone.querySelector("button").onclick = () => input.click();
  input.onchange = () => {
    if (input.files.length) take(input.files[0]);
    input.value = "";
  };
}

function zoneAt(target) {
  const own =
    target.closest?.(".drop-zone") ??
    target.closest?.("details[open]")?.querySelector(".drop-zone");
  return own ?? [...takers.keys()][0];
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
  if (byId("market-view").hidden) return;
  const zone = zoneAt(event.target);
  zone.scrollIntoView({ block: "nearest" });
  takers.get(zone)([...event.dataTransfer.files]);
});
