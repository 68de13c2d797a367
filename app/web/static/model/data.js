// A model's data: from dropped tables, from the fields of its single numbers, or as JSON.

import { readModelTables } from "../shared/api.js";
import { byId, el, fill, hint } from "../shared/dom.js";
import { takeFiles } from "../shared/drops.js";
import { plural, shortened } from "../shared/format.js";
import { parseEntry, parseObject } from "../shared/parse.js";
import {
  answersGiven,
  beingRead,
  expressionFields,
  questions,
  wasRead,
} from "../shared/questions.js";
import { tableOfTexts } from "../shared/table.js";

const LONGEST_JSON = 200_000;
const MOST_SHOWN = 6;

const json = byId("model-json");
const report = byId("model-file-report");

const isSingle = ({ kind, sets }) => kind === "param" && !sets.length;
const isNested = (value) => typeof value === "object" && value !== null;
const entriesOf = (value, labels = []) =>
  isNested(value)
    ? Object.entries(value).flatMap(([label, inner]) =>
        entriesOf(inner, Array.isArray(value) ? labels : [...labels, label]),
      )
    : [labels.length ? `${labels.join(" ")}: ${value}` : value];
const fallback = (input) => (input.is_required ? "needed" : (input.default ?? "optional"));

function glimpse(input, value) {
  if (value === undefined) return input.default ? `default: ${input.default}` : fallback(input);
  const isSet = input.kind === "set" && Array.isArray(value);
  const entries = isSet ? value.map((member) => [member].flat().join(" ")) : entriesOf(value);
  const shown = shortened(entries.slice(0, MOST_SHOWN).join(", "), 60);
  return entries.length > MOST_SHOWN ? `${shown}, … (${plural(entries.length, "value")})` : shown;
}

export class ModelData {
  /** Doubts about the files, which go with the request. */
  warnings = [];
  /** What was read from them, which does too. */
  facts = [];
  #data = new Map();
  #inputs = [];
  #files = [];
  #isSample = false;
  #typed = new Set();
  #hooks;

  /** `text()` gives the model, `ontext` takes a dropped one, and `onchange` hears of new data. */
  constructor(hooks) {
    this.#hooks = hooks;
    const accept = ".eq";
    takeFiles(byId("model-zone"), report, (...files) => this.#drop(files), {
      accept,
      several: true,
    });
    byId("model-clear").onclick = () => {
      this.load({});
      hooks.onchange();
    };
    json.oninput = () => {
      try {
        this.#data = new Map(Object.entries(json.value.trim() ? parseObject(json.value) : {}));
        this.#isSample = false;
        this.#drawInputs();
      } catch {
        // It is half typed. Solving says what is wrong with it.
      }
    };
  }

  /** Whether it holds what the user gave, and not a sample. */
  get isOwn() {
    return this.#data.size > 0 && !this.#isSample;
  }

  load(data, { isSample = false, warnings = [], facts = [] } = {}) {
    [this.#data, this.#files, this.warnings] = [new Map(Object.entries(data)), [], warnings];
    [this.#isSample, this.facts] = [isSample, facts];
    this.#typed.clear();
    fill(report);
    this.#draw();
  }

  /** The sets and params that the text takes. */
  set inputs(inputs) {
    this.#inputs = inputs;
    this.#drawInputs();
  }

  read(reading) {
    return (
      reading.take(["problem", "data"], parseObject, json.value) ?? Object.fromEntries(this.#data)
    );
  }

  locate(name) {
    const fields = [...byId("model-numbers").querySelectorAll("input")];
    return name === undefined ? json : fields.find((field) => field.name === name);
  }

  #draw() {
    this.#drawJson();
    this.#drawInputs();
  }

  #drawJson() {
    const lines = [...this.#data].map((pair) =>
      pair.map((each) => JSON.stringify(each)).join(": "),
    );
    const text = lines.length ? `{\n  ${lines.join(",\n  ")}\n}` : "";
    json.value = text.length > LONGEST_JSON ? "" : text;
    json.placeholder = text ? "Too long to show, and kept as it was. Type to replace it." : "{}";
  }

  #drawInputs() {
    const indexed = this.#inputs.filter((input) => !isSingle(input));
    const column = (label, text) => ({ label, isText: true, texts: indexed.map(text) });
    const columns = [
      column("Name", ({ name, sets }) => (sets.length ? `${name}[${sets.join(", ")}]` : name)),
      column("Meaning", ({ meaning }) => meaning),
      column("Given", (input) => glimpse(input, this.#data.get(input.name))),
    ];
    const declared = new Set(this.#inputs.map(({ name }) => name));
    const others = [...this.#data.keys()].filter((name) => !declared.has(name));
    fill(
      byId("model-inputs"),
      this.#isSample &&
        hint("This is sample data. Dropping a file of your own replaces all of it."),
      indexed.length > 0 && tableOfTexts("The model’s data", columns),
      others.length > 0 && hint(`The data also gives ${shortened(others.join(", "), 200)}.`),
    );
    fill(
      byId("model-numbers"),
      this.#inputs.filter(isSingle).map((input) => this.#field(input)),
    );
    byId("model-clear").hidden = !this.#data.size;
  }

  #field(input) {
    const { name, meaning } = input;
    const oninput = ({ target: { value } }) => {
      if (value.trim()) this.#data.set(name, parseEntry(value));
      else this.#data.delete(name);
      this.#typed.add(name);
      this.#drawJson();
    };
    const value = this.#data.get(name) ?? "";
    const control = el("input", {
      name,
      value,
      placeholder: fallback(input),
      oninput,
      ariaLabel: name,
    });
    return el("label", { className: "field" }, name, control, meaning && hint(meaning));
  }

  async #drop(dropped) {
    const isText = ({ name }) => name.toLowerCase().endsWith(".eq");
    const text = dropped.find(isText);
    if (text) this.#hooks.ontext(await text.text());
    const tables = dropped.filter((file) => !isText(file));
    const kept = this.#files.filter(({ name }) => !tables.some((file) => file.name === name));
    if (tables.length) await this.#read([...kept, ...tables], []);
  }

  async #read(files, answers) {
    const [first, ...others] = files;
    const all = { name: files.map(({ name }) => name).join(", ") };
    const pending = beingRead(all);
    fill(report, pending);
    const { table, error } = await readModelTables(first, [
      ["model", this.#hooks.text()],
      ...others.map((file) => ["data", file]),
      ...answers.map(({ option, value }) => [option, value]),
    ]);
    if (!pending.isConnected) return;
    if (table) this.#take(files, table);
    const onanswer = (answer) => this.#read(files, [...answers, answer]);
    const without = (answer) => answers.filter((other) => other !== answer);
    fill(
      report,
      answersGiven(answers, (answer) => this.#read(files, without(answer))),
      table
        ? wasRead(`Read ${all.name}.`, [...table.what_was_read, ...table.notes, ...table.warnings])
        : questions(all, error, { onanswer, onaside: () => fill(report) }),
      el("div", { className: "fields" }, expressionFields(onanswer)),
    );
  }

  /** Only the numbers that the user typed outlast a file, so no sample fills a gap in it. */
  #take(files, { data, warnings, what_was_read: facts }) {
    const isKept = (name) => !this.#isSample || this.#typed.has(name);
    const kept = this.#inputs.filter(isSingle).filter(({ name }) => isKept(name));
    const numbers = [...this.#data].filter(([key]) => kept.some(({ name }) => name === key));
    this.load({ ...Object.fromEntries(numbers), ...data }, { warnings, facts });
    this.#files = files;
    this.#hooks.onchange();
  }
}
