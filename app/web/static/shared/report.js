// Draw the sections of a job's report. Nothing here knows a kind of problem.

import { chartRow } from "./chart.js";
import { el, fold, heading, hint, notice } from "./dom.js";
import { bound, count, decimals, exact, formatterFor, plural, SIGNED } from "./format.js";
import { diagram, plot } from "./plots.js";
import { tableOfTexts } from "./table.js";

const isNumber = (value) => typeof value === "number";

/** `peers` are the numbers that share their decimals. */
function formatter(format, peers, options) {
  if (format === "whole") return decimals(0, options);
  if (format === "ratio") return decimals(3, options);
  if (format === "percent") return decimals(1, { style: "percent", ...options });
  if (format === "bound") return bound;
  return format === "number" ? formatterFor(peers.filter(isNumber), options) : exact;
}

/** Give each of a table's columns the text of its cells. */
function spelled({ columns, row_formats }) {
  return columns.map((column) => {
    const options = column.is_change ? SIGNED : {};
    const peers = column.scale ? columns.filter(({ scale }) => scale === column.scale) : [column];
    const all = peers.flatMap(({ values }) => values);
    const ofColumn = formatter(column.format, all, options);
    const ofRow = (row) => {
      const beside = peers.map(({ values }) => values[row]);
      return formatter(row_formats[row], beside, options);
    };
    const isByRow = row_formats.length > 0 && column.format === "number";
    const text = (value, row) =>
      typeof value === "string" ? value : (isByRow ? ofRow(row) : ofColumn)(value);
    const isText = column.format === "text" || column === columns[0];
    return { label: column.label, isText, texts: column.values.map(text) };
  });
}

const isTiles = (block) => block.kind === "table" && block.is_headline && block.row_count === 1;

function tiles(block) {
  const tile = ({ label, texts }) => el("div", {}, el("dt", {}, label), el("dd", {}, texts));
  return spelled(block)
    .filter((_, i) => block.columns[i].format !== "text")
    .map(tile);
}

function drawTable(block, { role, title, blocks }) {
  const name = role === "scenario" ? `${block.title}: ${title}` : block.title;
  const shown = block.columns[0].values.length;
  const part = `${block.is_ranked ? "largest" : "first"} ${shown} of ${count(block.row_count)}`;
  const drawn = [
    tableOfTexts(name, spelled(block)),
    shown < block.row_count && hint(`These are the ${part} rows. The downloads have the rest.`),
  ];
  if (block.is_folded) return fold(`${block.title}: ${plural(block.row_count, "row")}`, drawn);
  const isAlone = role !== "sweep" || blocks.filter(({ kind }) => kind === "table").length < 2;
  return el("div", {}, !isAlone && el("h4", {}, block.title), drawn);
}

function drawText({ text, tone }) {
  if (tone === "heading") return heading(text);
  if (tone === "note") return hint(text);
  return tone === "plain" ? el("p", {}, text) : notice(text);
}

/** Neighbouring blocks of one sort stand in a row. */
function sortOf(block) {
  if (block.kind !== "table") return block.kind === "text" ? "texts" : "charts";
  return isTiles(block) ? "tiles" : block.is_folded ? "folds" : "tables";
}

function drawRow(blocks, section) {
  const sort = sortOf(blocks[0]);
  if (sort === "texts") return blocks.map(drawText);
  if (sort === "tiles") return el("dl", { className: "figures" }, blocks.map(tiles));
  if (sort === "charts")
    return chartRow(blocks.map((each, i) => (each.kind === "graph" ? diagram : plot)(each, i)));
  const drawn = blocks.map((block) => drawTable(block, section));
  const className = section.role === "scenario" ? "side-by-side paired" : "side-by-side";
  return sort === "tables" ? el("div", { className }, drawn) : drawn;
}

export function drawBlocks(section) {
  const rows = [];
  for (const block of section.blocks) {
    if (rows.length && sortOf(rows.at(-1)[0]) === sortOf(block)) rows.at(-1).push(block);
    else rows.push([block]);
  }
  return rows.map((row) => drawRow(row, section));
}

export const sectionsOf = (report, role) => report.sections.filter((each) => each.role === role);

function about(text) {
  const lines = text.split("\n");
  const items = lines.map((line) => el("li", {}, line));
  return lines.length > 1 ? el("ul", { className: "hint legend" }, items) : hint(text);
}

/** The single figures that lead come first, without a heading, and then the notes and the other tables. */
export function drawAnswer(report) {
  const sections = sectionsOf(report, "answer");
  const leads = ({ blocks }) => blocks.some(isTiles);
  return [
    drawBlocks({ blocks: sections.filter(leads).flatMap(({ blocks }) => blocks) }),
    report.notes.map((note) => hint(note)),
    sections
      .filter((section) => !leads(section))
      .map((section) => [heading(section.title), about(section.about), drawBlocks(section)]),
  ];
}
