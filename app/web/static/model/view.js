// The model view: joins the library, the editor, the data, the job and its answer.

import { answerCards, certificateCard, frontMatter, whatIfCard } from "../shared/answer.js";
import { fetchJson, postJson } from "../shared/api.js";
import { alertBox, byId, card, el, fill, offer, quietButton } from "../shared/dom.js";
import { takeFiles } from "../shared/drops.js";
import { Field } from "../shared/field.js";
import { JobForm } from "../shared/job-form.js";
import { OBJECT } from "../shared/parse.js";
import { remember } from "../shared/runner.js";
import { saveButton, shareCard } from "../shared/share.js";
import * as data from "./data.js";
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
/** Stands in the editor for a reopened job's .nl file. */
const NL = { text: "# The model is an .nl file. It is sent unchanged until you edit this text.\n" };

const menu = byId("model-menu");
const solver = new Field("model-solver", OBJECT);
export const jobs = new JobForm("model", { load, read, locate, show, drawer });
let editor, library, started, pause;
/** The parts of a reopened request that the form has no place for. */
let carried = {};
/** What the user wrote, which outlasts a look at the library. */
let ownText = FIRST_TEXT;

/** Mark the faults that have a place in the text, and say each under the editor. */
function markText(faults = []) {
  const placed = faults.filter(({ position }) => position);
  const link = (position) => quietButton("Show", () => editor.goTo(position));
  const said = ({ detail, position }) => el("p", `${detail} `, link(position));
  editor.mark(placed);
  fill(byId("model-text-faults"), placed.length > 0 && alertBox(placed.map(said)));
  return placed;
}

async function check() {
  const { text } = editor;
  const checking = postJson("v1/model-checks", JSON.stringify({ text }));
  const { inputs, errors } = await checking.catch((error) => error);
  if (text !== editor.text) return;
  if (inputs) data.show(inputs);
  else if (errors?.length) markText(errors);
}

/** Say which model of the library the text is, if any. */
function showChoice({ name = "", summary } = {}) {
  const path = () => `v1/models/${name}/workbook.xlsx`;
  menu.value = name;
  fill(byId("model-summary"), summary);
  fill(byId("model-workbook"), name && saveButton("Workbook to fill in", `${name}.xlsx`, path));
  markText();
}

function textEdited() {
  ownText = editor.text;
  showChoice();
  jobs.edited();
  clearTimeout(pause);
  pause = setTimeout(check, PAUSE_MS);
}

/** Show a model of the library, or else the user's own. */
function showText(model) {
  editor.text = model?.text ?? ownText;
  showChoice(model);
  data.show(model?.inputs ?? []);
  if (!model) check();
}

function load({ problem, ...beside }) {
  const model = problem.nl ? NL : library.get(problem.library);
  ownText = problem.text ?? ownText;
  showText(model);
  const isSample = model?.sample && problem.data === model.sample;
  data.load(problem.data ?? {}, { ...beside, isSample });
  whatIfs.load(problem);
  solver.load(beside.solver);
  carried = { nl: problem.nl, start: problem.start, detail: beside.detail };
}

function read(reading) {
  markText();
  const own = carried.nl && editor.text === NL.text ? { nl: carried.nl } : { text: editor.text };
  const model = menu.value ? { library: menu.value } : own;
  const parts = { data: data.read(reading), start: carried.start, ...whatIfs.read(reading) };
  const beside = { solver: solver.read(reading, "solver"), detail: carried.detail };
  return [{ problem: { kind: "model", ...model, ...parts }, ...beside, ...data.remarks }];
}

function locate([part, ...path]) {
  if (part === "solver") return solver.control;
  return path[0] === "data" ? data.locate(path[1]) : whatIfs.locate(path);
}

/** A fault that is only in the text needs no other message. */
function show(error) {
  const [first] = markText(error.errors);
  if (first?.pointer !== "/problem/text") return false;
  editor.goTo(first.position);
  return true;
}

function drawer() {
  const text = card("The model", el("pre", editor.text));
  return ([outcome]) => {
    if (outcome.job.error) return;
    const title = frontMatter("Model report", outcome.job, outcome.report?.subject, text);
    const evidence = [certificateCard(outcome, { open: true }), shareCard(outcome)];
    fill(byId("model-answer"), title, answerCards(outcome), whatIfCard(outcome), evidence);
  };
}

async function takeDropped(...files) {
  const isText = ({ name }) => name.toLowerCase().endsWith(".eq");
  if (files.some(isText)) {
    editor.text = await files.find(isText).text();
    textEdited();
  }
  const tables = files.filter((file) => !isText(file));
  if (tables.length) await data.readTables(tables, () => editor.text);
}

function choose() {
  const model = library.get(menu.value);
  remember("#model");
  if (data.isOwn()) return showText(model);
  jobs.reset();
  load({ problem: { library: menu.value, data: model?.sample } });
}

async function setUp() {
  const { models } = await fetchJson("v1/models");
  library = new Map(models.map((model) => [model.name, model]));
  editor = await createEditor(byId("model-editor"), textEdited, () => jobs.solve());
  offer(menu, [["", "My own"], ...models.map(({ name }) => [name, name, "The library"])]);
  const accepted = { accept: ".eq", multiple: true };
  takeFiles(byId("model-zone"), byId("model-file-report"), takeDropped, accepted);
  menu.onchange = choose;
  load({ problem: {} });
  byId("model-form").inert = false;
}

/** Set the view up once, or again if that failed. */
export function start() {
  started ??= setUp().catch((error) => {
    started = null;
    throw error;
  });
  return started;
}
