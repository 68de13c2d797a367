// The plot of D against iterations or seconds. app/reports draws the same plot as a file.

import { AXIS, chart, COLOURS, LEGEND } from "./chart.js";
import { el, fill, hint, offer } from "./dom.js";
import { factor, powerOfTen, scientific } from "./format.js";

const MOST_MARKED_ENTRIES = 40;
const AXES = [
  ["iteration", "Iterations"],
  ["seconds", "Seconds"],
];
const ENDINGS = { finish: "exact finish", newton: "Newton finish" };

/** Heights are powers of ten on a linear scale, which leaves room for a row that means D = 0. */
function scaleFor(curves) {
  const all = curves.flatMap(({ trace }) => trace.d);
  const powers = all.filter((d) => d > 0).map((d) => Math.floor(Math.log10(d)));
  const bottom = powers.reduce((a, b) => Math.min(a, b), powers[0] ?? 0);
  const top = powers.reduce((a, b) => Math.max(a, b), bottom) + 1;
  const gap = [1, 2, 4, 5, 10, 20, 50, 100].find((size) => (top - bottom) / size <= 8);
  const ticks = new Map();
  for (let y = Math.ceil(bottom / gap) * gap; y <= top; y += gap) ticks.set(y, powerOfTen(y));
  const zero = bottom - (top - bottom) / 7;
  if (all.includes(0)) ticks.set(zero, "0");
  return {
    height: (d) => (d > 0 ? Math.log10(d) : zero),
    axis: {
      tickvals: [...ticks.keys()],
      ticktext: [...ticks.values()],
      autorangeoptions: { include: [bottom, top] },
    },
  };
}

/** The lowest line that falls by theta a step and stays above D, over the steps that are certified. */
function slopeLine({ trace, rate }, axis) {
  const promised = (k) => k <= rate.steps && rate.constant * rate.theta ** k > rate.floor ** 2;
  const entries = [...trace.d.keys()].filter((i) => trace.d[i] > 0 && promised(trace.iteration[i]));
  const fall = (i) => trace.iteration[i] * Math.log10(rate.theta);
  const height = Math.max(...entries.map((i) => Math.log10(trace.d[i]) - fall(i)));
  return { x: entries.map((i) => trace[axis][i]), y: entries.map((i) => height + fall(i)) };
}

function linesOf(curve, color, axis, scale, { withSlope, alone }) {
  const { label, trace, rate } = curve;
  const [x, y] = [trace[axis], trace.d.map(scale.height)];
  const mode = x.length <= MOST_MARKED_ENTRIES ? "lines+markers" : "lines";
  const text = trace.d.map((d, i) => `step ${trace.iteration[i]}: Dₙ = ${scientific(d)}`);
  const lines = [
    { name: label, legendgroup: label, x, y, text, mode, line: { color }, hoverinfo: "text+name" },
  ];
  const aside = { legendgroup: label, showlegend: alone, hoverinfo: "skip" };
  const ending = ENDINGS[trace.phases.at(-1)?.name];
  if (ending) {
    const marker = { color, symbol: "diamond", size: 11 };
    lines.push({ ...aside, name: ending, x: x.slice(-1), y: y.slice(-1), mode: "markers", marker });
  }
  if (rate && withSlope) {
    const name = `certified slope, θ = ${factor(rate.theta)}`;
    lines.push({
      ...aside,
      ...slopeLine(curve, axis),
      name,
      mode: "lines",
      line: { color, dash: "dash", width: 1.2 },
    });
  }
  return lines;
}

/** A plot of curves {label, trace, rate}, with its controls. */
export function convergencePlot(curves) {
  const alone = curves.length === 1;
  const scale = scaleFor(curves);
  const holder = el("div");
  const axis = offer(el("select", { onchange: draw }), AXES);
  const slopes = el("input", { type: "checkbox", checked: alone, onchange: draw });

  function draw() {
    const options = { withSlope: slopes.checked, alone };
    const data = curves.flatMap((curve, i) =>
      linesOf(curve, COLOURS[i % COLOURS.length], axis.value, scale, options),
    );
    const against = axis.selectedOptions[0].text;
    const fewSteps =
      axis.value === "iteration" && curves.every(({ trace }) => trace.iteration.at(-1) < 8);
    const layout = {
      height: alone ? 340 : 460,
      xaxis: {
        ...AXIS,
        title: { text: against },
        rangemode: "tozero",
        ...(fewSteps && { dtick: 1 }),
      },
      yaxis: { ...AXIS, ...scale.axis, title: { text: "Dₙ" } },
      showlegend: true,
      legend: { ...LEGEND, maxheight: 0.5 },
    };
    fill(holder, chart(`Dₙ against ${against.toLowerCase()}, on a log scale`, data, layout));
  }

  draw();
  const hasRate = curves.some(({ rate }) => rate);
  return [
    hint(
      "Dₙ = ‖xₙ − prox(xₙ)‖² is how far one more step would move the answer, squared. It is 0 only at an equilibrium.",
    ),
    el(
      "div",
      { className: "actions screen-only" },
      el("label", {}, "Plot against ", axis),
      hasRate && el("label", {}, slopes, " Show the certified slope"),
    ),
    holder,
  ];
}
