// The lists of a request as the rows of the form's tables, and back.

import { mapValues, unlessEmpty } from "../../shared/objects.js";
import { fieldsOf } from "./demand.js";

/** In a table, a demand's kind follows from the cells that are filled. */
function inCells({ kind, shape, ...cells }) {
  // A file's row with no price takes that from the market, and the curve with it.
  return shape && cells.price !== undefined ? { shape, ...cells } : cells;
}

/** The demand in a row's cells, if any. Empty cells take their values from a `base` of that kind. */
function fromCells(cells, base) {
  if (!cells) return undefined;
  const fitsBase = (name) => name in base || fieldsOf(base).includes(name);
  if (base && Object.keys(cells).every(fitsBase)) return { ...base, ...cells };
  if ("price" in cells || "quantity" in cells)
    return { kind: "observed", shape: "linear", ...cells };
  // The other cells already say which curve it is.
  const { shape, ...stated } = cells;
  if (!Object.keys(stated).length) return undefined;
  return { kind: "scale" in cells || "elasticity" in cells ? "isoelastic" : "linear", ...stated };
}

const withCells = ({ demand, demands, ...item }) => ({
  ...item,
  ...(demand && { demand: inCells(demand) }),
  ...(demands && { demands: mapValues(demands, inCells) }),
});

/**
 * The rows of each table, or undefined where its part is. A table comes after those whose rows give
 * it columns.
 */
export function rowsOf({ markets, network, limits, firms, periods, owners }) {
  const rows = (part, rowsOfOne) => (part === null ? [] : part?.flatMap(rowsOfOne));
  // Weights are edited beside the firms, so that they follow a firm that is renamed or removed.
  function weighted(firm) {
    const weightIn = ({ weights }) =>
      Object.hasOwn(weights ?? {}, firm.name) ? weights[firm.name] : null;
    return withCells(limits?.length ? { ...firm, weights: limits.map(weightIn) } : firm);
  }
  const stakesOf = ({ name, stakes }) =>
    Object.entries(stakes ?? {}).map(([target, weight]) => ({ owner: name, target, weight }));
  return {
    markets: rows(markets, withCells),
    lines: rows(network && network.lines, (line) => line),
    limits: rows(limits, ({ weights, ...limit }) => limit),
    firms: rows(firms, weighted),
    periods: rows(periods, withCells),
    // An owner that has nothing but stakes needs no row.
    owners: rows(owners, ({ stakes, ...owner }) => (Object.keys(owner).length > 1 ? owner : [])),
    stakes: rows(owners, stakesOf),
  };
}

/** The holders that have no row among the owners follow those that do. */
function ownersFrom({ owners, stakes }, reading) {
  for (const [index, { owner: name, target, weight }] of stakes.entries()) {
    if (!owners.some((owner) => owner.name === name)) owners.push({ name });
    const holder = owners.find((owner) => owner.name === name);
    if (Object.hasOwn(holder.stakes ?? {}, target))
      reading.refuse(["problem", "stakes", index, "target"], "This stake is given twice.");
    holder.stakes = { ...holder.stakes, [target]: weight };
  }
  return owners;
}

/** The parts of a problem, from the `rows` of each table and the single market's `demand`. */
export function partsFrom(rows, demand, reading) {
  const withDemand = (row) => ({ ...row, demand: fromCells(row.demand) });
  const markets = rows.markets?.map(withDemand);
  const lines = rows.lines.map((line) => ({ ...line, between: Object.values(line.between ?? {}) }));
  // Many plant lists have nodes, which a request may have only with a network.
  const firm = ({ weights, ...row }) =>
    withDemand(lines.length ? row : { ...row, node: undefined });
  function limit(row, index) {
    const given = rows.firms.filter(({ weights }) => weights?.[index] !== undefined);
    const weights = Object.fromEntries(given.map(({ name, weights }) => [name, weights[index]]));
    return given.length ? { ...row, weights } : row;
  }
  const bases = new Map(markets?.map((market) => [market.name, market.demand]));
  const period = (row) => ({
    ...row,
    demand: fromCells(row.demand, demand),
    demands: row.demands && mapValues(row.demands, (own, name) => fromCells(own, bases.get(name))),
  });
  return {
    markets,
    firms: rows.firms.map(firm),
    owners: unlessEmpty(ownersFrom(rows, reading)),
    limits: unlessEmpty(rows.limits.map(limit)),
    periods: unlessEmpty(rows.periods.map(period)),
    network: unlessEmpty(lines) && { lines },
  };
}
