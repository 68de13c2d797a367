// The controls that say how a table of firms is to be read. Each gives `onanswer` an answer.

import { button, el, elWith, fold, hint, labelled, menu, named } from "../../shared/dom.js";
import { capitalised, count } from "../../shared/format.js";
import { answerField, expressionFields, settledInput } from "../../shared/questions.js";
import { table } from "../../shared/table.js";

const MOST_CATEGORIES = 100;

function meaningMenu({ letter, heading, meaning, likely }, meanings, onanswer) {
  const labels = new Map(meanings.map(({ name, label }) => [name, label]));
  const option = (group) => (name) => [name, labels.get(name) ?? capitalised(name), group];
  const first = [...new Set([meaning, ...likely])].filter((name) => name && name !== "ignore");
  const others = [...labels.keys()].filter((name) => ![...first, "ignore"].includes(name));
  const weight = `weight ${heading.replaceAll("=", " ").trim() || letter}`;
  const options = [
    !meaning && ["", "Choose…"],
    ...first.map(option()),
    ["ignore", "Leave out"],
    ...others.map(option("Other meanings")),
    !meaning?.startsWith("weight ") && [weight, "Weight in a shared limit", "Other meanings"],
  ];
  function onchange({ target: { value } }) {
    if (value === "ignore") onanswer({ option: "ignore", value: `column ${letter}` });
    else if (value) onanswer({ option: "rename", value: `column ${letter}=${value}` });
  }
  const className = meaning === "ignore" ? "ignored" : meaning ? "" : "unknown";
  const names = { name: `column-${letter}`, ariaLabel: `Meaning of column ${letter}` };
  return menu({ ...names, className, onchange }, options.filter(Boolean), meaning ?? "");
}

function settings({ sheets, sheet, header_row }, onanswer) {
  const setSheet = ({ target }) => onanswer({ option: "sheet", value: target.value });
  const setRow = ({ target }) => onanswer({ option: "header_row", value: target.value.trim() });
  const sheetMenu = menu({ name: "sheet", onchange: setSheet }, named(sheets), sheet);
  const row = { name: "header", className: "number", value: header_row ?? "", onchange: setRow };
  function setOther(label) {
    const [name, ...value] = label.split("=");
    onanswer({ option: name.trim(), value: value.join("=") || " ", label });
  }
  return [
    sheets.length > 1 && labelled("Sheet", sheetMenu),
    labelled("Row of headings", settledInput(row, setRow)),
    expressionFields(onanswer),
    answerField("Another reading option", "option", "skip_rows=7,9-11", setOther),
  ];
}

/** The first rows of a file, with a menu over each column for its meaning. */
export function previewOf(name, preview, onanswer) {
  const { rows, row_count, meanings } = preview;
  const numbers = { label: "Row", isText: true, texts: rows.map((row) => String(row.number)) };
  const columns = preview.columns.map((column, i) => ({
    label: column.heading || `Column ${column.letter}`,
    isText: true,
    texts: rows.map((row) => row.cells[i]),
    control: meaningMenu(column, meanings, onanswer),
  }));
  const part = `These are the first ${rows.length} of ${count(row_count)} rows. `;
  const effect = "A change here reads the file again, and replaces the firms and limits below.";
  const content = [
    el("div.fields", settings(preview, onanswer)),
    table("First rows of the file", [numbers, ...columns]),
    hint(rows.length < row_count && part, effect),
  ];
  return fold(`The columns of ${name}`, content, { open: true });
}

/**
 * Costs and fuel prices by category, for a table that gives no cost for each plant. Their answer has
 * a list of values, and the Map of `amounts` that they were made from.
 */
export function categoryFields({ firms, categories = [] }, { columns }, answers, onanswer) {
  // The reader takes a number with no category for all those that have none.
  const names = [...categories.slice(0, MOST_CATEGORIES), ""];
  const others = categories.length ? "All others" : "Every plant";

  function fieldset(option, title, applies) {
    const given = answers.find((answer) => answer.option === option && answer.amounts)?.amounts;
    if (!applies && !given?.size) return null;
    function apply() {
      const filled = inputs.filter((field) => field.value.trim());
      const typed = filled.map((field) => [names[inputs.indexOf(field)], field.value.trim()]);
      const value = typed.map(([name, text]) => (name ? `${name}=${text}` : text));
      onanswer({ option, value, amounts: new Map(typed) });
    }
    const inputs = names.map((name, i) => {
      const value = given?.get(name) ?? "";
      return settledInput({ name: `${option}-${i}`, className: "number", value }, apply);
    });
    const fields = names.map((name, i) => labelled(name || others, inputs[i]));
    const ariaLabel = `Use these: ${title}`;
    const use = button("Use these", apply, { name: `${option}-use`, ariaLabel });
    const oninput = ({ currentTarget }) => currentTarget.classList.add("unused");
    return elWith("fieldset", { oninput }, el("legend", title), el("div.fields", fields, use));
  }

  const has = (...meanings) => columns.some(({ meaning }) => meanings.includes(meaning));
  const lacksFuel =
    has("heat_rate", "efficiency") && !has("marginal_cost", "fuel_price", "fuel_cost");
  const lacksCost = (firm) =>
    (firm.marginal_cost ?? firm.observed_output ?? firm.observed_sales) === undefined;
  return [
    fieldset("fuel_price", "Fuel price", lacksFuel),
    fieldset("cost", "Marginal cost by category", categories.length > 0 && firms.some(lacksCost)),
  ];
}
