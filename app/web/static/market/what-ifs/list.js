// The market's scenarios and sweep, each with its answer.

import { button, byId, el, fill, heading, hint } from "../../shared/dom.js";
import { shortened } from "../../shared/format.js";
import { drawBlocks, sectionsOf } from "../../shared/report.js";
import { Builder } from "./builder.js";
import { unused } from "./kinds.js";
import { describeChanges, describeParameter } from "./words.js";

const LONGEST_NAME = 190;

export class WhatIfs {
  #scenarios = [];
  #sweep = null;
  /** The latest answer of each scenario, and of the sweep. */
  #answers = new Map();
  #newest = null;
  #builder;

  /** `onadd` hears of each new what-if, and `isBusy` says when none can be taken. */
  constructor({ onadd, isBusy }) {
    this.#builder = new Builder(({ changes, sweep }, base) => {
      if (isBusy()) return;
      this.#newest = sweep
        ? (this.#sweep = sweep)
        : this.#add([...(base?.changes ?? []), ...changes]);
      this.#render();
      onadd();
    });
  }

  /** The outline of the market, whose names the form offers. */
  set market(outline) {
    this.#builder.market = outline;
  }

  load({ scenarios, sweep }) {
    [this.#scenarios, this.#sweep] = [scenarios ?? [], sweep ?? null];
    this.show({});
  }

  /** The what-if fields of the problem. */
  read() {
    return {
      ...(this.#scenarios.length && { scenarios: this.#scenarios }),
      ...(this.#sweep && { sweep: this.#sweep }),
    };
  }

  /** Show a report's answers to the what-ifs that were `asked`, as `read` gave them. */
  show(asked, report = { sections: [] }) {
    const answers = sectionsOf(report, "scenario");
    this.#answers = new Map((asked.scenarios ?? []).map((scenario, i) => [scenario, answers[i]]));
    this.#answers.set(asked.sweep, sectionsOf(report, "sweep")[0]);
    this.#render();
  }

  locate([, field, index]) {
    const whatIf =
      field === "scenarios" ? this.#scenarios[index] : field === "sweep" && this.#sweep;
    return byId("what-ifs").children[this.#inOrder.indexOf(whatIf)]?.querySelector("button");
  }

  /** The newest comes first, next to the form that made it. */
  get #inOrder() {
    const sweep = this.#sweep ? [this.#sweep] : [];
    return this.#sweep === this.#newest
      ? [...sweep, ...this.#scenarios]
      : [...this.#scenarios, ...sweep];
  }

  /** A scenario that is asked for again replaces itself. */
  #add(changes) {
    const others = this.#scenarios.filter(
      (other) => JSON.stringify(other.changes) !== JSON.stringify(changes),
    );
    const name = unused(
      shortened(describeChanges(changes), LONGEST_NAME),
      others.map((other) => other.name),
    );
    this.#scenarios = [{ name, changes }, ...others];
    return this.#scenarios[0];
  }

  #remove(whatIf) {
    this.#scenarios = this.#scenarios.filter((scenario) => scenario !== whatIf);
    if (this.#sweep === whatIf) this.#sweep = null;
    this.#render();
    this.#builder.focus();
  }

  #section(whatIf) {
    const isSweep = whatIf === this.#sweep;
    const title = isSweep ? `Varying ${describeParameter(whatIf)}` : whatIf.name;
    const meaning = isSweep ? title : describeChanges(whatIf.changes);
    const answer = this.#answers.get(whatIf);
    const remove = button("Remove", () => this.#remove(whatIf), {
      className: "quiet",
      ariaLabel: `Remove ${title}`,
    });
    return el(
      "section",
      { className: answer ? "what-if answered" : "what-if", ariaLabel: title },
      el("div", { className: "what-if-title" }, heading(title), remove),
      meaning !== title && el("p", { className: "hint meaning" }, `${meaning}.`),
      answer ? drawBlocks(answer) : hint("Solve to see before and after."),
    );
  }

  #render() {
    fill(
      byId("what-ifs"),
      this.#inOrder.map((whatIf) => this.#section(whatIf)),
    );
    this.#builder.scenarios = this.#scenarios;
  }
}
