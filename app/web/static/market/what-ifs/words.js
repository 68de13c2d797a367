// What-ifs in words, for their names and for the report.

import { capitalised, listed } from "../../shared/format.js";
import { tidy } from "../../shared/parse.js";

export const PARAMETERS = {
  tax: "tax",
  ad_valorem: "ad valorem tax",
  marginal_cost: "marginal cost",
  quadratic_cost: "quadratic cost",
  power_cost: "power cost",
  fixed_cost: "fixed cost",
  transport_cost: "transport cost",
  min_output: "least output",
  capacity: "capacity",
  conduct: "conduct",
  forward: "forward contract",
  intercept: "demand intercept",
  slope: "demand slope",
  scale: "demand scale",
  elasticity: "demand elasticity",
  max: "limit",
};

export const OF_OWNERS = ["conduct", "forward"];

function whose({ firms, owners }) {
  if (owners) return `the plants of ${listed(owners)}`;
  return firms ? listed(firms) : "every firm";
}

/** The number that a sweep or a `set` change chooses. */
export function describeParameter({ parameter, firms, owners, market, limit, line }) {
  const single = limit ?? line ?? (OF_OWNERS.includes(parameter) && "every owner");
  const holders = firms ?? owners ?? (single && [single]);
  const of = holders ? ` ${parameter === "max" ? "on" : "of"} ${listed(holders)}` : "";
  const where = market ? ` ${parameter === "transport_cost" ? "to" : "in"} ${market}` : "";
  return `the ${PARAMETERS[parameter]}${of}${where}`;
}

function costShock({ amount, factor, ...change }) {
  const isFactor = typeof factor === "number";
  const size = isFactor ? Number((100 * factor - 100).toFixed(8)) : tidy(amount);
  return `Costs ${size < 0 ? "fall" : "rise"} by ${Math.abs(size)}${isFactor ? "%" : " per unit"} for ${whose(change)}`;
}

function cap({ name, max, weights, markets, each_period }) {
  const counted = Object.entries(weights ?? {}).map(([firm, weight]) =>
    weight === 1 ? firm : `${weight} × ${firm}`,
  );
  const what = weights ? `the output of ${listed(counted)}` : "total output";
  return `${name} holds ${what}${markets ? ` in ${listed(markets)}` : ""} to ${max}${each_period ? " in each period" : ""}`;
}

function exit({ firms, owners }) {
  if (owners) return `The plants of ${listed(owners)} close`;
  return `${listed(firms)} ${firms.length === 1 ? "closes" : "close"}`;
}

const SENTENCES = {
  merger: ({ owners: [first, ...others] }) => `${first} merges with ${listed(others)}`,
  transfer: ({ firms, owner }) => `${owner} buys ${listed(firms)}`,
  stake: ({ owner, target, weight }) =>
    `${owner} holds a stake of ${tidy(100 * weight)}% in ${target}`,
  tax: (change) =>
    `A ${change.amount < 0 ? "subsidy" : "tax"} of ${Math.abs(change.amount)} per unit on ${whose(change)}`,
  cost_shock: costShock,
  exit,
  cap,
  set: (change) => `${capitalised(describeParameter(change))} is ${change.value}`,
};

export const describeChanges = (changes) =>
  changes.map((change) => SENTENCES[change.kind](change)).join(". ");

/** A name like `stem` that is not `taken`. */
export function unused(stem, taken) {
  let name = stem;
  for (let n = 2; taken.includes(name); n++) name = `${stem} (${n})`;
  return name;
}
