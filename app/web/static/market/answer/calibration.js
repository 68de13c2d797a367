// The demand and costs that were inferred from the observations.

import { el, heading, hint, notice } from "../../shared/dom.js";
import { figure, percent } from "../../shared/format.js";
import { field, numberColumn, table, textColumn } from "../../shared/table.js";

const MOST_CURVES = 24;

function formula({ kind, intercept, slope, scale, elasticity }) {
  return kind === "linear"
    ? `price = ${figure(intercept)} − ${figure(slope)} × total output`
    : `price = (${figure(scale)} ÷ total output)^(1/${figure(elasticity)})`;
}

/** Each curve that was observed, as {name, demand}. `found` has the shape of the `problem`. */
function inferredCurves(found, problem) {
  const curvesOf = ({ demand, markets, firms, periods }) => [
    ["The market", demand],
    ...[...(markets ?? []), ...(found.firms.length ? firms : [])].map((each) => [
      each.name,
      each.demand,
    ]),
    ...(periods ?? []).flatMap(({ name, demand, demands }) => [
      [name, demand],
      ...Object.entries(demands ?? {}).map(([market, each]) => [`${name} in ${market}`, each]),
    ]),
  ];
  const asked = curvesOf(problem);
  return curvesOf(found)
    .filter((_, i) => asked[i]?.[1]?.kind === "observed")
    .map(([name, demand]) => ({ name, demand }));
}

function demandPart(found, problem) {
  const curves = inferredCurves(found, problem);
  const elasticities = found.elasticities.map(
    ({ market, fitted, observed }) =>
      `${problem.markets ? `In ${market} the` : "The"} elasticity at the observed price is ${figure(fitted)}` +
      (observed === null || figure(observed) === figure(fitted)
        ? ". "
        : `, where ${figure(observed)} was given. `),
  );
  const columns = [
    textColumn("Demand of", field("name")),
    textColumn("Curve", (row) => formula(row.demand)),
  ];
  if (curves.length === 1 && problem.demand?.kind === "observed")
    return el("p", {}, `Demand is ${formula(curves[0].demand)}. `, elasticities);
  return [
    curves.length > 0 && table("Inferred demand", columns, curves, { most: MOST_CURVES }),
    el("p", {}, elasticities.slice(0, MOST_CURVES)),
  ];
}

const observedOutput = ({ observed_output, observed_sales }) =>
  observed_sales
    ? Object.values(observed_sales).reduce((a, b) => a + b, 0)
    : (observed_output ?? undefined);

function costsPart({ firms, margins, misfit }, problem) {
  const inferred = firms
    .map((firm, i) => ({ ...firm, output: observedOutput(problem.firms[i]) }))
    .filter(({ output }) => output !== undefined);
  const marginalCost = ({ marginal_cost = 0, quadratic_cost = 0, output }) =>
    marginal_cost + 2 * quadratic_cost * output;
  if (!inferred.length) return null;
  const fits = new Map(margins.map((fit) => [fit.name, fit]));
  const cost = (label, value) =>
    inferred.some(value) && numberColumn(label, (firm) => value(firm) ?? 0);
  const margin = (label, name) =>
    fits.size > 0 && numberColumn(label, (firm) => fits.get(firm.name)?.[name] ?? null, percent);
  const columns = [
    textColumn("Firm", field("name")),
    numberColumn("Marginal cost at its output", marginalCost),
    cost("Quadratic cost", field("quadratic_cost")),
    ...(problem.markets ?? []).map(({ name }) =>
      cost(`Transport to ${name}`, (firm) =>
        new Map(Object.entries(firm.transport_costs ?? {})).get(name),
      ),
    ),
    margin("Margin given", "observed"),
    margin("Margin fitted", "fitted"),
  ];
  return [
    table("Inferred costs", columns, inferred),
    inferred.some(field("quadratic_cost")) &&
      hint("At output x, marginal cost is 2 × quadratic cost × x."),
    margins.length > 1 &&
      hint(
        `The fitted margins miss the given ones by ${figure(100 * misfit)} percentage points, as a root mean square.`,
      ),
  ];
}

export function calibrationSection(found, problem) {
  return [
    heading("What was inferred"),
    found.reproduced === false &&
      notice("The equilibrium does not reproduce the observed prices and outputs."),
    demandPart(found, problem),
    costsPart(found, problem),
    found.reproduced &&
      hint("The equilibrium reproduces the observed prices and each owner’s output."),
    found.notes.map((note) => hint(note)),
  ];
}
