// Show the view that the address names, and reopen the jobs in it.

import { market } from "./market/view.js";
import { methods } from "./methods/view.js";
import { model } from "./model/view.js";
import { answerCards, certificateCard, whatIfCard } from "./shared/answer.js";
import { getJob, getRequestText } from "./shared/api.js";
import { byId, fill } from "./shared/dom.js";
import { alertBox } from "./shared/faults.js";
import { linkedJobs } from "./shared/links.js";
import { withReport } from "./shared/runner.js";

const VIEWS = { market, model, methods };

function show(name) {
  for (const view of Object.keys(VIEWS)) {
    byId(`${view}-view`).hidden = view !== name;
    byId(`${view}-link`).ariaCurrent = view === name ? "page" : null;
  }
}

/** A kind that has no form here still has its report. */
async function showReport(job) {
  if (!job.result) throw new Error(job.error?.detail ?? `It is ${job.state}.`);
  const outcome = await withReport(job);
  const cards = [answerCards, whatIfCard, certificateCard].map((draw) => draw(outcome));
  fill(byId("other-view"), cards);
}

async function reopen(ids) {
  const address = location.hash;
  const job = await getJob(ids[0]);
  if (job.kind === "batch") throw new Error("It is a batch, and this page shows single problems.");
  const bodies = await Promise.all(ids.map(getRequestText));
  if (location.hash !== address) return;
  const name = Object.keys(VIEWS).find((each) => VIEWS[each].kinds.includes(job.kind));
  show(name);
  await (name ? VIEWS[name].reopen(ids, bodies) : showReport(job));
}

async function route() {
  for (const id of ["link-fault", "other-view"]) fill(byId(id));
  const ids = linkedJobs();
  const name = Object.keys(VIEWS).find((each) => `#${each}` === location.hash) ?? "market";
  try {
    if (ids.length) return await reopen(ids);
    show(name);
    if (name === "model") await model.start();
  } catch (error) {
    const what = ids.length ? "job" : "view";
    fill(byId("link-fault"), alertBox(`This ${what} cannot be opened. ${error.message}`));
  }
}

addEventListener("hashchange", route);
market.start({ withExample: !linkedJobs().length });
route();
