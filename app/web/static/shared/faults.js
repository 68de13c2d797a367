// Collect faults, and show each at the cell or field that it concerns.

import { alertBox, el, elWith, fill, list } from "./dom.js";
import { Unreadable } from "./parse.js";

const MOST_LISTED = 10;
const MOST_LOCATED = 200;
let marks = 0;

/** The faults of one form, in the shape of the service's own. */
export class Reading {
  errors = [];

  /** Parse the text of the field at `path` in the request. Empty text is undefined. */
  take(path, format, text) {
    try {
      return text.trim() ? format.parse(text) : undefined;
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      this.refuse(path, error.message);
    }
  }

  refuse(path, detail) {
    this.errors.push({ path, detail });
  }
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
  const note = elWith("span.fault", { id: `fault-${++marks}` }, detail);
  control.ariaInvalid = "true";
  control.setAttribute("aria-describedby", note.id);
  control.closest("details")?.setAttribute("open", "");
  const row = control.closest("tr");
  if (row) {
    row.after(el("tr.fault-row", elWith("td.row-fault", { colSpan: row.cells.length }, note)));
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
  const unescape = (step) => step.replaceAll("~1", "/").replaceAll("~0", "~");
  const unplaced = [];
  let first = null;
  for (const { path, pointer, field, detail } of error.errors?.slice(0, MOST_LOCATED) ?? []) {
    const control = locate(path ?? pointer.split("/").slice(1).map(unescape), !first);
    const placed = field ? `${field}: ${detail}` : detail;
    // A text area holds many values, so its message says which one.
    if (control) markFault(control, control.tagName === "TEXTAREA" ? placed : detail);
    else unplaced.push(path ? `${path.join(".")}: ${detail}` : placed);
    first ||= control;
  }
  const lead = first ? "Nothing was solved. Correct what is marked in red." : error.message;
  const others = unplaced.filter((text) => !lead.includes(text)).slice(0, MOST_LISTED);
  fill(summary, alertBox(el("p", lead), list(others)));
  if (first) first.focus();
  else summary.scrollIntoView({ block: "nearest" });
}
