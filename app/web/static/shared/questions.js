// The reader's questions about a file, and the answers given so far.

import { Refusal } from "./api.js";
import { button, el, labelled, list } from "./dom.js";

/** A refusal's faults, each with its choices. `onaside` hears that the user gives the file up. */
export function questions(file, error, { onanswer, onaside }) {
  const answer = (choice) => button(choice.label, () => onanswer(choice));
  const question = (fault) => [
    fault.detail,
    fault.choices?.length > 0 && el("div", { className: "actions" }, fault.choices.map(answer)),
  ];
  return el(
    "div",
    { className: "alert questions" },
    el("strong", {}, `${file.name} is not read yet, so the form is as it was. `),
    error.errors?.length ? list(error.errors.map(question)) : el("p", {}, error.message),
    button("Set this file aside", onaside, { className: "quiet" }),
  );
}

/** Refuse to solve without a file that the user means to be part of the problem. */
export function requireFilesRead() {
  if (document.querySelector("#market-view:not([hidden]) #file-view:not([aria-busy]) .unused"))
    throw new Refusal({
      detail: "The numbers by category are not in the form yet: press “Use these”.",
    });
  const unread = [...document.querySelectorAll(".questions, .reading")].find(
    (each) => !each.closest("[hidden]"),
  );
  if (!unread) return;
  unread.closest("details")?.setAttribute("open", "");
  throw new Refusal({
    detail: "A file is not read yet. Settle its questions above, or set it aside.",
  });
}

export const beingRead = (file) => el("p", { className: "hint reading" }, `Reading ${file.name}…`);

export const wasRead = (text, notes) =>
  el("div", { className: "notice done" }, text, notes.length > 0 && list(notes));

/** A field whose text, once `read` as an option and its value, is a further answer. */
export function answerField(title, attributes, read, onanswer) {
  const input = el("input", attributes);
  input.onchange = () => {
    const label = input.value.trim();
    input.value = "";
    if (label) onanswer({ ...read(label), label });
  };
  // Enter settles this field, where elsewhere in the form it solves.
  input.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    input.onchange();
  };
  return labelled(title, input);
}

/** The fields of the options `where` and `column`. `table` is the prefix of a further table. */
export const expressionFields = (onanswer, table = "") =>
  [
    ["where", "Keep only rows where", "year == 2019"],
    ["column", "Make a column", "capacity = thermal + hydro"],
  ].map(([option, title, placeholder]) =>
    answerField(
      title,
      { name: `${table}${option}`, placeholder },
      (text) => ({ option, value: table + text }),
      onanswer,
    ),
  );

/** The choices that were made, each of which can be taken back. */
export function answersGiven(answers, onundo) {
  const undo = (answer) =>
    button(`${answer.label} ✕`, () => onundo(answer), {
      className: "chip",
      ariaLabel: `Undo: ${answer.label}`,
    });
  return (
    answers.length > 0 && el("div", { className: "actions" }, "Your answers:", answers.map(undo))
  );
}
