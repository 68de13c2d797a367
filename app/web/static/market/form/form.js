// The market form, to and from a request.

import { byId, el, fill, heading, hint } from "../../shared/dom.js";
import { listed } from "../../shared/format.js";
import { objectText, parseObject, Reading } from "../../shared/parse.js";
import * as columns from "./columns.js";
import { DemandFields, isWhole } from "./demand.js";
import { Extras } from "./extras.js";
import { Grid } from "./grid.js";
import * as convert from "./rows.js";

const MOST_SUGGESTIONS = 2000;
const MOST_PRINTED_PERIODS = 24;
const NO_PARTS = {
  markets: null,
  network: null,
  limits: null,
  periods: null,
  owners: null,
  cost_shape: null,
};

const namesIn = (grid) => grid.rows.map((row) => row.get("name")).filter((name) => name?.trim());
const unlessEmpty = (items) => (items.length ? items : undefined);
const isObserved = (firm) =>
  (firm.observed_output ?? firm.observed_sales ?? firm.margin ?? null) !== null;

export class MarketForm {
  #demand = new DemandFields(() => this.#show());
  #extras = new Extras();
  #knowsShares = byId("knows-shares");
  #costShape = byId("cost-shape");
  #arbitrage = byId("arbitrage");
  #solver = byId("market-solver");
  #grids;
  #onchange;
  /** The `owners` last read, for finding a stake's row from its place in the request. */
  #ownersRead = [];

  /** `onchange` hears when the `outline` may have changed. */
  constructor(onchange) {
    const grid = (noun, columnsFor) =>
      new Grid(byId(`${noun}s`), {
        noun,
        columns: () => columnsFor(this.#shape),
        onchange: () => this.#changed(`${noun}s`),
      });
    this.#grids = {
      markets: grid("market", columns.marketColumns),
      limits: grid("limit", columns.limitColumns),
      firms: grid("firm", columns.firmColumns),
      owners: grid("owner", () => columns.OWNER_COLUMNS),
      stakes: grid("stake", () => columns.STAKE_COLUMNS),
      periods: grid("period", columns.periodColumns),
      lines: grid("line", () => columns.LINE_COLUMNS),
    };
    this.#onchange = onchange;
  }

  /** The names that a what-if may refer to, and the kind of demand. Firms are {name, owner}. */
  get outline() {
    const { firms, markets, limits, lines } = this.#grids;
    const named = firms.rows.filter((row) => row.get("name")?.trim());
    const { demandKind, hasPeriods } = this.#shape;
    return {
      firms: named.map((row) => ({
        name: row.get("name"),
        owner: row.get(row.get("owner")?.trim() ? "owner" : "name"),
      })),
      markets: demandKind === "markets" ? namesIn(markets) : [],
      limits: namesIn(limits),
      lines: namesIn(lines),
      demandKind,
      hasPeriods,
    };
  }

  /** Turn to the other way to start. What was typed for this one is kept, and not sent. */
  switchStart() {
    this.#demand.isObserved = this.#knowsShares.checked;
    this.#show();
  }

