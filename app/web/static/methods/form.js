// The comparison form, to and from one request for each chosen method. A variant is the part of
// `solver` that differs between compared jobs.

import { byId, el, fill, input, showOnly } from "../shared/dom.js";
import { Field } from "../shared/field.js";
import { mapValues } from "../shared/objects.js";
import { bounds, INTEGER, MATRIX, NUMBER, OBJECT, TEXT, VECTOR } from "../shared/parse.js";

const NAMES = { auto: "Automatic", adaptive: "Adaptive" };
const GRA = [0.9, 0.7, 0.5, 0.3].map((p) => ({ method: "gra", step_fraction: p }));
const PAPER = [...GRA, { method: "mgra1" }, { method: "mgra2" }];
const USUAL = [...PAPER, { method: "adaptive" }, { method: "auto" }];

/** A field's id is its name in the request. */
const fields = (formats) => mapValues(formats, (format, name) => new Field(name, format));
const BOUNDS = { lower: bounds("-inf"), upper: bounds("inf") };
const PROBLEMS = {
  random: fields({ size: INTEGER, seed: INTEGER }),
  affine: fields({ P: MATRIX, Q: MATRIX, q: VECTOR, ...BOUNDS, constraints: OBJECT }),
};
const OPTIONS = fields({ prox: TEXT, max_iterations: INTEGER, tolerance: NUMBER });
const otherOptions = new Field("other-options", OBJECT);
const kind = byId("problem-kind");
/** The loaded request's `detail`, which the form has no place for. */
let detail;

/** Split solver options into their variant and what compared jobs share. */
function split({ method = "auto", step, step_fraction, ...shared } = {}) {
  const fraction = step_fraction ?? (method === "gra" && !step ? 0.9 : undefined);
  return { variant: { method, step: step ?? undefined, step_fraction: fraction }, shared };
}

export function methodLabel(solver) {
  const { method, step, step_fraction: p } = split(solver).variant;
  const parts = [NAMES[method] ?? method.toUpperCase(), step && `λ = ${step}`, p && `p = ${p}`];
  return parts.filter(Boolean).join(", ");
}

/** Offer the usual variants and any others in `chosen`, with those in `chosen` ticked. */
function offerVariants(chosen) {
  const ticked = chosen.map(methodLabel);
  const offered = new Map([...USUAL, ...chosen].map((variant) => [methodLabel(variant), variant]));
  const box = ([label, variant]) =>
    el("label", input({ type: "checkbox", checked: ticked.includes(label), variant }), ` ${label}`);
  fill(byId("variants"), [...offered].map(box));
}

export function load(...requests) {
  const [{ problem, solver }] = requests;
  const options = { prox: "auto", ...split(solver).shared };
  const { prox, max_iterations, tolerance, ...others } = options;
  kind.value = problem.kind;
  detail = requests[0].detail;
  for (const [name, field] of Object.entries(PROBLEMS[problem.kind])) field.load(problem[name]);
  for (const [name, field] of Object.entries(OPTIONS)) field.load(options[name]);
  otherOptions.load(others);
  offerVariants(requests.map((request) => split(request.solver).variant));
  showOnly("problem", kind.value);
}

export function read(reading) {
  const values = (part, all) => mapValues(all, (field, name) => field.read(reading, part, name));
  const problem = { kind: kind.value, ...values("problem", PROBLEMS[kind.value]) };
  const shared = { ...values("solver", OPTIONS), ...otherOptions.read(reading, "solver") };
  const ticked = [...byId("variants").querySelectorAll(":checked")];
  if (!ticked.length) reading.refuse(["methods"], "Choose at least one method.");
  return ticked.map(({ variant }) => ({ problem, solver: { ...shared, ...variant }, detail }));
}

export function locate([part, name]) {
  if (part === "methods") return byId("variants").querySelector("input");
  if (part === "solver") return (OPTIONS[name] ?? otherOptions).control;
  return PROBLEMS[kind.value][name]?.control;
}

kind.onchange = () => showOnly("problem", kind.value);
offerVariants(PAPER);
showOnly("problem", kind.value);
