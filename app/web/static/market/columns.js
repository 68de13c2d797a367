// The columns of the three editable tables.

import { namesText, parseNames, parseNumber } from "../shared/parse.js";

function column(label, path, more = {}) {
  return { key: path.join("."), label, path, parse: parseNumber, write: String, ...more };
}

const TEXT = { isText: true, parse: String };
const NAME = column("Name", ["name"], TEXT);
const ONLY_IN = column("Only in markets", ["markets"], {
  ...TEXT,
  parse: parseNames,
  write: namesText,
  placeholder: "all",
});
const RARE = { placeholder: "0", optional: true };
const INFERABLE = {
  placeholder: (firm) =>
    (firm.observed_output ?? firm.observed_sales ?? null) === null ? "0" : "inferred",
};

export function limitColumns({ markets }) {
  return [NAME, column("Most allowed", ["max"]), ...(markets.length ? [ONLY_IN] : [])];
}

export const MARKET_COLUMNS = [
  NAME,
  column("Intercept", ["demand", "intercept"]),
  column("Slope", ["demand", "slope"]),
  column("Scale", ["demand", "scale"]),
  column("Elasticity", ["demand", "elasticity"]),
];

/** Each row of `markets` and `limits` adds a column, keyed by the row so that it survives renaming. */
export function firmColumns({ ownDemand, markets, limits }) {
  const nameOf = (row) => row.get("name") ?? "";
  return [
    NAME,
    column("Owner", ["owner"], { ...TEXT, placeholder: "itself" }),
    column("Marginal cost", ["marginal_cost"], INFERABLE),
    column("Quadratic cost", ["quadratic_cost"], INFERABLE),
    column("Power cost", ["power_cost"], RARE),
    column("Power exponent", ["power_exponent"], { optional: true }),
    column("Fixed cost", ["fixed_cost"], RARE),
    column("Tax", ["tax"], { placeholder: "0" }),
    column("Least output", ["min_output"], RARE),
    column("Capacity", ["capacity"], { placeholder: "no limit" }),
    column("Own intercept", ["demand", "intercept"], { optional: !ownDemand }),
    column("Own slope", ["demand", "slope"], { optional: !ownDemand }),
    column("Own scale", ["demand", "scale"], { optional: true }),
    column("Own elasticity", ["demand", "elasticity"], { optional: true }),
    ...(markets.length ? [ONLY_IN] : []),
    ...markets.map((row) =>
      column(`Transport to ${nameOf(row)}`, ["transport_costs", nameOf(row)], {
        key: row,
        ...INFERABLE,
      }),
    ),
    ...limits.map((row, index) =>
      column(`Weight in ${nameOf(row)}`, ["weights", index], { key: row }),
    ),
  ];
}
