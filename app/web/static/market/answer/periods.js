// Figures that vary over the periods.

import { AXIS, chart, COLOURS, LEGEND, plain, titled } from "../../shared/chart.js";
import { fold, heading, hint } from "../../shared/dom.js";
import { count, figure, shortened } from "../../shared/format.js";
import { field, numberColumn, table, textColumn } from "../../shared/table.js";

const MOST_BARS = 12;
const MOST_SERIES = 6;
const MOST_TICKS = 6;
const LONGEST_LABEL = 16;
const FEW_ROWS = 24;

/** One figure of each market or line as {name, values}, without those that never have it. */
export function seriesOf(rows, nameOf, value) {
  return [...Map.groupBy(rows, nameOf)]
    .map(([name, members]) => ({ name, values: members.map(value) }))
    .filter(({ values }) => values.some((each) => each !== null));
}

function frame(title, series, traces, xaxis) {
  const layout = {
    height: 270,
    xaxis: { ...AXIS, ...xaxis },
    yaxis: {
      ...AXIS,
      zeroline: true,
      zerolinecolor: "#8b96a1",
      rangemode: "tozero",
    },
    showlegend: series.length > 1,
    legend: LEGEND,
  };
  return titled(
    title,
    chart(title, traces, layout),
    series.length > MOST_SERIES &&
      hint(`This shows the first ${MOST_SERIES} of ${count(series.length)}.`),
  );
}

function tracesOf(series, shape) {
  return series.slice(0, MOST_SERIES).map((each, i) => ({
    name: plain(shortened(each.name, 2 * LONGEST_LABEL)),
    marker: { color: COLOURS[i] },
    ...shape(each.values),
  }));
}

export const areFew = (periods) => periods.length <= MOST_BARS;

/** Bars for a few periods, and lines for many. Each of `series` is {name, values}. */
export function periodChart(title, periods, series) {
  const isFew = areFew(periods);
  const x = [...periods.keys()];
  const tickvals = isFew ? x : x.filter((i) => i % Math.ceil(x.length / MOST_TICKS) === 0);
  const traces = tracesOf(series, (y) => ({
    ...(isFew ? { type: "bar" } : { mode: "lines", line: { width: x.length > 500 ? 0.7 : 1.6 } }),
    x,
    y,
    hovertext: periods.map(plain),
    hoverinfo: series.length > 1 ? "text+y+name" : "text+y",
  }));
  const ticktext = tickvals.map((i) => plain(shortened(periods[i], LONGEST_LABEL)));
  return frame(title, series, traces, { tickvals, ticktext, showgrid: false });
}

/** For how many hours the price is at least so high. */
export function durationChart(hours, series) {
  const traces = tracesOf(series, (prices) => {
    const order = [...prices.keys()]
      .filter((i) => prices[i] !== null)
      .sort((a, b) => prices[b] - prices[a]);
    let elapsed = 0;
    return {
      mode: "lines",
      line: { shape: "vh" },
      x: [0, ...order.map((i) => (elapsed += hours[i]))],
      y: [prices[order[0]], ...order.map((i) => prices[i])],
    };
  });
  const xaxis = { title: { text: "Hours with at least this price" } };
  return frame("Price duration curve", series, traces, xaxis);
}

/** One row for each period, from those for each period and market. */
export const eachPeriod = (rows) => rows.filter((row) => row.market === rows[0].market);

export function periodsSection({ periods: rows, markets }) {
  const periods = eachPeriod(rows);
  const prices = seriesOf(rows, field("market"), field("price"));
  const figures = table(
    "Prices by period",
    [
      textColumn("Period", field("name")),
      markets.length > 1 && textColumn("Market", field("market")),
      numberColumn("Hours", field("hours"), (hours) =>
        Number.isInteger(hours) ? count(hours) : figure(hours),
      ),
      numberColumn("Price", field("price")),
      numberColumn("Sold in each hour", field("total_output")),
      numberColumn("Concentration (HHI)", field("hhi"), count),
    ],
    rows,
  );
  return [
    heading("Periods"),
    periodChart("Price by period", periods.map(field("name")), prices),
    !areFew(periods) && durationChart(periods.map(field("hours")), prices),
    rows.length > FEW_ROWS ? fold("The figures for each period", figures) : figures,
  ];
}
