// Compared runs: one plot, one table, and the details of the run that the user picks.

import { certificateCard, STATUSES, verdict, warnings } from "../shared/answer.js";
import { convergencePlot } from "../shared/convergence.js";
import { card, el, fill, hint, offer } from "../shared/dom.js";
import { bound, count, duration, factor } from "../shared/format.js";
import { jobLink } from "../shared/links.js";
import { printTitle } from "../shared/print.js";
import { drawAnswer } from "../shared/report.js";
import { shareCard } from "../shared/share.js";
import { numberColumn, table, textColumn } from "../shared/table.js";

function summary(runs) {
  const ofResult = (label, value, format) =>
    numberColumn(
      label,
      ({ job }) => job.result && value(job.result),
      (figure, { job }) => (job.result ? format(figure) : ""),
    );
  const ofRate = (label, name) =>
    ofResult(label, (result) => result.certificate.rate?.[name] ?? null, factor);
  return table(
    "Methods compared",
    [
      textColumn("Method", (run) => run.label),
      textColumn("Status", ({ job }) => STATUSES[job.result?.status ?? job.state] ?? "Failed"),
      ofResult("Steps", (result) => result.iterations, count),
      ofResult("Time", (result) => result.seconds, duration),
      ofResult("Error at most", (result) => result.certificate.error_bound, bound),
      ofRate("Paper’s rate", "paper_theta"),
      ofRate("Certified rate", "theta"),
      ofRate("Observed rate", "observed"),
    ],
    runs,
  );
}

function details(runs) {
  const [outcome, cards] = [el("div"), el("div")];
  const select = offer(
    el("select", { onchange: show }),
    runs.map(({ job, label }) => [job.id, label]),
  );

  function show() {
    const { job, report, body } = runs[select.selectedIndex];
    const withoutResult = el(
      "p",
      { className: "notice" },
      job.error?.detail ?? "The job was cancelled before it began.",
    );
    fill(
      outcome,
      job.result ? [warnings(job.result), verdict(job.result), drawAnswer(report)] : withoutResult,
    );
    fill(cards, certificateCard({ job, report }), shareCard({ job, report }, body));
  }

  show();
  return [
    card("The answer", runs.length > 1 && el("label", {}, "Found by ", select), outcome),
    cards,
  ];
}

/** `runs` are {label, body, job, trace, report}. */
export function answerCards(runs) {
  const curves = runs
    .filter(({ trace }) => trace)
    .map(({ label, trace, job }) => ({ label, trace, rate: job.result.certificate.rate }));
  const sameStep = curves.every(
    ({ trace }) => Math.abs(trace.reference_step / curves[0].trace.reference_step - 1) < 1e-6,
  );
  return [
    el(
      "div",
      { className: "print-only" },
      printTitle("Methods compared", runs[0].job, runs[0].report?.subject),
    ),
    card(
      "Convergence",
      curves.length > 0 && convergencePlot(curves),
      !sameStep &&
        hint(
          "These runs measure Dₙ at different steps, so compare their slopes and error bounds, not their heights.",
        ),
      summary(runs),
      hint(
        "A rate is the factor by which the squared error, or Dₙ, falls at each fixed step. Smaller is faster. ",
        runs.length > 1 &&
          el(
            "a",
            { href: jobLink(runs.map(({ job }) => job.id)), className: "screen-only" },
            "Link to this comparison",
          ),
      ),
    ),
    details(runs),
  ];
}
