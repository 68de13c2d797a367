// The market view: joins the form, the what-ifs, the job and its answer.

import { answerCards, certificateCard } from "../shared/answer.js";
import { byId, card, fill, heading, list } from "../shared/dom.js";
import { JobForm } from "../shared/job-form.js";
import { remember } from "../shared/links.js";
import { printTitle } from "../shared/print.js";
import { shareCard } from "../shared/share.js";
import { exampleHeld, fetchExample, FIRST_EXAMPLES, nameExample } from "./examples.js";
import { FurtherFile } from "./files/further.js";
import { partsOf } from "./files/parts.js";
import { Upload } from "./files/upload.js";
import { MarketForm } from "./form/form.js";
import { WhatIfs } from "./what-ifs/list.js";

const BLANK = { problem: { demand: { kind: "linear" }, firms: [{}, {}] } };

const locate = (path, reveal) => form.locate(path, reveal) ?? whatIfs.locate(path);
const jobs = new JobForm("market", { read, locate, drawer });
const whatIfs = new WhatIfs({ onadd: () => jobs.solve(byId("what-ifs")), isBusy: () => jobs.busy });
const form = new MarketForm((outline) => (whatIfs.market = outline));
const upload = new Upload(takeTable);
const furtherFiles = ["market", "period", "line"].map(
  (noun) =>
    new FurtherFile(noun, () => ({ problem: form.draft, source: upload.source }), takeFurther),
);

function load({ problem: { scenarios, sweep, ...problem }, ...beside }) {
  jobs.reset();
  whatIfs.load({ scenarios, sweep });
  for (const files of [upload, ...furtherFiles]) files.forget();
  form.load(problem, beside);
}

/** Put a file's table in the form. `previous` is what an earlier reading of that file gave. */
function takeTable(table, previous) {
  const present = { ...form.draft, ...whatIfs.read() };
  const { scenarios, sweep, ...parts } = partsOf(table, previous, exampleHeld() ? null : present);
  remember("#market");
  nameExample("");
  jobs.reset();
  whatIfs.load({ scenarios, sweep });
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
    jobs.showError(error);
  }
}

function read() {
  const { problem, ...beside } = form.read();
  const facts = [upload.source?.table.what_was_read ?? [], ...furtherFiles.map((x) => x.facts)];
  if (facts.flat().length) beside.what_was_read = facts.flat();
  return [{ problem: { ...problem, ...whatIfs.read() }, ...beside }];
}

function drawer([body]) {
  const [asked, inputs] = [whatIfs.read(), form.asText()];
  const [source, notes] = [upload.source?.file.name ?? exampleHeld(), upload.source?.notes ?? []];
  return ([outcome]) => {
    whatIfs.show(asked, outcome.report);
    fill(byId("market-share"), shareCard(outcome, body));
    if (outcome.job.error) return;
    fill(
      byId("market-inputs"),
      printTitle("Market report", outcome.job, source),
      card("The inputs", inputs, notes.length > 0 && [heading("Notes on the file"), list(notes)]),
    );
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
  loadExample(name);
}

function start({ withExample }) {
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

function reopen([id], [body]) {
  nameExample("");
  load(JSON.parse(body));
  return jobs.follow([id], [body]);
}

export const market = { kinds: ["cournot"], start, reopen };
