// The columns of the editable tables. They depend on the form's `shape`, which form.js describes.

import { namesText, parseFraction, parseNames, parseNumber } from "../../shared/parse.js";
import { FLAG } from "./cells.js";
import { DEMAND_FIELDS } from "./demand.js";

// Past this many markets, the columns that each one adds are shown only if they are in use.
const FEW_MARKETS = 4;

function column(label, path, more = {}) {
  return { key: path.join("."), label, path, parse: parseNumber, write: String, ...more };
}

const TEXT = { isText: true, parse: String };
const ZERO = { placeholder: "0" };
// A zero that says no more than an empty cell would bring a rare column into view.
const RARE = { ...ZERO, optional: true, write: (value) => (value ? String(value) : "") };
const FRACTION = { parse: parseFraction };

const nameColumn = (noun) =>
  column("Name", ["name"], { ...TEXT, missing: `Name this ${noun}, or remove its row.` });
const nameOf = (row) => row.get("name") ?? "";

/** A column of the names of owners or of markets. */
const reference = (
  label,
  path,
  noun,
  more = { missing: `Name the ${noun}, or remove this row.` },
) => column(label, path, { ...TEXT, suggestions: `${noun}-names`, ...more });

const onlyIn = (optional) =>
  column("Only in markets", ["markets"], {
    ...TEXT,
    parse: parseNames,
    write: namesText,
    placeholder: "all",
    optional,
  });

const rowNumbers = new WeakMap();
let rowsNumbered = 0;

/** The key of a column that a row of another table adds. It survives the renaming of that row. */
function keyFor(row, what) {
  if (!rowNumbers.has(row)) rowNumbers.set(row, ++rowsNumbered);
  return `${what}:${rowNumbers.get(row)}`;
}

const DEMAND_LABELS = {
  intercept: "Intercept",
  slope: "Slope",
  scale: "Scale",
  price: "Price",
  quantity: "Quantity",
  elasticity: "Elasticity",
  shape: "Curve",
};
const CURVE = {
  ...TEXT,
  choices: [
    ["", ""],
    ["linear", "Linear"],
    ["isoelastic", "Constant elasticity"],
  ],
};

/** The columns of one demand, of which the fields in `usual` always show. */
function demandColumns(path, usual, adapt = () => ({})) {
  return Object.entries(DEMAND_LABELS).map(([name, label]) =>
    column(label, [...path, name], {
      optional: !usual.includes(name),
      ...(name === "shape" && CURVE),
      ...adapt(label, name),
    }),
  );
}

export function marketColumns({ knowsShares }) {
  const usual = knowsShares ? ["price", "elasticity", "shape"] : DEMAND_FIELDS.linear;
  return [nameColumn("market"), ...demandColumns(["demand"], usual)];
}

/** An output may be written as a share: 17% is 17 of the 100 that are sold. */
const parseShare = (text) => parseNumber(text.replace(/(?<=\d)\s*%\s*$/, ""));

function observationColumns({ markets }) {
  const sales = (row) =>
    column(`Sales in ${nameOf(row)}`, ["observed_sales", nameOf(row)], {
      key: keyFor(row, "sales"),
    });
  return [
    column("Share or output", ["observed_output"], {
      parse: parseShare,
      optional: markets.length > 0,
    }),
    ...markets.map(sales),
  ];
}

