// Charts, drawn by Plotly, which is loaded when the first one is needed.

import { elWith, fill, hint } from "./dom.js";

// Okabe and Ito's palette, which colour-blind readers can tell apart.
export const COLOURS = [
  "#0072b2",
  "#009e73",
  "#e69f00",
  "#56b4e9",
  "#d55e00",
  "#cc79a7",
  "#1d2833",
  "#8b96a1",
];
const AXIS = { gridcolor: "#e6e9ec", zeroline: false, automargin: true, fixedrange: true };
const LEGEND = { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" };

// In CSS pixels: A4, which is narrower than Letter, less the margins of print.css.
const PAPER_WIDTH = 670;
const HALF_PAPER_WIDTH = 325;

let loading = null;
let isPrinting = false;

const loadPlotly = () =>
  new Promise((onload, onerror) => {
    document.head.append(elWith("script", { src: "static/plotly.min.js", onload, onerror }));
  });

/** Plotly reads tags and entities in labels, so users' text goes through here. */
export const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** An element that draws its `figure` once it is on show, and again whenever its width changes. */
class Chart extends HTMLElement {
  #observer = new ResizeObserver(async () => {
    try {
      await (loading ??= loadPlotly());
      if (!isPrinting) await this.draw();
    } catch (error) {
      if (!window.Plotly) loading = null;
      fill(this, hint(error.message ?? "The charts could not be loaded."));
    }
  });

  connectedCallback() {
    this.style.height = `${this.figure.layout.height}px`;
    this.#observer.observe(this);
  }

  disconnectedCallback() {
    this.#observer.disconnect();
    window.Plotly?.purge(this);
  }

  draw() {
    if (!this.clientWidth) return;
    const { data, layout } = this.figure;
    const onPaper = this.closest(".charts")?.children.length > 1 ? HALF_PAPER_WIDTH : PAPER_WIDTH;
    const { fontFamily: family } = getComputedStyle(document.body);
    const whole = {
      width: isPrinting ? onPaper : this.clientWidth,
      font: { family, size: isPrinting ? 11 : 13, color: "#39434d" },
      showlegend: false,
      dragmode: false,
      // Plotly would cut a long name in the middle of an entity.
      hoverlabel: { namelength: -1 },
      ...layout,
      margin: { l: 8, r: 12, t: 8, b: 8, pad: 6, ...layout.margin },
      legend: { ...LEGEND, ...layout.legend },
      xaxis: { ...AXIS, ...layout.xaxis },
      yaxis: { ...AXIS, ...layout.yaxis },
    };
    // A copy, because Plotly writes its ranges into the layout.
    return window.Plotly?.react(this, data, structuredClone(whole), { displayModeBar: false });
  }
}
customElements.define("plotly-chart", Chart);

export const chart = (description, figure) =>
  elWith("plotly-chart.chart", { role: "img", ariaLabel: description, figure });

// Paper is laid out without running observers, so the charts are drawn to its width beforehand.
function redrawAll({ type }) {
  isPrinting = type === "beforeprint";
  for (const element of document.querySelectorAll("plotly-chart")) element.draw();
}
addEventListener("beforeprint", redrawAll);
addEventListener("afterprint", redrawAll);
