// The comparison form, to and from one request for each chosen method.

import { byId } from "../shared/dom.js";
import {
  objectText,
  parseBounds,
  parseInteger,
  parseMatrix,
  parseNumber,
  parseObject,
  parseVector,
  Reading,
} from "../shared/parse.js";
import { chosenVariants, offerVariants, splitOptions } from "./variants.js";

const LONGEST_TEXT = 200_000;

const boundText = (value) =>
  [value]
    .flat()
    .map((entry) => entry ?? "inf")
    .join(" ");
const matrixText = (value) =>
  Array.isArray(value) ? value.map((row) => row.join(" ")).join("\n") : JSON.stringify(value);
const field = (id, parse, text = String) => ({ control: byId(id), parse, text });

const FIELDS = {
  random: { size: field("size", parseInteger), seed: field("seed", parseInteger) },
  affine: {
    P: field("matrix-P", parseMatrix, matrixText),
    Q: field("matrix-Q", parseMatrix, matrixText),
    q: field("vector-q", parseVector, (value) => value.join(" ")),
    lower: field("lower", parseBounds, (value) => boundText(value).replaceAll("inf", "-inf")),
    upper: field("upper", parseBounds, boundText),
    constraints: field("constraints", parseObject, objectText),
  },
  solver: {
    prox: field("prox", String),
    max_iterations: field("max-iterations", parseInteger),
    tolerance: field("tolerance", parseNumber),
  },
};
const OTHER_OPTIONS = field("other-options", parseObject, objectText);

const kind = byId("problem-kind");
/** The loaded request's `detail`, which the form has no place for. */
let detail;

function showKind() {
  for (const part of document.querySelectorAll("[data-problem]"))
    part.hidden = part.dataset.problem !== kind.value;
}

/** A value too long for a text box is kept aside, and used for as long as the box stays empty. */
function write(target, value) {
  const text = value === undefined || value === null ? "" : target.text(value);
  const tooLong = text.length > LONGEST_TEXT;
  target.placeholder ??= target.control.placeholder ?? "";
  target.kept = tooLong ? value : undefined;
  target.control.value = tooLong ? "" : text;
  target.control.placeholder = tooLong
    ? "Too long to show, and kept as it was. Type to replace it."
    : target.placeholder;
}

export function load(requests) {
  const [{ problem, solver }] = requests;
  detail = requests[0].detail;
  const { prox = "auto", max_iterations, tolerance, ...others } = splitOptions(solver).shared;
  kind.value = problem.kind;
  for (const [name, target] of Object.entries(FIELDS[problem.kind])) write(target, problem[name]);
  for (const [name, value] of Object.entries({ prox, max_iterations, tolerance }))
    write(FIELDS.solver[name], value);
  write(OTHER_OPTIONS, others);
  offerVariants(requests.map((request) => splitOptions(request.solver).variant));
  showKind();
}

/** One request for each chosen method. Throws a Refusal if a field cannot be read. */
export function read() {
  const reading = new Reading();
  const take = (path, { control, parse, kept }) => reading.take(path, parse, control.value) ?? kept;
  const takeAll = (part, fields) => {
    const values = Object.entries(fields).map(([name, source]) => [
      name,
      take([part, name], source),
    ]);
    return Object.fromEntries(values.filter(([, value]) => value !== undefined));
  };
  const problem = { kind: kind.value, ...takeAll("problem", FIELDS[kind.value]) };
  const shared = { ...takeAll("solver", FIELDS.solver), ...take(["solver"], OTHER_OPTIONS) };
  const variants = chosenVariants();
  if (!variants.length) reading.refuse(["methods"], "Choose at least one method.");
  reading.finish();
  return variants.map((variant) => ({ problem, solver: { ...shared, ...variant }, detail }));
}

export function locate([part, name]) {
  if (part === "methods") return byId("methods").querySelector("input");
  if (part === "solver") return (FIELDS.solver[name] ?? OTHER_OPTIONS).control;
  return FIELDS[kind.value][name]?.control;
}

kind.onchange = showKind;
offerVariants();
showKind();
