// The comparison view: one plot, one table, and the details of the run that the user picks.

import * as answer from "../shared/answer.js";
import { convergencePlot } from "../shared/convergence.js";
import { byId, card, el, elWith, fill, hint, menu } from "../shared/dom.js";
import { bound, count, duration, factor, orMissing } from "../shared/format.js";
import { JobForm } from "../shared/job-form.js";
import { drawAnswer } from "../shared/report.js";
import { jobLink } from "../shared/runner.js";
import { shareCard } from "../shared/share.js";
import { table } from "../shared/table.js";
import { load, locate, methodLabel, read } from "./form.js";

const UNLIKE_STEPS =
  "These runs measure Dₙ at different steps, so compare their slopes and error bounds, not their heights.";
const RATES =
  "A rate is the factor by which the squared error, or Dₙ, falls at each fixed step. Smaller is faster. ";

export const jobs = new JobForm("methods", { load, read, locate, drawer: () => draw });

function summary(runs) {
  const status = ({ job }) => answer.statusName(job.result?.status ?? job.state);
  const figure = (label, format, value) => ({
    label,
    texts: runs.map(({ job }) => (job.result ? orMissing(format)(value(job.result) ?? null) : "")),
  });
  return table("Methods compared", [
    { label: "Method", isText: true, texts: runs.map((run) => run.label) },
    { label: "Status", isText: true, texts: runs.map(status) },
    figure("Steps", count, (result) => result.iterations),
    figure("Time", duration, (result) => result.seconds),
    figure("Error at most", bound, ({ certificate }) => certificate.error_bound),
    figure("Paper’s rate", factor, ({ certificate }) => certificate.rate?.paper_theta),
    figure("Certified rate", factor, ({ certificate }) => certificate.rate?.theta),
    figure("Observed rate", factor, ({ certificate }) => certificate.rate?.observed),
  ]);
}

function convergenceCard(runs) {
  const curves = runs.filter(({ trace }) => trace);
  const steps = curves.map(({ trace }) => trace.reference_step);
  const href = jobLink(runs.map(({ job }) => job.id));
  return card(
    "Convergence",
    curves.length > 0 && convergencePlot(curves),
    !steps.every((step) => Math.abs(step / steps[0] - 1) < 1e-6) && hint(UNLIKE_STEPS),
    summary(runs),
    hint(RATES, runs.length > 1 && elWith("a.screen-only", { href }, "Link to this comparison")),
  );
}

function details(runs) {
  const [outcome, cards] = [el("div"), el("div")];
  const options = runs.map(({ job, label }) => [job.id, label]);
  const select = menu({ onchange: show }, options);
  function show() {
    const { job, report, body } = runs[select.selectedIndex];
    const { result, error } = job;
    if (result) fill(outcome, answer.warnings(result), answer.verdict(result), drawAnswer(report));
    else fill(outcome, el("p.notice", error?.detail ?? answer.NOT_BEGUN));
    fill(cards, answer.certificateCard({ job, report }), shareCard({ job, report, body }));
  }
  show();
  return [card("The answer", runs.length > 1 && el("label", "Found by ", select), outcome), cards];
}

function draw(outcomes) {
  if (outcomes.every(({ job }) => job.error)) return;
  const runs = outcomes.map((outcome) => ({
    ...outcome,
    label: methodLabel(JSON.parse(outcome.body).solver),
    rate: outcome.job.result?.certificate.rate,
  }));
  const title = answer.frontMatter("Methods compared", runs[0].job, runs[0].report?.subject);
  fill(byId("methods-answer"), title, convergenceCard(runs), details(runs));
}
