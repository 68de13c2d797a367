// The market view: joins the form, the what-ifs, the job and its answer.

import { Refusal } from "../shared/api.js";
import { byId, el, fill } from "../shared/dom.js";
import { clearFaults, showFaults } from "../shared/faults.js";
import { remember } from "../shared/links.js";
import { Runner } from "../shared/runner.js";
import { shareCard } from "../shared/share.js";
import { answerCards, csvTables } from "./answer.js";
import { fetchExample, FIRST_EXAMPLE, nameExample } from "./examples.js";
import { MarketForm } from "./form.js";
import { acceptFiles } from "./upload.js";
import { WhatIfs } from "./what-ifs.js";

const BLANK = { problem: { demand: { kind: "linear" }, firms: [{}, {}] } };

const runner = new Runner(byId("market-progress"), byId("market-form").querySelector(".primary"));
const whatIfs = new WhatIfs({ onadd: () => solve({ stay: true }), isBusy: () => runner.busy });
const form = new MarketForm(() => whatIfs.offerFirms(form.firms));
let editedSinceSolve = false;

function clearMessages() {
  clearFaults(byId("market-view"));
  for (const id of ["market-faults", "file-report", "link-fault"]) fill(byId(id));
}

function clearAnswer() {
  for (const id of ["market-answer", "market-share"]) fill(byId(id));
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
  form.load(problem, beside);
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
  const asked = whatIfs.read();
  editedSinceSolve = false;
  let outcomes;
  try {
    outcomes = await run;
  } catch (error) {
    editedSinceSolve = true;
    throw error;
  }
  if (!outcomes) return;
  const [{ job, trace }] = outcomes;
  const place = byId("what-ifs").getBoundingClientRect().top;
  clearAnswer();
  whatIfs.show(asked, job.result?.economics);
  fill(byId("market-share"), shareCard(job, body, csvTables(job.result?.economics)));
  if (job.error) throw new Refusal(job.error);
  fill(
    byId("market-answer"),
    job.result
      ? answerCards(job.result, trace, JSON.parse(body).problem)
      : el("p", { className: "notice" }, "The job was cancelled before it began."),
  );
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
    const { problem, ...beside } = form.read();
    const body = JSON.stringify({ problem: { ...problem, ...whatIfs.read() }, ...beside });
    await present(runner.start([body]), body, options);
  } catch (error) {
    showError(error);
  }
}

function start({ withExample }) {
  byId("market-form").onsubmit = (event) => {
    event.preventDefault();
    solve();
  };
  byId("market-form").oninput = ({ target }) => {
    if (["example", "file"].includes(target.id)) return;
    nameExample("");
    editedSinceSolve = true;
    markStale();
  };
  byId("example").onchange = ({ target }) => {
    remember("#market");
    loadExample(target.value);
  };
  acceptFiles((table) => {
    remember("#market");
    nameExample("");
    begin({});
    form.loadTable(table);
  });
  load(BLANK);
  if (withExample) loadExample(FIRST_EXAMPLE);
}

async function reopen(id, body) {
  nameExample("");
  load(JSON.parse(body));
  await present(runner.follow([id]), body).catch(showError);
}

export const market = { start, reopen };
