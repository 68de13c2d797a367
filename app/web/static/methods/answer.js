// Compared runs: one plot, one table, and the details of the run that the user picks.

import { certificateCard, STATUSES, verdict, warnings } from "../shared/certificate.js";
import { convergencePlot } from "../shared/convergence.js";
import { card, el, fill, hint, offer } from "../shared/dom.js";
import { bound, count, duration, factor } from "../shared/format.js";
import { jobLink } from "../shared/links.js";
import { printTitle } from "../shared/print.js";
import { shareCard } from "../shared/share.js";
import { numberColumn, table, textColumn } from "../shared/table.js";

const MOST_ENTRIES = 12;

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

function point({ x, status }) {
  if (status === "no_equilibrium") return null;
  if (!x.length) return hint("The request asks for a summary, which leaves x out.");
  const entries = x.slice(0, MOST_ENTRIES).map((entry) => Number(entry.toPrecision(7)));
  const more = x.length > MOST_ENTRIES ? `, … ${count(x.length - MOST_ENTRIES)} more` : "";
  return el("pre", {}, `x = (${entries.join(", ")}${more})`);
}

function details(runs) {
  const [outcome, cards] = [el("div"), el("div")];
  const select = offer(
    el("select", { onchange: show }),
    runs.map(({ job, label }) => [job.id, label]),
  );

  function show() {
    const { job, body } = runs[select.selectedIndex];
    const withoutResult = el(
      "p",
      { className: "notice" },
      job.error?.detail ?? "The job was cancelled before it began.",
    );
    fill(
      outcome,
      job.result ? [warnings(job.result), verdict(job.result), point(job.result)] : withoutResult,
    );
    const tables = job.result?.x.length ? [["x", "x"]] : [];
    fill(cards, job.result && certificateCard(job.result), shareCard(job, body, tables));
  }

  show();
  return [
    card("The answer", runs.length > 1 && el("label", {}, "Found by ", select), outcome),
    cards,
  ];
}

function describe(body) {
  const { kind, size, seed = 0, q } = JSON.parse(body).problem;
  return kind === "random"
    ? `The paper’s generator, size ${size}, seed ${seed}`
    : `Matrices of size ${q.length}`;
}

/** `runs` are {label, body, job, trace}. */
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
      printTitle("Methods compared", runs[0].job, describe(runs[0].body)),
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
