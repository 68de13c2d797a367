// The market's scenarios and sweep, each with its answer.

import { byId, el, elWith, fill, heading, hint, quietButton } from "../../shared/dom.js";
import { shortened } from "../../shared/format.js";
import { unlessEmpty } from "../../shared/objects.js";
import { drawBlocks, sectionsOf } from "../../shared/report.js";
import { build, offerScenarios } from "./builder.js";
import { describeChanges, describeParameter, unused } from "./words.js";

const LONGEST_NAME = 190;

const root = byId("what-ifs");
/** The scenarios and the sweep. The newest comes first, next to the form that made it. */
let whatIfs = [];
/** The latest answer of each. */
let answers = new Map();

const isSweep = (whatIf) => !whatIf.changes;
const scenarios = () => whatIfs.filter((whatIf) => whatIf.changes);

export function load({ scenarios, sweep }) {
  whatIfs = [...(scenarios ?? []), ...(sweep ? [sweep] : [])];
  show({});
}

/** The what-if fields of the problem. */
export const read = () => ({ scenarios: unlessEmpty(scenarios()), sweep: whatIfs.find(isSweep) });

/** Show a report's answers to the what-ifs that were `asked`, as `read` gave them. */
export function show(asked, report) {
  const sections = sectionsOf(report, "scenario");
  answers = new Map(asked.scenarios?.map((scenario, i) => [scenario, sections[i]]));
  answers.set(asked.sweep, sectionsOf(report, "sweep")[0]);
  render();
}

export function locate([, field, index]) {
  const whatIf = field === "scenarios" ? scenarios()[index] : field === "sweep" && read().sweep;
  return root.children[whatIfs.indexOf(whatIf)]?.querySelector("button");
}

/** A scenario that is asked for again replaces itself, and a sweep replaces any other. */
function add({ changes, sweep }) {
  const asked = JSON.stringify(changes);
  const others = whatIfs.filter((other) => JSON.stringify(other.changes) !== asked);
  const taken = others.map((other) => other.name);
  const name = changes && unused(shortened(describeChanges(changes), LONGEST_NAME), taken);
  whatIfs = [sweep ?? { name, changes }, ...others.toSorted((a, b) => isSweep(a) - isSweep(b))];
  render();
}

function remove(whatIf) {
  whatIfs = whatIfs.filter((other) => other !== whatIf);
  render();
  byId("what-if-kind").focus({ preventScroll: true });
}

function section(whatIf) {
  const title = isSweep(whatIf) ? `Varying ${describeParameter(whatIf)}` : whatIf.name;
  const meaning = isSweep(whatIf) ? title : describeChanges(whatIf.changes);
  const answer = answers.get(whatIf);
  const removal = quietButton("Remove", () => remove(whatIf), { ariaLabel: `Remove ${title}` });
  return elWith(
    answer ? "section.what-if.answered" : "section.what-if",
    { ariaLabel: title },
    el("div.what-if-title", heading(title), removal),
    meaning !== title && el("p.hint.meaning", `${meaning}.`),
    answer ? drawBlocks(answer) : hint("Solve to see before and after."),
  );
}

function render() {
  fill(root, whatIfs.map(section));
  offerScenarios(scenarios());
}

/** Add each what-if that is posed, and have the view's `jobs` solve it. */
export function watch(jobs) {
  byId("what-if-form").onsubmit = (event) => {
    event.preventDefault();
    const posed = build();
    if (!posed || jobs.busy) return;
    add(posed);
    jobs.solve(root);
  };
}
