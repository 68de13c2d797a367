// A table of firms: read it, show how it was understood, and read it again as the user corrects that.

import { postFile } from "../../shared/api.js";
import { byId, fill } from "../../shared/dom.js";
import { plural } from "../../shared/format.js";
import { answersGiven, beingRead, questions, wasRead } from "../../shared/questions.js";
import { categoryFields, previewOf } from "./preview.js";

const [root, report] = [byId("file-view"), byId("file-report")];
/** What the user has said of the latest file, which may be ahead of the controls on show. */
let said = [];

/** Where the form's firms came from: the `file`, the `fields` sent with it, its `table` and `notes`. */
export let source = null;

export function forget() {
  source = null;
  show();
}

/** Whether an answer renames or ignores this column, which it may name by heading or by letter. */
function concerns({ option, value }, { letter, heading }) {
  const name = option === "rename" ? value.replace(/=[^=]*$/, "") : option === "ignore" && value;
  return [heading, letter, `column ${letter}`].includes(name);
}

/** The latest word on a column or a setting holds, whether it came from a control or a question. */
function withAnswer(answers, answer, columns = []) {
  const { option, value } = answer;
  // Rows and columns are others on another sheet.
  if (option === "sheet") return [{ option, value }];
  const column = columns.find((each) => concerns(answer, each));
  if (column) return [...answers.filter((other) => !concerns(other, column)), answer];
  const setting = option === "header_row" ? { option, value } : answer;
  const isOutdated = (other) => !setting.label && !other.label && other.option === option;
  return [...answers.filter((other) => !isOutdated(other)), setting];
}

/** `ontable` gets each table that is read, and the one before it from this file. It gives notes. */
export function open(file, ontable) {
  show();
  read(file, [], ontable);
}

async function read(file, answers, ontable) {
  said = answers;
  const fields = answers.flatMap(({ option, value }) => [value].flat().map((one) => [option, one]));
  const pending = beingRead(file.name);
  report.querySelector(".reading")?.remove();
  report.append(pending);
  root.ariaBusy = "true";
  // One after the other, since the service reads only a few files at a time.
  const { table: preview } = await postFile("v1/previews", file, fields);
  const { table, error } = await postFile("v1/tables", file, fields);
  if (!pending.isConnected) return;
  const previous = source?.file === file ? source.table : null;
  if (table) source = { file, fields, table, notes: [...table.notes, ...ontable(table, previous)] };
  const again = (changed) => read(file, changed, ontable);
  const onanswer = (answer) => again(withAnswer(said, answer, preview?.columns));
  const controls = preview && [
    previewOf(file.name, preview, onanswer),
    (table ?? previous) && categoryFields(table ?? previous, preview, answers, onanswer),
  ];
  const outcome = table ? summary(source) : questions(file.name, error, onanswer, () => show());
  show(controls, [answersGiven(answers, again), outcome]);
}

function summary({ file, table, notes }) {
  const text = `Read ${plural(table.firms.length, "firm")} from ${file.name}.`;
  return wasRead(`${text} Check the demand below, then solve.`, [...table.what_was_read, ...notes]);
}

/** Redraw, and leave the focus on the control that had it, or on the next question. */
function show(preview, outcome) {
  const focused = root.contains(document.activeElement) && document.activeElement;
  const scrolled = root.querySelector(".scroll")?.scrollLeft ?? 0;
  root.ariaBusy = null;
  fill(byId("file-preview"), preview);
  fill(report, outcome);
  root.querySelector(".scroll")?.scrollTo(scrolled, 0);
  const same = root.querySelector(`[name="${focused.name}"]`);
  if (focused) (same ?? root.querySelector(".alert button") ?? byId("demand-kind")).focus();
}
