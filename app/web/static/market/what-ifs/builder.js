// The form that poses a new what-if.

import { button, byId, el, fill, labelled, offer } from "../../shared/dom.js";
import { clearFaults, markFault } from "../../shared/faults.js";
import { shortened } from "../../shared/format.js";
import { Reading } from "../../shared/parse.js";
import { FieldFault, KINDS } from "./kinds.js";

const LONGEST_OPTION = 60;

/** The outline of a market after a scenario's changes, which make new owners and limits. */
function after(market, changes) {
  let { firms, limits } = market;
  const hand = (owner, isSold) => firms.map((firm) => (isSold(firm) ? { ...firm, owner } : firm));
  for (const change of changes) {
    if (change.kind === "merger")
      firms = hand(change.name ?? change.owners.join(" + "), ({ owner }) =>
        change.owners.includes(owner),
      );
    if (change.kind === "transfer")
      firms = hand(change.owner, ({ name }) => change.firms.includes(name));
    if (change.kind === "cap") limits = [...limits, change.name];
  }
  return { ...market, firms, limits };
}

export class Builder {
  #form = byId("what-if-form");
  #kind = offer(
    byId("what-if-kind"),
    Object.entries(KINDS).map(([kind, { label }]) => [kind, label]),
  );
  #start = byId("what-if-start");
  #market = { firms: [], markets: [], limits: [], lines: [], demandKind: "linear" };
  #scenarios = [];
  /** What is in each field, by its name. It is kept while the fields are drawn again. */
  #values = {};
  #fields = [];

  /** `onbuild` gets {changes} or {sweep}, and the scenario that the changes are added to. */
  constructor(onbuild) {
    this.#kind.onchange = () => {
      this.#values = {};
      this.#render();
    };
    this.#start.onchange = () => this.#render();
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      clearFaults(this.#form);
      const built = this.#build();
      if (built) onbuild(built, this.#base);
      this.#form.querySelector("[aria-invalid]")?.focus();
    };
  }

  set market(outline) {
    this.#market = outline;
    this.#render();
  }

  set scenarios(scenarios) {
    this.#scenarios = scenarios;
    const options = scenarios.map(({ name }) => [name, shortened(name, LONGEST_OPTION)]);
    offer(this.#start, [["", "the base market"], ...options]);
    this.#render();
  }

  focus() {
    this.#kind.focus({ preventScroll: true });
  }

  /** A sweep always starts from the base market. */
  get #canBuildOn() {
    return this.#scenarios.length > 0 && this.#kind.value !== "sweep";
  }

  get #base() {
    return this.#canBuildOn
      ? this.#scenarios.find(({ name }) => name === this.#start.value)
      : undefined;
  }

  get #outline() {
    return after(this.#market, this.#base?.changes ?? []);
  }

  #build() {
    const reading = new Reading();
    const values = {};
    for (const { name, parse, options, placeholder } of this.#fields) {
      const value = this.#values[name];
      values[name] = parse ? reading.take([name], parse, value ?? "") : value;
      if (parse && !placeholder && !value?.trim()) reading.refuse([name], "Give a number.");
      if (options?.length === 0) reading.refuse([name], "Name some firms first.");
    }
    try {
      reading.finish();
      return KINDS[this.#kind.value].build(values, this.#outline);
    } catch (error) {
      const faults =
        error instanceof FieldFault
          ? [{ path: [error.field], detail: error.message }]
          : error.errors;
      if (!faults) throw error;
      for (const { path, detail } of faults) markFault(this.#control(path[0]), detail);
    }
  }

  #control(name, index = 0) {
    return this.#form.querySelector(`[name="${name}-${index}"]`);
  }

  #render() {
    const focused = this.#form.contains(document.activeElement) && document.activeElement.name;
    this.#start.closest("label").hidden = !this.#canBuildOn;
    this.#fields = KINDS[this.#kind.value].fields(this.#outline, this.#values).filter(Boolean);
    fill(
      byId("what-if-fields"),
      this.#fields.map((field) => (field.options ? this.#menus(field) : this.#input(field))),
    );
    if (focused) this.#form.querySelector(`[name="${focused}"]`)?.focus({ preventScroll: true });
  }

  #input({ name, label, isFlag, suggestions, placeholder = "" }) {
    const property = isFlag ? "checked" : "value";
    const input = el("input", {
      name: `${name}-0`,
      ...(isFlag ? { type: "checkbox" } : { placeholder, className: suggestions ? "" : "number" }),
      [property]: this.#values[name] ?? "",
      oninput: () => (this.#values[name] = input[property]),
    });
    if (suggestions) input.setAttribute("list", suggestions);
    return labelled(label, input);
  }

  /** A field's menu. Where it takes `many`, further ones offer the first choice's group. */
  #menus({ name, label, options, many, initial = 0 }) {
    const find = (value, among) => among.find(([each]) => each === value);
    const [held, ...further] = [this.#values[name]].flat();
    const first = find(held, options) ?? options[initial] ?? options[0] ?? [""];
    const alike = first[0] ? options.filter(([value, , group]) => value && group === first[2]) : [];
    const chosen = [first[0], ...further.filter((value) => find(value, alike))];
    const keep = (values) => (this.#values[name] = many ? values : values[0]);
    const change = (values, focusAt) => {
      keep(values);
      this.#render();
      this.#control(name, focusAt)?.focus();
    };
    keep(chosen);
    const select = (value, i) => {
      const onchange = ({ target }) => change(chosen.with(i, target.value), i);
      const control = el("select", { name: `${name}-${i}`, onchange });
      return labelled(i ? "and" : label, offer(control, i ? alike : options, value));
    };
    const next =
      many && alike.find(([value]) => !Object.values(this.#values).flat().includes(value));
    const tool = (sign, ariaLabel, values) =>
      button(sign, () => change(values, values.length - 1), {
        className: "quiet sign",
        ariaLabel,
        title: ariaLabel,
      });
    return [
      chosen.map(select),
      next && tool("+", "Name one more", [...chosen, next[0]]),
      chosen.length > 1 && tool("−", "Name one fewer", chosen.slice(0, -1)),
    ];
  }
}
