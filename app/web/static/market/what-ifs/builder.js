// The form that poses a new what-if.

import { button, byId, fill, input, labelled, menu, offer } from "../../shared/dom.js";
import { clearFaults, markFault, Reading } from "../../shared/faults.js";
import { shortened } from "../../shared/format.js";
import { NUMBER } from "../../shared/parse.js";
import { KINDS } from "./kinds.js";

const LONGEST_OPTION = 60;

const [form, kind, start] = ["what-if-form", "what-if-kind", "what-if-start"].map(byId);
/** The names that a what-if may refer to, and the kind of demand. Firms are {name, owner}. */
let market = { firms: [], markets: [], limits: [], lines: [], demandKind: "linear" };
let scenarios = [];

/** Each method adds a field to `controls`, and gives what that field holds. */
class Ask {
  controls = [];
  reading = new Reading();

  /** `held` is what the fields hold so far, by their names. A field's name is its label. */
  constructor(held) {
    this.held = held;
  }

  /** A field with no `placeholder` must be filled. */
  value(name, { format = NUMBER, placeholder = "", suggestions } = {}) {
    const value = this.held[name] ?? "";
    const className = suggestions ? "" : "number";
    this.controls.push(labelled(name, input({ name, value, className, placeholder, suggestions })));
    if (!placeholder && !value.trim()) this.reading.refuse([name], "Give a number.");
    return this.reading.take([name], format, value);
  }

  flag(name) {
    const checked = name in this.held;
    this.controls.push(labelled(name, input({ name, type: "checkbox", checked })));
    return checked;
  }

  /** A menu, which starts at its `initial` option. */
  one(name, options, initial = 0, label = name) {
    if (!this.#isAmong(name, options)) this.held[name] = (options[initial] ?? options[0])?.[0];
    const select = menu({ name, onchange: () => render() }, options, this.held[name]);
    this.controls.push(labelled(label, select));
    if (!options.length) this.reading.refuse([name], "Name some firms first.");
    return select.value;
  }

  /** A menu to which the user may add others. These offer the group of the first choice. */
  many(name, options, initial) {
    const chosen = [this.one(name, options, initial)];
    const group = options.find(([value]) => value === chosen[0])?.[2];
    const alike = options.filter((option) => chosen[0] && option[0] && option[2] === group);
    const nameAt = (index) => (index ? `${name} ${index}` : name);
    while (this.#isAmong(nameAt(chosen.length), alike))
      chosen.push(this.one(nameAt(chosen.length), alike, 0, "and"));
    const next = alike.find(([value]) => !Object.values(this.held).includes(value));
    const tool = (sign, ariaLabel, index, value) => {
      function change() {
        render({ [nameAt(index)]: value });
        form.elements[nameAt(value ? index : index - 1)].focus();
      }
      return button(sign, change, { className: "quiet sign", ariaLabel, title: ariaLabel });
    };
    if (next) this.controls.push(tool("+", "Name one more", chosen.length, next[0]));
    if (chosen.length > 1) this.controls.push(tool("−", "Name one fewer", chosen.length - 1));
    return chosen;
  }

  /** A fault in how the fields go together, which waits until each can be read. */
  refuse(name, detail) {
    if (!this.reading.errors.length) this.reading.refuse([name], detail);
  }

  #isAmong = (name, options) => options.some(([value]) => value === this.held[name]);
}

/** The outline of the market after some changes, which make new owners and limits. */
function marketAfter(changes) {
  let { firms, limits } = market;
  const hand = (owner, isSold) => firms.map((firm) => (isSold(firm) ? { ...firm, owner } : firm));
  for (const { kind, name, owner, owners, firms: sold } of changes) {
    if (kind === "merger")
      firms = hand(name ?? owners.join(" + "), (firm) => owners.includes(firm.owner));
    if (kind === "transfer") firms = hand(owner, (firm) => sold.includes(firm.name));
    if (kind === "cap") limits = [...limits, name];
  }
  return { ...market, firms, limits };
}

/** Go through the chosen kind's questions. `earlier` are the changes that it starts from. */
function pose(changedFields) {
  // A sweep always starts from the base market.
  const bases = kind.value === "sweep" ? [] : scenarios;
  start.closest("label").hidden = !bases.length;
  const earlier = bases.find(({ name }) => name === start.value)?.changes ?? [];
  const ask = new Ask({ ...Object.fromEntries(new FormData(form)), ...changedFields });
  return { ask, earlier, posed: KINDS[kind.value](ask, marketAfter(earlier)) };
}

function render(changedFields) {
  const focused = form.contains(document.activeElement) && document.activeElement.name;
  fill(byId("what-if-fields"), pose(changedFields).ask.controls);
  if (focused) form.elements[focused]?.focus({ preventScroll: true });
}

/** The form's {changes} or {sweep}, or null if it has faults, which are then marked. */
export function build() {
  clearFaults(form);
  const { ask, earlier, posed } = pose();
  for (const { path, detail } of ask.reading.errors) markFault(form.elements[path[0]], detail);
  form.querySelector("[aria-invalid]")?.focus();
  if (ask.reading.errors.length) return null;
  return kind.value === "sweep" ? { sweep: posed } : { changes: [...earlier, ...posed] };
}

export function offerMarket(outline) {
  market = outline;
  render();
}

/** Offer these scenarios to start from. */
export function offerScenarios(present) {
  scenarios = present;
  const options = scenarios.map(({ name }) => [name, shortened(name, LONGEST_OPTION)]);
  offer(start, [["", "the base market"], ...options]);
  render();
}

start.onchange = () => render();
kind.onchange = () => {
  fill(byId("what-if-fields"));
  render();
};
