// The menu of the kind of demand, and the fields of a single market's.

import { byId, showOnly } from "../../shared/dom.js";
import { NUMBER } from "../../shared/parse.js";

const OBSERVED = ["price", "quantity", "elasticity"];

/** The fields of each curve in the menu. Its other kinds are "own" and "markets". */
export const DEMAND_FIELDS = {
  linear: ["intercept", "slope"],
  isoelastic: ["scale", "elasticity"],
  "observed-linear": OBSERVED,
  "observed-isoelastic": OBSERVED,
};
const ALL_FIELDS = Object.values(DEMAND_FIELDS).flat();

export const menu = byId("demand-kind");

const menuKind = ({ kind, shape }) =>
  kind === "observed" ? `observed-${shape ?? "linear"}` : kind;
export const fieldsOf = (demand) => DEMAND_FIELDS[menuKind(demand)];
const fieldsOnShow = () => DEMAND_FIELDS[menu.value] ?? [];

/** Keep the shape of the curve, and ask for it through a known price or by its parameters. */
export function askAsObserved(isObserved) {
  if (!DEMAND_FIELDS[menu.value]) return;
  menu.value = (isObserved ? "observed-" : "") + menu.value.replace("observed-", "");
}

export function load({ demand, markets, periods }) {
  const curve = demand ?? periods?.[0].demand;
  menu.value = markets ? "markets" : curve ? menuKind(curve) : "own";
  for (const name of ALL_FIELDS) byId(name).value = demand?.[name] ?? "";
}

/** Take the fields that a demand has, and leave the others as they are. */
export function update(demand) {
  menu.value = menuKind(demand);
  for (const name of ALL_FIELDS) byId(name).value = demand[name] ?? byId(name).value;
}

/** The single market's demand, if the menu says that there is one. */
export function read(reading) {
  if (!DEMAND_FIELDS[menu.value]) return undefined;
  const [kind, shape] = menu.value.split("-");
  const take = (name) => [
    name,
    reading.take(["problem", "demand", name], NUMBER, byId(name).value),
  ];
  const fields = [["kind", kind], ["shape", shape], ...fieldsOnShow().map(take)];
  return Object.fromEntries(fields.filter(([, value]) => value !== undefined));
}

/** The demand in a sentence. */
export function describe() {
  const given = fieldsOnShow().filter((name) => byId(name).value.trim());
  const values = given.map((name) => `${name} ${byId(name).value}`).join(", ");
  if (DEMAND_FIELDS[menu.value] && !values) return "Each period has its own.";
  return `${menu.selectedOptions[0].text}${values && `: ${values}`}.`;
}

export const locate = (path) => byId(fieldsOnShow().find((name) => path.includes(name))) ?? menu;

export function show({ knowsShares, hasPeriods }) {
  showOnly("demand", menu.value.split("-")[0]);
  for (const name of ALL_FIELDS) byId(name).placeholder = hasPeriods ? "by period" : "";
  if (!knowsShares) return;
  byId("quantity").placeholder = "their sum";
  byId("elasticity").placeholder = "from margins";
}
