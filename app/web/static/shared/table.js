// A read-only table.

import { el, hint } from "./dom.js";
import { count } from "./format.js";

const MOST_ROWS = 100;
// In digits: what fits across the paper, the padding of a cell, and where text wraps.
const PAPER_WIDTH = 112;
const PADDING = 1.7;
const WRAPS_AT = 20;

export const textColumn = (label, value) => ({
  label,
  value,
  format: (text) => text,
  isText: true,
});

export const numberColumn = (label, value, format) => ({ label, value, format });

function draw(name, columns) {
  const className = ({ isText }) => (isText ? "text" : "");
  const heading = (column) =>
    el("th", { scope: "col", className: className(column) }, column.control, column.label);
  const cell = (row) => (column, index) => {
    const text = column.texts[row];
    const properties = { className: className(column), ...(column.isText && { title: text }) };
    return index ? el("td", properties, text) : el("th", { ...properties, scope: "row" }, text);
  };
  return el(
    "table",
    { ariaLabel: name },
    el("thead", {}, el("tr", {}, columns.map(heading))),
    el(
      "tbody",
      {},
      columns[0].texts.map((_, row) => el("tr", {}, columns.map(cell(row)))),
    ),
  );
}

function widthOnPaper({ label, texts, isText }) {
  const width = (text) => text.length - (text.match(/[,. ]/g)?.length ?? 0) / 2;
  const longest = (items) => Math.max(0, ...items.map(width));
  const cells = isText ? Math.min(longest(texts), WRAPS_AT) : longest(texts);
  return Math.max(cells, Math.min(longest(label.split(" ")), WRAPS_AT)) + PADDING;
}

/** Divide columns into sets no wider than `width`, which each begin with the rows' names. */
function setsWithin(width, [first, ...others]) {
  const sets = [];
  let room = 0;
  for (const column of others) {
    if (column.width > room) {
      sets.push([first]);
      room = width - first.width;
    }
    sets.at(-1).push(column);
    room -= column.width;
  }
  return sets;
}

/** As few sets as fit the paper, and as even as they can be. */
function setsForPaper(unmeasured) {
  const columns = unmeasured.map((column) => ({ ...column, width: widthOnPaper(column) }));
  const fewest = setsWithin(PAPER_WIDTH, columns).length;
  let width = PAPER_WIDTH;
  while (width > PAPER_WIDTH / 2 && setsWithin(width - 1, columns).length === fewest) width--;
  return setsWithin(width, columns);
}

/**
 * Each column has its `texts`, and the first names the rows. A column's `control` stands over its
 * label. On a screen a wide table scrolls sideways; on paper it is cut in pieces.
 */
export function tableOfTexts(name, columns) {
  const sets = columns.some((column) => column.control) ? [] : setsForPaper(columns);
  const className = sets.length > 1 ? "scroll screen-only" : "scroll";
  const pieces = () => sets.map((set) => draw(name, set));
  return [
    el("div", { className, tabIndex: 0, role: "group", ariaLabel: name }, draw(name, columns)),
    sets.length > 1 && el("div", { className: "print-only" }, pieces()),
  ];
}

/** The same from rows, of which each column takes a `value` and gives it a `format`. */
export function table(name, columns, allRows, { most = MOST_ROWS } = {}) {
  const rows = allRows.slice(0, most);
  const texts = (column) => rows.map((row) => column.format(column.value(row), row));
  const spelled = columns.map((column) => ({ ...column, texts: texts(column) }));
  const part = `the first ${most} of ${count(allRows.length)} rows`;
  return [
    tableOfTexts(name, spelled),
    rows.length < allRows.length && hint(`These are ${part}. The XLSX report has the rest.`),
  ];
}
