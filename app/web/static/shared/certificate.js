// A result's status and certificate, in plain words. Only what the service proved is claimed.

import { card, el, list, notice } from "./dom.js";
import { bound, count, duration, factor, plural } from "./format.js";

export const STATUSES = {
  converged: "Converged",
  iteration_limit: "Out of iterations",
  time_limit: "Out of time",
  cancelled: "Cancelled",
  stalled: "Stalled",
  diverged: "Diverged",
  no_equilibrium: "No equilibrium",
};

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

const claim = (headline, text) => [el("strong", {}, `${headline} `), text];

function uniqueness({ certificate: { unique }, economics }) {
  if (unique === false) return claim("There are several equilibria.", "This is proved.");
  if (!unique) return claim("Uniqueness is not proved.", "There may be other equilibria.");
  // Shared limits admit many Nash equilibria, and the proof is about the variational one.
  const which = economics?.limits.length ? " with one shadow price for each limit" : "";
  return claim(`There is exactly one equilibrium${which}.`, "This is proved.");
}

function accuracy({ certificate: { error_bound, unique }, economics }, { periods }) {
  if (error_bound === null) {
    return claim("No error bound is proved.", "The distance to an exact equilibrium is not known.");
  }
  const priceBounds = (economics?.markets ?? []).map((market) => market.price_error_bound);
  const prices =
    priceBounds.length && !priceBounds.includes(null)
      ? `${priceBounds.length > 1 ? "Every" : "The"} price is within ${bound(Math.max(...priceBounds))}. `
      : "";
  const where = economics?.markets.length > 1 ? " for each market" : "";
  const when = periods ? " in each hour" : "";
  const subject = economics ? `Each firm’s output${where}${when}` : "Every entry of x";
  const target = unique === false ? "its value in one of them" : "its exact value";
  return claim(
    `${subject} ${error_bound ? `is within ${bound(error_bound)} of` : "has"} ${target}.`,
    `${prices}This is proved, rounding included.`,
  );
}

function deviation({ owners }, problem) {
  const gaps = owners.map((owner) => owner.best_response_gap);
  if (gaps.includes(null)) {
    return claim(
      "An owner may be able to do better.",
      "What it could gain by acting alone has no bound, or was not found.",
    );
  }
  const largest = gaps.reduce((a, b) => Math.max(a, b), 0);
  const terms =
    problem.owners?.length || problem.network
      ? "on the request’s terms: its conduct, contracts and stakes count, a leader foresees its " +
        "followers’ reply, and a grid’s charges are taken as given"
      : "with its rivals’ outputs held fixed";
  return claim(
    largest
      ? `The most that an owner gains by acting alone is ${bound(largest)}.`
      : "No owner gains by acting alone.",
    `Each owner’s own problem was solved again, ${terms}.`,
  );
}

function speed(rate) {
  return claim(
    "The method’s speed is proved.",
    `Over the ${plural(rate.steps, "fixed step")} taken, a bound on the squared error shrinks by a factor of ` +
      `${factor(rate.theta)} a step, so ${count(rate.iterations_needed)} of them would be sure to meet the tolerance.`,
  );
}

/** `problem` is that of a market's request. `present` may fold away the details of the run. */
export function certificateCard(result, problem = {}, present = (details) => details) {
  const { certificate, economics, status, iterations, seconds } = result;
  const claims =
    status === "no_equilibrium"
      ? [claim("There is no equilibrium.", "This is proved.")]
      : [
          status !== "converged" &&
            claim(
              "The point reached is not known to be an equilibrium.",
              "The run did not converge.",
            ),
          uniqueness(result),
          accuracy(result, problem),
          // A summary has no owners, and gives their largest gain in its notes.
          economics?.owners.length > 0 && deviation(economics, problem),
        ];
  const notes = certificate.notes.map((note) => el("p", { className: "hint prose" }, note));
  const run = el(
    "p",
    { className: "prose" },
    `The run took ${plural(iterations, "step")} and ${duration(seconds)}. `,
    certificate.rate && speed(certificate.rate),
  );
  return card("How sure is this?", list(claims.filter(Boolean)), notes, present(run));
}
