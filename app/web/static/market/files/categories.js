// Costs and fuel prices by category, for a table that gives no cost for each plant.

import { button, el, labelled } from "../../shared/dom.js";

const MOST_CATEGORIES = 100;
const RATES = ["heat_rate", "efficiency"];

function fieldsFor(option, title, categories, given, onchange) {
  const input = (category, i) =>
    el("input", { name: `${option}-${i}`, className: "number", value: given.get(category) ?? "" });
  // The reader takes a number with no category for all those that have none.
  const names = [...categories.slice(0, MOST_CATEGORIES), ""];
  const inputs = names.map(input);
  const apply = () => {
    const typed = names.map((name, i) => [name, inputs[i].value.trim()]);
    onchange(option, new Map(typed.filter(([, text]) => text)));
  };
  const others = categories.length ? "All others" : "Every plant";
  return el(
    "fieldset",
    {
      onkeydown: ({ key, target }) => key === "Enter" && inputs.includes(target) && apply(),
      oninput: ({ currentTarget }) => currentTarget.classList.add("unused"),
    },
    el("legend", {}, title),
    el(
      "div",
      { className: "fields" },
      names.map((name, i) => labelled(name || others, inputs[i])),
      button("Use these", apply, { name: `${option}-use`, ariaLabel: `Use these: ${title}` }),
    ),
  );
}

/** `amounts` has a Map of text by category for each option. `onchange` gets an option and a new one. */
export function categoryFields({ firms, categories = [] }, { columns }, amounts, onchange) {
  const isOpen = (firm) =>
    (firm.marginal_cost ?? firm.observed_output ?? firm.observed_sales) === undefined;
  const has = (...meanings) => columns.some(({ meaning }) => meanings.includes(meaning));
  const offered = [
    ["fuel_price", "Fuel price", has(...RATES) && !has("marginal_cost", "fuel_price", "fuel_cost")],
    ["cost", "Marginal cost by category", categories.length > 0 && firms.some(isOpen)],
  ];
  return offered
    .filter(([option, , applies]) => applies || amounts[option]?.size)
    .map(([option, title]) =>
      fieldsFor(option, title, categories, amounts[option] ?? new Map(), onchange),
    );
}

/** The form fields that send `amounts`. */
export const amountFields = (amounts) =>
  Object.entries(amounts).flatMap(([option, texts]) =>
    [...texts].map(([category, text]) => [option, category ? `${category}=${text}` : text]),
  );
