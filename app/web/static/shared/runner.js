// Submit jobs and follow them to their end. A job's link is the page's address with #job=ID,
// repeated for a comparison.

import { fetchJson, jobPath, postJson, send } from "./api.js";
import { count, scientific } from "./format.js";

const RETRY_MS = 2000;
const PASSING_FAULTS = [0, 429, 502, 503, 504];

export const linkedJobs = () => new URLSearchParams(location.hash.slice(1)).getAll("job");
export const jobLink = (ids) =>
  new URL(`#${new URLSearchParams(ids.map((id) => ["job", id]))}`, location.href).href;

/** Put an address in the bar and the history, without reopening it. */
export function remember(address) {
  if (new URL(address, location.href).href !== location.href) history.pushState(null, "", address);
}

export async function withReport(job) {
  const fetchPart = (name) => job.result && fetchJson(jobPath(job.id, name));
  const [trace, report] = await Promise.all(["trace", "report"].map(fetchPart));
  return { job, trace, report };
}

/** Yield a job's summary now and at each change, until the service ends the stream. */
async function* jobEvents(id, signal) {
  const response = await send(`v1/events?${new URLSearchParams({ job: id })}`, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice(5));
  }
}

const hasEnded = (job) => !["queued", "running"].includes(job.state);

function describe({ state, progress }) {
  if (state === "queued") return "Waiting for a worker…";
  if (!progress) return "Solving…";
  const residual = progress.d === null ? "" : `, Dₙ = ${scientific(progress.d)}`;
  return `Solving: step ${count(progress.iteration)}${residual}, ${progress.seconds.toFixed(1)} s`;
}

/** The jobs of some request `bodies`. Aborting it stops following them, and they go on. */
export class Run extends AbortController {
  /** `ids` are the jobs, if they exist already. `onprogress` hears how they stand. */
  constructor(bodies, ids, onprogress) {
    super();
    Object.assign(this, { bodies, ids, onprogress });
  }

  /** Resolve to each job's {job, trace, report, body}. It fails once aborted. */
  async outcomes() {
    if (!this.ids.length) await this.#submit();
    const outcomes = [];
    // One at a time: a browser has few connections, and Cancel needs one.
    for (const [index, body] of this.bodies.entries())
      outcomes.push({ ...(await this.#follow(index)), body });
    this.signal.throwIfAborted();
    return outcomes;
  }

  async cancel() {
    const complain = (error) => this.onprogress(`Not cancelled. ${error.message}`);
    // Last first, so that no waiting job starts in the place of a cancelled one.
    for (const id of this.ids.toReversed())
      await send(jobPath(id, "cancel"), { method: "POST" }).catch(complain);
  }

  async #submit() {
    try {
      for (const body of this.bodies) this.ids.push((await postJson("v1/jobs", body)).id);
    } catch (error) {
      await this.cancel();
      throw error;
    }
    if (!this.signal.aborted) remember(jobLink(this.ids));
  }

  async #follow(index) {
    const place = this.ids.length > 1 ? `Job ${index + 1} of ${this.ids.length}. ` : "";
    while (!this.signal.aborted) {
      try {
        for await (const summary of jobEvents(this.ids[index], this.signal))
          if (!hasEnded(summary)) this.onprogress(place + describe(summary));
        const job = await fetchJson(jobPath(this.ids[index]));
        if (hasEnded(job)) return await withReport(job);
      } catch (error) {
        if (!PASSING_FAULTS.includes(error.status)) throw error;
        this.onprogress(`${place}${error.message} Trying again…`);
      }
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
