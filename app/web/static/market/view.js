// The market view: joins the form, the files, the what-ifs, the job and its answer.

import { answerCards, certificateCard, frontMatter } from "../shared/answer.js";
import { fetchJson } from "../shared/api.js";
import { byId, card, fill, heading, list } from "../shared/dom.js";
import { takeFiles } from "../shared/drops.js";
import { JobForm } from "../shared/job-form.js";
import { linkedJobs, remember } from "../shared/runner.js";
import { shareCard } from "../shared/share.js";
import * as further from "./files/further.js";
import { partsOf } from "./files/parts.js";
import * as upload from "./files/upload.js";
import * as form from "./form/form.js";
import { allWarnings, setWarnings } from "./form/warnings.js";
import * as whatIfs from "./what-ifs/list.js";

const BLANK = { problem: { demand: { kind: "linear" }, firms: [{}, {}] } };
/** The example for each way to start. */
const FIRST_EXAMPLES = { costs: "cement_merger", shares: "cement_shares" };

/** It names the example that the form holds unedited, if it does. */
const examples = byId("example");
const locate = (path, reveal) => form.locate(path, reveal) ?? whatIfs.locate(path);
export const jobs = new JobForm("market", { load, read, locate, drawer });
const showError = (error) => jobs.showError(error);

function load({ problem: { scenarios, sweep, ...problem }, warnings, ...beside }) {
  nameExample("");
  whatIfs.load({ scenarios, sweep });
  setWarnings("firms", warnings ?? []);
  upload.forget();
  further.forget();
  form.load(problem, beside);
}

/** Put a file's table in the form. `previous` is what an earlier reading of that file gave. */
function takeTable(table, previous) {
  const present = examples.value ? null : { ...form.draft(), ...whatIfs.read() };
  const { scenarios, sweep, ...parts } = partsOf(table, previous, present);
  remember("#market");
  nameExample("");
  jobs.reset();
  whatIfs.load({ scenarios, sweep });
  setWarnings("firms", table.warnings);
  return form.update(parts);
}

function nameExample(name) {
  examples.value = name;
  fill(byId("example-source"), examples.selectedOptions[0].dataset.source);
}

async function loadExample(name) {
  nameExample(name);
  const files = [name, examples.selectedOptions[0].dataset.with].filter(Boolean);
  const fetchFile = (file) => fetchJson(`static/examples/${file}.json`);
  const requests = await Promise.all(files.map(fetchFile));
  // The form may have been given something else meanwhile.
  if (examples.value !== name) return;
  const parts = requests.map((request) => request.problem);
  const scenarios = parts.flatMap((part) => part.scenarios ?? []);
  jobs.reset();
  load({ ...requests[0], problem: Object.assign({}, ...parts, { scenarios }) });
  nameExample(name);
}

function read(reading) {
  const request = form.read(reading);
  const facts = [upload.source?.table.what_was_read ?? [], Object.values(further.facts)].flat(2);
  Object.assign(request.problem, whatIfs.read());
  if (allWarnings().length) request.warnings = allWarnings();
  if (facts.length) request.what_was_read = facts;
  return [request];
}

function drawer() {
  const asked = whatIfs.read();
  const source = upload.source?.file.name ?? (examples.value && examples.selectedOptions[0].text);
  const notes = list(upload.source?.notes ?? []);
  const inputs = card("The inputs", form.asText(), notes && [heading("Notes on the file"), notes]);
  return ([outcome]) => {
    whatIfs.show(asked, outcome.report);
    fill(byId("market-share"), shareCard(outcome));
    if (outcome.job.error) return;
    fill(byId("market-inputs"), frontMatter("Market report", outcome.job, source, inputs));
    fill(byId("market-answer"), answerCards(outcome));
    fill(byId("market-evidence"), certificateCard(outcome));
  };
}

function edited() {
  nameExample("");
  jobs.edited();
}

function chooseExample(name) {
  remember("#market");
  loadExample(name).catch(showError);
}

byId("market-form").oninput = ({ target }) => {
  if (!target.closest(".sources, .starts, #file-view, [type=file]")) edited();
};
byId("starts").onchange = ({ target }) => {
  // An example stands for no one's data, so it makes way for the other start's.
  if (examples.value) return chooseExample(FIRST_EXAMPLES[target.value]);
  form.switchStart();
  edited();
};
examples.onchange = () => chooseExample(examples.value);
takeFiles(byId("drop-zone"), byId("file-report"), (file) => upload.open(file, takeTable));
whatIfs.watch(jobs);
load(BLANK);
if (!linkedJobs().length) loadExample(FIRST_EXAMPLES.costs).catch(showError);
