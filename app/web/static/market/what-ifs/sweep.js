// The answers along a sweep, as plots and a table.

import { AXIS, chart, chartRow, COLOURS, LEGEND, plain, titled } from "../../shared/chart.js";
import { fold, hint, notice } from "../../shared/dom.js";
import { bound, capitalised, count, listed, shortened } from "../../shared/format.js";
import { numberColumn, table, textColumn } from "../../shared/table.js";
import { inMarket, priceLabel, TOTALS } from "./labels.js";
import { PARAMETERS } from "./words.js";

const MOST_MARKETS = 4;
const MOST_FAILURES = 5;
const FEW_POINTS = 25;
const LONGEST_LABEL = 32;

const isSolved = (point) => point.status === "converged" && point.totals;

/** A point that was not solved leaves a gap in each line. */
function sweepChart(title, parameter, columns, points) {
  const lines = columns.map(({ label, value }, i) => ({
    name: plain(shortened(label, LONGEST_LABEL)),
    x: points.map((point) => point.value),
    y: points.map((point) => (isSolved(point) ? value(point) : null)),
    mode: "lines+markers",
    marker: { size: points.length > FEW_POINTS ? 3 : 6 },
    line: { color: COLOURS[i] },
  }));
  const layout = {
    height: 280,
    xaxis: { ...AXIS, title: { text: capitalised(parameter) } },
    yaxis: AXIS,
    showlegend: columns.length > 1,
    legend: LEGEND,
  };
  const drawn = lines.filter(({ y }) => y.some(Boolean));
  return titled(title, chart(`${title} against ${parameter}`, drawn, layout));
}

function evidence(solved) {
  const where = (test) => listed(solved.filter(test).map((point) => String(point.value)));
  const several = where((point) => point.unique === false);
  const unknown = where((point) => point.unique === null);
  const unbounded = where((point) => point.error_bound === null);
  const all = where(() => true);
  const at = (values) => (values === all ? "" : ` at ${values}`);
  const which = solved[0].limits.length ? ", with one shadow price for each limit," : "";
  const largest = Math.max(...solved.map((point) => point.error_bound));
  return hint(
    several && `At ${several} there are several equilibria, and one is shown. `,
    unknown && `Uniqueness is not proved${at(unknown)}. `,
    !several && !unknown && `Each equilibrium shown${which} is proved unique. `,
    unbounded
      ? `No error bound is proved${at(unbounded)}.`
      : `The outputs are within ${bound(largest)}.`,
  );
}

function failuresOf(points) {
  const failed = points.filter((point) => !isSolved(point));
  const others = failed.length - MOST_FAILURES;
  return [
    failed
      .slice(0, MOST_FAILURES)
      .map((point) => notice(`Not solved at ${point.value}: ${point.message}`)),
    others > 0 && notice(`${count(others)} more of the values were not solved.`),
  ];
}

export function sweepAnswer({ parameter, points: asked }) {
  const points = asked.toSorted((a, b) => a.value - b.value);
  const solved = points.filter(isSolved);
  if (!solved.length) return failuresOf(points);
  const { markets, totals } = solved[0];
  const shown = [...markets.keys()].filter((i) =>
    solved.some((point) => point.markets[i].price.after !== null),
  );
  const marketColumns = (title, key, format) =>
    shown
      .slice(0, MOST_MARKETS)
      .map((i) =>
        numberColumn(
          inMarket(title, markets[i], markets),
          (point) => point.markets[i][key].after,
          format,
        ),
      );
  const totalColumns = Object.entries(TOTALS)
    .filter(([key]) => totals[key] && solved.some((point) => point.totals[key].after))
    .map(([key, title]) => numberColumn(title, (point) => point.totals[key].after));
  const isUsed = ({ value }) => solved.some(value);
  const prices = marketColumns(priceLabel(markets), "price");
  const label = PARAMETERS[parameter];
  const figures = table(
    "Sweep",
    [
      textColumn(capitalised(label), (point) => String(point.value)),
      ...prices,
      ...marketColumns("Output", "total_output").filter(isUsed),
      ...marketColumns("HHI", "hhi", count).filter(isUsed),
      ...totalColumns,
    ],
    solved,
  );
  return [
    chartRow(
      sweepChart(priceLabel(markets), label, prices, points),
      sweepChart("Welfare and its parts", label, totalColumns, points),
    ),
    solved.length > FEW_POINTS ? fold("The figures at each value", figures) : figures,
    shown.length > MOST_MARKETS &&
      hint(`These are the first ${MOST_MARKETS} markets. The downloads have them all.`),
    evidence(solved),
    failuresOf(points),
  ];
}
