// A table of firms: read it, show how it was understood, and read it again as the user corrects that.

import { previewTable, readTable } from "../../shared/api.js";
import { byId, fill, fold } from "../../shared/dom.js";
import { plural } from "../../shared/format.js";
import { amountFields, categoryFields } from "./categories.js";
import { takeFiles } from "../../shared/drops.js";
import { previewOf } from "./preview.js";
import { answersGiven, beingRead, questions, wasRead } from "../../shared/questions.js";

/** The options that have a control of their own beside the preview. */
const SETTINGS = ["sheet", "header_row"];

/** Whether an answer renames or ignores this column, which it may name by heading or by letter. */
function concerns({ option, value }, { letter, heading }) {
  const name = { rename: value.slice(0, value.lastIndexOf("=")), ignore: value }[option];
  return [heading, letter, `column ${letter}`].includes(name);
}

const unanswered = (file) => ({
  file,
  answers: [],
  settings: {},
  meanings: new Map(),
  amounts: {},
});

function formFields({ answers, settings, meanings, amounts }) {
  return [
    ...Object.entries(settings),
    ...answers.map(({ option, value }) => [option, value]),
    ...[...meanings].map(([letter, name]) =>
      name === "ignore" ? ["ignore", `column ${letter}`] : ["rename", `column ${letter}=${name}`],
    ),
    ...amountFields(amounts),
  ];
}

export class Upload {
  #root = byId("file-view");
  #ontable;
  /** The file and what the user has said of it. A reading that finds this replaced gives up. */
  #state = null;
  #taken = null;

  /** `ontable` gets each table that is read, and the one before it from the same file. */
  constructor(ontable) {
    this.#ontable = ontable;
    takeFiles(byId("drop-zone"), byId("file-report"), (file) => this.#open(file));
    // Enter settles a field here, where elsewhere in the form it solves.
    this.#root.onkeydown = (event) => {
      if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
      event.preventDefault();
      event.target.onchange?.();
    };
  }

  /** Where the form's firms came from: the `file`, the `fields` sent with it, its `table` and `notes`. */
  get source() {
    return this.#taken;
  }

  forget() {
    this.#state = this.#taken = null;
    this.#show();
  }

  #open(file) {
    this.#show();
    this.#read(unanswered(file));
  }

  #change(changes) {
    this.#read({ ...this.#state, ...changes });
  }

  async #read(state) {
    const { file, answers } = (this.#state = state);
    const fields = formFields(state);
    byId("file-report").append(beingRead(file));
    this.#root.ariaBusy = "true";
    // One after the other, since the service reads only a few files at a time.
    const preview = await previewTable(file, fields).catch(() => null);
    const { table, error } = await readTable(file, fields);
    if (state !== this.#state) return;
    const previous = this.#taken?.file === file ? this.#taken.table : null;
    if (table)
      this.#taken = {
        file,
        fields,
        table,
        notes: [...table.notes, ...this.#ontable(table, previous)],
      };
    const undo = (answer) => this.#change({ answers: answers.filter((other) => other !== answer) });
    const onanswer = (answer) => this.#answer(answer, preview?.columns ?? []);
    const outcome = table
      ? wasRead(
          `Read ${plural(table.firms.length, "firm")} from ${file.name}. Check the demand below, then solve.`,
          [...table.what_was_read, ...this.#taken.notes],
        )
      : questions(file, error, { onanswer, onaside: () => this.#show() });
    this.#show(preview && [this.#preview(preview), this.#categories(table ?? previous, preview)], [
      answersGiven(answers, undo),
      outcome,
    ]);
  }

  /** The latest word on a column holds, whether it came from its menu or from an answer. */
  #answer(answer, columns) {
    const meanings = new Map(this.#state.meanings);
    const column = columns.find((each) => concerns(answer, each));
    meanings.delete(column?.letter);
    const others = this.#state.answers.filter((other) => !column || !concerns(other, column));
    if (SETTINGS.includes(answer.option)) this.#set(answer.option, answer.value);
    else this.#change({ answers: [...others, answer], meanings });
  }

  #set(option, value) {
    // Rows and columns are others on another sheet.
    if (option === "sheet")
      this.#read({ ...unanswered(this.#state.file), settings: { sheet: value } });
    else this.#change({ settings: { ...this.#state.settings, [option]: value } });
  }

  #preview(preview) {
    const content = previewOf(preview, {
      sheet: (name) => this.#set("sheet", name),
      headerRow: (number) => this.#set("header_row", number),
      option: (answer) => this.#answer(answer, preview.columns),
      meaning: (column, name) =>
        this.#change({
          meanings: new Map(this.#state.meanings).set(column.letter, name),
          answers: this.#state.answers.filter((answer) => !concerns(answer, column)),
        }),
    });
    return fold(`The columns of ${this.#state.file.name}`, content, { open: true });
  }

  #categories(table, preview) {
    const onchange = (option, texts) =>
      this.#change({ amounts: { ...this.#state.amounts, [option]: texts } });
    return table && categoryFields(table, preview, this.#state.amounts, onchange);
  }

  /** Redraw, and leave the focus on the control that had it, or on the next question. */
  #show(preview, report) {
    const focused = this.#root.contains(document.activeElement) ? document.activeElement : null;
    const scrolled = this.#root.querySelector(".scroll")?.scrollLeft ?? 0;
    this.#root.ariaBusy = null;
    fill(byId("file-preview"), preview);
    fill(byId("file-report"), report);
    this.#root.querySelector(".scroll")?.scrollTo(scrolled, 0);
    if (!focused) return;
    const same = focused.name && this.#root.querySelector(`[name="${focused.name}"]`);
    (same || this.#root.querySelector(".alert button") || byId("demand-kind")).focus();
  }
}
