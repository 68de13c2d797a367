// The comparison view: joins its form, its jobs and their answers.

import { Refusal } from "../shared/api.js";
import { byId, fill } from "../shared/dom.js";
import { clearFaults, showFaults } from "../shared/faults.js";
import { Runner } from "../shared/runner.js";
import { answerCards } from "./answer.js";
import * as form from "./form.js";
import { splitOptions, variantLabel } from "./variants.js";

const answer = byId("methods-answer");
const runner = new Runner(byId("methods-progress"), byId("methods-form").querySelector(".primary"));

const showError = (error) => showFaults(byId("methods-faults"), error, form.locate);

function clear() {
  clearFaults(byId("methods-form"));
  for (const id of ["methods-faults", "methods-answer", "link-fault"]) fill(byId(id));
}

async function present(run, requests, bodies) {
  const outcomes = await run;
  if (!outcomes) return;
  if (outcomes.every(({ job }) => job.error)) throw new Refusal(outcomes[0].job.error);
  const label = (i) => variantLabel(splitOptions(requests[i].solver).variant);
  fill(
    answer,
    answerCards(outcomes.map((outcome, i) => ({ ...outcome, label: label(i), body: bodies[i] }))),
  );
  answer.focus({ preventScroll: true });
  answer.scrollIntoView();
}

byId("methods-form").onsubmit = async (event) => {
  event.preventDefault();
  if (runner.busy) return;
  clear();
  try {
    const requests = form.read();
    const bodies = requests.map((request) => JSON.stringify(request));
    await present(runner.start(bodies), requests, bodies);
  } catch (error) {
    showError(error);
  }
};

async function reopen(ids, bodies) {
  const requests = bodies.map((body) => JSON.parse(body));
  clear();
  form.load(requests);
  await present(runner.follow(ids), requests, bodies).catch(showError);
}

export const methods = { kinds: ["affine", "random"], reopen };
