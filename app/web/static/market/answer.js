// A market's answer, top down: price and output, the firms, the certificate, the convergence.

import { certificateCard, verdict } from "../shared/certificate.js";
import { AXIS, chart, COLOURS, plain } from "../shared/chart.js";
import { convergencePlot } from "../shared/convergence.js";
import { card, el, hint } from "../shared/dom.js";
import { count, decimals, figure, formatterFor, percent } from "../shared/format.js";
import { numberColumn, table, textColumn } from "../shared/table.js";

const MOST_BARS = 15;
const LONGEST_LABEL = 20;

const heading = (text) => el("h3", {}, text);
const field = (name) => (row) => row[name];

const tile = (label, value) => el("div", {}, el("dt", {}, label), el("dd", {}, value));

function headline({ markets, totals, firms }, problem) {
  const welfare = [
    tile("Consumer surplus", figure(totals.consumer_surplus)),
    tile("Profit", figure(totals.profit)),
    Boolean(totals.tax_revenue) && tile("Tax revenue", figure(totals.tax_revenue)),
    Boolean(totals.congestion_rent) && tile("Congestion rent", figure(totals.congestion_rent)),
    tile("Welfare", figure(totals.welfare)),
  ];
  const tiles = (...content) => el("dl", { className: "figures" }, content);
  if (markets.length > 1) return [marketsTable(markets, problem), tiles(welfare)];
  const [{ price, total_output, hhi }] = markets;
  // A summary has no firms' prices to compare.
  const pricesDiffer = firms.length
    ? firms.some((firm) => firm.price !== firms[0].price && firm.price !== null)
    : problem.firms.some((firm) => firm.demand);
  const averaged = problem.periods || pricesDiffer;
  return tiles(
    tile(averaged ? "Average price" : "Price", figure(price)),
    tile("Total output", figure(total_output)),
    tile("Concentration (HHI)", count(hhi)),
    welfare,
  );
}

function marketsTable(markets, { periods, network }) {
  return table(
    "Markets",
    [
      textColumn("Market", field("name")),
      numberColumn(periods ? "Average price" : "Price", field("price")),
      numberColumn(network ? "Consumed" : "Total output", field("total_output")),
      numberColumn("Concentration (HHI)", field("hhi"), count),
      numberColumn("Consumer surplus", field("consumer_surplus")),
    ],
    markets,
  );
}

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

function firmsTable({ firms, markets }) {
  const several = markets.length > 1;
  const sold =
    ({ name }) =>
    (firm) =>
      firm.sales.find((sale) => sale.market === name)?.quantity ?? 0;
  const before = [
    firms.some((firm) => firm.owner !== firm.name) && textColumn("Owner", field("owner")),
    !several &&
      firms.some((firm) => firm.price !== firms[0].price) &&
      numberColumn("Price", field("price")),
    ...(several
      ? markets.map((market) => numberColumn(`Sold in ${market.name}`, sold(market)))
      : []),
  ];
  const after = [!several && numberColumn("Pass-through", field("pass_through"), decimals(3))];
  return [
    producersTable("Firm", firms, { before, after }),
    hint(
      "The Lerner index is (price − marginal cost) ÷ price.",
      !several && " Pass-through is the rise in price when that firm’s marginal cost rises by 1.",
    ),
  ];
}

function bars(title, name, firms, color) {
  const values = firms.map(field(name));
  const y = [...firms.keys()];
  const short = (text) =>
    text.length > LONGEST_LABEL ? `${[...text].slice(0, LONGEST_LABEL - 1).join("")}…` : text;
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
      ticktext: firms.map((firm) => plain(short(firm.name))),
    },
  };
  return el("div", {}, heading(title), chart(`${title} by firm`, [{ ...bar, ...labels }], layout));
}

function barCharts(allFirms) {
  const many = allFirms.length > MOST_BARS;
  const firms = many
    ? allFirms.toSorted((a, b) => b.output - a.output).slice(0, MOST_BARS)
    : allFirms;
  return [
    el(
      "div",
      { className: "charts" },
      bars("Output", "output", firms, COLOURS[0]),
      bars("Profit", "profit", firms, "#e0a526"),
    ),
    many && hint(`The charts show the ${MOST_BARS} largest firms.`),
  ];
}

function limitsTable(limits) {
  return table(
    "Shared limits",
    [
      textColumn("Limit", field("name")),
      numberColumn("Used", field("used")),
      numberColumn("Most allowed", field("max")),
      numberColumn("Shadow price", field("shadow_price")),
      textColumn("Note", (limit) => (limit.binding ? "used up" : "")),
    ],
    limits,
  );
}

const surplusNote = ({ consumer_surplus_note: note }) =>
  note && `Consumer surplus is not given. ${note}`;

function periodNotes({ periods, limits }) {
  if (!periods) return [];
  return [
    "Quantities and money are sums over the periods’ hours, and prices are averages weighted by output.",
    limits?.some((limit) => limit.each_period) &&
      "A limit that holds in each period shows its highest use and its average shadow price.",
  ];
}

function calibrationNotes({ calibration }) {
  if (!calibration) return [];
  return [
    "These figures are for the market that was inferred from the observations.",
    calibration.reproduced === false && "Its equilibrium does not reproduce what was observed.",
    ...calibration.notes,
  ];
}

function figures(economics, problem) {
  const { firms, owners, limits, markets } = economics;
  const notes = new Set([
    ...periodNotes(problem),
    ...calibrationNotes(economics),
    ...markets.map(surplusNote),
    ...economics.notes,
  ]);
  return [
    headline(economics, problem),
    firms.length > 0 && [firmsTable(economics), barCharts(firms)],
    owners.length < firms.length &&
      el(
        "details",
        {},
        el("summary", {}, "The same by owner"),
        producersTable("Owner", owners, {}),
      ),
    limits.length > 0 && [heading("Shared limits"), limitsTable(limits)],
    [...notes].filter(Boolean).map((note) => hint(note)),
  ];
}

export function answerCards(result, trace, problem) {
  const { status, economics, certificate, method } = result;
  // Figures at a point that is proved to lead nowhere would only mislead.
  if (status === "no_equilibrium")
    return card(
      "No equilibrium",
      verdict(result),
      certificate.notes.map((note) => hint(note)),
    );
  return [
    card(
      status === "converged" ? "The equilibrium" : "Not solved: the last point reached",
      verdict(result),
      economics && figures(economics, problem),
    ),
    certificateCard(result, problem),
    card(
      "How the solver got there",
      convergencePlot([{ label: `method: ${method}`, trace, rate: certificate.rate }]),
    ),
  ];
}

/** The [name, label] of each CSV table that has rows. */
export function csvTables(economics) {
  if (!economics) return [];
  return [
    ["markets", "Markets"],
    economics.firms.length > 0 && ["firms", "Firms"],
    economics.owners.length > 0 && ["owners", "Owners"],
    ["totals", "Totals"],
    economics.limits.length > 0 && ["limits", "Limits"],
    (economics.scenarios.length > 0 || economics.sweep) && ["what-ifs", "What-ifs"],
  ].filter(Boolean);
}
