// The kinds of what-if on offer: what each asks for, and what it makes of the answers.
//
// `fields(market, values)` lists the controls, for the market's outline and the values so far. A
// field is a menu of `options` (of which there may be `many`), a checkbox, or text to `parse`.
// `build(values, market)` gives {changes} for a scenario, or {sweep}.

import { capitalised } from "../../shared/format.js";
import { fromPercent, parseFraction, parseInteger, parseNumber, tidy } from "../../shared/parse.js";
import { DEMAND_FIELDS } from "../form/demand.js";
import { OF_OWNERS, PARAMETERS } from "./words.js";

const MOST_OPTIONS = 2000;
const MOST_POINTS = 1000;

/** Thrown by `build` for a fault at one of its fields. */
export class FieldFault extends Error {
  constructor(field, message) {
    super(message);
    this.field = field;
  }
}

/** Options whose value says what it names, as in ["firms", "A"]. */
function selectors(selector, names, group) {
  const unique = [...new Set(names)].slice(0, MOST_OPTIONS);
  return unique.map((name) => [JSON.stringify([selector, name]), name, group]);
}

const ownersOf = ({ firms }) => firms.map((firm) => firm.owner);
const plantsOf = ({ firms }) => firms.map((firm) => firm.name);
const named = (names) => [...new Set(names)].slice(0, MOST_OPTIONS).map((name) => [name, name]);

const number = (name, label, more) => ({ name, label, parse: parseNumber, ...more });
const menu = (name, label, options, more) => ({ name, label, options, ...more });

/** A menu of plants and of owners, where these differ. */
function who(label, market, { all = true, plants = true, owners = true } = {}) {
  const hasGroups = plants && owners && market.firms.some((firm) => firm.owner !== firm.name);
  const options = [
    ...(all ? [["", plants ? "every firm" : "every owner"]] : []),
    ...(hasGroups || !plants
      ? selectors("owners", ownersOf(market), hasGroups ? "All the plants of" : undefined)
      : []),
    ...(plants ? selectors("firms", plantsOf(market), hasGroups ? "The plant" : undefined) : []),
  ];
  return menu("who", label, options, { many: true });
}

/** The `firms` or `owners` of a change, from the values of `who`. */
function selection(values = [""]) {
  if (!values[0]) return {};
  const pairs = [...new Set(values)].map((value) => JSON.parse(value));
  return { [pairs[0][0]]: pairs.map(([, name]) => name) };
}

const isOfDemand = (parameter) => Object.values(DEMAND_FIELDS).flat().includes(parameter);

function applies(parameter, { markets, limits, lines, demandKind }) {
  if (parameter === "max") return limits.length + lines.length > 0;
  if (parameter === "transport_cost") return markets.length > 0;
  const ofCurve = DEMAND_FIELDS[demandKind.replace("observed-", "")];
  return !isOfDemand(parameter) || !ofCurve || ofCurve.includes(parameter);
}

function parameterFields(market, { parameter: chosen }) {
  const names = Object.keys(PARAMETERS).filter((name) => applies(name, market));
  const parameter = names.includes(chosen) ? chosen : names[0];
  const first = menu(
    "parameter",
    "Parameter",
    names.map((name) => [name, capitalised(PARAMETERS[name])]),
  );
  const markets = menu("market", "in", [["", "every market"], ...named(market.markets)]);
  if (parameter === "max") {
    const options = [
      ...selectors("limit", market.limits, "Shared limits"),
      ...selectors("line", market.lines, "Lines"),
    ];
    return [first, menu("bounded", "on", options)];
  }
  if (isOfDemand(parameter) && market.markets.length) return [first, markets];
  if (isOfDemand(parameter) && market.hasPeriods) return [first];
  const plants = !OF_OWNERS.includes(parameter);
  return [
    first,
    who("of", market, { plants, owners: parameter !== "power_cost" }),
    parameter === "transport_cost" && markets,
  ];
}

function parameterChoice({ parameter, who, market, bounded }) {
  return {
    parameter,
    ...selection(who),
    ...(market && { market }),
    ...(bounded && Object.fromEntries([JSON.parse(bounded)])),
  };
}

const one = (change) => ({ changes: [change] });

