// The answer to a scenario, as before and after, with the screen of a merger.

import { el, fold, hint, notice } from "../../shared/dom.js";
import {
  bound,
  count,
  decimals,
  formatterFor,
  percent,
  SIGNED,
  signedPercent,
} from "../../shared/format.js";
import { field, numberColumn, table, textColumn } from "../../shared/table.js";
import { tile, tiles } from "../../shared/tiles.js";
import { areFew, durationChart, eachPeriod, periodChart, seriesOf } from "../answer/periods.js";
import { hasPeriods, inMarket, priceLabel, TOTALS } from "./labels.js";

const FEW_MARKETS = 4;
const MOST_FIGURES = 30;

const signedCount = decimals(0, SIGNED);

/** Welfare comes before the markets' figures where these would crowd it out of the table. */
function overallRows({ markets, totals, limits, lines = [] }) {
  const ofMarkets = (label, key, whole) =>
    markets.map((market) => ({ label: inMarket(label, market, markets), ...market[key], whole }));
  const ofEach = (label, items, key) =>
    items.map((item) => ({ label: `${label}, ${item.name}`, ...item[key] }));
  const local = [
    ...ofMarkets(priceLabel(markets), "price"),
    ...ofMarkets("Total output", "total_output"),
    ...ofMarkets("Concentration (HHI)", "hhi", true),
    ...ofMarkets("HHI with stakes", "modified_hhi", true),
  ];
  const overall = Object.entries(TOTALS).map(([name, label]) => ({ label, ...totals[name] }));
  const rows = [
    ...(markets.length > FEW_MARKETS ? [...overall, ...local] : [...local, ...overall]),
    ...ofEach("Shadow price", [...limits, ...lines], "shadow_price"),
    ...ofEach("Flow", lines, "flow"),
  ];
  return rows.filter((row) => row.before || row.after || row.change);
}

function overallTable(scenario) {
  // A change is written to the precision of the figures that it compares.
  const inUnitsOfRow = (options) => (value, row) =>
    formatterFor(row.whole ? [1e4] : [row.before, row.after, row.change], options)(value);
  return table(
    `Before and after: ${scenario.name}`,
    [
      textColumn("Figure", field("label")),
      numberColumn("Before", field("before"), inUnitsOfRow()),
      numberColumn("After", field("after"), inUnitsOfRow()),
      numberColumn("Change", field("change"), inUnitsOfRow(SIGNED)),
      numberColumn(
        "%",
        (row) => (row.before > 0 && row.change !== null ? row.change / row.before : null),
        signedPercent,
      ),
    ],
    overallRows(scenario),
    { most: MOST_FIGURES },
  );
}

/** Where a table cannot show them all, the rows that change most come first. */
function mostChangedFirst(rows, key) {
  const size = (row) => Math.abs(row[key].change);
  return rows.length > MOST_FIGURES ? rows.toSorted((a, b) => size(b) - size(a)) : rows;
}

function producersTable(noun, everyone, name) {
  const producers = mostChangedFirst(everyone, "output");
  const columns = (label, key) => {
    const values = producers.flatMap((producer) => [producer[key].before, producer[key].after]);
    return [
      numberColumn(`${label} before`, (producer) => producer[key].before, formatterFor(values)),
      numberColumn(`${label} after`, (producer) => producer[key].after, formatterFor(values)),
    ];
  };
  const columnsOfBoth = [...columns("Output", "output"), ...columns("Profit", "profit")];
  return table(
    `${noun}s: ${name}`,
    [textColumn(noun, field("name")), ...columnsOfBoth],
    producers,
    { most: MOST_FIGURES },
  );
}

function screenPart({ markets, delta_hhi, break_even_saving, break_even_saving_note }, name) {
  const ofHhi = (label, key, format) => numberColumn(label, (market) => market.hhi[key], format);
  const [{ hhi }] = markets;
  const several = markets.length > 1;
  const byMarket = table(
    `HHI by market: ${name}`,
    [
      textColumn("Market", field("name")),
      ofHhi("HHI before", "before", count),
      ofHhi("HHI at the same sales", "after", count),
      ofHhi("Rise", "change", signedCount),
    ],
    mostChangedFirst(
      markets.filter((market) => market.hhi.before !== null),
      "hhi",
    ),
    { most: MOST_FIGURES },
  );
  return el(
    "div",
    { className: "screen", role: "group", ariaLabel: `Merger screen: ${name}` },
    tiles(
      !several && [
        tile("HHI before", count(hhi.before)),
        tile("HHI at the same sales", count(hhi.after)),
      ],
      tile(several ? "Largest rise in HHI" : "Rise in HHI", signedCount(delta_hhi)),
      tile("Break-even saving", percent(break_even_saving)),
    ),
    several && (markets.length > FEW_MARKETS ? fold("The HHI in each market", byMarket) : byMarket),
    hint(
      "This screen counts only changes of ownership. ",
      break_even_saving_note ??
        "The break-even saving is the cut in the merged plants’ costs that keeps every price from rising.",
    ),
  );
}

/** Over many periods the changes are a blur, so the duration curves are compared. */
function priceChart({ periods: rows, markets }, base) {
  const periods = eachPeriod(base.periods);
  const prices = (key) => seriesOf(rows, field("market"), (row) => row.price[key]);
  if (areFew(periods)) {
    const changes = prices("change");
    return (
      changes.length > 0 &&
      periodChart("Change in price by period", periods.map(field("name")), changes)
    );
  }
  const curves = (when, key) =>
    prices(key).map((each) => ({ ...each, name: inMarket(when, each, markets) }));
  const before = curves("Before", "before");
  const pairs = curves("After", "after").flatMap((after, i) => [before[i], after]);
  return durationChart(periods.map(field("hours")), pairs.filter(Boolean));
}

function evidence({ unique, error_bound, limits, markets }) {
  const when = hasPeriods(markets) ? " in each hour" : "";
  const accuracy =
    error_bound === null
      ? "No error bound is proved."
      : `Its outputs${when} are within ${bound(error_bound)}.`;
  if (unique === false)
    return hint(`After the change there are several equilibria, and this is one. ${accuracy}`);
  const which = limits.length ? ", with one shadow price for each limit," : "";
  return hint(`The new equilibrium${which} is ${unique ? "" : "not "}proved unique. ${accuracy}`);
}

/** `base` has the figures of the base market. */
export function scenarioAnswer(scenario, base) {
  const { status, message, name, owners, firms, periods, screen } = scenario;
  const screened = screen && screenPart(screen, name);
  if (status !== "converged" || !scenario.totals)
    return [screened, notice(el("strong", {}, "Not solved. "), message)];
  return [
    screened,
    el(
      "div",
      { className: "side-by-side" },
      el("div", {}, overallTable(scenario)),
      owners.length > 0 && el("div", {}, producersTable("Owner", owners, name)),
    ),
    periods?.length > 0 && priceChart(scenario, base),
    evidence(scenario),
    owners.length < firms.length && fold("The same by plant", producersTable("Firm", firms, name)),
  ];
}
