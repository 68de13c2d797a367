// The model view: joins the library, the editor, the data, the job and its answer.

import { answerCards, certificateCard, whatIfCard } from "../shared/answer.js";
import { checkModel, getModels, getModelWorkbook } from "../shared/api.js";
import { button, byId, card, el, fill, offer } from "../shared/dom.js";
import { alertBox } from "../shared/faults.js";
import { JobForm } from "../shared/job-form.js";
import { remember } from "../shared/links.js";
import { objectText, parseObject, Reading } from "../shared/parse.js";
import { printTitle } from "../shared/print.js";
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

const [form, menu] = [byId("model-form"), byId("model-menu")];
const jobs = new JobForm("model", { read, locate, show, drawer });
const edited = () => jobs.edited();
const data = new ModelData({ text: () => editor.text, ontext: takeText, onchange: edited });
let editor, library, started, pause;
/** The parts of a reopened request that the form has no place for. */
let carried = {};
/** What the user wrote, which outlasts a look at the library. */
let ownText = FIRST_TEXT;

const chosen = () => library.find(({ name }) => name === menu.value);

/** Mark the faults that have a place in the text, and say each under the editor. */
function markText(faults = []) {
  const placed = faults.filter(({ position }) => position);
  const link = (position) => button("Show", () => editor.goTo(position), { className: "quiet" });
  const said = ({ detail, position }) => el("p", {}, `${detail} `, link(position));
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

function load({ problem, solver, warnings, what_was_read: facts, detail }) {
  jobs.reset();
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
  markText();
  const reading = new Reading();
  const model = menu.value ? { library: menu.value } : { text: editor.text };
  const parts = { data: data.read(reading), start: carried.start, ...whatIfs.read(reading) };
  const solver = reading.take(["solver"], parseObject, byId("model-solver").value);
  reading.finish();
  const ifAny = (texts) => (texts.length ? texts : undefined);
  const remarks = { warnings: ifAny(data.warnings), what_was_read: ifAny(data.facts) };
  const problem = { kind: "model", ...model, ...parts };
  return [{ problem, solver, detail: carried.detail, ...remarks }];
}

function locate([part, ...path]) {
  if (part === "solver") return byId("model-solver");
  return path[0] === "data" ? data.locate(path[1]) : whatIfs.locate(path);
}

/** A fault that is only in the text needs no other message. */
function show(error) {
  const [first] = markText(error.errors);
  if (first?.pointer !== "/problem/text") return false;
  editor.goTo(first.position);
  return true;
}

function drawer([body]) {
  const text = card("The model", el("pre", {}, editor.text));
  return ([outcome]) => {
    if (outcome.job.error) return;
    const title = printTitle("Model report", outcome.job, outcome.report?.subject);
    fill(
      byId("model-answer"),
      el("div", { className: "print-only" }, title, text),
      answerCards(outcome),
      whatIfCard(outcome),
      certificateCard(outcome, { isOpen: true }),
      shareCard(outcome, body),
    );
  };
}

async function setUp() {
  library = (await getModels()).models;
  editor = await createEditor(byId("model-editor"), {
    onchange: textEdited,
    onrun: () => jobs.solve(),
  });
  offer(menu, [["", "My own"], ...library.map(({ name }) => [name, name, "The library"])]);
  menu.onchange = () => {
    remember("#model");
    if (data.isOwn) showText(menu.value, chosen()?.text ?? ownText);
    else load({ problem: { library: menu.value, data: chosen()?.sample } });
    edited();
  };
  form.oninput = ({ target }) => target === menu || edited();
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
  await jobs.follow([id], [body]);
}

export const model = { kinds: ["model"], start, reopen };
