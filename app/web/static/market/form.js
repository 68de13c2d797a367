// The market form, to and from a request.

import { byId } from "../shared/dom.js";
import { objectText, parseNumber, parseObject, Reading } from "../shared/parse.js";
import { firmColumns, limitColumns, MARKET_COLUMNS } from "./columns.js";
import { Grid } from "./grid.js";

const DEMAND_FIELDS = { linear: ["intercept", "slope"], isoelastic: ["scale", "elasticity"] };

const isObserved = (demand) => demand?.kind === "observed";

// In a table, a stated demand's kind follows from the cells that are filled.
function withoutKind({ demand, ...rest }) {
  if (isObserved(demand)) return { ...rest, demand };
  const { kind, ...parameters } = demand ?? {};
  return demand ? { ...rest, demand: parameters } : rest;
}

function withKind(row) {
  if (!row.demand) return row;
  const isoelastic = DEMAND_FIELDS.isoelastic.some((name) => row.demand[name] !== undefined);
  return { ...row, demand: { kind: isoelastic ? "isoelastic" : "linear", ...row.demand } };
}

/** The names of the fields that say something. Of the zeros, only an observed one does. */
function namesInUse(fields) {
  const says = ([name, value]) =>
    (value && value.length !== 0) || (name === "observed_output" && value === 0);
  return Object.entries(fields)
    .filter(says)
    .map(([name]) => (name === "demand" ? "observed demand" : name));
}

export class MarketForm {
  #kind = byId("demand-kind");
  #solver = byId("market-solver");
  #grids;
  /** Fields of the loaded problem that the form has no place for. */
  #others = {};
  /** The same of the request around it, and its demand if that is an observed one. */
  #beside = {};
  #observedDemand;

