// Draw the sections of a job's report. Nothing here knows a kind of problem.

import { el, fold, heading, hint, listItem, notice } from "./dom.js";
import { bound, count, decimals, exact, formatterFor, orMissing, plural } from "./format.js";
import { plot } from "./plots.js";
import { table } from "./table.js";

/** `peers` are the values that share their decimals. */
function formatter(format, peers, options) {
  if (format === "whole") return decimals(0, options);
  if (format === "ratio") return decimals(3, options);
  if (format === "percent") return decimals(1, { style: "percent", ...options });
  if (format === "bound") return bound;
  return format === "number" ? formatterFor(peers.filter(Number.isFinite), options) : exact;
}

/** Give each of a table's columns the text of its cells. */
function spelled({ columns, row_formats }) {
  return columns.map((column, index) => {
    const { label, format, scale, values } = column;
    const options = column.is_change ? { signDisplay: "exceptZero" } : {};
    const peers = scale ? columns.filter((other) => other.scale === scale) : [column];
    const inRow = (row) => peers.map((peer) => peer.values[row]);
    const ofColumn = formatter(format, [...values.keys()].flatMap(inRow), options);
    const isByRow = row_formats.length > 0 && format === "number";
    const ofRow = (row) => (isByRow ? formatter(row_formats[row], inRow(row), options) : ofColumn);
    const text = (value, row) => (typeof value === "string" ? value : orMissing(ofRow(row))(value));
    return { label, format, isText: format === "text" || index === 0, texts: values.map(text) };
  });
}

function tiles(block) {
  const figures = spelled(block).filter(({ format }) => format !== "text");
  return figures.map(({ label, texts }) => el("div", el("dt", label), el("dd", texts)));
}

function drawTable(block, { role, title, blocks }) {
  const shown = block.columns[0].values.length;
  const part = `${block.is_ranked ? "largest" : "first"} ${shown} of ${count(block.row_count)}`;
  const drawn = [
    table(role === "scenario" ? `${block.title}: ${title}` : block.title, spelled(block)),
    shown < block.row_count && hint(`These are the ${part} rows. The downloads have the rest.`),
  ];
  if (block.is_folded) return fold(`${block.title}: ${plural(block.row_count, "row")}`, drawn);
  const isAlone = role !== "sweep" || blocks.filter(({ kind }) => kind === "table").length < 2;
  return el("div", !isAlone && el("h4", block.title), drawn);
}

function drawText({ text, tone }) {
  if (tone === "heading") return heading(text);
  if (tone === "note") return hint(text);
  return tone === "plain" ? el("p", text) : notice(text);
}

function sortOf({ kind, is_headline, is_folded, row_count }) {
  if (kind !== "table") return kind === "text" ? "texts" : "charts";
  return is_headline && row_count === 1 ? "tiles" : is_folded ? "folds" : "tables";
}

function drawRow({ sort, blocks }, section) {
  if (sort === "texts") return blocks.map(drawText);
  if (sort === "tiles") return el("dl.figures", blocks.map(tiles));
  if (sort === "charts") return el("div.charts", blocks.map(plot));
  const drawn = blocks.map((block) => drawTable(block, section));
  if (sort === "folds") return drawn;
  return el(section.role === "scenario" ? "div.side-by-side.paired" : "div.side-by-side", drawn);
}

/** Neighbouring blocks of one sort stand in a row. */
export function drawBlocks(section) {
  const rows = [];
  for (const block of section.blocks) {
    if (rows.at(-1)?.sort !== sortOf(block)) rows.push({ sort: sortOf(block), blocks: [] });
    rows.at(-1).blocks.push(block);
  }
  return rows.map((row) => drawRow(row, section));
}

export const sectionsOf = (report, role) =>
  report?.sections.filter((section) => section.role === role) ?? [];

function drawSection(section) {
  const lines = section.about.split("\n");
  const about = lines.length > 1 ? el("ul.hint.legend", lines.map(listItem)) : hint(lines);
  return [heading(section.title), about, drawBlocks(section)];
}

/** The single figures that lead come first, without a heading, and then the notes and the rest. */
export function drawAnswer(report) {
  const sections = sectionsOf(report, "answer");
  const leads = ({ blocks }) => blocks.map(sortOf).includes("tiles");
  return [
    drawBlocks({ blocks: sections.filter(leads).flatMap(({ blocks }) => blocks) }),
    report.notes.map((note) => hint(note)),
    sections.filter((section) => !leads(section)).map(drawSection),
  ];
}
