// Cells pasted from a spreadsheet.

import { count, plural } from "../../shared/format.js";

const simplified = (text) =>
  text
    .toLowerCase()
    .replace(/[\s_]+/g, " ")
    .trim();

/** The column of each heading, or undefined where a heading is none of theirs. */
function columnsHeaded(headings, columns) {
  const byLabel = new Map(columns.map((column) => [simplified(column.label), column]));
  return headings.map((heading) => byLabel.get(simplified(heading)));
}

/**
 * Resolve pasted text to {columns, rows}, or to {fault}, or to null if it is only one value.
 * The cells fill the columns `fromHere`, unless their first line has headings from `all`.
 */
export function pastedBlock(text, fromHere, all) {
  const lines = text.replace(/[\r\n]+$/, "").split(/\r\n?|\n/);
  const cells = lines.map((line) => line.split("\t"));
  if (cells.length === 1 && cells[0].length === 1) return null;
  const headed = columnsHeaded(cells[0], all);
  const known = headed.filter(Boolean).length;
  if (known && new Set(headed.filter(Boolean)).size < headed.length) {
    const stray = cells[0].find((_, i) => !headed[i] || headed.indexOf(headed[i]) < i);
    return {
      fault: `Nothing was pasted: the heading “${stray}” is repeated, or names no column of this table.`,
    };
  }
  const [columns, rows] = known ? [headed, cells.slice(1)] : [fromHere, cells];
  const wide = rows.findIndex((row) => row.length > columns.length);
  if (wide < 0) return { columns, rows };
  return {
    fault:
      `Nothing was pasted: its row ${count(wide + 1)} has ${plural(rows[wide].length, "cell")}, ` +
      `and there is room for ${count(columns.length)}.`,
  };
}
