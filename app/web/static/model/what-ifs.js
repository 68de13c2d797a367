// The controls of a model's scenarios and its sweep.

import { button, byId, el, fill, labelled } from "../shared/dom.js";
import { parseChanges, parseVector } from "../shared/parse.js";

const rows = byId("model-scenarios");
const [parameter, values] = [byId("model-parameter"), byId("model-values")];

const controlsOf = (row) => row.querySelectorAll("input");

/** Single numbers read as `tax = 2; cap = 9`, and anything else as JSON. */
function changesText(data) {
  const pairs = Object.entries(data);
  return pairs.every(([, value]) => typeof value === "number")
    ? pairs.map((pair) => pair.join(" = ")).join("; ")
    : JSON.stringify(data);
}

function add({ name = `Scenario ${rows.children.length + 1}`, data = {} } = {}) {
  const changes = el("input", {
    value: changesText(data),
    placeholder: "tax = 2; cost[North] = 9",
  });
  const remove = () => {
    row.remove();
    rows.dispatchEvent(new Event("input", { bubbles: true }));
    byId("model-add").focus();
  };
  const row = el(
    "div",
    { className: "fields" },
    labelled("Scenario", el("input", { value: name })),
    el("label", { className: "field wide" }, "Its changes", changes),
    button("Remove", remove, { className: "quiet" }),
  );
  rows.append(row);
  return changes;
}

export function load({ scenarios = [], sweep }) {
  fill(rows);
  scenarios.forEach(add);
  [parameter.value, values.value] = [sweep?.parameter ?? "", sweep?.values.join(" ") ?? ""];
}

/** The what-if fields of the problem. */
export function read(reading) {
  const scenarios = [...rows.children].map(controlsOf).map(([name, changes], i) => ({
    name: name.value.trim(),
    data: reading.take(["problem", "scenarios", i, "data"], parseChanges, changes.value),
  }));
  const sweep = {
    parameter: parameter.value.trim(),
    values: reading.take(["problem", "sweep", "values"], parseVector, values.value),
  };
  return {
    ...(scenarios.length && { scenarios }),
    ...((sweep.parameter || values.value.trim()) && { sweep }),
  };
}

export function locate([field, ...path]) {
  if (field === "sweep") return path[0] === "values" ? values : parameter;
  const row = field === "scenarios" && rows.children[path[0]];
  return row && controlsOf(row)[path[1] === "name" ? 0 : 1];
}

byId("model-add").onclick = () => add().focus();
