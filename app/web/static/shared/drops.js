// Files that are chosen with a button, or dropped on the page.

import { alertBox, fill, input } from "./dom.js";

const TABLES = ".csv,.tsv,.txt,.xlsx,.xls,.xlsb,.ods";
const takers = new Map();

/**
 * Hand `take` each file that is chosen in this `.drop-zone`, or dropped on the section around it.
 * The first zone on show also gets those dropped anywhere else, since a near miss would otherwise
 * replace the page with the file. `report` is the place for messages. A zone may `accept` a further
 * type, and `multiple` files at once.
 */
export function takeFiles(zone, report, take, { accept = "", multiple = false } = {}) {
  const chooser = input({ type: "file", accept: [TABLES, accept], multiple, hidden: true });
  zone.append(chooser);
  zone.querySelector("button").onclick = () => chooser.click();
  chooser.onchange = () => {
    if (chooser.files.length) take(...chooser.files);
    chooser.value = "";
  };
  const refuse = () => fill(report, alertBox("Drop one file at a time."));
  takers.set(zone, (files) => (files.length > 1 && !multiple ? refuse() : take(...files)));
}

const zoneAt = (target) =>
  target.closest?.(".drop-zone") ??
  target.closest?.("details[open]")?.querySelector(".drop-zone") ??
  [...document.querySelectorAll(".drop-zone")].find((zone) => zone.checkVisibility());

function followDrag(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  const zone = zoneAt(event.target);
  const isOver = event.type === "dragover";
  for (const each of takers.keys()) each.classList.toggle("ready", isOver && each === zone);
  if (event.type !== "drop" || !takers.has(zone)) return;
  zone.scrollIntoView({ block: "nearest" });
  takers.get(zone)([...event.dataTransfer.files]);
}

for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, followDrag);
