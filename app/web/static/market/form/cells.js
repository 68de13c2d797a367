// The control in a cell of a grid. These properties of its column choose it:
//
//   isText        it holds names, so it is set to the left
//   isFlag        it is a checkbox
//   choices       it is a menu of these [value, label] options
//   suggestions   the id of a list of the names that it may hold
//   placeholder   what an empty cell means

import { el, offer } from "../../shared/dom.js";

const TICKED = /^\s*(yes|true|1|x)\s*$/i;

/** What makes a column one of checkboxes. Text that is pasted there counts as it is shown. */
export const FLAG = {
  isFlag: true,
  parse: (text) => TICKED.test(text),
  write: (value) => (value ? "yes" : ""),
  placeholder: "no",
};

export function cellControl({ isFlag, choices, suggestions }, text, onedit) {
  if (isFlag) {
    const oninput = ({ target }) => onedit(FLAG.write(target.checked));
    return el("input", { type: "checkbox", checked: FLAG.parse(text), oninput });
  }
  const oninput = ({ target }) => onedit(target.value);
  if (choices) {
    const pasted = choices.some(([value]) => value === text) ? [] : [[text, text]];
    return offer(el("select", { oninput }), [...choices, ...pasted], text);
  }
  const input = el("input", { value: text, oninput });
  if (suggestions) input.setAttribute("list", suggestions);
  return input;
}

const meaningOfEmpty = (column, index) => column.fallback?.(index) ?? column.placeholder ?? "";

/** Switch a cell off while its value is inferred. Its text comes back if it is needed again. */
export function showInferred(control, column, row, index) {
  const isInferred = Boolean(column.isInferred?.(row));
  if (control.disabled !== isInferred)
    control.value = isInferred ? "" : (row.get(column.key) ?? "");
  control.disabled = isInferred;
  control.placeholder = isInferred ? "inferred" : meaningOfEmpty(column, index);
}

/** What a cell says, for a read-only copy. */
export function shownText(column, row, index) {
  if (column.isInferred?.(row)) return "inferred";
  return row.get(column.key) || meaningOfEmpty(column, index);
}
