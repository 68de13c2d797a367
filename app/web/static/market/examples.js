// The list of example markets.

import { getExample } from "../shared/api.js";
import { byId, offer } from "../shared/dom.js";

// Each is [file, label, source, ...files that add to its problem].
const EXAMPLES = [
  ["cement_merger", "Cement: six plants and a merger", "Made up, with what-ifs ready to solve."],
  [
    "cement_shares",
    "Cement: a merger from shares",
    "Made up, as in the merger guide.",
    "cement/remedies",
  ],
  [
    "murphy_five_firms",
    "Five firms, constant elasticity",
    "From Murphy, Sherali and Soyster (1982).",
  ],
  ["river_basin", "River basin: shared pollution limits", "From Krawczyk and Uryasev."],
  [
    "electricity_six_units",
    "Electricity: six units, three companies",
    "From Contreras, Klusch and Krawczyk (2004).",
  ],
  [
    "two_regions",
    "Two regions with transport costs",
    "Made up, with a pipeline that limits deliveries.",
  ],
  [
    "power/market",
    "Power: periods and a congested line",
    "Made up, as in the power guide.",
    "power/options",
  ],
];

const select = offer(byId("example"), [
  ["", "Choose…"],
  ...EXAMPLES.map((each) => each.slice(0, 2)),
]);
select.options[0].disabled = true;

const entry = (name) => EXAMPLES.find(([file]) => file === name);

/** The example for each way to start. */
export const FIRST_EXAMPLES = { costs: "cement_merger", shares: "cement_shares" };

/** The label of the example that the form holds unedited, if it does. */
export const exampleHeld = () => entry(select.value)?.[1];

/** Show which example the form holds; "" for none. */
export function nameExample(name) {
  select.value = name;
  byId("example-source").textContent = entry(name)?.[2] ?? "";
}

/** Resolve to an example's request, or to null if the form was given something else meanwhile. */
export async function fetchExample(name) {
  nameExample(name);
  const files = await Promise.all([name, ...entry(name).slice(3)].map(getExample));
  const parts = files.map((file) => file.problem);
  const scenarios = parts.flatMap((part) => part.scenarios ?? []);
  return select.value === name
    ? { ...files[0], problem: Object.assign({}, ...parts, { scenarios }) }
    : null;
}
