// The comparison view: joins its form, its jobs and their answers.

import { byId, fill } from "../shared/dom.js";
import { JobForm } from "../shared/job-form.js";
import { answerCards } from "./answer.js";
import { load, locate, read } from "./form.js";
import { splitOptions, variantLabel } from "./variants.js";

const drawer = (bodies) => (outcomes) => {
  if (outcomes.every(({ job }) => job.error)) return;
  const label = (i) => variantLabel(splitOptions(JSON.parse(bodies[i]).solver).variant);
  const runs = outcomes.map((outcome, i) => ({ ...outcome, label: label(i), body: bodies[i] }));
  fill(byId("methods-answer"), answerCards(runs));
};

const jobs = new JobForm("methods", { read, locate, drawer });
byId("methods-form").oninput = () => jobs.edited();

function reopen(ids, bodies) {
  jobs.reset();
  load(bodies.map((body) => JSON.parse(body)));
  return jobs.follow(ids, bodies);
}

export const methods = { kinds: ["affine", "random"], reopen };
