// A market's answer: the warnings and the equilibrium, and apart from them the evidence.

import { certificateCard, verdict, warnings } from "../../shared/certificate.js";
import { convergencePlot } from "../../shared/convergence.js";
import { card, el, fold, heading, hint } from "../../shared/dom.js";
import { count, figure } from "../../shared/format.js";
import { field, numberColumn, table, textColumn } from "../../shared/table.js";
import { tile, tiles } from "../../shared/tiles.js";
import { calibrationSection } from "./calibration.js";
import { networkSection } from "./network.js";
import { periodsSection } from "./periods.js";
import { producersSection } from "./producers.js";

const MOST_TILES = 6;

// A job stored by the first release has no modified HHI.
const countsStakes = ({ hhi, modified_hhi }) => count(modified_hhi ?? hhi) !== count(hhi);

function headline({ markets, totals, firms }, problem) {
  const welfare = [
    tile("Consumer surplus", figure(totals.consumer_surplus)),
    tile("Profit", figure(totals.profit)),
    Boolean(totals.tax_revenue) && tile("Tax revenue", figure(totals.tax_revenue)),
    Boolean(totals.congestion_rent) && tile("Congestion rent", figure(totals.congestion_rent)),
    tile("Welfare", figure(totals.welfare)),
  ];
  if (markets.length > 1) return [marketsTable(markets, problem), tiles(welfare)];
  const [market] = markets;
  // A summary has no firms' prices to compare.
  const pricesDiffer = firms.length
    ? firms.some((firm) => firm.price !== firms[0].price && firm.price !== null)
    : problem.firms.some((firm) => firm.demand);
  const own = [
    tile(problem.periods || pricesDiffer ? "Average price" : "Price", figure(market.price)),
    problem.periods && tile("Time-weighted price", figure(market.time_weighted_price)),
    tile("Total output", figure(market.total_output)),
    tile("Concentration (HHI)", count(market.hhi)),
    countsStakes(market) && tile("HHI with stakes", count(market.modified_hhi)),
  ];
  const fitOneRow = [...own, ...welfare].filter(Boolean).length <= MOST_TILES;
  return fitOneRow ? tiles(own, welfare) : [tiles(own), tiles(welfare)];
}

function marketsTable(markets, { periods, network }) {
  return table(
    "Markets",
    [
      textColumn("Market", field("name")),
      numberColumn(periods ? "Average price" : "Price", field("price")),
      periods && numberColumn("Time-weighted price", field("time_weighted_price")),
      numberColumn(network ? "Consumed" : "Total output", field("total_output")),
      numberColumn("Concentration (HHI)", field("hhi"), count),
      markets.some(countsStakes) && numberColumn("HHI with stakes", field("modified_hhi"), count),
      numberColumn("Consumer surplus", field("consumer_surplus")),
    ],
    markets,
  );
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

function notes({ markets, notes, calibration }, { periods, limits }) {
  const all = [
    periods &&
      "Quantities and money are sums over the periods’ hours, and an average price is weighted by output.",
    periods &&
      limits?.some((limit) => limit.each_period) &&
      "A limit that holds in each period shows its highest use and its average shadow price.",
    calibration && "These figures are for the market that was inferred from the observations.",
    ...markets.map(
      ({ consumer_surplus_note: note }) => note && `Consumer surplus is not given. ${note}`,
    ),
    ...notes,
  ];
  return [...new Set(all)].filter(Boolean).map((note) => hint(note));
}

function figures(economics, problem) {
  return [
    headline(economics, problem),
    notes(economics, problem),
    producersSection(economics, problem),
    economics.limits.length > 0 && [heading("Shared limits"), limitsTable(economics.limits)],
    problem.periods && periodsSection(economics),
    problem.network && networkSection(economics, problem.network),
    economics.calibration && calibrationSection(economics.calibration, problem),
  ];
}

const TITLES = { converged: "The equilibrium", no_equilibrium: "No equilibrium" };

/** `tools` stand beside the title. */
export function answerCards(result, problem, tools) {
  const { status, economics, certificate } = result;
  // Figures at a point that is proved to lead nowhere would only mislead.
  const content =
    status === "no_equilibrium"
      ? certificate.notes.map((note) => hint(note))
      : economics && figures(economics, problem);
  return [
    warnings(result),
    card(
      TITLES[status] ?? "Not solved: the last point reached",
      el("div", { className: "card-tools" }, tools),
      verdict(result),
      content,
    ),
  ];
}

export function evidenceCard(result, trace, problem) {
  if (result.status === "no_equilibrium") return null;
  const { method, certificate } = result;
  const plot = convergencePlot([{ label: `method: ${method}`, trace, rate: certificate.rate }]);
  return certificateCard(result, problem, (details) =>
    fold("How the solver got there", [details, plot]),
  );
}
