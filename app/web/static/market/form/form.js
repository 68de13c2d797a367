// The market form, to and from a request.

import { byId, el, fill, heading, hint, named, notice, offer, showOnly } from "../../shared/dom.js";
import { Reading } from "../../shared/faults.js";
import { Field } from "../../shared/field.js";
import { listed } from "../../shared/format.js";
import { OBJECT } from "../../shared/parse.js";
import { offerMarket } from "../what-ifs/builder.js";
import { COLUMNS } from "./columns.js";
import * as demands from "./demand.js";
import { Grid } from "./grid.js";
import { partsFrom, rowsOf } from "./rows.js";

const MOST_PRINTED_PERIODS = 24;
const NO_PARTS = { markets: null, network: null, limits: null, periods: null, owners: null };

const [knowsShares, costShape, arbitrage] = ["knows-shares", "cost-shape", "arbitrage"].map(byId);
const solver = new Field("market-solver", OBJECT);
const grids = {};
for (const [name, columnsFor] of Object.entries(COLUMNS))
  grids[name] = new Grid(byId(name), { columns: () => columnsFor(shape()), onchange: show });
/** The fields that have no control, inside the problem and beside it. They are sent unchanged. */
let carried;

const isObserved = (firm) =>
  (firm.observed_output ?? firm.observed_sales ?? firm.margin ?? null) !== null;
const hasMarkets = () => demands.menu.value === "markets";

/** What decides the columns of the tables. Markets, firms and limits are their tables' rows. */
const shape = () => ({
  knowsShares: knowsShares.checked,
  demandKind: demands.menu.value,
  markets: hasMarkets() ? grids.markets.rows : [],
  firms: grids.firms.rows,
  limits: grids.limits.rows,
  hasPeriods: grids.periods.rows.length > 0,
  hasLines: grids.lines.rows.length > 0,
});

export function load({ kind, demand, ...parts }, { solver: options, ...beside }) {
  demands.load({ demand, ...parts });
  solver.load(options);
  for (const section of document.querySelectorAll(".more > details")) section.open = false;
  byId("solver-section").open = solver.control.value !== "";
  arbitrage.checked = false;
  carried = { inProblem: {}, beside };
  loadParts({ ...NO_PARTS, cost_shape: null, ...parts });
}

/**
 * Take some parts of a problem from a file, and leave the others as they are. The demand changes
 * only as far as the file implies. Returns notes on what had to be given up.
 */
export function update({ demand, ...parts }) {
  const { menu } = demands;
  const periodLabels = () => grids.periods.used.map((column) => column.label);
  const before = periodLabels();
  const isGone = { own: parts.firms, markets: parts.markets === null };
  if (parts.markets) menu.value = "markets";
  else if (parts.firms?.every((firm) => firm.demand)) menu.value = "own";
  else if (isGone[menu.value]) menu.value = "linear";
  const hasShares = parts.firms?.some(isObserved) ?? knowsShares.checked;
  if (hasShares !== knowsShares.checked) demands.askAsObserved(hasShares);
  if (demand) demands.update(demand);
  loadParts(parts);
  const after = new Set(periodLabels());
  const lost = "periods" in parts ? [] : before.filter((label) => !after.has(label));
  return lost.length ? [`These columns of the periods no longer apply: ${listed(lost)}.`] : [];
}

/** A part that is undefined stays as it is, and one that is null is cleared. */
function loadParts(parts) {
  const { markets, network, firms, limits, periods, owners, cost_shape, ...others } = parts;
  if (firms) byId(firms.some(isObserved) ? "knows-shares" : "knows-costs").checked = true;
  if (cost_shape !== undefined) costShape.value = cost_shape ?? "constant";
  arbitrage.checked = network?.arbitrage ?? arbitrage.checked;
  Object.assign(carried.inProblem, others);
  for (const [name, rows] of Object.entries(rowsOf(parts))) if (rows) grids[name].load(rows);
  show();
}

/** Turn to the other way to start. What was typed for this one is kept, and not sent. */
export function switchStart() {
  demands.askAsObserved(knowsShares.checked);
  show();
}

/** The problem as far as it can be read. Its faults go to `reading`. */
export function draft(reading = new Reading()) {
  const demand = demands.read(reading);
  const rows = {};
  for (const [name, grid] of Object.entries(grids))
    if (name !== "markets" || hasMarkets()) rows[name] = grid.read(reading);
  const parts = partsFrom(rows, demand, reading);
  if (parts.network && arbitrage.checked) parts.network.arbitrage = true;
  if (knowsShares.checked && costShape.value !== "constant") parts.cost_shape = costShape.value;
  return { kind: "cournot", demand, ...parts, ...carried.inProblem };
}

