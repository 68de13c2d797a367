// The reader's questions about a file, and their answers. An answer is the {option, value} of a
// form field, and has a `label` unless a control of its own shows it.

import { button, el, fill, input, labelled, list, quietButton } from "./dom.js";

/** Refuse to solve without a file that the user means to be part of the problem. */
export function requireFilesRead() {
  if (document.querySelector("#market-view:not([hidden]) #file-view:not([aria-busy]) .unused"))
    throw new Error("The numbers by category are not in the form yet: press “Use these”.");
  const unread = document.querySelector(":is(.questions, .reading):not([hidden] *)");
  unread?.closest("details")?.setAttribute("open", "");
  if (unread)
    throw new Error("A file is not read yet. Settle its questions above, or set it aside.");
}

/** A reading gives up if it finds this message gone when it ends. */
export const beingRead = (name) => el("p.hint.reading", `Reading ${name}…`);

export const wasRead = (text, notes) => el("div.notice.done", text, list(notes));

/** A refusal's faults, each with its choices. `onaside` hears that the user gives the file up. */
export function questions(name, error, onanswer, onaside) {
  const answer = (choice) => button(choice.label, () => onanswer(choice));
  const question = ({ detail, choices }) => [
    detail,
    choices?.length > 0 && el("div.actions", choices.map(answer)),
  ];
  return el(
    "div.alert.questions",
    el("strong", `${name} is not read yet, so the form is as it was. `),
    error.errors?.length ? list(error.errors.map(question)) : el("p", error.message),
    quietButton("Set this file aside", onaside),
  );
}

/** The choices that were made, each of which can be taken back. `onchange` gets those that remain. */
export function answersGiven(answers, onchange) {
  const chip = (answer) => {
    const undo = () => onchange(answers.filter((other) => other !== answer));
    const ariaLabel = `Undo: ${answer.label}`;
    return button(`${answer.label} ✕`, undo, { className: "chip", ariaLabel });
  };
  const chips = answers.filter(({ label }) => label).map(chip);
  return chips.length > 0 && el("div.actions", "Your answers:", chips);
}

/** An input in which Enter calls `settle`, where elsewhere in the form it solves. */
export function settledInput(properties, settle) {
  function onkeydown(event) {
    if (event.key !== "Enter") return;
    event.preventDefault();
    settle(event);
  }
  return input({ ...properties, onkeydown });
}

/** A field whose text is a further answer. `onanswer` gets that text. */
export function answerField(title, name, placeholder, onanswer) {
  function onchange({ target }) {
    const text = target.value.trim();
    target.value = "";
    if (text) onanswer(text);
  }
  return labelled(title, settledInput({ name, placeholder, onchange }, onchange));
}

/** The fields of the options `where` and `column`. `prefix` names a further table. */
export function expressionFields(onanswer, prefix = "") {
  const answer = (option) => (label) => onanswer({ option, value: prefix + label, label });
  return [
    answerField("Keep only rows where", "where", "year == 2019", answer("where")),
    answerField("Make a column", "column", "capacity = thermal + hydro", answer("column")),
  ];
}

/**
 * Read the file of this `name`, and again whenever its answers change. `read(fields)` sends it as
 * `postFile` does. `take(table)` puts it in the form, and returns what `report` is to say of it.
 */
export async function readWithQuestions(source, answers = []) {
  const { name, report, prefix, read, take } = source;
  const hadFocus = report.contains(document.activeElement);
  const pending = beingRead(name);
  fill(report, pending);
  const { table, error } = await read(answers.map(({ option, value }) => [option, value]));
  if (!pending.isConnected) return;
  const again = (changed) => readWithQuestions(source, changed);
  const onanswer = (answer) => again([...answers, answer]);
  const outcome = table ? take(table) : questions(name, error, onanswer, () => fill(report));
  const fields = el("div.fields", expressionFields(onanswer, prefix));
  fill(report, answersGiven(answers, again), outcome, fields);
  if (hadFocus) (report.querySelector(".alert button") ?? report.querySelector("button"))?.focus();
}