  /** `onnames` hears when the firms or their owners may have changed. */
  constructor(onnames) {
    const grid = (noun, columns, onchange) =>
      new Grid(byId(`${noun}s`), { noun, columns, onchange });
    const render =
      (...names) =>
      () =>
        names.forEach((name) => this.#grids[name].render());
    this.#grids = {
      markets: grid("market", () => MARKET_COLUMNS, render("firms", "limits")),
      limits: grid("limit", () => limitColumns(this.#shape), render("firms")),
      firms: grid("firm", () => firmColumns(this.#shape), onnames),
    };
    this.onnames = onnames;
    this.#kind.onchange = () => this.#showDemand();
  }

  /** Each named firm, as {name, owner}. */
  get firms() {
    const named = this.#grids.firms.rows.filter((row) => row.get("name")?.trim());
    return named.map((row) => ({
      name: row.get("name"),
      owner: row.get(row.get("owner")?.trim() ? "owner" : "name"),
    }));
  }

  load({ kind, demand, markets, firms, limits, ...others }, { solver, ...beside }) {
    [this.#others, this.#beside] = [others, beside];
    this.#observedDemand = isObserved(demand) ? demand : undefined;
    const stated = isObserved(demand) ? null : demand;
    const isCarried = !markets && !stated && Boolean(demand ?? others.periods);
    Object.assign(byId("carried-demand"), {
      hidden: !isCarried,
      disabled: !isCarried,
      textContent: demand ? "Inferred from observations" : "Each period has its own",
    });
    this.#kind.value = markets ? "markets" : isCarried ? "carried" : (stated?.kind ?? "own");
    for (const name of Object.values(DEMAND_FIELDS).flat()) byId(name).value = stated?.[name] ?? "";
    this.#grids.markets.load((markets ?? []).map(withoutKind));
    this.#solver.value = objectText(solver);
    byId("solver-section").open = this.#solver.value !== "";
    this.#loadFirms(firms, limits ?? []);
  }

  /** Take the firms and weights of a file. The demand stays, unless the file implies another kind. */
  loadTable({ firms, weights }) {
    const markets = new Set(
      firms.flatMap((firm) => [
        ...(firm.markets ?? []),
        ...Object.keys(firm.transport_costs ?? {}),
        ...Object.keys(firm.observed_sales ?? {}),
      ]),
    );
    const known = new Set(this.#grids.markets.rows.map((row) => row.get("name")));
    this.#grids.markets.rows.push(
      ...[...markets].filter((name) => !known.has(name)).map((name) => new Map([["name", name]])),
    );
    if (markets.size) this.#kind.value = "markets";
    else if (firms.every((firm) => firm.demand)) this.#kind.value = "own";
    else if (this.#kind.value === "own") this.#kind.value = "linear";
    this.#loadFirms(
      firms,
      Object.entries(weights).map(([name, byFirm]) => ({ name, weights: byFirm })),
    );
  }

  /** The request. Throws a Refusal if a field cannot be read. */
  read() {
    const reading = new Reading();
    const rows = (name) => this.#grids[name].read(reading, ["problem", name]);
    const demand =
      this.#kind.value === "markets"
        ? { markets: rows("markets").map(withKind) }
        : this.#readDemand(reading);
    const weighted = rows("firms");
    const limits = rows("limits").map((limit, index) => {
      const given = weighted.filter((firm) => firm.weights?.[index] !== undefined);
      const weights = Object.fromEntries(given.map((firm) => [firm.name, firm.weights[index]]));
      return given.length ? { ...limit, weights } : limit;
    });
    const firms = weighted.map(({ weights, ...firm }) => withKind(firm));
    const solver = reading.take(["solver"], parseObject, this.#solver.value);
    if (!firms.length) reading.refuse(["problem", "firms"], "Add at least one firm.");
    reading.finish();
    return {
      problem: {
        kind: "cournot",
        ...this.#others,
        ...demand,
        firms,
        ...(limits.length && { limits }),
      },
      solver,
      ...this.#beside,
    };
  }

  locate([part, field, ...rest], reveal) {
    if (part === "solver") return this.#solver;
    if (field === "demand") {
      const name = DEMAND_FIELDS[this.#kind.value]?.find((candidate) => rest.includes(candidate));
      return name ? byId(name) : this.#kind;
    }
    if (!Object.hasOwn(this.#grids, field)) return null;
    return rest.length
      ? this.#grids[field].locate(rest, reveal)
      : byId(field).querySelector("[name=add]");
  }

  #readDemand(reading) {
    const kind = this.#kind.value;
    if (kind === "own") return {};
    if (kind === "carried") return { demand: this.#observedDemand };
    const parameters = DEMAND_FIELDS[kind].map((name) => [
      name,
      reading.take(["problem", "demand", name], parseNumber, byId(name).value),
    ]);
    return { demand: { kind, ...Object.fromEntries(parameters) } };
  }

  /** A limit's weights are edited beside the firms, so they follow a firm that is renamed or removed. */
  #loadFirms(firms, limits) {
    const weightsOf = ({ name }) =>
      limits.flatMap(({ weights }, index) =>
        Object.hasOwn(weights ?? {}, name) ? [[index, weights[name]]] : [],
      );
    this.#grids.limits.load(limits.map(({ weights, ...limit }) => limit));
    const weighted = (firm) => ({ ...firm, weights: Object.fromEntries(weightsOf(firm)) });
    this.#grids.firms.load(firms.map(withoutKind).map(weighted));
    byId("limits-section").open = limits.length > 0;
    this.#showDemand();
    this.onnames();
  }

  /** Name what shapes the answer though the form does not show it. */
  #showCarried() {
    const { firms, limits, markets } = this.#grids;
    const parts = [
      this.#kind.value === "carried" ? { demand: this.#observedDemand } : {},
      this.#others,
      ...(this.#kind.value === "markets" ? markets.unshown : []),
      ...firms.unshown.map(({ weights, ...firm }) => firm),
      ...limits.unshown,
      this.#beside,
    ];
    const names = [...new Set(parts.flatMap(namesInUse))];
    byId("carried").hidden = !names.length;
    byId("carried").textContent =
      `This request also has fields that the form cannot edit: ${names.join(", ")}. ` +
      "They are sent unchanged each time you solve.";
  }

  /** What decides the columns of the tables. */
  get #shape() {
    const markets = this.#kind.value === "markets" ? this.#grids.markets.rows : [];
    return { ownDemand: this.#kind.value === "own", markets, limits: this.#grids.limits.rows };
  }

  #showDemand() {
    for (const part of document.querySelectorAll("[data-demand]"))
      part.hidden = part.dataset.demand !== this.#kind.value;
    for (const grid of Object.values(this.#grids)) grid.render();
    this.#showCarried();
  }
}
