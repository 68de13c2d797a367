// Submit jobs and follow them to their end, with progress and a way to cancel.

import { cancelJob, getJob, getReport, getTrace, jobEvents, submit } from "./api.js";
import { button, el, fill } from "./dom.js";
import { count, scientific } from "./format.js";
import { jobLink, remember } from "./links.js";

const RETRY_MS = 2000;
const PASSING_FAULTS = [0, 429, 502, 503, 504];

const hasEnded = (job) => !["queued", "running"].includes(job.state);

function describe({ state, progress }) {
  if (state === "queued") return "Waiting for a worker…";
  if (!progress) return "Solving…";
  const residual = progress.d === null ? "" : `, Dₙ = ${scientific(progress.d)}`;
  return `Solving: step ${count(progress.iteration)}${residual}, ${progress.seconds.toFixed(1)} s`;
}

export async function withReport(job) {
  const [trace, report] = job.result
    ? await Promise.all([getTrace(job.id), getReport(job.id)])
    : [];
  return { job, trace, report };
}

export class Runner {
  /** The run being followed. An earlier one that finds itself replaced here gives up. */
  #current = null;
  #status = el("span", { role: "status" });
  #bar = el("progress", { ariaLabel: "Working", hidden: true });
  #cancel = button("Cancel", () => this.#cancelAll(this.#current.ids), { hidden: true });

  constructor(root, startButton) {
    this.startButton = startButton;
    fill(root, this.#cancel, this.#bar, this.#status);
  }

  get busy() {
    return this.#current !== null;
  }

  /** Submit request bodies. Resolves as `follow` does. */
  start(bodies) {
    return this.#run([], async (run) => {
      try {
        for (const body of bodies) run.ids.push((await submit(body)).id);
      } catch (error) {
        await this.#cancelAll(run.ids);
        throw error;
      }
      if (run === this.#current) remember(jobLink(run.ids));
    });
  }

  /** Resolve to each job's {job, trace, report}, or to null if the page has moved on meanwhile. */
  follow(ids) {
    return this.#run(ids, () => {});
  }

  /** Stop following. The jobs go on, and their link still opens them. */
  leave() {
    this.#current?.stream.abort();
    this.#current = null;
    this.#show("");
  }

  async #run(ids, prepare) {
    this.#current?.stream.abort();
    const run = (this.#current = { ids, stream: new AbortController() });
    this.#show("Sending…");
    try {
      await prepare(run);
      const outcomes = [];
      // One at a time: a browser has few connections, and Cancel needs one.
      for (const id of ids) outcomes.push(await this.#outcome(run, id));
      return run === this.#current ? outcomes : null;
    } catch (error) {
      if (run === this.#current) throw error;
      return null;
    } finally {
      if (run === this.#current) this.leave();
    }
  }

  async #outcome(run, id) {
    const place = run.ids.length > 1 ? `Job ${run.ids.indexOf(id) + 1} of ${run.ids.length}. ` : "";
    const report = (text) => run === this.#current && this.#show(place + text);
    while (run === this.#current) {
      try {
        for await (const summary of jobEvents(id, run.stream.signal))
          if (!hasEnded(summary)) report(describe(summary));
        const job = await getJob(id);
        if (hasEnded(job)) return await withReport(job);
      } catch (error) {
        if (!PASSING_FAULTS.includes(error.status)) throw error;
        report(`${error.message} Trying again…`);
      }
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }

  async #cancelAll(ids) {
    // Last first, so that no waiting job starts in the place of a cancelled one.
    for (const id of ids.toReversed()) {
      await cancelJob(id).catch((error) => this.#show(`Not cancelled. ${error.message}`));
    }
  }

  #show(text) {
    if (!this.busy && document.activeElement === this.#cancel) this.startButton.focus();
    this.#status.textContent = text;
    this.#bar.hidden = !this.busy;
    this.#cancel.hidden = !this.#current?.ids.length;
    this.startButton.ariaDisabled = String(this.busy);
  }
}
