// The charts and diagrams of a report, each as Plotly's {data, layout}.

import { chart, COLOURS, plain } from "./chart.js";
import { el, hint } from "./dom.js";
import { formatterFor, orMissing, shortened } from "./format.js";

const FEW_NAMES = 12;
const FEW_POINTS = 25;
const MOST_TICKS = 6;
const LONGEST_LABEL = 20;
const [UNMARKED, MARKED] = [COLOURS[7], COLOURS[4]];

const labelOf = (name) => plain(shortened(name, LONGEST_LABEL));

function bars({ series: [{ x: names, y: values }] }, color) {
  const y = [...names.keys()];
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const text = values.map(orMissing(formatterFor(values)));
  const bar = { type: "bar", orientation: "h", x: values, y, marker: { color }, hoverinfo: "skip" };
  const layout = {
    height: 28 * names.length + 20,
    bargap: 0.3,
    // Labels lie past the ends of their bars: in the margin, or in room left beside a loss.
    margin: { r: 8 * Math.max(...text.map((label) => label.length)) + 8 },
    xaxis: {
      visible: false,
      range: [least && least - (most - least) / 2, least ? most : most || 1],
    },
    yaxis: { showgrid: false, autorange: "reversed", tickvals: y, ticktext: names.map(labelOf) },
  };
  return { data: [{ ...bar, text, textposition: "outside", cliponaxis: false }], layout };
}

function framed(series, trace, xaxis, yaxis) {
  const data = series.map((each, i) => ({
    name: plain(shortened(each.name, 2 * LONGEST_LABEL)),
    marker: { color: COLOURS[i], size: each.x.length > FEW_POINTS ? 3 : 6 },
    ...trace(each),
  }));
  return { data, layout: { height: 270, xaxis, yaxis, showlegend: series.length > 1 } };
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

/** The nodes stand on a circle, clockwise from the left. */
function diagram({ nodes, arrows }) {
  const angles = nodes.map((_, i) => Math.PI - (2 * Math.PI * i) / nodes.length);
  const [xs, ys] = [angles.map(Math.cos), angles.map(Math.sin)];
  const sizes = arrows.map(({ size }) => size);
  const label = (x, y, text) => ({ x, y, text, showarrow: false, bgcolor: "#fff" });
  const [data, heads, flows] = [[], [], []];
  for (const { start, end, size, is_marked } of arrows) {
    const along = (part) => [xs, ys].map((at) => at[start] + part * (at[end] - at[start]));
    const color = is_marked ? MARKED : UNMARKED;
    const line = { color, width: 1.5 + (2.5 * size) / (Math.max(...sizes) || 1) };
    const wire = { x: [xs[start], xs[end]], y: [ys[start], ys[end]] };
    data.push({ ...wire, mode: "lines", line, hoverinfo: "skip" });
    const [[ax, ay], [x, y]] = [along(0.6), along(0.72)];
    const style = { arrowhead: 2, arrowwidth: 2, arrowsize: 1.6, arrowcolor: color };
    if (size) heads.push({ x, y, ax, ay, axref: "x", ayref: "y", text: "", ...style });
    flows.push(label(...along(0.42), formatterFor(sizes)(size)));
  }
  const box = { bgcolor: "#edf3f8", bordercolor: "#16324a", borderpad: 4 };
  const node = (lines, i) => ({ ...label(xs[i], ys[i], lines.map(labelOf).join("<br>")), ...box });
  const layout = {
    height: nodes.length > 2 ? 270 : 110,
    xaxis: { visible: false, range: [-1.45, 1.45] },
    yaxis: { visible: false, range: [Math.min(...ys) - 0.25, Math.max(...ys) + 0.25] },
    annotations: [...heads, ...flows, ...nodes.map(node)],
  };
  return { data, layout };
}

function figureOf(block, place) {
  if (block.kind === "graph") return diagram(block);
  if (block.shape === "bars") return bars(block, COLOURS[place % 2 ? 2 : 0]);
  return typeof block.series[0].x[0] === "string" ? alongNames(block) : alongNumbers(block);
}

/** A chart under its title. `place` counts those of a row, so that neighbours differ in colour. */
export function plot(block, place) {
  const drawn = chart(block.title, figureOf(block, place));
  return el("figure", el("figcaption", block.title), drawn, block.note && hint(block.note));
}
