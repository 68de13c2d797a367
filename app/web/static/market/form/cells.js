// The control in a cell of a grid. These properties of its column choose it:
//
//   isText        it holds names, so it is set to the left
//   isFlag        it is a checkbox
//   choices       it is a menu of these values and their labels
//   suggestions   the id of a list of the names that it may hold
//   placeholder   what an empty cell means

import { input, menu } from "../../shared/dom.js";

/** What makes a column one of checkboxes. Text that is pasted there counts as it is shown. */
export const FLAG = {
  isFlag: true,
  parse: (text) => /^\s*(yes|true|1|x)\s*$/i.test(text),
  write: (value) => (value ? "yes" : ""),
  placeholder: "no",
};

export function cellControl({ isFlag, choices, suggestions }, text, onedit) {
  const oninput = ({ target }) => onedit(isFlag ? FLAG.write(target.checked) : target.value);
  if (isFlag) return input({ type: "checkbox", checked: FLAG.parse(text), oninput });
  if (!choices) return input({ value: text, suggestions, oninput });
  const pasted = !Object.hasOwn(choices, text) && { [text]: text };
  return menu({ oninput }, Object.entries({ ...choices, ...pasted }), text);
}

/** What an empty cell stands for. */
export const emptyText = (column, row, index) =>
  column.isInferred?.(row) ? "inferred" : (column.fallback?.(index) ?? column.placeholder ?? "");

/** The text that a cell holds. It is set aside while its value is inferred. */
export const cellText = ({ key, isInferred }, row) =>
  isInferred?.(row) ? "" : (row.get(key) ?? "");

/** Switch a cell off while its value is inferred. */
export function showInferred(control, column, row, index) {
  const isInferred = Boolean(column.isInferred?.(row));
  if (control.disabled !== isInferred) control.value = cellText(column, row);
  control.disabled = isInferred;
  control.placeholder = emptyText(column, row, index);
}
