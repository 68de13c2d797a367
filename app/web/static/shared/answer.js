// The cards of an answer: its warnings, its figures, and what is proved.

import { convergencePlot } from "./convergence.js";
import { card, el, fold, heading, hint, list, notice } from "./dom.js";
import { duration, plural } from "./format.js";
import { drawAnswer, drawBlocks, sectionsOf } from "./report.js";
import { reportButtons } from "./share.js";

export const STATUSES = {
  converged: "Converged",
  iteration_limit: "Out of iterations",
  time_limit: "Out of time",
  cancelled: "Cancelled",
  stalled: "Stalled",
  diverged: "Diverged",
  no_equilibrium: "No equilibrium",
};
const TITLES = { converged: "The equilibrium", no_equilibrium: "No equilibrium" };

export function verdict({ status, message }) {
  if (status === "converged") return el("p", { className: "verdict" }, message);
  return notice(el("strong", {}, `${STATUSES[status] ?? status}. `), message);
}

/** The doubts about the data, which stand above an answer. */
export function warnings({ warnings = [] }) {
  if (!warnings.length) return null;
  return el(
    "section",
    { className: "notice warnings", ariaLabel: "Warnings" },
    el("strong", {}, "Check the data: the answer may be wrong for it."),
    list(warnings),
  );
}

export function answerCards({ job, report }) {
  const { result } = job;
  if (!result) return notice("The job was cancelled before it began.");
  return [
    warnings(result),
    card(
      TITLES[result.status] ?? "Not solved: the last point reached",
      el("div", { className: "card-tools" }, reportButtons(job)),
      verdict(result),
      result.status === "no_equilibrium" && result.certificate.notes.map((note) => hint(note)),
      drawAnswer(report),
      result.what_was_read?.length > 0 && [heading("What was read"), list(result.what_was_read)],
    ),
  ];
}

export function whatIfCard({ report = { sections: [] } }) {
  const part = (title, section) =>
    el(
      "section",
      { className: "what-if answered", ariaLabel: title },
      heading(title),
      drawBlocks(section),
    );
  const parts = [
    ...sectionsOf(report, "scenario").map((each) => part(each.title, each)),
    ...sectionsOf(report, "sweep").map((each) => part(`Varying ${each.title}`, each)),
  ];
  return parts.length > 0 && card("Scenarios and sweep", parts);
}

/** With a `trace`, its plot and the details of the run are in a fold, which may start open. */
export function certificateCard({ job: { result }, report, trace }, { isOpen = false } = {}) {
  if (!result) return null;
  const { certificate, method, iterations, seconds } = result;
  const notes = certificate.notes.map((note) => el("p", { className: "hint prose" }, note));
  const run = el("p", {}, `The run took ${plural(iterations, "step")} and ${duration(seconds)}.`);
  const plot =
    trace?.d.length > 0 &&
    convergencePlot([{ label: `method: ${method}`, trace, rate: certificate.rate }]);
  const details = plot ? fold("How the solver got there", [run, plot], { open: isOpen }) : run;
  return card("How sure is this?", list(report.claims), notes, details);
}
