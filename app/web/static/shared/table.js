// A read-only table.

import { el, elWith } from "./dom.js";

// In digits: what fits across the paper, the padding of a cell, and where text wraps.
const PAPER_WIDTH = 112;
const PADDING = 1.7;
const WRAPS_AT = 20;

function draw(name, columns) {
  const heading = ({ label, isText, control }) =>
    elWith(isText ? "th.text" : "th", { scope: "col" }, control, label);
  const cell =
    (row) =>
    ({ texts, isText }, index) => {
      const properties = isText ? { className: "text", title: texts[row] } : {};
      if (index) return elWith("td", properties, texts[row]);
      return elWith("th", { ...properties, scope: "row" }, texts[row]);
    };
  const rows = columns[0].texts.map((_, row) => el("tr", columns.map(cell(row))));
  const head = el("thead", el("tr", columns.map(heading)));
  return elWith("table", { ariaLabel: name }, head, el("tbody", rows));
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
 * A column is {label, texts, isText}, and may have a `control` over its label. The first names the
 * rows. On a screen a wide table scrolls sideways; on paper it is cut in pieces.
 */
export function table(name, columns) {
  const sets = columns.some((column) => column.control) ? [] : setsForPaper(columns);
  const pieces = sets.length > 1 && sets.map((set) => draw(name, set));
  const properties = { tabIndex: 0, role: "group", ariaLabel: name };
  return [
    elWith(pieces ? "div.scroll.screen-only" : "div.scroll", properties, draw(name, columns)),
    pieces && el("div.print-only", pieces),
  ];
}
