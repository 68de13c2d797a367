// The cards of an answer: its warnings, its figures, and what is proved.

import { convergencePlot } from "./convergence.js";
import { card, el, elWith, fold, heading, hint, list, notice } from "./dom.js";
import { capitalised, duration, plural } from "./format.js";
import { drawAnswer, drawBlocks, sectionsOf } from "./report.js";
import { reportButtons } from "./share.js";

export const NOT_BEGUN = "The job was cancelled before it began.";
const LIMITS = { iteration_limit: "Out of iterations", time_limit: "Out of time" };
const TITLES = { converged: "The equilibrium", no_equilibrium: "No equilibrium" };

export const statusName = (status) => LIMITS[status] ?? capitalised(status.replaceAll("_", " "));

/** What stands before an answer on paper. `source` says where its problem came from. */
export function frontMatter(title, job, source, ...inputs) {
  const style = { dateStyle: "long", timeStyle: "short" };
  const date = new Date(job.ended_at).toLocaleString("en-GB", style);
  const origin = hint(source && `${source} · `, `${date} · goldeq job ${job.id}`);
  return el("div.print-only", el("div.report-title", el("h1", title), origin), inputs);
}

export function verdict({ status, message }) {
  if (status === "converged") return el("p.verdict", message);
  return notice(el("strong", `${statusName(status)}. `), message);
}

/** The doubts about the data, which stand above an answer. */
export function warnings({ warnings = [] }) {
  if (!warnings.length) return null;
  const lead = el("strong", "Check the data: the answer may be wrong for it.");
  return elWith("section.notice.warnings", { ariaLabel: "Warnings" }, lead, list(warnings));
}

export function answerCards({ job, report }) {
  const { result } = job;
  if (!result) return notice(NOT_BEGUN);
  const answer = card(
    TITLES[result.status] ?? "Not solved: the last point reached",
    el("div.card-tools", reportButtons(job)),
    verdict(result),
    result.status === "no_equilibrium" && result.certificate.notes.map((note) => hint(note)),
    drawAnswer(report),
    result.what_was_read?.length > 0 && [heading("What was read"), list(result.what_was_read)],
  );
  return [warnings(result), answer];
}

export function whatIfCard({ report }) {
  const parts = [...sectionsOf(report, "scenario"), ...sectionsOf(report, "sweep")].map((part) => {
    const title = part.role === "sweep" ? `Varying ${part.title}` : part.title;
    const content = [heading(title), drawBlocks(part)];
    return elWith("section.what-if.answered", { ariaLabel: title }, content);
  });
  return parts.length > 0 && card("Scenarios and sweep", parts);
}

/** With a `trace`, its plot and the details of the run are in a fold, which may start `open`. */
export function certificateCard({ job: { result }, report, trace }, { open = false } = {}) {
  if (!result) return null;
  const { certificate, method, iterations, seconds } = result;
  const notes = certificate.notes.map((note) => el("p.hint.prose", note));
  const run = el("p", `The run took ${plural(iterations, "step")} and ${duration(seconds)}.`);
  const curve = { label: `method: ${method}`, trace, rate: certificate.rate };
  const plot = trace?.d.length > 0 && convergencePlot([curve]);
  const details = plot ? fold("How the solver got there", [run, plot], { open }) : run;
  return card("How sure is this?", list(report.claims), notes, details);
}
