// A model's data: from dropped tables, from the fields of its single numbers, or as JSON.

import { postFile } from "../shared/api.js";
import { announceEdit, byId, fill, hint, input, labelled } from "../shared/dom.js";
import { Reading } from "../shared/faults.js";
import { Field } from "../shared/field.js";
import { plural, shortened } from "../shared/format.js";
import { unlessEmpty } from "../shared/objects.js";
import { OBJECT, parseEntry } from "../shared/parse.js";
import { readWithQuestions, wasRead } from "../shared/questions.js";
import { table } from "../shared/table.js";

const MOST_SHOWN = 6;
const SAMPLE = "This is sample data. Dropping a file of your own replaces all of it.";

const report = byId("model-file-report");
const json = new Field("model-json", { ...OBJECT, write: oneNameToALine });
let data = new Map();
/** The sets and params that the text takes. */
let inputs = [];
/** Whether the data `isSample`, the `files` that it was read from, and the names `typed` since. */
let origin;
/** The `warnings` about those files and `what_was_read` from them, which go with the request. */
export let remarks;

const isSingle = ({ kind, sets }) => kind === "param" && !sets.length;
const fallback = (declared) => (declared.is_required ? "needed" : (declared.default ?? "optional"));

function oneNameToALine(values) {
  const line = ([name, value]) => `  ${JSON.stringify(name)}: ${JSON.stringify(value)}`;
  const lines = Object.entries(values).map(line);
  return lines.length ? `{\n${lines.join(",\n")}\n}` : "";
}

function entriesOf(value, labels = []) {
  if (typeof value !== "object" || value === null)
    return [labels.length ? `${labels.join(" ")}: ${value}` : value];
  const within = ([label, inner]) =>
    entriesOf(inner, Array.isArray(value) ? labels : [...labels, label]);
  return Object.entries(value).flatMap(within);
}

function glimpse(declared) {
  const value = data.get(declared.name);
  if (value === undefined)
    return declared.default ? `default: ${declared.default}` : fallback(declared);
  const isSet = declared.kind === "set" && Array.isArray(value);
  const entries = isSet ? value.map((member) => [member].flat().join(" ")) : entriesOf(value);
  const shown = shortened(entries.slice(0, MOST_SHOWN).join(", "), 60);
  return entries.length > MOST_SHOWN ? `${shown}, … (${plural(entries.length, "value")})` : shown;
}

function numberField(declared) {
  const { name, meaning } = declared;
  function oninput({ target: { value } }) {
    if (value.trim()) data.set(name, parseEntry(value));
    else data.delete(name);
    origin.typed.add(name);
    json.load(Object.fromEntries(data));
  }
  const value = data.get(name) ?? "";
  const control = input({ name, value, placeholder: fallback(declared), oninput, ariaLabel: name });
  return labelled(name, control, meaning && hint(meaning));
}

/** Show the data under the names that the text declares. */
export function show(declared = inputs) {
  inputs = declared;
  const indexed = inputs.filter((each) => !isSingle(each));
  const column = (label, text) => ({ label, isText: true, texts: indexed.map(text) });
  const columns = [
    column("Name", ({ name, sets }) => (sets.length ? `${name}[${sets.join(", ")}]` : name)),
    column("Meaning", ({ meaning }) => meaning),
    column("Given", glimpse),
  ];
  const others = [...data.keys()].filter((key) => !inputs.some(({ name }) => name === key));
  fill(
    byId("model-inputs"),
    origin?.isSample && hint(SAMPLE),
    indexed.length > 0 && table("The model’s data", columns),
    others.length > 0 && hint(`The data also gives ${shortened(others.join(", "), 200)}.`),
  );
  fill(byId("model-numbers"), inputs.filter(isSingle).map(numberField));
  byId("model-clear").hidden = !data.size;
}

/** Whether it holds what the user gave, and not a sample. */
export const isOwn = () => data.size > 0 && !origin.isSample;

export function load(values, { isSample = false, files = [], warnings, what_was_read } = {}) {
  data = new Map(Object.entries(values));
  origin = { isSample, files, typed: new Set() };
  remarks = { warnings: unlessEmpty(warnings), what_was_read: unlessEmpty(what_was_read) };
  fill(report);
  json.load(values);
  show();
}

export const read = (reading) => json.read(reading, "problem", "data") ?? {};

export function locate(name) {
  const fields = [...byId("model-numbers").querySelectorAll("input")];
  return name === undefined ? json.control : fields.find((field) => field.name === name);
}

/** Read these tables for a model's `text()`, beside the earlier ones that have other names. */
export function readTables(tables, text) {
  const isReplaced = ({ name }) => tables.some((file) => file.name === name);
  const files = [...origin.files.filter((file) => !isReplaced(file)), ...tables];
  const name = files.map((file) => file.name).join(", ");
  const others = files.slice(1).map((file) => ["data", file]);
  const read = (fields) =>
    postFile("v1/model-tables", files[0], [["model", text()], ...others, ...fields]);
  /** Only the numbers that the user typed outlast a file, so no sample fills a gap in it. */
  function take({ data: given, notes, warnings, what_was_read }) {
    const singles = inputs.filter(isSingle).map((each) => each.name);
    const isKept = ([key]) => singles.includes(key) && (!origin.isSample || origin.typed.has(key));
    const kept = Object.fromEntries([...data].filter(isKept));
    load({ ...kept, ...given }, { files, warnings, what_was_read });
    announceEdit(report);
    return wasRead(`Read ${name}.`, [...what_was_read, ...notes, ...warnings]);
  }
  return readWithQuestions({ name, report, read, take });
}

byId("model-clear").onclick = () => {
  load({});
  announceEdit(report);
};

json.control.oninput = () => {
  const reading = new Reading();
  const values = read(reading);
  // It may be half typed. Solving says what is wrong with it.
  if (reading.errors.length) return;
  data = new Map(Object.entries(values));
  origin.isSample = false;
  show();
};
