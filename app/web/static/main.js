// Show the view that the address names, and reopen the jobs in it.

import * as market from "./market/view.js";
import * as methods from "./methods/view.js";
import * as model from "./model/view.js";
import { answerCards, certificateCard, whatIfCard } from "./shared/answer.js";
import { fetchJson, jobPath, send } from "./shared/api.js";
import { alertBox, byId, fill } from "./shared/dom.js";
import { linkedJobs, withReport } from "./shared/runner.js";

const VIEWS = { market, model, methods };
const VIEW_OF_KIND = { cournot: "market", model: "model", affine: "methods", random: "methods" };

async function show(name) {
  for (const view of Object.keys(VIEWS)) {
    byId(`${view}-view`).hidden = view !== name;
    byId(`${view}-link`).ariaCurrent = view === name ? "page" : null;
  }
  if (name === "model") await model.start();
}

/** A kind that has no form here still has its report. */
async function showReport(job) {
  if (!job.result) throw new Error(job.error?.detail ?? `It is ${job.state}.`);
  const outcome = await withReport(job);
  fill(byId("other-view"), answerCards(outcome), whatIfCard(outcome), certificateCard(outcome));
}

async function reopen(ids) {
  const address = location.hash;
  const job = await fetchJson(jobPath(ids[0]));
  if (job.kind === "batch") throw new Error("It is a batch, and this page shows single problems.");
  const requestOf = async (id) => (await send(jobPath(id, "request"))).text();
  const bodies = await Promise.all(ids.map(requestOf));
  if (location.hash !== address) return;
  const name = VIEW_OF_KIND[job.kind];
  await show(name);
  if (name) await VIEWS[name].jobs.reopen(bodies, ids);
  else await showReport(job);
}

async function route() {
  for (const id of ["link-fault", "other-view"]) fill(byId(id));
  const ids = linkedJobs();
  const name = Object.keys(VIEWS).find((each) => `#${each}` === location.hash) ?? "market";
  try {
    await (ids.length ? reopen(ids) : show(name));
  } catch (error) {
    const what = ids.length ? "job" : "view";
    fill(byId("link-fault"), alertBox(`This ${what} cannot be opened. ${error.message}`));
  }
}

addEventListener("hashchange", route);
route();