export const KINDS = {
  merger: {
    label: "Owners merge",
    fields: (market) => [
      menu("first", "Owner", named(ownersOf(market))),
      menu("others", "merges with", named(ownersOf(market)), { many: true, initial: 1 }),
      number("saving", "Cost saving, %", { placeholder: "0" }),
    ],
    build({ first, others, saving }) {
      const owners = [first, ...others];
      if (new Set(owners).size < owners.length)
        throw new FieldFault("others", "Choose different owners.");
      if (saving > 100) throw new FieldFault("saving", "A saving is at most 100%.");
      const cut = {
        kind: "cost_shock",
        factor: fromPercent(100 - saving),
        owners: [owners.join(" + ")],
      };
      return { changes: [{ kind: "merger", owners }, ...(saving ? [cut] : [])] };
    },
  },
  transfer: {
    label: "Plants are sold",
    fields: (market) => [
      menu("plants", "Plant", named(plantsOf(market)), { many: true }),
      {
        name: "buyer",
        label: "is sold to",
        parse: String,
        suggestions: "owner-names",
        placeholder: "New entrant",
      },
    ],
    build: ({ plants, buyer = "New entrant" }) =>
      one({ kind: "transfer", firms: [...new Set(plants)], owner: buyer }),
  },
  stake: {
    label: "An owner takes a stake",
    fields: (market) => [
      menu("first", "Owner", named(ownersOf(market))),
      menu("target", "takes a stake in", named(ownersOf(market)), { initial: 1 }),
      number("weight", "Weight, 0 to 1", { parse: parseFraction }),
    ],
    build({ first, target, weight }) {
      if (first === target) throw new FieldFault("target", "Choose different owners.");
      return one({ kind: "stake", owner: first, target, weight });
    },
  },
  tax: {
    label: "A tax or subsidy",
    fields: (market) => [number("tax", "Tax per unit"), who("paid by", market)],
    build: ({ tax, who }) => one({ kind: "tax", amount: tax, ...selection(who) }),
  },
  cost_shock: {
    label: "Costs change",
    fields: (market) => [
      number("size", "Costs rise by"),
      menu("unit", "Unit", [
        ["percent", "percent"],
        ["amount", "per unit"],
      ]),
      who("for", market),
    ],
    build({ size, unit, who }) {
      const change = unit === "amount" ? { amount: size } : { factor: fromPercent(100 + size) };
      return one({ kind: "cost_shock", ...change, ...selection(who) });
    },
  },
  exit: {
    label: "Plants close",
    fields: (market) => [who("Close", market, { all: false })],
    build: ({ who }) => one({ kind: "exit", ...selection(who) }),
  },
  cap: {
    label: "A new cap",
    fields: (market) => [
      number("max", "Most output"),
      who("of", market),
      market.markets.length > 0 &&
        menu("markets", "sold in", [["", "every market"], ...named(market.markets)], {
          many: true,
        }),
      market.hasPeriods && { name: "eachPeriod", label: "In each period", isFlag: true },
    ],
    build({ max, who, markets, eachPeriod }, market) {
      const { firms, owners } = selection(who);
      const counted =
        firms ??
        (owners && plantsOf({ firms: market.firms.filter(({ owner }) => owners.includes(owner)) }));
      return one({
        kind: "cap",
        name: unused("A new cap", market.limits),
        max,
        ...(counted && { weights: Object.fromEntries(counted.map((name) => [name, 1])) }),
        ...(markets?.[0] && { markets: [...new Set(markets)] }),
        ...(eachPeriod && { each_period: true }),
      });
    },
  },
  set: {
    label: "A parameter is set",
    fields: (market, values) => [...parameterFields(market, values), number("value", "New value")],
    build: (values) => one({ kind: "set", ...parameterChoice(values), value: values.value }),
  },
  sweep: {
    label: "A parameter varies (sweep)",
    fields: (market, values) => [
      ...parameterFields(market, values),
      number("from", "from"),
      number("to", "to"),
      number("points", "Points", { parse: parseInteger, placeholder: "11" }),
    ],
    build({ from, to, points = 11, ...choice }) {
      if (points < 2 || points > MOST_POINTS)
        throw new FieldFault("points", `Ask for 2 to ${MOST_POINTS} points.`);
      if (from === to) throw new FieldFault("to", "Give two different ends.");
      const last = points - 1;
      const values = Array.from({ length: points }, (_, i) =>
        tidy((from * (last - i) + to * i) / last),
      );
      return { sweep: { ...parameterChoice(choice), values } };
    },
  },
};

/** A name like `stem` that is not `taken`. */
export function unused(stem, taken) {
  let name = stem;
  for (let n = 2; taken.includes(name); n++) name = `${stem} (${n})`;
  return name;
}