export function read(reading) {
  const problem = draft(reading);
  const { demand, firms, periods } = problem;
  const request = { problem, solver: solver.read(reading, "solver"), ...carried.beside };
  if (!firms.length) reading.refuse(["problem", "firms"], "Add at least one firm.");
  // A demand that was only there for the periods to build on may be left unfinished.
  const isUnfinished = demand && demands.fieldsOf(demand).some((name) => !(name in demand));
  if (isUnfinished && periods?.every((period) => period.demand)) delete problem.demand;
  return request;
}

/** A read-only copy of what `read` gives. */
export function asText() {
  const { markets, firms, owners, stakes, limits, periods, lines } = grids;
  const section = (title, grid, note, most) =>
    grid.rows.length > 0 && [heading(title), note && hint(note), grid.asTable(title, most)];
  const prose = (title, text) => text.trim() && [heading(title), el("p", text)];
  const costs = `Costs are inferred, with marginal cost ${costShape.selectedOptions[0].text}.`;
  const trade = arbitrage.checked
    ? "A pool, with arbitrage between the nodes."
    : "Bilateral trade, with no arbitrage.";
  return [
    hasMarkets() ? section("Markets", markets) : prose("Demand", demands.describe()),
    section("Firms", firms, knowsShares.checked && costs),
    section("Conduct and contracts", owners),
    section("Stakes", stakes),
    section("Shared limits", limits),
    section("Periods", periods, null, MOST_PRINTED_PERIODS),
    section("Lines", lines, trade),
    prose("Solver options", solver.control.value),
  ];
}

export function locate([part, field, ...path], reveal) {
  if (part === "solver") return solver.control;
  if (field === "demand") return demands.locate(path);
  if (field === "cost_shape") return costShape;
  if (field === "network")
    return path[0] === "arbitrage" ? arbitrage : grids.lines.locate(path.slice(1), reveal);
  if (!Object.hasOwn(grids, field)) return null;
  return (field === "owners" && locateStake(path, reveal)) || grids[field].locate(path, reveal);
}

function locateStake([index, field, target], reveal) {
  if (index === undefined || (field !== "stakes" && grids.owners.rows[index])) return null;
  const holder = draft().owners?.[index]?.name;
  const isIt = (row) => row.get("owner") === holder && (!target || row.get("target") === target);
  const row = grids.stakes.rows.findIndex(isIt);
  return grids.stakes.locate([row, target ? "target" : "owner"], reveal);
}

/** Bring everything up to date, except the table that is being typed in. */
function show(edited) {
  // A network's nodes are markets.
  if (edited === "lines" && grids.lines.rows.length) demands.menu.value = "markets";
  demands.show(shape());
  showOnly("knows", knowsShares.checked ? "shares" : "costs");
  for (const [name, grid] of Object.entries(grids)) if (name !== edited) grid.render();
  showCarried();
  offerNames();
}

function showCarried() {
  const rows = Object.values(grids).flatMap((grid) => grid.rows);
  const parts = [...Object.values(carried), ...rows.map((row) => row.unshown)];
  const given = parts.flatMap(Object.entries).filter(([, value]) => value && value.length !== 0);
  const names = [...new Set(given.map(([name]) => name))].join(", ");
  const text = `This request also has fields that the form cannot edit: ${names}. `;
  fill(byId("carried"), names && notice(text, "They are sent unchanged each time you solve."));
}

/** Give the form's names to the lists that suggest them, and to the what-ifs. */
function offerNames() {
  const namesIn = (rows) => rows.map((row) => row.get("name")).filter((name) => name?.trim());
  const { demandKind, hasPeriods, ...tables } = shape();
  const [markets, limits, lines] = [tables.markets, tables.limits, grids.lines.rows].map(namesIn);
  const firms = tables.firms
    .map((row) => ({ name: row.get("name"), owner: row.get("owner") }))
    .filter(({ name }) => name?.trim())
    .map(({ name, owner }) => ({ name, owner: owner?.trim() ? owner : name }));
  offer(byId("owner-names"), named(firms.map((firm) => firm.owner)));
  offer(byId("market-names"), named(markets));
  offerMarket({ firms, markets, limits, lines, demandKind, hasPeriods });
}

demands.menu.onchange = () => show();
