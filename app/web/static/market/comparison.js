// The answer to a scenario or a sweep, as before and after.

import { AXIS, chart, COLOURS, plain } from "../shared/chart.js";
import { el, hint } from "../shared/dom.js";
import { bound, count, formatterFor, SIGNED, signedPercent } from "../shared/format.js";
import { numberColumn, table, textColumn } from "../shared/table.js";

const TOTALS = {
  consumer_surplus: "Consumer surplus",
  profit: "Profit",
  tax_revenue: "Tax revenue",
  congestion_rent: "Congestion rent",
  welfare: "Welfare",
};
const MOST_SWEPT_MARKETS = 4;

const failure = (text) => el("p", { className: "notice" }, text);
const inMarket = (label, market, markets) =>
  markets.length > 1 ? `${label}, ${market.name}` : label;

const hasPeriods = (markets) => Boolean(markets[0].time_weighted_price);
const priceLabel = (markets) => (hasPeriods(markets) ? "Average price" : "Price");

function overallRows({ markets, totals, limits }) {
  const rows = [
    ...markets.flatMap((market) => [
      { label: inMarket(priceLabel(markets), market, markets), ...market.price },
      { label: inMarket("Total output", market, markets), ...market.total_output },
      { label: inMarket("Concentration (HHI)", market, markets), ...market.hhi, whole: true },
    ]),
    ...Object.entries(TOTALS).map(([name, label]) => ({ label, ...totals[name] })),
    ...limits.map((limit) => ({ label: `Shadow price, ${limit.name}`, ...limit.shadow_price })),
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
      textColumn("Figure", (row) => row.label),
      numberColumn("Before", (row) => row.before, inUnitsOfRow()),
      numberColumn("After", (row) => row.after, inUnitsOfRow()),
      numberColumn("Change", (row) => row.change, inUnitsOfRow(SIGNED)),
      numberColumn(
        "%",
        (row) => (row.before > 0 && row.change !== null ? row.change / row.before : null),
        signedPercent,
      ),
    ],
    overallRows(scenario),
  );
}

function producersTable(noun, producers, name) {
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
    [textColumn(noun, (producer) => producer.name), ...columnsOfBoth],
    producers,
  );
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

export function scenarioAnswer(scenario) {
  const { status, message, name, owners, firms } = scenario;
  if (status !== "converged" || !scenario.totals) return failure(message);
  return [
    el(
      "div",
      { className: "side-by-side" },
      el("div", {}, overallTable(scenario)),
      owners.length > 0 && el("div", {}, producersTable("Owner", owners, name)),
    ),
    evidence(scenario),
    owners.length < firms.length &&
      el(
        "details",
        {},
        el("summary", {}, "The same by plant"),
        producersTable("Firm", firms, name),
      ),
  ];
}

export function sweepAnswer({ parameter, points }) {
  const label = parameter.replaceAll("_", " ");
  const solved = points.filter((point) => point.totals).toSorted((a, b) => a.value - b.value);
  const failures = points
    .filter((point) => !point.totals)
    .slice(0, 5)
    .map((point) => failure(`At ${point.value}: ${point.message}`));
  if (!solved.length) return failures;
  const markets = solved[0].markets.slice(0, MOST_SWEPT_MARKETS);
  const marketColumns = (title, key, format) =>
    markets.map((market, i) =>
      numberColumn(
        inMarket(title, market, markets),
        (point) => point.markets[i][key].after,
        format,
      ),
    );
  const totalColumns = Object.entries(TOTALS)
    .filter(([key]) => solved[0].totals[key])
    .map(([key, title]) => numberColumn(title, (point) => point.totals[key].after));
  const prices = marketColumns(priceLabel(markets), "price");
  const several = solved.filter((point) => point.unique === false).map((point) => point.value);
  const columns = [
    ...prices,
    ...marketColumns("Output", "total_output"),
    ...marketColumns("HHI", "hhi", count),
    ...totalColumns,
  ];
  return [
    el(
      "div",
      { className: "charts" },
      sweepChart(priceLabel(markets), label, prices, solved),
      sweepChart("Welfare and its parts", label, totalColumns, solved),
    ),
    table("Sweep", [textColumn(label, (point) => String(point.value)), ...columns], solved),
    several.length > 0 &&
      hint(`At ${several.join(", ")} there are several equilibria, and one is shown.`),
    failures,
  ];
}

function sweepChart(title, parameter, columns, points) {
  const lines = columns.map(({ label, value }, i) => ({
    name: plain(label),
    x: points.map((point) => point.value),
    y: points.map(value),
    mode: "lines+markers",
    line: { color: COLOURS[i] },
  }));
  const layout = {
    height: 280,
    xaxis: { ...AXIS, title: { text: parameter } },
    yaxis: AXIS,
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  };
  return chart(
    `${title} against ${parameter}`,
    lines.filter(({ y }) => y.some(Boolean)),
    layout,
  );
}
