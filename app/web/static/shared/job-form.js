// What every view's form does: solve, show the faults or the answer, and say when that is stale.

import { Refusal } from "./api.js";
import { byId, fill } from "./dom.js";
import { clearFaults, showFaults } from "./faults.js";
import { requireFilesRead } from "./questions.js";
import { Runner } from "./runner.js";

export class JobForm {
  #name;
  #view;
  #runner;
  #isEdited = false;

  /**
   * `name` begins the ids of the view's parts. The view can `read()` its requests and `locate` a
   * fault's control, or may itself `show` an error. Its `drawer(bodies)` is called as the jobs
   * start, since the form may be edited while they run. That returns what draws their outcomes.
   */
  constructor(name, view) {
    [this.#name, this.#view] = [name, view];
    const form = this.#part("form");
    this.#runner = new Runner(this.#part("progress"), form.querySelector(".primary"));
    form.onsubmit = (event) => {
      event.preventDefault();
      this.solve();
    };
  }

  get busy() {
    return this.#runner.busy;
  }

  edited() {
    this.#isEdited = true;
    this.#markStale();
  }

  /** Leave the present jobs and their answer behind. */
  reset() {
    this.#runner.leave();
    this.#clearMessages();
    this.#clearAnswer();
  }

  /** The page moves to the answer, unless an `anchor` is to stay where it is. */
  async solve(anchor) {
    if (this.busy) return;
    this.#clearMessages();
    await this.#present(anchor, () => {
      requireFilesRead();
      const bodies = this.#view.read().map((request) => JSON.stringify(request));
      return [bodies, this.#runner.start(bodies)];
    });
  }

  follow(ids, bodies) {
    return this.#present(null, () => [bodies, this.#runner.follow(ids)]);
  }

  showError(error) {
    if (!this.#view.show?.(error)) showFaults(this.#part("faults"), error, this.#view.locate);
  }

  async #present(anchor, begin) {
    try {
      const [bodies, run] = begin();
      const draw = this.#view.drawer(bodies);
      this.#isEdited = false;
      const outcomes = await run;
      if (!outcomes) return;
      const place = anchor?.getBoundingClientRect().top;
      this.#clearAnswer();
      draw(outcomes);
      if (outcomes.every(({ job }) => job.error)) throw new Refusal(outcomes[0].job.error);
      this.#markStale();
      if (anchor) return scrollBy(0, anchor.getBoundingClientRect().top - place);
      if (this.#isEdited) return;
      this.#part("answer").focus({ preventScroll: true });
      this.#part("answer").scrollIntoView();
    } catch (error) {
      this.edited();
      this.showError(error);
    }
  }

  #part(name) {
    return byId(`${this.#name}-${name}`);
  }

  #markStale() {
    this.#part("stale").hidden = !(this.#isEdited && this.#part("answer").hasChildNodes());
  }

  #clearAnswer() {
    for (const part of this.#part("view").querySelectorAll("[data-answer]")) fill(part);
    this.#markStale();
  }

  #clearMessages() {
    clearFaults(this.#part("view"));
    for (const part of [this.#part("faults"), byId("link-fault")]) fill(part);
  }
}
