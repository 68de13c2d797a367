// Cells pasted from a spreadsheet.

import { count, plural } from "../../shared/format.js";

const simplified = (text) =>
  text
    .replace(/[\s_]+/g, " ")
    .toLowerCase()
    .trim();

/**
 * Resolve pasted text to {columns, rows}, or to {fault}, or to null if it is only one value.
 * The cells fill the columns `fromHere`, unless their first line has headings from `all`.
 */
export function pastedBlock(text, fromHere, all) {
  const lines = text.replace(/[\r\n]+$/, "").split(/\r\n?|\n/);
  const cells = lines.map((line) => line.split("\t"));
  if (cells.flat().length === 1) return null;
  const byLabel = new Map(all.map((column) => [simplified(column.label), column]));
  const headed = cells[0].map((heading) => byLabel.get(simplified(heading)));
  const hasHeadings = headed.some(Boolean);
  const stray = cells[0].find((_, i) => !headed[i] || headed.indexOf(headed[i]) < i);
  if (hasHeadings && stray !== undefined)
    return { fault: `the heading “${stray}” is repeated, or names no column of this table` };
  const [columns, rows] = hasHeadings ? [headed, cells.slice(1)] : [fromHere, cells];
  const wide = rows.findIndex((row) => row.length > columns.length);
  if (wide < 0) return { columns, rows };
  const size = `its row ${count(wide + 1)} has ${plural(rows[wide].length, "cell")}`;
  return { fault: `${size}, and there is room for ${count(columns.length)}` };
}
