// The columns of the editable tables. They depend on the form's `shape`, which form.js describes.

import { FRACTION, NAMES, NUMBER, TEXT } from "../../shared/parse.js";
import { FLAG } from "./cells.js";
import { DEMAND_FIELDS } from "./demand.js";

// Past this many markets, the columns that each one adds are shown only if they are in use.
const FEW_MARKETS = 4;

const ZERO = { placeholder: "0" };
// A zero that says no more than an empty cell would bring a rare column into view.
const RARE = { ...ZERO, optional: true, write: (value) => (value ? String(value) : "") };
const WORDS = { ...TEXT, isText: true };
const MARKET_LIST = { ...WORDS, ...NAMES, placeholder: "all" };
const CURVES = { "": "", linear: "Linear", isoelastic: "Constant elasticity" };
const DEMAND_LABELS = ["Intercept", "Slope", "Scale", "Price", "Quantity", "Elasticity", "Curve"];

const column = (label, path, more) => ({ key: path.join("."), label, path, ...NUMBER, ...more });

const nameColumn = (noun) =>
  column("Name", ["name"], { ...WORDS, missing: `Name this ${noun}, or remove its row.` });

/** A column of the names of owners or of markets. */
function reference(label, path, noun, more) {
  const missing = `Name the ${noun}, or remove this row.`;
  return column(label, path, { ...WORDS, suggestions: `${noun}-names`, missing, ...more });
}

const nameOf = (row) => row.get("name") ?? "";

/** The column that a `row` of another table adds. Its key survives the renaming of that row. */
function columnFor(row, label, path, more) {
  return column(`${label} ${nameOf(row)}`, path, { key: `${label} ${row.id}`, ...more });
}

const demandColumn = (label, name, more) => column(label, ["demand", name], more);

/** The columns of one demand, of which the fields in `usual` always show. */
const demandColumns = (usual, make = demandColumn) =>
  DEMAND_LABELS.map((label) => {
    const name = label === "Curve" ? "shape" : label.toLowerCase();
    const menu = name === "shape" && { ...WORDS, choices: CURVES };
    return make(label, name, { optional: !usual.includes(name), ...menu });
  });

function markets({ knowsShares }) {
  const usual = knowsShares ? ["price", "elasticity", "shape"] : DEMAND_FIELDS.linear;
  return [nameColumn("market"), ...demandColumns(usual)];
}

function observations(markets) {
  // An output may be written as a share: 17% is 17 of the 100 that are sold.
  const parse = (text) => NUMBER.parse(text.replace(/(?<=\d)\s*%\s*$/, ""));
  return [
    column("Share or output", ["observed_output"], { parse, optional: markets.length > 0 }),
    ...markets.map((row) => columnFor(row, "Sales in", ["observed_sales", nameOf(row)])),
  ];
}

function firms({ knowsShares, demandKind, markets, limits, hasLines }) {
  const observed = knowsShares ? observations(markets) : [];
  const isInferred = (row) => observed.some(({ key }) => row.get(key)?.trim());
  const cost = { ...ZERO, isInferred, optional: knowsShares };
  const route = { optional: hasLines || knowsShares || markets.length > FEW_MARKETS };
  const node = hasLines ? "Node" : "Node (unused without lines)";
  const own = (label, name, more) => demandColumn(`Own ${label.toLowerCase()}`, name, more);
  const transport = (row) =>
    columnFor(row, "Transport to", ["transport_costs", nameOf(row)], { ...cost, ...route });
  return [
    nameColumn("firm"),
    column("Owner", ["owner"], { ...WORDS, placeholder: "itself" }),
    reference(node, ["node"], "market", { optional: !hasLines, missing: null }),
    ...observed,
    knowsShares && column("Margin", ["margin"], { ...FRACTION, placeholder: "not known" }),
    column("Marginal cost", ["marginal_cost"], cost),
    column("Quadratic cost", ["quadratic_cost"], cost),
    column("Power cost", ["power_cost"], { ...RARE, isInferred }),
    column("Power exponent", ["power_exponent"], { optional: true }),
    column("Fixed cost", ["fixed_cost"], RARE),
    column("Tax", ["tax"], { ...ZERO, optional: knowsShares }),
    column("Ad valorem tax", ["ad_valorem"], { ...FRACTION, ...RARE }),
    column("Least output", ["min_output"], RARE),
    column("Capacity", ["capacity"], { placeholder: "no limit", optional: knowsShares }),
    ...demandColumns(demandKind === "own" ? DEMAND_FIELDS.linear : [], own),
    markets.length > 0 && column("Only in markets", ["markets"], { ...MARKET_LIST, ...route }),
    ...markets.map(transport),
    ...limits.map((row, index) => columnFor(row, "Weight in", ["weights", index])),
  ];
}

const limits = ({ markets, hasPeriods }) => [
  nameColumn("limit"),
  column("Most allowed", ["max"]),
  markets.length > 0 && column("Only in markets", ["markets"], MARKET_LIST),
  column("In each period", ["each_period"], { ...FLAG, optional: !hasPeriods }),
];

const owners = () => [
  reference("Owner", ["name"], "owner"),
  column("Conduct", ["conduct"], { placeholder: "1" }),
  column("Sold forward", ["forward"], ZERO),
  column("Forward price", ["forward_price"], { placeholder: "spot" }),
  column("Leader", ["leader"], FLAG),
];

const stakes = () => [
  reference("Holder", ["owner"], "owner"),
  reference("Has a stake in", ["target"], "owner"),
  column("Weight", ["weight"], { ...FRACTION, missing: "Give the weight, from 0 to 1." }),
];

const lines = () => [
  nameColumn("line"),
  reference("From", ["between", 0], "market"),
  reference("To", ["between", 1], "market"),
  column("Reactance", ["reactance"]),
  column("Most flow", ["max"], { placeholder: "no limit" }),
];

function periods({ demandKind, markets, firms }) {
  function inMarket(row) {
    const usual = markets.length <= FEW_MARKETS && row.get("demand.intercept") ? ["intercept"] : [];
    const make = (label, name, more) =>
      columnFor(row, `${label} in`, ["demands", nameOf(row), name], more);
    return demandColumns(usual, make);
  }
  const curve = DEMAND_FIELDS[demandKind] ?? DEMAND_FIELDS.linear;
  const demands = demandKind === "markets" ? markets.flatMap(inMarket) : demandColumns(curve);
  const share = { ...FRACTION, placeholder: "1", optional: true };
  return [
    column("Name", ["name"], { ...WORDS, fallback: (index) => String(index + 1) }),
    column("Hours", ["hours"], { placeholder: "1" }),
    ...demands.map((each) => ({ ...each, placeholder: "the market’s" })),
    ...firms.map((row) => columnFor(row, "Availability of", ["availability", nameOf(row)], share)),
  ];
}

/** For each table, what lists its columns. A column that does not apply is false. */
export const COLUMNS = { markets, limits, firms, owners, stakes, periods, lines };
