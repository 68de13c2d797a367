// The kinds of what-if on offer. Each asks for what it needs, given the market's outline, and
// returns a scenario's list of changes, or a sweep. builder.js has `ask`, which both makes each
// control and gives what is in it.

import { named } from "../../shared/dom.js";
import { capitalised } from "../../shared/format.js";
import { distinct } from "../../shared/objects.js";
import { FRACTION, fromPercent, INTEGER, TEXT, tidy } from "../../shared/parse.js";
import { DEMAND_FIELDS } from "../form/demand.js";
import { OF_OWNERS, PARAMETERS, unused } from "./words.js";

const MOST_POINTS = 1000;

const ownersOf = ({ firms }) => named(firms.map((firm) => firm.owner));
const plantsOf = ({ firms }) => named(firms.map((firm) => firm.name));
const marketsOf = ({ markets }) => [["", "every market"], ...named(markets)];

/** Options whose value says what it names, as in ["firms", "A"]. */
const selectors = (selector, options, group) =>
  options.map(([name]) => [JSON.stringify([selector, name]), name, group]);

/** Ask for plants, or for owners where these differ. Gives the `firms` or `owners` of a change. */
function who(ask, label, market, { all = true, plants = true, owners = true } = {}) {
  const hasGroups = plants && owners && market.firms.some((firm) => firm.owner !== firm.name);
  const ofOwners = selectors("owners", ownersOf(market), hasGroups && "All the plants of");
  const ofPlants = selectors("firms", plantsOf(market), hasGroups && "The plant");
  const options = hasGroups ? [...ofOwners, ...ofPlants] : plants ? ofPlants : ofOwners;
  if (all) options.unshift(["", plants ? "every firm" : "every owner"]);
  const values = ask.many(label, options);
  if (!values[0]) return {};
  const pairs = distinct(values).map((value) => JSON.parse(value));
  return { [pairs[0][0]]: pairs.map(([, name]) => name) };
}

const isOfDemand = (parameter) => Object.values(DEMAND_FIELDS).flat().includes(parameter);

function applies(parameter, { markets, limits, lines, demandKind }) {
  if (parameter === "max") return limits.length + lines.length > 0;
  if (parameter === "transport_cost") return markets.length > 0;
  const ofCurve = DEMAND_FIELDS[demandKind.replace("observed-", "")];
  return !isOfDemand(parameter) || !ofCurve || ofCurve.includes(parameter);
}

/** Ask which number of the market is meant. */
function parameterChoice(ask, market) {
  const names = Object.keys(PARAMETERS).filter((name) => applies(name, market));
  const options = names.map((name) => [name, capitalised(PARAMETERS[name])]);
  const parameter = ask.one("Parameter", options);
  const where = () => ({ market: ask.one("in", marketsOf(market)) || undefined });
  if (parameter === "max") {
    const limits = selectors("limit", named(market.limits), "Shared limits");
    const lines = selectors("line", named(market.lines), "Lines");
    const [selector, name] = JSON.parse(ask.one("on", [...limits, ...lines]));
    return { parameter, [selector]: name };
  }
  if (isOfDemand(parameter) && market.markets.length) return { parameter, ...where() };
  if (isOfDemand(parameter) && market.hasPeriods) return { parameter };
  const holders = { plants: !OF_OWNERS.includes(parameter), owners: parameter !== "power_cost" };
  const whose = who(ask, "of", market, holders);
  return { parameter, ...whose, ...(parameter === "transport_cost" && where()) };
}

/** By their values in the menu of changes. */
export const KINDS = {
  merger(ask, market) {
    const first = ask.one("Owner", ownersOf(market));
    const owners = [first, ...ask.many("merges with", ownersOf(market), 1)];
    const saving = ask.value("Cost saving, %", { placeholder: "0" });
    if (distinct(owners).length < owners.length)
      ask.refuse("merges with", "Choose different owners.");
    if (saving > 100) ask.refuse("Cost saving, %", "A saving is at most 100%.");
    const merger = { kind: "merger", owners };
    if (!saving) return [merger];
    const factor = fromPercent(100 - saving);
    return [merger, { kind: "cost_shock", factor, owners: [owners.join(" + ")] }];
  },

  transfer(ask, market) {
    const firms = distinct(ask.many("Plant", plantsOf(market)));
    const buyer = { format: TEXT, suggestions: "owner-names", placeholder: "New entrant" };
    return [{ kind: "transfer", firms, owner: ask.value("is sold to", buyer) ?? "New entrant" }];
  },

  stake(ask, market) {
    const owner = ask.one("Owner", ownersOf(market));
    const target = ask.one("takes a stake in", ownersOf(market), 1);
    const weight = ask.value("Weight, 0 to 1", { format: FRACTION });
    if (owner === target) ask.refuse("takes a stake in", "Choose different owners.");
    return [{ kind: "stake", owner, target, weight }];
  },

  tax(ask, market) {
    return [{ kind: "tax", amount: ask.value("Tax per unit"), ...who(ask, "paid by", market) }];
  },

  cost_shock(ask, market) {
    const size = ask.value("Costs rise by");
    const isPercent = ask.one("Unit", named(["percent", "per unit"])) === "percent";
    const change = isPercent ? { factor: fromPercent(100 + size) } : { amount: size };
    return [{ kind: "cost_shock", ...change, ...who(ask, "for", market) }];
  },

  exit(ask, market) {
    return [{ kind: "exit", ...who(ask, "Close", market, { all: false }) }];
  },

  cap(ask, market) {
    const max = ask.value("Most output");
    const cap = { kind: "cap", name: unused("A new cap", market.limits), max };
    const { firms, owners } = who(ask, "of", market);
    const owned = owners && market.firms.filter(({ owner }) => owners.includes(owner));
    const counted = firms ?? owned?.map(({ name }) => name);
    if (counted) cap.weights = Object.fromEntries(counted.map((name) => [name, 1]));
    const markets = market.markets.length ? ask.many("sold in", marketsOf(market)) : [];
    if (markets[0]) cap.markets = distinct(markets);
    if (market.hasPeriods && ask.flag("In each period")) cap.each_period = true;
    return [cap];
  },

  set(ask, market) {
    return [{ kind: "set", ...parameterChoice(ask, market), value: ask.value("New value") }];
  },

  sweep(ask, market) {
    const choice = parameterChoice(ask, market);
    const [from, to] = [ask.value("from"), ask.value("to")];
    const length = ask.value("Points", { format: INTEGER, placeholder: "11" }) ?? 11;
    if (length < 2 || length > MOST_POINTS)
      return ask.refuse("Points", `Ask for 2 to ${MOST_POINTS} points.`);
    if (from === to) return ask.refuse("to", "Give two different ends.");
    const point = (_, i) => tidy((from * (length - 1 - i) + to * i) / (length - 1));
    return { ...choice, values: Array.from({ length }, point) };
  },
};
