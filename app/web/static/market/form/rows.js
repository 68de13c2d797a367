// The lists of a request as the rows of the form's tables, and back, where the two differ.

import { fromCells, inCells } from "./demand.js";

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));

export const withDemandInCells = (item) =>
  item.demand ? { ...item, demand: inCells(item.demand) } : item;
export const withDemand = (row) => ({ ...row, demand: fromCells(row.demand) });

/** A limit's weights are edited beside the firms, so they follow a firm that is renamed or removed. */
export function firmRows(firms, limits) {
  const weightsOf = ({ name }) =>
    limits.flatMap(({ weights }, index) =>
      Object.hasOwn(weights ?? {}, name) ? [[index, weights[name]]] : [],
    );
  const weighted = (firm) => ({ ...firm, weights: Object.fromEntries(weightsOf(firm)) });
  return firms.map(withDemandInCells).map(limits.length ? weighted : (firm) => firm);
}

export const limitRows = (limits) => limits.map(({ weights, ...limit }) => limit);

/** Many plant lists have nodes, which a request may have only with a network. */
export const firmsFrom = (rows, hasLines) =>
  rows.map(({ weights, ...firm }) =>
    withDemand({ ...firm, node: hasLines ? firm.node : undefined }),
  );

export function limitsFrom(rows, firms) {
  return rows.map((limit, index) => {
    const given = firms.filter((firm) => firm.weights?.[index] !== undefined);
    const weights = Object.fromEntries(given.map((firm) => [firm.name, firm.weights[index]]));
    return given.length ? { ...limit, weights } : limit;
  });
}

/** Stakes have a table of their own, so an owner that has nothing else needs no row. */
export const ownerRows = (owners) =>
  owners.map(({ stakes, ...owner }) => owner).filter((owner) => Object.keys(owner).length > 1);

export const stakeRows = (owners) =>
  owners.flatMap(({ name, stakes }) =>
    Object.entries(stakes ?? {}).map(([target, weight]) => ({ owner: name, target, weight })),
  );

/** The holders that have no row among the owners follow those that do. */
export function ownersFrom(rows, stakes, reading) {
  const owners = [...rows];
  stakes.forEach(({ owner: name, target, weight }, index) => {
    const holder = owners.find((owner) => owner.name === name) ?? owners[owners.push({ name }) - 1];
    if (Object.hasOwn(holder.stakes ?? {}, target))
      reading.refuse(["problem", "stakes", index, "target"], "This stake is given twice.");
    holder.stakes = { ...holder.stakes, [target]: weight };
  });
  return owners;
}

export const lineRows = (lines) => lines.map((line) => ({ ...line, between: { ...line.between } }));
export const linesFrom = (rows) =>
  rows.map((line) => ({ ...line, between: Object.values(line.between ?? {}) }));

export function periodRows(periods) {
  return periods.map(({ demands, ...period }) => ({
    ...withDemandInCells(period),
    ...(demands && { demands: mapValues(demands, inCells) }),
  }));
}

/** A period's demand takes what it leaves out from the market's `demand`, or those of `markets`. */
export function periodsFrom(rows, demand, markets) {
  const bases = new Map(markets.map((market) => [market.name, market.demand]));
  return rows.map((row) => ({
    ...row,
    demand: fromCells(row.demand, demand),
    demands:
      row.demands && mapValues(row.demands, (cells, name) => fromCells(cells, bases.get(name))),
  }));
}