  load(problem, { solver, ...beside }) {
    const { kind, demand, ...parts } = problem;
    this.#demand.load(problem);
    this.#solver.value = objectText(solver);
    for (const section of document.querySelectorAll(".more > details")) section.open = false;
    byId("solver-section").open = this.#solver.value !== "";
    this.#arbitrage.checked = false;
    Object.assign(this.#extras, { inProblem: {}, beside });
    this.#loadParts({ ...NO_PARTS, ...parts });
  }

  /**
   * Take some parts of a problem from a file, and leave the others as they are. The demand changes
   * only as far as the file implies. Returns notes on what had to be given up.
   */
  update({ demand, ...parts }, warnings) {
    const { periods } = this.#grids;
    const [before, knewShares] = [periods.labelsInUse, this.#knowsShares.checked];
    const isGone = { own: parts.firms, markets: parts.markets === null };
    if (parts.markets) this.#demand.kind = "markets";
    else if (parts.firms?.every((firm) => firm.demand)) this.#demand.kind = "own";
    else if (isGone[this.#demand.kind]) this.#demand.kind = "linear";
    const knowsShares = parts.firms?.some(isObserved) ?? knewShares;
    if (knowsShares !== knewShares) this.#demand.isObserved = knowsShares;
    if (demand) this.#demand.update(demand);
    this.#extras.warnings = warnings;
    this.#loadParts(parts);
    const after = new Set(periods.labelsInUse);
    const lost = "periods" in parts ? [] : before.filter((label) => !after.has(label));
    return lost.length ? [`These columns of the periods no longer apply: ${listed(lost)}.`] : [];
  }

  /** The problem as far as it can be read, with no regard to its faults. */
  get draft() {
    return this.#readProblem(new Reading());
  }

  get warnings() {
    return this.#extras.warnings;
  }

  /** The request. Throws a Refusal if a field cannot be read. */
  read() {
    const reading = new Reading();
    const { demand, periods, ...problem } = this.#readProblem(reading);
    const solver = reading.take(["solver"], parseObject, this.#solver.value);
    if (!problem.firms.length) reading.refuse(["problem", "firms"], "Add at least one firm.");
    reading.finish();
    // A demand that was only there for the periods to build on may be left unfinished.
    const isReplaced = demand && periods?.every((period) => period.demand) && !isWhole(demand);
    return {
      problem: { kind: "cournot", demand: isReplaced ? undefined : demand, ...problem, periods },
      solver,
      ...this.#extras.beside,
    };
  }

  /** A read-only copy of what `read` gives. */
  asText() {
    const { markets, firms, owners, stakes, limits, periods, lines } = this.#grids;
    const section = (title, grid, note, most) =>
      grid.rows.length > 0 && [heading(title), note && hint(note), grid.asTable(title, most)];
    const costs = `Costs are inferred, with marginal cost ${this.#costShape.selectedOptions[0].text.toLowerCase()}.`;
    const trade = this.#arbitrage.checked
      ? "A pool, with arbitrage between the nodes."
      : "Bilateral trade, with no arbitrage.";
    return [
      this.#demand.kind === "markets"
        ? section("Markets", markets)
        : [heading("Demand"), el("p", {}, this.#demand.describe())],
      section("Firms", firms, this.#knowsShares.checked && costs),
      section("Conduct and contracts", owners),
      section("Stakes", stakes),
      section("Shared limits", limits),
      section("Periods", periods, null, MOST_PRINTED_PERIODS),
      section("Lines", lines, trade),
      this.#solver.value.trim() && [heading("Solver options"), el("p", {}, this.#solver.value)],
    ];
  }

  locate([part, field, ...rest], reveal) {
    if (part === "solver") return this.#solver;
    if (field === "demand") return this.#demand.locate(rest);
    if (field === "cost_shape") return this.#costShape;
    if (field === "network")
      return rest[0] === "arbitrage"
        ? this.#arbitrage
        : this.locate([part, "lines", ...rest.slice(1)], reveal);
    if (!Object.hasOwn(this.#grids, field)) return null;
    if (!rest.length) return byId(field).querySelector("[name=add]");
    return (
      (field === "owners" && this.#locateStake(rest, reveal)) ||
      this.#grids[field].locate(rest, reveal)
    );
  }

  #locateStake([index, field, target], reveal) {
    const { owners, stakes } = this.#grids;
    if (field !== "stakes" && owners.rows[index]) return null;
    const holder = this.#ownersRead[index]?.name;
    const row = stakes.rows.findIndex(
      (each) => each.get("owner") === holder && (!target || each.get("target") === target),
    );
    return stakes.locate([row, target ? "target" : "owner"], reveal);
  }

  #readProblem(reading) {
    const rows = (name) => this.#grids[name].read(reading, ["problem", name]);
    const demand = this.#demand.read(reading);
    const markets =
      this.#demand.kind === "markets" ? rows("markets").map(convert.withDemand) : undefined;
    const firms = rows("firms");
    const lines = convert.linesFrom(rows("lines"));
    const isProportional = this.#knowsShares.checked && this.#costShape.value !== "constant";
    this.#ownersRead = convert.ownersFrom(rows("owners"), rows("stakes"), reading);
    return {
      demand,
      markets,
      firms: convert.firmsFrom(firms, lines.length > 0),
      cost_shape: isProportional ? this.#costShape.value : undefined,
      owners: unlessEmpty(this.#ownersRead),
      limits: unlessEmpty(convert.limitsFrom(rows("limits"), firms)),
      periods: unlessEmpty(convert.periodsFrom(rows("periods"), demand, markets ?? [])),
      network: lines.length
        ? { lines, arbitrage: this.#arbitrage.checked || undefined }
        : undefined,
      ...this.#extras.inProblem,
    };
  }

  /** A part that is undefined stays as it is, and one that is null is cleared. */
  #loadParts({ markets, network, firms, limits, periods, owners, cost_shape, ...others }) {
    const grids = this.#grids;
    const load = (name, part, toRows) => {
      if (part === undefined) return;
      grids[name].load(toRows(part ?? []));
      const section = grids[name].root.closest("details");
      if (section && grids[name].rows.length) section.open = true;
    };
    if (firms) byId(firms.some(isObserved) ? "knows-shares" : "knows-costs").checked = true;
    if (cost_shape !== undefined) this.#costShape.value = cost_shape ?? "constant";
    this.#arbitrage.checked = network?.arbitrage ?? this.#arbitrage.checked;
    Object.assign(this.#extras.inProblem, others);
    // A table comes after those whose rows give it columns.
    load("markets", markets, (items) => items.map(convert.withDemandInCells));
    load("lines", network && network.lines, convert.lineRows);
    load("limits", limits, convert.limitRows);
    load("firms", firms, (items) => convert.firmRows(items, limits ?? []));
    load("periods", periods, convert.periodRows);
    load("owners", owners, convert.ownerRows);
    load("stakes", owners, convert.stakeRows);
    this.#show();
  }

  /** What decides the columns of the tables. Markets, firms and limits are their tables' rows. */
  get #shape() {
    const { markets, firms, limits, periods, lines } = this.#grids;
    return {
      knowsShares: this.#knowsShares.checked,
      demandKind: this.#demand.kind,
      markets: this.#demand.kind === "markets" ? markets.rows : [],
      firms: firms.rows,
      limits: limits.rows,
      hasPeriods: periods.rows.length > 0,
      hasLines: lines.rows.length > 0,
    };
  }

  #changed(name) {
    // A network's nodes are markets.
    if (name === "lines" && this.#shape.hasLines) this.#demand.kind = "markets";
    this.#show(name);
  }

  /** Bring everything up to date, except the table that is being typed in. */
  #show(edited) {
    const shape = this.#shape;
    this.#demand.show(shape);
    for (const part of document.querySelectorAll("[data-knows]"))
      part.hidden = (part.dataset.knows === "shares") !== shape.knowsShares;
    for (const [name, grid] of Object.entries(this.#grids)) if (name !== edited) grid.render();
    this.#extras.show(Object.values(this.#grids).flatMap((grid) => grid.unshown));
    const outline = this.outline;
    const suggest = (id, names) =>
      fill(
        byId(id),
        [...new Set(names)].slice(0, MOST_SUGGESTIONS).map((value) => el("option", { value })),
      );
    suggest(
      "owner-names",
      outline.firms.map((firm) => firm.owner),
    );
    suggest("market-names", outline.markets);
    this.#onchange(outline);
  }
}
