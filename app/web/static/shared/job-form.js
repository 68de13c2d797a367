// What every view's form does: solve with progress and a way to cancel, show the faults or the
// answer, and say when that is stale.

import { Refusal } from "./api.js";
import { button, byId, elWith, fill } from "./dom.js";
import { clearFaults, Reading, showFaults } from "./faults.js";
import { requireFilesRead } from "./questions.js";
import { Run } from "./runner.js";

export class JobForm {
  /** The run being followed. */
  #run = null;
  #isEdited = false;
  #status = elWith("span", { role: "status" });
  #bar = elWith("progress", { ariaLabel: "Working", hidden: true });
  #cancel = button("Cancel", () => this.#run.cancel(), { hidden: true });

  /**
   * `name` begins the ids of the view's parts. The view can `load(...requests)`, `read(reading)`
   * them and `locate` a fault's control, or may itself `show` an error. Its `drawer()` is called as
   * the jobs start, since the form may be edited while they run, and returns what draws them.
   */
  constructor(name, view) {
    this.view = view;
    this.part = (part) => byId(`${name}-${part}`);
    fill(this.part("progress"), this.#cancel, this.#bar, this.#status);
    this.part("form").oninput = () => this.edited();
    this.part("form").onsubmit = (event) => {
      event.preventDefault();
      this.solve();
    };
  }

  get busy() {
    return this.#run !== null;
  }

  edited() {
    this.#isEdited = true;
    this.part("stale").hidden = !this.part("answer").hasChildNodes();
  }

  /** Leave the present jobs and their answer behind. Their link still opens them. */
  reset() {
    this.#run?.abort();
    this.#setRun(null);
    this.#clearMessages();
    this.#clearAnswer();
  }

  /** The page moves to the answer, unless an `anchor` is to stay where it is. */
  async solve(anchor) {
    if (this.busy) return;
    this.#clearMessages();
    try {
      requireFilesRead();
      const reading = new Reading();
      const bodies = this.view.read(reading).map((request) => JSON.stringify(request));
      if (reading.errors.length) throw new Refusal({ errors: reading.errors });
      await this.#follow(bodies, [], anchor);
    } catch (error) {
      this.showError(error);
    }
  }

  reopen(bodies, ids) {
    this.reset();
    this.view.load(...bodies.map((body) => JSON.parse(body)));
    return this.#follow(bodies, ids);
  }

  showError(error) {
    this.edited();
    if (!this.view.show?.(error)) showFaults(this.part("faults"), error, this.view.locate);
  }

  async #follow(bodies, ids, anchor) {
    const run = new Run(bodies, ids, (text) => run === this.#run && this.#setRun(run, text));
    const draw = this.view.drawer();
    this.#isEdited = false;
    this.#setRun(run, "Sending…");
    try {
      const outcomes = await run.outcomes().finally(() => run === this.#run && this.#setRun(null));
      const place = anchor?.getBoundingClientRect().top;
      this.#clearAnswer();
      draw(outcomes);
      if (outcomes.every(({ job }) => job.error)) throw new Refusal(outcomes[0].job.error);
      if (this.#isEdited) this.edited();
      if (anchor) return scrollBy(0, anchor.getBoundingClientRect().top - place);
      if (this.#isEdited) return;
      this.part("answer").focus({ preventScroll: true });
      this.part("answer").scrollIntoView();
    } catch (error) {
      if (!run.signal.aborted) this.showError(error);
    }
  }

  #setRun(run, progress = "") {
    const start = this.part("form").querySelector(".primary");
    if (!run && document.activeElement === this.#cancel) start.focus();
    this.#run = run;
    start.ariaDisabled = String(this.busy);
    this.#status.textContent = progress;
    this.#bar.hidden = !run;
    this.#cancel.hidden = !run?.ids.length;
  }

  #clearAnswer() {
    for (const part of this.part("view").querySelectorAll("[data-answer]")) fill(part);
    this.part("stale").hidden = true;
  }

  #clearMessages() {
    clearFaults(this.part("view"));
    for (const part of [this.part("faults"), byId("link-fault")]) fill(part);
  }
}
