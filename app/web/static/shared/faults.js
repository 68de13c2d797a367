// Show each fault at the cell or field that it concerns.

import { el, fill, list } from "./dom.js";

const MOST_LISTED = 10;
const MOST_LOCATED = 200;
let marks = 0;

export const alertBox = (...content) => el("div", { className: "alert" }, content);

function pathOf({ path, pointer }) {
  const unescape = (step) => step.replaceAll("~1", "/").replaceAll("~0", "~");
  return path ?? pointer.split("/").slice(1).map(unescape);
}

export function clearFaults(root) {
  for (const note of root.querySelectorAll(".fault, .fault-row")) note.remove();
  for (const control of root.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

/** Put a message beside a control, or under its row in a table. */
export function markFault(control, detail) {
  const note = el("span", { className: "fault", id: `fault-${++marks}` }, detail);
  control.ariaInvalid = "true";
  control.setAttribute("aria-describedby", note.id);
  control.closest("details")?.setAttribute("open", "");
  const row = control.closest("tr");
  if (row) {
    const cell = el("td", { className: "row-fault", colSpan: row.cells.length }, note);
    row.after(el("tr", { className: "fault-row" }, cell));
  } else {
    // Hidden from the label's name; aria-describedby still reads it.
    note.ariaHidden = "true";
    (control.closest(".what-if-title") ?? control).after(note);
  }
}

/**
 * Mark an error's faults and focus the first. `locate(path, reveal)` finds the control for a path
 * in the request, turning to it if `reveal` is set. Faults with no control are listed in `summary`.
 */
export function showFaults(summary, error, locate) {
  const marked = [];
  const unplaced = [];
  for (const fault of (error.errors ?? []).slice(0, MOST_LOCATED)) {
    const path = pathOf(fault);
    const control = locate(path, !marked.length);
    // A text area holds many values, so its message says which one.
    const placed = fault.field ? `${fault.field}: ${fault.detail}` : fault.detail;
    if (control) {
      markFault(control, control.tagName === "TEXTAREA" ? placed : fault.detail);
      marked.push(control);
    } else {
      unplaced.push(fault.path ? `${path.join(".")}: ${fault.detail}` : placed);
    }
  }
  const lead = marked.length ? "Nothing was solved. Correct what is marked in red." : error.message;
  const others = unplaced.filter((text) => !lead.includes(text)).slice(0, MOST_LISTED);
  fill(summary, alertBox(el("p", {}, lead), others.length > 0 && list(others)));
  if (marked.length) marked[0].focus();
  else summary.scrollIntoView({ block: "nearest" });
}
