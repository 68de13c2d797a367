// What each firm and each owner makes and earns.

import { AXIS, chart, chartRow, COLOURS, plain, titled } from "../../shared/chart.js";
import { fold, heading, hint } from "../../shared/dom.js";
import { decimals, formatterFor, percent, shortened } from "../../shared/format.js";
import { field, numberColumn, table, textColumn } from "../../shared/table.js";

const MOST_BARS = 15;
const MOST_MARKETS = 6;
const LONGEST_LABEL = 20;

const position = (row) => (row.priced_out ? "priced out" : row.at_capacity ? "at capacity" : "");

function producersTable(name, rows, { before = [], after = [] }) {
  return table(
    `${name}s`,
    [
      textColumn(name, field("name")),
      ...before,
      numberColumn("Output", field("output")),
      numberColumn("Share", field("share"), percent),
      numberColumn("Revenue", field("revenue")),
      numberColumn("Cost", field("cost")),
      numberColumn("Profit", field("profit")),
      numberColumn("Lerner index", field("lerner_index"), decimals(3)),
      ...after,
      rows.some(position) && textColumn("Note", position),
    ],
    rows,
  );
}

function firmsTable({ firms, markets }, { network }) {
  const sold = ({ name }) =>
    numberColumn(
      `Sold in ${name}`,
      (firm) => firm.sales.find((sale) => sale.market === name)?.quantity ?? 0,
    );
  // In a pool a plant sells at its own node.
  const hasSales = markets.length > 1 && !network?.arbitrage;
  const hasPassThrough = firms.some((firm) => firm.pass_through !== null);
  const hasCapacityValue = firms.some((firm) => firm.capacity_value);
  const before = [
    firms.some((firm) => firm.owner !== firm.name) && textColumn("Owner", field("owner")),
    !hasSales &&
      firms.some((firm) => firm.price !== firms[0].price) &&
      numberColumn("Price", field("price")),
    ...(hasSales && markets.length <= MOST_MARKETS ? markets.map(sold) : []),
  ];
  const after = [
    hasPassThrough && numberColumn("Pass-through", field("pass_through"), decimals(3)),
    hasCapacityValue && numberColumn("Capacity value", field("capacity_value")),
  ];
  return [
    producersTable("Firm", firms, { before, after }),
    hint(
      "The Lerner index is (price − marginal cost) ÷ price.",
      hasPassThrough &&
        " Pass-through is the rise in price when that firm’s marginal cost rises by 1.",
      hasCapacityValue &&
        " Capacity value is what one more unit of capacity adds to its owner’s profit.",
      hasSales &&
        markets.length > MOST_MARKETS &&
        " The downloads have each firm’s sales in each market.",
    ),
  ];
}

function bars(title, name, firms, color) {
  const values = firms.map(field(name));
  const y = [...firms.keys()];
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const text = values.map(formatterFor(values));
  const bar = { type: "bar", orientation: "h", x: values, y, marker: { color }, hoverinfo: "skip" };
  const labels = { text, textposition: "outside", cliponaxis: false };
  const layout = {
    height: 28 * firms.length + 20,
    bargap: 0.3,
    // Labels lie past the ends of their bars: in the margin, or in room left beside a loss.
    margin: { l: 8, r: 8 * Math.max(...text.map((label) => label.length)) + 8, t: 8, b: 8, pad: 6 },
    xaxis: {
      ...AXIS,
      visible: false,
      range: [least && least - (most - least) / 2, most || (least ? 0 : 1)],
    },
    yaxis: {
      ...AXIS,
      showgrid: false,
      autorange: "reversed",
      tickvals: y,
      ticktext: firms.map((firm) => plain(shortened(firm.name, LONGEST_LABEL))),
    },
  };
  return titled(title, chart(`${title} by firm`, [{ ...bar, ...labels }], layout));
}

function barCharts(allFirms) {
  const many = allFirms.length > MOST_BARS;
  const firms = many
    ? allFirms.toSorted((a, b) => b.output - a.output).slice(0, MOST_BARS)
    : allFirms;
  return [
    chartRow(
      bars("Output", "output", firms, COLOURS[0]),
      bars("Profit", "profit", firms, "#e0a526"),
    ),
    many && hint(`The charts show the ${MOST_BARS} largest firms.`),
  ];
}

export function producersSection(economics, problem) {
  const { firms, owners } = economics;
  if (!firms.length) return null;
  return [
    heading("Firms"),
    firmsTable(economics, problem),
    barCharts(firms),
    owners.length < firms.length &&
      fold("The same by owner", producersTable("Owner", owners, {}), { className: "printed" }),
  ];
}
