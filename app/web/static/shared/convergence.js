// The plot of D against iterations or seconds. app/reports draws the same plot as a file.

import { chart, COLOURS } from "./chart.js";
import { el, fill, hint, input, menu } from "./dom.js";
import { factor, powerOfTen, scientific } from "./format.js";

const MOST_MARKED_ENTRIES = 40;
const AXES = [
  ["iteration", "Iterations"],
  ["seconds", "Seconds"],
];
const MEANING =
  "Dₙ = ‖xₙ − prox(xₙ)‖² is how far one more step would move the answer, squared. It is 0 only at an equilibrium.";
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
  const marks = { tickvals: [...ticks.keys()], ticktext: [...ticks.values()] };
  const yaxis = { ...marks, autorangeoptions: { include: [bottom, top] }, title: { text: "Dₙ" } };
  return { yaxis, height: (d) => (d > 0 ? Math.log10(d) : zero) };
}

/** The lowest line that falls by theta a step and stays above D, over the steps that are certified. */
function slopeLine(trace, rate, x) {
  const promised = (k) => k <= rate.steps && rate.constant * rate.theta ** k > rate.floor ** 2;
  const entries = [...trace.d.keys()].filter((i) => trace.d[i] > 0 && promised(trace.iteration[i]));
  const fall = (i) => trace.iteration[i] * Math.log10(rate.theta);
  const height = Math.max(...entries.map((i) => Math.log10(trace.d[i]) - fall(i)));
  return { x: entries.map((i) => x[i]), y: entries.map((i) => height + fall(i)) };
}

/** A plot of curves {label, trace, rate}, with its controls. */
export function convergencePlot(curves) {
  const alone = curves.length === 1;
  const { yaxis, height } = scaleFor(curves);
  const holder = el("div");
  const axis = menu({ onchange: draw }, AXES);
  const slopes = input({ type: "checkbox", checked: alone, onchange: draw });

  function linesOf({ label, trace, rate }, index) {
    const [x, y, color] = [trace[axis.value], trace.d.map(height), COLOURS[index % COLOURS.length]];
    const mode = x.length <= MOST_MARKED_ENTRIES ? "lines+markers" : "lines";
    const text = trace.d.map((d, i) => `step ${trace.iteration[i]}: Dₙ = ${scientific(d)}`);
    const curve = { name: label, x, y, text, mode, line: { color }, hoverinfo: "text+name" };
    const lines = [{ legendgroup: label, ...curve }];
    const aside = { legendgroup: label, showlegend: alone, hoverinfo: "skip" };
    const ending = ENDINGS[trace.phases.at(-1)?.name];
    if (ending) {
      const marker = { color, symbol: "diamond", size: 11 };
      lines.push({ ...aside, name: ending, x: [x.at(-1)], y: [y.at(-1)], mode: "markers", marker });
    }
    if (rate && slopes.checked) {
      const name = `certified slope, θ = ${factor(rate.theta)}`;
      const line = { color, dash: "dash", width: 1.2 };
      lines.push({ ...aside, ...slopeLine(trace, rate, x), name, mode: "lines", line });
    }
    return lines;
  }

  function draw() {
    const against = axis.selectedOptions[0].text;
    const isShort = ({ trace }) => axis.value === "iteration" && trace.iteration.at(-1) < 8;
    const xaxis = { title: { text: against }, rangemode: "tozero" };
    if (curves.every(isShort)) xaxis.dtick = 1;
    const legend = { maxheight: 0.5 };
    const layout = { height: alone ? 340 : 460, xaxis, yaxis, showlegend: true, legend };
    const description = `Dₙ against ${against.toLowerCase()}, on a log scale`;
    fill(holder, chart(description, { data: curves.flatMap(linesOf), layout }));
  }

  draw();
  const slopeBox =
    curves.some(({ rate }) => rate) && el("label", slopes, " Show the certified slope");
  const controls = el("div.actions.screen-only", el("label", "Plot against ", axis), slopeBox);
  return [hint(MEANING), controls, holder];
}
