// A table of periods, lines or markets, which is dropped on its own section of the form.

import { readTable } from "../../shared/api.js";
import { byId, el, fill } from "../../shared/dom.js";
import { plural } from "../../shared/format.js";
import { takeFiles } from "../../shared/drops.js";
import { marketsAfter } from "./parts.js";
import { answersGiven, beingRead, expressionFields, questions, wasRead } from "../../shared/questions.js";

const quoted = (name) => `"${name.replaceAll('"', '""')}"`;
const csv = (lines) => new File([`\ufeff${lines.join("\n")}\n`], "form.csv");
const namesOf = (items = []) => [...new Set(items.map(({ name }) => name).filter(Boolean))];

/**
 * The reader takes these tables only beside one of firms. That is the user's own while the form
 * has its firms, since availability may be given by its categories. Otherwise it lists the form's.
 */
function firmsTable(firms, source) {
  const names = namesOf(firms);
  if (source && String(namesOf(source.table.firms)) === String(names)) return source;
  const rows = (names.length ? names : ["A firm"]).map((name) => `${quoted(name)},1`);
  return {
    file: csv(["name,marginal_cost", ...rows]),
    fields: [["keep_rows", `2-${rows.length + 1}`]],
    table: { notes: [] },
  };
}

export class FurtherFile {
  /** The warnings about the file that was read last. */
  warnings = [];
  /** What it gave, in counts, totals and ranges. */
  facts = [];
  #noun;
  #subject;
  #report;
  #context;
  #onread;

  /**
   * `context()` gives the form's problem and the source of its firms. `onread` gets the parts of
   * the problem that a file gives, and the warnings about the one before it.
   */
  constructor(noun, context, onread) {
    [this.#noun, this.#subject, this.#context, this.#onread] = [noun, `${noun}s`, context, onread];
    this.#report = byId(`${this.#subject}-report`);
    takeFiles(byId(`${this.#subject}-zone`), this.#report, (file) => this.#read(file, []));
  }

  forget() {
    [this.warnings, this.facts] = [[], []];
    fill(this.#report);
  }

  async #read(file, answers) {
    const hadFocus = this.#report.contains(document.activeElement);
    const pending = beingRead(file);
    fill(this.#report, pending);
    const { problem, source } = this.#context();
    const beside = firmsTable(problem.firms, source);
    const markets = this.#subject === "markets" ? [] : namesOf(problem.markets);
    const fields = [
      ...beside.fields,
      ...(markets.length ? [["markets", csv(["name", ...markets.map(quoted)])]] : []),
      [this.#subject, file],
      ...answers.map(({ option, value }) => [option, value]),
    ];
    const { table, error } = await readTable(beside.file, fields);
    if (!pending.isConnected) return;
    const undo = (answer) =>
      this.#read(
        file,
        answers.filter((other) => other !== answer),
      );
    const onanswer = (answer) => this.#read(file, [...answers, answer]);
    fill(
      this.#report,
      answersGiven(answers, undo),
      table
        ? this.#take(file, table, beside.table)
        : questions(file, error, { onanswer, onaside: () => fill(this.#report) }),
      el("div", { className: "fields" }, expressionFields(onanswer, `${this.#subject}:`)),
    );
    if (hadFocus)
      (
        this.#report.querySelector(".alert button") ?? this.#report.querySelector("button")
      )?.focus();
  }

  #take(file, table, ofFirms) {
    // The stand-in table of firms is sent with keep_rows, which it seldom needs.
    const isOwn = (name) => (text) => !ofFirms[name]?.includes(text) && !text.includes("keep_rows");
    const own = (name) => (table[name] ?? []).filter(isOwn(name));
    const part = this.#subject === "lines" ? "network" : this.#subject;
    const given = { [part]: table.problem[part] };
    const markets = marketsAfter(given, this.#context().problem.markets);
    const outdated = this.warnings;
    this.warnings = own("warnings");
    this.#onread({ ...given, ...(markets && { markets }) }, outdated);
    const rows = given.network?.lines ?? given[part];
    this.facts = table.what_was_read.filter((text) => text.toLowerCase().startsWith(this.#subject));
    const text = `Read ${plural(rows.length, this.#noun)} from ${file.name}.`;
    return wasRead(text, [...this.facts, ...own("notes")]);
  }
}
