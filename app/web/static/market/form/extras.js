// The parts of a request that have no control: its warnings, and any field that the form lacks.

import { button, byId, el, fill, list, notice } from "../../shared/dom.js";

const saysSomething = ([, value]) => value && value.length !== 0;

export class Extras {
  /** The fields to send unchanged, inside the problem and beside it. */
  inProblem = {};
  #beside = {};
  warnings = [];

  get beside() {
    return { ...this.#beside, ...(this.warnings.length && { warnings: this.warnings }) };
  }

  set beside({ warnings, ...beside }) {
    [this.#beside, this.warnings] = [beside, warnings ?? []];
  }

  /** `inRows` are the fields that the tables keep without a column. */
  show(inRows) {
    const parts = [this.inProblem, this.#beside, ...inRows];
    const names = new Set(
      parts.flatMap((part) =>
        Object.entries(part)
          .filter(saysSomething)
          .map(([name]) => name),
      ),
    );
    fill(
      byId("carried"),
      names.size > 0 &&
        notice(
          `This request also has fields that the form cannot edit: ${[...names].join(", ")}. `,
          "They are sent unchanged each time you solve.",
        ),
    );
    this.#showWarnings();
  }

  #showWarnings() {
    const item = (warning) => [
      warning,
      button("I have mended this", () => this.#withdraw(warning), { className: "quiet" }),
    ];
    fill(
      byId("form-warnings"),
      this.warnings.length > 0 &&
        notice(
          el("strong", {}, "These warnings will stay with the answer."),
          list(this.warnings.map(item)),
        ),
    );
  }

  #withdraw(warning) {
    this.warnings = this.warnings.filter((other) => other !== warning);
    this.#showWarnings();
    byId("form-warnings").dispatchEvent(new Event("input", { bubbles: true }));
    (byId("form-warnings").querySelector("button") ?? byId("demand-kind")).focus();
  }
}
