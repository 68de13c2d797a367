// The model view: joins the library, the editor, the data, the job and its answer.

import { answerCards, certificateCard, whatIfCard } from "../shared/answer.js";
import { checkModel, getModels, getModelWorkbook, Refusal } from "../shared/api.js";
import { button, byId, card, el, fill, offer } from "../shared/dom.js";
import { alertBox, clearFaults, showFaults } from "../shared/faults.js";
import { remember } from "../shared/links.js";
import { objectText, parseObject, Reading } from "../shared/parse.js";
import { printTitle } from "../shared/print.js";
import { requireFilesRead } from "../shared/questions.js";
import { Runner } from "../shared/runner.js";
import { saveButton, shareCard } from "../shared/share.js";
import { ModelData } from "./data.js";
import { createEditor } from "./editor.js";
import * as whatIfs from "./what-ifs.js";

const PAUSE_MS = 600;
const FIRST_TEXT = `# Two firms choose their outputs, and share one demand curve.
set Firms = {North, South}
param cost[Firms] = [10, 25]          # marginal cost
param tax = 0                         # on each unit
var output[Firms] >= 0
let price = 100 - sum(output[f] for f in Firms)

player firm[f in Firms] chooses output[f]
  maximise (price - cost[f] - tax)*output[f]
`;

const [form, menu, answer] = ["form", "menu", "answer"].map((id) => byId(`model-${id}`));
const runner = new Runner(byId("model-progress"), form.querySelector(".primary"));
const data = new ModelData({ text: () => editor.text, ontext: takeText, onchange: edited });
let editor, library, started, pause;
let isEdited = false;
/** The parts of a reopened request that the form has no place for. */
let carried = {};
/** What the user wrote, which outlasts a look at the library. */
let ownText = FIRST_TEXT;

const chosen = () => library.find(({ name }) => name === menu.value);

function markStale() {
  byId("model-stale").hidden = !(isEdited && answer.hasChildNodes());
}

function edited() {
  isEdited = true;
  markStale();
}

/** Mark the faults that have a place in the text, and say each under the editor. */
function markText(faults = []) {
  const placed = faults.filter(({ position }) => position);
  const said = ({ detail, position }) =>
    el(
      "p",
      {},
      detail,
      " ",
      button("Show", () => editor.goTo(position), { className: "quiet" }),
    );
  editor.mark(placed);
  fill(byId("model-text-faults"), placed.length > 0 && alertBox(placed.map(said)));
  return placed;
}

async function check() {
  const { text } = editor;
  const { inputs, errors } = await checkModel(text).catch((error) => error);
  if (text !== editor.text) return;
  if (inputs) data.inputs = inputs;
  else if (errors?.length) markText(errors);
}

function textEdited() {
  ownText = editor.text;
  showChoice("");
  markText();
  edited();
  clearTimeout(pause);
  pause = setTimeout(check, PAUSE_MS);
}

function takeText(text) {
  editor.text = text;
  textEdited();
}

function showChoice(name) {
  menu.value = name;
  const workbook = () => getModelWorkbook(name);
  fill(byId("model-summary"), chosen()?.summary);
  fill(byId("model-workbook"), name && saveButton(`${name}.xlsx`, "Workbook to fill in", workbook));
}

function showText(name, text) {
  showChoice(name);
  editor.text = text;
  markText();
  data.inputs = chosen()?.inputs ?? [];
  if (!name) check();
}

function clear() {
  clearFaults(form);
  for (const id of ["model-faults", "link-fault"]) fill(byId(id));
}

function load({ problem, solver, warnings, what_was_read: facts, detail }) {
  runner.leave();
  clear();
  fill(answer);
  edited();
  const model = library.find(({ name }) => name === problem.library);
  showText(model?.name ?? "", model?.text ?? (ownText = problem.text ?? ownText));
  data.load(problem.data ?? {}, {
    warnings,
    facts,
    isSample: problem.data === model?.sample && !!model,
  });
  whatIfs.load(problem);
  byId("model-solver").value = objectText(solver);
  carried = { start: problem.start, detail };
}

function read() {
  const reading = new Reading();
  const model = menu.value ? { library: menu.value } : { text: editor.text };
  const parts = { data: data.read(reading), start: carried.start, ...whatIfs.read(reading) };
  const solver = reading.take(["solver"], parseObject, byId("model-solver").value);
  reading.finish();
  const ifAny = (texts) => (texts.length ? texts : undefined);
  const remarks = { warnings: ifAny(data.warnings), what_was_read: ifAny(data.facts) };
  const problem = { kind: "model", ...model, ...parts };
  return JSON.stringify({ problem, solver, detail: carried.detail, ...remarks });
}

function locate([part, ...path]) {
  if (part === "solver") return byId("model-solver");
  return path[0] === "data" ? data.locate(path[1]) : whatIfs.locate(path);
}

function showError(error) {
  const [first] = markText(error.errors);
  if (first?.pointer === "/problem/text") editor.goTo(first.position);
  else showFaults(byId("model-faults"), error, locate);
}

async function present(run, body) {
  const { text } = editor;
  isEdited = false;
  const [outcome] = (await run) ?? [];
  if (!outcome) return;
  const { job, report } = outcome;
  fill(answer);
  markStale();
  if (job.error) throw new Refusal(job.error);
  const printed = [
    printTitle("Model report", job, report?.subject),
    card("The model", el("pre", {}, text)),
  ];
  fill(
    answer,
    el("div", { className: "print-only" }, printed),
    answerCards(outcome),
    whatIfCard(outcome),
    certificateCard(outcome, { isOpen: true }),
    shareCard(outcome, body),
  );
  markStale();
  if (isEdited) return;
  answer.focus({ preventScroll: true });
  answer.scrollIntoView();
}

async function solve() {
  if (runner.busy) return;
  clear();
  markText();
  try {
    requireFilesRead();
    const body = read();
    await present(runner.start([body]), body);
  } catch (error) {
    edited();
    showError(error);
  }
}

async function setUp() {
  library = (await getModels()).models;
  editor = await createEditor(byId("model-editor"), { onchange: textEdited, onrun: solve });
  offer(menu, [["", "My own"], ...library.map(({ name }) => [name, name, "The library"])]);
  menu.onchange = () => {
    remember("#model");
    if (data.isOwn) showText(menu.value, chosen()?.text ?? ownText);
    else load({ problem: { library: menu.value, data: chosen()?.sample } });
    edited();
  };
  form.oninput = ({ target }) => target === menu || edited();
  form.onsubmit = (event) => {
    event.preventDefault();
    solve();
  };
  load({ problem: {} });
  form.inert = false;
}

/** Set the view up once, or again if that failed. */
function start() {
  started ??= setUp().catch((error) => {
    started = null;
    throw error;
  });
  return started;
}

async function reopen([id], [body]) {
  await start();
  load(JSON.parse(body));
  await present(runner.follow([id]), body).catch(showError);
}

export const model = { kinds: ["model"], start, reopen };
