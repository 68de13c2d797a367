// The charts and diagrams of a report.

import { AXIS, chart, COLOURS, LEGEND, plain, titled } from "./chart.js";
import { hint } from "./dom.js";
import { formatterFor, shortened } from "./format.js";

const FEW_NAMES = 12;
const FEW_POINTS = 25;
const MOST_TICKS = 6;
const LONGEST_LABEL = 20;
const [UNMARKED, MARKED] = [COLOURS[7], COLOURS[4]];

const labelOf = (name, most = LONGEST_LABEL) => plain(shortened(name, most));

function bars({ series: [{ x: names, y: values }] }, color) {
  const y = [...names.keys()];
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const text = values.map(formatterFor(values));
  const bar = { type: "bar", orientation: "h", x: values, y, marker: { color }, hoverinfo: "skip" };
  const layout = {
    height: 28 * names.length + 20,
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
      ticktext: names.map((name) => labelOf(name)),
    },
  };
  return [[{ ...bar, text, textposition: "outside", cliponaxis: false }], layout];
}

function framed(series, trace, xaxis, yaxis) {
  const traces = series.map((each, i) => ({
    name: labelOf(each.name, 2 * LONGEST_LABEL),
    marker: { color: COLOURS[i], size: each.x.length > FEW_POINTS ? 3 : 6 },
    ...trace(each),
  }));
  const axes = { xaxis: { ...AXIS, ...xaxis }, yaxis: { ...AXIS, ...yaxis } };
  return [traces, { height: 270, ...axes, showlegend: series.length > 1, legend: LEGEND }];
}

/** Bars for a few names, and lines for many. */
function alongNames({ series }) {
  const names = [...new Set(series.flatMap(({ x }) => x))];
  const places = new Map(names.map((name, i) => [name, i]));
  const isFew = names.length <= FEW_NAMES;
  const gap = isFew ? 1 : Math.ceil(names.length / MOST_TICKS);
  const tickvals = [...names.keys()].filter((i) => i % gap === 0);
  const ticktext = tickvals.map((i) => labelOf(names[i]));
  const trace = ({ x, y }) => ({
    ...(isFew ? { type: "bar" } : { mode: "lines", line: { width: x.length > 500 ? 0.7 : 1.6 } }),
    x: x.map((name) => places.get(name)),
    y,
    hovertext: x.map(plain),
    hoverinfo: series.length > 1 ? "text+y+name" : "text+y",
  });
  const yaxis = { zeroline: true, zerolinecolor: UNMARKED, rangemode: "tozero" };
  return framed(series, trace, { tickvals, ticktext, showgrid: false }, yaxis);
}

function alongNumbers({ series, shape, x_label }) {
  const style =
    shape === "steps" ? { mode: "lines", line: { shape: "vh" } } : { mode: "lines+markers" };
  return framed(series, ({ x, y }) => ({ x, y, ...style }), { title: { text: plain(x_label) } });
}

/** `place` counts the charts of a row, so that neighbours differ in colour. */
export function plot(block, place) {
  const isNamed = typeof block.series[0].x[0] === "string";
  const draw = block.shape === "bars" ? bars : isNamed ? alongNames : alongNumbers;
  const drawn = chart(block.title, ...draw(block, COLOURS[place % 2 ? 2 : 0]));
  return titled(block.title, drawn, block.note && hint(block.note));
}

/** The nodes stand on a circle, clockwise from the left. */
export function diagram({ title, nodes, arrows }) {
  const angle = (i) => Math.PI - (2 * Math.PI * i) / nodes.length;
  const places = nodes.map((_, i) => ({ x: Math.cos(angle(i)), y: Math.sin(angle(i)) }));
  const along = ({ start, end }, part) => {
    const [from, to] = [places[start], places[end]];
    return { x: from.x + part * (to.x - from.x), y: from.y + part * (to.y - from.y) };
  };
  const colour = (link) => (link.is_marked ? MARKED : UNMARKED);
  const sizes = arrows.map(({ size }) => size);
  const wire = (link) => ({
    mode: "lines",
    x: [places[link.start].x, places[link.end].x],
    y: [places[link.start].y, places[link.end].y],
    line: { color: colour(link), width: 1.5 + (2.5 * link.size) / (Math.max(...sizes) || 1) },
    hoverinfo: "skip",
  });
  const arrow = (link) => {
    const [tail, head] = [along(link, 0.6), along(link, 0.72)];
    const style = { arrowhead: 2, arrowwidth: 2, arrowsize: 1.6, arrowcolor: colour(link) };
    return { ...head, ax: tail.x, ay: tail.y, axref: "x", ayref: "y", text: "", ...style };
  };
  const label = (place, text) => ({ ...place, text, showarrow: false, bgcolor: "#fff" });
  const node = (lines, i) => ({
    ...label(places[i], lines.map((line) => labelOf(line)).join("<br>")),
    bgcolor: "#edf3f8",
    bordercolor: "#16324a",
    borderpad: 4,
  });
  const heights = places.map(({ y }) => y);
  const range = [Math.min(...heights) - 0.25, Math.max(...heights) + 0.25];
  const layout = {
    height: nodes.length > 2 ? 270 : 110,
    xaxis: { ...AXIS, visible: false, range: [-1.45, 1.45] },
    yaxis: { ...AXIS, visible: false, range },
    annotations: [
      ...arrows.filter(({ size }) => size).map(arrow),
      ...arrows.map((link) => label(along(link, 0.42), formatterFor(sizes)(link.size))),
      ...nodes.map(node),
    ],
  };
  return titled(title, chart(title, arrows.map(wire), layout));
}