export function firmColumns(shape) {
  const { knowsShares, demandKind, markets, limits, hasLines } = shape;
  const observations = knowsShares ? observationColumns(shape) : [];
  const isInferred = (row) => observations.some(({ key }) => row.get(key)?.trim());
  const cost = { ...ZERO, isInferred, optional: knowsShares };
  const hasRareRoutes = hasLines || knowsShares || markets.length > FEW_MARKETS;
  const ownDemand = demandKind === "own" ? DEMAND_FIELDS.linear : [];
  return [
    nameColumn("firm"),
    column("Owner", ["owner"], { ...TEXT, placeholder: "itself" }),
    reference(hasLines ? "Node" : "Node (unused without lines)", ["node"], "market", {
      optional: !hasLines,
    }),
    ...observations,
    ...(knowsShares
      ? [column("Margin", ["margin"], { ...FRACTION, placeholder: "not known" })]
      : []),
    column("Marginal cost", ["marginal_cost"], cost),
    column("Quadratic cost", ["quadratic_cost"], cost),
    column("Power cost", ["power_cost"], { ...RARE, isInferred }),
    column("Power exponent", ["power_exponent"], { optional: true }),
    column("Fixed cost", ["fixed_cost"], RARE),
    column("Tax", ["tax"], { ...ZERO, optional: knowsShares }),
    column("Ad valorem tax", ["ad_valorem"], { ...RARE, ...FRACTION }),
    column("Least output", ["min_output"], RARE),
    column("Capacity", ["capacity"], { placeholder: "no limit", optional: knowsShares }),
    ...demandColumns(["demand"], ownDemand, (label) => ({ label: `Own ${label.toLowerCase()}` })),
    ...(markets.length ? [onlyIn(hasRareRoutes)] : []),
    ...markets.map((row) =>
      column(`Transport to ${nameOf(row)}`, ["transport_costs", nameOf(row)], {
        ...cost,
        key: keyFor(row, "transport"),
        optional: hasRareRoutes,
      }),
    ),
    ...limits.map((row, index) =>
      column(`Weight in ${nameOf(row)}`, ["weights", index], { key: keyFor(row, "weight") }),
    ),
  ];
}

export function limitColumns({ markets, hasPeriods }) {
  return [
    nameColumn("limit"),
    column("Most allowed", ["max"]),
    ...(markets.length ? [onlyIn(false)] : []),
    column("In each period", ["each_period"], { ...FLAG, optional: !hasPeriods }),
  ];
}

export const OWNER_COLUMNS = [
  reference("Owner", ["name"], "owner"),
  column("Conduct", ["conduct"], { placeholder: "1" }),
  column("Sold forward", ["forward"], ZERO),
  column("Forward price", ["forward_price"], { placeholder: "spot" }),
  column("Leader", ["leader"], FLAG),
];

export const STAKE_COLUMNS = [
  reference("Holder", ["owner"], "owner"),
  reference("Has a stake in", ["target"], "owner"),
  column("Weight", ["weight"], { ...FRACTION, missing: "Give the weight, from 0 to 1." }),
];

export const LINE_COLUMNS = [
  nameColumn("line"),
  reference("From", ["between", 0], "market"),
  reference("To", ["between", 1], "market"),
  column("Reactance", ["reactance"]),
  column("Most flow", ["max"], { placeholder: "no limit" }),
];

function periodDemandColumns({ demandKind, markets }) {
  const inherited = { placeholder: "the market’s" };
  if (demandKind !== "markets")
    return demandColumns(
      ["demand"],
      DEMAND_FIELDS[demandKind] ?? DEMAND_FIELDS.linear,
      () => inherited,
    );
  return markets.flatMap((row) => {
    const usual = markets.length <= FEW_MARKETS && row.get("demand.intercept") ? ["intercept"] : [];
    return demandColumns(["demands", nameOf(row)], usual, (label, name) => ({
      ...inherited,
      label: `${label} in ${nameOf(row)}`,
      key: keyFor(row, name),
    }));
  });
}

export function periodColumns(shape) {
  return [
    column("Name", ["name"], { ...TEXT, fallback: (index) => String(index + 1) }),
    column("Hours", ["hours"], { placeholder: "1" }),
    ...periodDemandColumns(shape),
    ...shape.firms.map((row) =>
      column(`Availability of ${nameOf(row)}`, ["availability", nameOf(row)], {
        ...FRACTION,
        key: keyFor(row, "availability"),
        placeholder: "1",
        optional: true,
      }),
    ),
  ];
}
