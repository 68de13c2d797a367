// The first rows of a file, with a menu over each column for its meaning.

import { el, hint, labelled, offer } from "../../shared/dom.js";
import { capitalised, count } from "../../shared/format.js";
import { answerField, expressionFields } from "../../shared/questions.js";
import { table, textColumn } from "../../shared/table.js";

function meaningMenu({ letter, heading, meaning, likely }, meanings, onchange) {
  const labels = new Map(meanings.map(({ name, label }) => [name, label]));
  const option = (group) => (name) => [name, labels.get(name) ?? capitalised(name), group];
  const first = [...new Set([meaning, ...likely])].filter((name) => name && name !== "ignore");
  const others = [...labels.keys()].filter((name) => ![...first, "ignore"].includes(name));
  const weight = `weight ${heading.replaceAll("=", " ").trim() || letter}`;
  const options = [
    ...(meaning ? [] : [["", "Choose…"]]),
    ...first.map(option()),
    ["ignore", "Leave out"],
    ...others.map(option("Other meanings")),
    ...(meaning?.startsWith("weight ")
      ? []
      : [[weight, "Weight in a shared limit", "Other meanings"]]),
  ];
  const select = el("select", {
    name: `column-${letter}`,
    ariaLabel: `Meaning of column ${letter}`,
    className: { ignore: "ignored" }[meaning] ?? (meaning ? "" : "unknown"),
    onchange: () => select.value && onchange(select.value),
  });
  return offer(select, options, meaning ?? "");
}

/** `on` has the handlers `sheet(name)`, `headerRow(number)`, `option(answer)` and `meaning(column, name)`. */
export function previewOf(preview, on) {
  const { sheets, sheet, header_row, columns, rows, row_count, meanings } = preview;
  const sheetMenu = el("select", { name: "sheet", onchange: () => on.sheet(sheetMenu.value) });
  const headerRow = el("input", {
    name: "header-row",
    className: "number",
    value: header_row ?? "",
    onchange: () => on.headerRow(headerRow.value.trim()),
  });
  const asOption = (text) => {
    const [name, ...value] = text.split("=");
    return { option: name.trim(), value: value.join("=") || " " };
  };
  const column = (each, i) => ({
    ...textColumn(each.heading || `Column ${each.letter}`, (row) => row.cells[i]),
    control: meaningMenu(each, meanings, (meaning) => on.meaning(each, meaning)),
  });
  return [
    el(
      "div",
      { className: "fields" },
      sheets.length > 1 &&
        labelled(
          "Sheet",
          offer(
            sheetMenu,
            sheets.map((name) => [name, name]),
            sheet,
          ),
        ),
      labelled("Row of headings", headerRow),
      expressionFields(on.option),
      answerField(
        "Another reading option",
        { name: "option", placeholder: "skip_rows=7,9-11" },
        asOption,
        on.option,
      ),
    ),
    table(
      "First rows of the file",
      [textColumn("Row", (row) => String(row.number)), ...columns.map(column)],
      rows,
    ),
    hint(
      rows.length < row_count && `These are the first ${rows.length} of ${count(row_count)} rows. `,
      "A change here reads the file again, and replaces the firms and limits below.",
    ),
  ];
}
