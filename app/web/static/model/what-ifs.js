// The controls of a model's scenarios and its sweep.

import { announceEdit, byId, el, fill, input, labelled, quietButton } from "../shared/dom.js";
import { Field } from "../shared/field.js";
import { unlessEmpty } from "../shared/objects.js";
import { CHANGES, VECTOR } from "../shared/parse.js";

const rows = byId("model-scenarios");
const parameter = byId("model-parameter");
const values = new Field("model-values", VECTOR);

const controlsOf = (row) => row.querySelectorAll("input");

function add({ name = `Scenario ${rows.children.length + 1}`, data = {} } = {}) {
  const changes = input({ value: CHANGES.write(data), placeholder: "tax = 2; cost[North] = 9" });
  const remove = quietButton("Remove", () => {
    remove.parentElement.remove();
    announceEdit(rows);
    byId("model-add").focus();
  });
  const named = labelled("Scenario", input({ value: name }));
  rows.append(el("div.fields", named, el("label.field.wide", "Its changes", changes), remove));
  return changes;
}

export function load({ scenarios, sweep }) {
  fill(rows);
  scenarios?.forEach(add);
  parameter.value = sweep?.parameter ?? "";
  values.load(sweep?.values);
}

/** The what-if fields of the problem. */
export function read(reading) {
  const scenarios = [...rows.children].map(controlsOf).map(([name, changes], i) => ({
    name: name.value.trim(),
    data: reading.take(["problem", "scenarios", i, "data"], CHANGES, changes.value),
  }));
  const points = values.read(reading, "problem", "sweep", "values");
  const sweep = { parameter: parameter.value.trim(), values: points };
  return { scenarios: unlessEmpty(scenarios), ...((sweep.parameter || points) && { sweep }) };
}

export function locate([field, ...path]) {
  if (field === "sweep") return path[0] === "values" ? values.control : parameter;
  const row = field === "scenarios" && rows.children[path[0]];
  return row && controlsOf(row)[path[1] === "name" ? 0 : 1];
}

byId("model-add").onclick = () => add().focus();
