// The doubts about the data, which go with each request until the user withdraws them.

import { announceEdit, byId, el, fill, list, notice, quietButton } from "../../shared/dom.js";

const root = byId("form-warnings");
const byTable = new Map();

export const allWarnings = () => [...new Set([...byTable.values()].flat())];

/** Replace the warnings about one table, such as "firms". */
export function setWarnings(table, warnings = []) {
  byTable.set(table, warnings);
  const item = (text) => [text, quietButton("I have mended this", () => withdraw(text))];
  const items = list(allWarnings().map(item));
  fill(root, items && notice(el("strong", "These warnings will stay with the answer."), items));
}

function withdraw(warning) {
  const isOther = (other) => other !== warning;
  for (const [table, warnings] of byTable) setWarnings(table, warnings.filter(isOther));
  announceEdit(root);
  (root.querySelector("button") ?? byId("demand-kind")).focus();
}
