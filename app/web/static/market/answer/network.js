// A network's flows, as a table and, for a small one, as a diagram.

import { AXIS, chart, chartRow, COLOURS, plain, titled } from "../../shared/chart.js";
import { heading, hint } from "../../shared/dom.js";
import { figure, formatterFor, percent, shortened } from "../../shared/format.js";
import { field, numberColumn, table, textColumn } from "../../shared/table.js";
import { periodChart, seriesOf } from "./periods.js";

const MOST_NODES = 8;
const MOST_LINKS = 12;
const LONGEST_LABEL = 14;
const [FREE, CONGESTED] = [COLOURS[7], COLOURS[4]];

const isCongested = (line) => line.shadow_price > 0;

/** Lines that join the same two nodes, as one link from the node that sends. */
function linksOf(lines) {
  const byEnds = Map.groupBy(lines, ({ between }) => JSON.stringify(between.toSorted()));
  return [...byEnds.values()].map((parallel) => {
    const { between } = parallel[0];
    const flow = parallel.reduce(
      (sum, line) => sum + (line.between[0] === between[0] ? line.flow : -line.flow),
      0,
    );
    const ends = flow < 0 ? between.toReversed() : between;
    return { ends, flow: Math.abs(flow), color: parallel.some(isCongested) ? CONGESTED : FREE };
  });
}

/** The nodes stand on a circle, clockwise from the left. */
function diagram(markets, links) {
  const angle = (i) => Math.PI - (2 * Math.PI * i) / markets.length;
  const places = new Map(
    markets.map(({ name }, i) => [name, { x: Math.cos(angle(i)), y: Math.sin(angle(i)) }]),
  );
  const along = ({ ends }, part) => {
    const [from, to] = ends.map((name) => places.get(name));
    return { x: from.x + part * (to.x - from.x), y: from.y + part * (to.y - from.y) };
  };
  const width = (link) => 1.5 + (2.5 * link.flow) / (Math.max(...links.map(field("flow"))) || 1);
  const wire = (link) => ({
    mode: "lines",
    x: link.ends.map((name) => places.get(name).x),
    y: link.ends.map((name) => places.get(name).y),
    line: { color: link.color, width: width(link) },
    hoverinfo: "skip",
  });
  const arrow = (link) => {
    const [tail, head] = [along(link, 0.6), along(link, 0.72)];
    const style = { arrowhead: 2, arrowwidth: 2, arrowsize: 1.6, arrowcolor: link.color };
    return { ...head, ax: tail.x, ay: tail.y, axref: "x", ayref: "y", text: "", ...style };
  };
  const label = (place, text, style) => ({
    ...place,
    text,
    showarrow: false,
    bgcolor: "#fff",
    ...style,
  });
  const flowText = formatterFor(links.map(field("flow")));
  const node = ({ name, price }) =>
    label(
      places.get(name),
      [plain(shortened(name, LONGEST_LABEL)), price !== null && `price ${figure(price)}`]
        .filter(Boolean)
        .join("<br>"),
      { bgcolor: "#edf3f8", bordercolor: "#16324a", borderpad: 4 },
    );
  const heights = [...places.values()].map(field("y"));
  const layout = {
    height: markets.length > 2 ? 270 : 110,
    xaxis: { ...AXIS, visible: false, range: [-1.45, 1.45] },
    yaxis: {
      ...AXIS,
      visible: false,
      range: [Math.min(...heights) - 0.25, Math.max(...heights) + 0.25],
    },
    annotations: [
      ...links.filter(field("flow")).map(arrow),
      ...links.map((link) => label(along(link, 0.42), flowText(link.flow))),
      ...markets.map(node),
    ],
  };
  return chart("Flows between the nodes", links.map(wire), layout);
}

function linesTable(lines) {
  return table(
    "Flows on the lines",
    [
      textColumn("Line", field("name")),
      textColumn("From", (line) => line.between[0]),
      textColumn("To", (line) => line.between[1]),
      numberColumn("Flow", field("flow")),
      numberColumn("Most flow", field("max")),
      numberColumn(
        "Loading",
        ({ flow, max }) => (max && flow !== null ? Math.abs(flow) / max : null),
        percent,
      ),
      numberColumn("Shadow price", field("shadow_price")),
      numberColumn("Congestion rent", field("congestion_rent")),
    ],
    lines,
  );
}

export function networkSection({ markets, lines: figures, period_lines }, network) {
  const lines = figures
    .map((line, i) => ({ ...line, between: network.lines[i].between }))
    .toSorted((a, b) => b.congestion_rent - a.congestion_rent);
  const links = linksOf(lines);
  const hasPeriods = period_lines.length > 0;
  const rank = new Map(lines.map(({ name }, i) => [name, i]));
  const flows = seriesOf(period_lines, field("name"), field("flow")).sort(
    (a, b) => rank.get(a.name) - rank.get(b.name),
  );
  const isSmall = markets.length <= MOST_NODES && links.length <= MOST_LINKS;
  return [
    heading("The network"),
    linesTable(lines),
    hint(
      "The lines that earn most come first. A negative flow runs the other way.",
      hasPeriods && " Flows and shadow prices are averages over the hours.",
      isSmall && lines.some(isCongested) && " In the diagram, a congested line is orange.",
    ),
    chartRow(
      isSmall &&
        titled(
          hasPeriods ? "Average flows and prices" : "Flows and prices",
          diagram(markets, links),
        ),
      hasPeriods &&
        periodChart("Flow by period", [...new Set(period_lines.map(field("period")))], flows),
    ),
  ];
}
