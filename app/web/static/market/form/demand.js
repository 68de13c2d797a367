// Demand: the fields for a single market, and the way that a demand is kept in a table's cells.

import { byId, offer } from "../../shared/dom.js";
import { parseNumber } from "../../shared/parse.js";

const OBSERVED = ["price", "quantity", "elasticity"];

/** The fields of each kind of curve that the menu offers. */
export const DEMAND_FIELDS = {
  linear: ["intercept", "slope"],
  isoelastic: ["scale", "elasticity"],
  "observed-linear": OBSERVED,
  "observed-isoelastic": OBSERVED,
};
const ALL_FIELDS = [...new Set(Object.values(DEMAND_FIELDS).flat())];
const KINDS = [
  ["linear", "Linear"],
  ["isoelastic", "Constant elasticity"],
  ["observed-linear", "Linear, through a known price"],
  ["observed-isoelastic", "Constant elasticity, through a known price"],
  ["own", "Each firm has its own"],
  ["markets", "Several markets"],
];

const menuKind = ({ kind, shape }) =>
  kind === "observed" ? `observed-${shape ?? "linear"}` : kind;
const isGiven = ([, value]) => value !== undefined && value !== null;

/** In a table, a demand's kind follows from the cells that are filled. */
export function inCells(demand) {
  const { kind, ...cells } = demand ?? {};
  // A file's row with no price takes that from the market, and the curve with it.
  if (cells.price === undefined) delete cells.shape;
  return cells;
}

/** The demand in a row's cells, if any. Empty cells take their values from a `base` of that kind. */
export function fromCells(cells, base) {
  if (!cells) return undefined;
  const names = Object.keys(cells);
  const fitsBase =
    base &&
    names.every((name) => [...DEMAND_FIELDS[menuKind(base)], ...Object.keys(base)].includes(name));
  if (fitsBase) return { ...base, ...cells };
  const has = (...fields) => fields.some((name) => names.includes(name));
  if (has("price", "quantity")) return { kind: "observed", shape: "linear", ...cells };
  // The other cells already say which curve it is.
  const { shape, ...stated } = cells;
  if (!Object.keys(stated).length) return undefined;
  return { kind: has("scale", "elasticity") ? "isoelastic" : "linear", ...stated };
}

/** Whether a demand has every field that it needs without observed outputs. */
export const isWhole = (demand) => DEMAND_FIELDS[menuKind(demand)].every((name) => name in demand);

export class DemandFields {
  #kind = offer(byId("demand-kind"), KINDS);

  constructor(onkind) {
    this.#kind.onchange = onkind;
  }

  get kind() {
    return this.#kind.value;
  }

  set kind(kind) {
    this.#kind.value = kind;
  }

  /** Keep the shape of the curve, and ask for it through a known price or by its parameters. */
  set isObserved(isObserved) {
    if (!DEMAND_FIELDS[this.kind]) return;
    this.kind = (isObserved ? "observed-" : "") + this.kind.replace("observed-", "");
  }

  load({ demand, markets, periods }) {
    const curve = demand ?? periods?.[0].demand;
    this.kind = markets ? "markets" : curve ? menuKind(curve) : "own";
    for (const name of ALL_FIELDS) byId(name).value = demand?.[name] ?? "";
  }

  /** Take the fields that a demand has, and leave the others as they are. */
  update(demand) {
    this.kind = menuKind(demand);
    for (const [name, value] of Object.entries(demand).filter(isGiven))
      if (ALL_FIELDS.includes(name)) byId(name).value = value;
  }

  /** The single market's demand, if the menu says that there is one. */
  read(reading) {
    if (!DEMAND_FIELDS[this.kind]) return undefined;
    const [kind, shape] = this.kind.split("-");
    const values = DEMAND_FIELDS[this.kind].map((name) => [
      name,
      reading.take(["problem", "demand", name], parseNumber, byId(name).value),
    ]);
    return Object.fromEntries([["kind", kind], ["shape", shape], ...values].filter(isGiven));
  }

  /** The demand in a sentence. */
  describe() {
    const given = (DEMAND_FIELDS[this.kind] ?? []).filter((name) => byId(name).value.trim());
    const values = given.map((name) => `${name} ${byId(name).value}`).join(", ");
    if (DEMAND_FIELDS[this.kind] && !values) return "Each period has its own.";
    return `${this.#kind.selectedOptions[0].text}${values && `: ${values}`}.`;
  }

  locate(path) {
    const name = DEMAND_FIELDS[this.kind]?.find((candidate) => path.includes(candidate));
    return name ? byId(name) : this.#kind;
  }

  show({ knowsShares, hasPeriods }) {
    for (const part of document.querySelectorAll("[data-demand]"))
      part.hidden = !part.dataset.demand.split(" ").includes(this.kind.split("-")[0]);
    for (const name of ALL_FIELDS) byId(name).placeholder = hasPeriods ? "by period" : "";
    if (!knowsShares) return;
    byId("quantity").placeholder = "their sum";
    byId("elasticity").placeholder = "from margins";
  }
}
