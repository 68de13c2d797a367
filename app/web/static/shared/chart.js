// Charts, drawn by Plotly, which is loaded when the first one is needed.

import { el, fill, hint } from "./dom.js";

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
export const AXIS = { gridcolor: "#e6e9ec", zeroline: false, automargin: true, fixedrange: true };
export const LEGEND = { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" };

// In CSS pixels: A4, which is narrower than Letter, less the margins of print.css.
const PAPER_WIDTH = 670;
const HALF_PAPER_WIDTH = 325;

const drawn = new Map();
let loading = null;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = el("script", {
      src: "static/plotly.min.js",
      onload: () => resolve(window.Plotly),
    });
    script.onerror = () => {
      loading = null;
      reject(new Error("The charts could not be loaded."));
    };
    document.head.append(script);
  });
  return loading;
}

/** Plotly reads tags and entities in labels, so users' text goes through here. */
export const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function releaseRemoved() {
  for (const [element, { observer }] of drawn) {
    if (element.isConnected) continue;
    observer.disconnect();
    window.Plotly.purge(element);
    drawn.delete(element);
  }
}

function draw(element, width, fontSize) {
  const { data, layout } = drawn.get(element);
  const font = {
    family: getComputedStyle(document.body).fontFamily,
    size: fontSize,
    color: "#39434d",
  };
  const margin = { l: 8, r: 12, t: 8, b: 8, pad: 6 };
  // A copy, because Plotly writes its ranges into the layout and charts share AXIS.
  const whole = structuredClone({
    font,
    margin,
    width,
    showlegend: false,
    dragmode: false,
    // Plotly would cut a long name in the middle of an entity.
    hoverlabel: { namelength: -1 },
    ...layout,
  });
  return window.Plotly.react(element, data, whole, { displayModeBar: false });
}

const drawForScreen = (element) => element.clientWidth && draw(element, element.clientWidth, 13);

function drawForPaper(element) {
  const row = element.closest(".charts");
  draw(element, row?.children.length > 1 ? HALF_PAPER_WIDTH : PAPER_WIDTH, 11);
}

// Paper is laid out without running observers, so the charts are drawn to its width beforehand.
let isPrinting = false;
addEventListener("beforeprint", () => {
  isPrinting = true;
  [...drawn.keys()].forEach(drawForPaper);
});
addEventListener("afterprint", () => {
  isPrinting = false;
  [...drawn.keys()].forEach(drawForScreen);
});

/** An element that draws itself once it is on show, and again whenever its width changes. */
export function chart(description, data, layout) {
  const element = el("div", { className: "chart", role: "img", ariaLabel: description });
  element.style.height = `${layout.height}px`;
  const observer = new ResizeObserver(async () => {
    try {
      await loadPlotly();
      releaseRemoved();
      if (isPrinting || !element.isConnected) return;
      drawn.set(element, { observer, data, layout });
      await drawForScreen(element);
    } catch (error) {
      fill(element, hint(error.message));
    }
  });
  observer.observe(element);
  return element;
}

/** A chart under its title. A page break never parts the two. */
export const titled = (title, ...content) => el("figure", {}, el("figcaption", {}, title), content);

/** Charts side by side, where there is room. */
export const chartRow = (...charts) => el("div", { className: "charts" }, charts);
