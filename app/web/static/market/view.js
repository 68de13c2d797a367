// The market view: joins the form, the what-ifs, the job and its answer.

import { answerCards, certificateCard } from "../shared/answer.js";
import { Refusal } from "../shared/api.js";
import { byId, card, fill, heading, list } from "../shared/dom.js";
import { clearFaults, showFaults } from "../shared/faults.js";
import { remember } from "../shared/links.js";
import { printTitle } from "../shared/print.js";
import { Runner } from "../shared/runner.js";
import { shareCard } from "../shared/share.js";
import { exampleHeld, fetchExample, FIRST_EXAMPLES, nameExample } from "./examples.js";
import { FurtherFile } from "./files/further.js";
import { partsOf } from "./files/parts.js";
import { requireFilesRead } from "../shared/questions.js";
import { Upload } from "./files/upload.js";
import { MarketForm } from "./form/form.js";
import { WhatIfs } from "./what-ifs/list.js";

const BLANK = { problem: { demand: { kind: "linear" }, firms: [{}, {}] } };

const runner = new Runner(byId("market-progress"), byId("market-form").querySelector(".primary"));
const whatIfs = new WhatIfs({ onadd: () => solve({ stay: true }), isBusy: () => runner.busy });
const form = new MarketForm((outline) => (whatIfs.market = outline));
const upload = new Upload(takeTable);
const furtherFiles = ["market", "period", "line"].map(
  (noun) =>
    new FurtherFile(noun, () => ({ problem: form.draft, source: upload.source }), takeFurther),
);
let editedSinceSolve = false;

function clearMessages() {
  clearFaults(byId("market-view"));
  for (const id of ["market-faults", "link-fault"]) fill(byId(id));
}

function clearAnswer() {
  for (const id of ["market-inputs", "market-answer", "market-evidence", "market-share"])
    fill(byId(id));
  markStale();
}

function markStale() {
  byId("stale").hidden = !(editedSinceSolve && byId("market-answer").hasChildNodes());
}

function showError(error) {
  showFaults(
    byId("market-faults"),
    error,
    (path, reveal) => form.locate(path, reveal) ?? whatIfs.locate(path),
  );
}

/** Leave the present market and its job behind. */
function begin(problem) {
  runner.leave();
  clearMessages();
  clearAnswer();
  whatIfs.load(problem);
}

function load({ problem: { scenarios, sweep, ...problem }, ...beside }) {
  begin({ scenarios, sweep });
  for (const files of [upload, ...furtherFiles]) files.forget();
  form.load(problem, beside);
}

/** Put a file's table in the form. `previous` is what an earlier reading of that file gave. */
function takeTable(table, previous) {
  const present = { ...form.draft, ...whatIfs.read() };
  const { scenarios, sweep, ...parts } = partsOf(table, previous, exampleHeld() ? null : present);
  remember("#market");
  nameExample("");
  begin({ scenarios, sweep });
  const kept = form.warnings.filter(isOfFurtherFile);
  return form.update(parts, [...(table.warnings ?? []), ...kept]);
}

const isOfFurtherFile = (warning) => furtherFiles.some((file) => file.warnings.includes(warning));

function takeFurther(parts, outdated) {
  const kept = form.warnings.filter((warning) => !outdated.includes(warning));
  form.update(parts, [...new Set([...kept, ...furtherFiles.flatMap((file) => file.warnings)])]);
  edited();
}

async function loadExample(name) {
  try {
    const request = await fetchExample(name);
    if (request) load(request);
  } catch (error) {
    showError(error);
  }
}

/** Wait for a job and show its answer, moving there unless the user should `stay` where they are. */
async function present(run, body, { stay = false } = {}) {
  // Taken now, since the form may be edited while the job runs.
  const [asked, inputs] = [whatIfs.read(), form.asText()];
  const [source, notes] = [upload.source?.file.name ?? exampleHeld(), upload.source?.notes ?? []];
  editedSinceSolve = false;
  let outcomes;
  try {
    outcomes = await run;
  } catch (error) {
    editedSinceSolve = true;
    throw error;
  }
  if (!outcomes) return;
  const [outcome] = outcomes;
  const { job, report } = outcome;
  const place = byId("what-ifs").getBoundingClientRect().top;
  clearAnswer();
  whatIfs.show(asked, report);
  fill(byId("market-share"), shareCard(outcome, body));
  if (job.error) throw new Refusal(job.error);
  fill(
    byId("market-inputs"),
    printTitle("Market report", job, source),
    card("The inputs", inputs, notes.length > 0 && [heading("Notes on the file"), list(notes)]),
  );
  fill(byId("market-answer"), answerCards(outcome));
  fill(byId("market-evidence"), certificateCard(outcome));
  markStale();
  if (stay) return scrollBy(0, byId("what-ifs").getBoundingClientRect().top - place);
  if (editedSinceSolve) return;
  byId("market-answer").focus({ preventScroll: true });
  byId("market-answer").scrollIntoView();
}

async function solve(options) {
  if (runner.busy) return;
  clearMessages();
  try {
    requireFilesRead();
    const { problem, ...beside } = form.read();
    const facts = [upload.source?.table.what_was_read ?? [], ...furtherFiles.map((x) => x.facts)];
    if (facts.flat().length) beside.what_was_read = facts.flat();
    const body = JSON.stringify({ problem: { ...problem, ...whatIfs.read() }, ...beside });
    await present(runner.start([body]), body, options);
  } catch (error) {
    showError(error);
  }
}

function edited() {
  nameExample("");
  editedSinceSolve = true;
  markStale();
}

function chooseExample(name) {
  remember("#market");
  loadExample(name);
}

function start({ withExample }) {
  byId("market-form").onsubmit = (event) => {
    event.preventDefault();
    solve();
  };
  byId("market-form").oninput = ({ target }) => {
    if (target.closest(".sources, .starts, #file-view") || target.type === "file") return;
    edited();
  };
  byId("starts").onchange = ({ target }) => {
    // An example stands for no one's data, so it makes way for the other start's.
    if (exampleHeld()) return chooseExample(FIRST_EXAMPLES[target.value]);
    form.switchStart();
    edited();
  };
  byId("example").onchange = ({ target }) => chooseExample(target.value);
  load(BLANK);
  if (withExample) loadExample(FIRST_EXAMPLES.costs);
}

async function reopen([id], [body]) {
  nameExample("");
  load(JSON.parse(body));
  await present(runner.follow([id]), body).catch(showError);
}

export const market = { kinds: ["cournot"], start, reopen };
