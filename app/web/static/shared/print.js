// What the page adds on paper: a title.

import { el, hint } from "./dom.js";

export function printTitle(title, job, source) {
  const date = new Date(job.ended_at).toLocaleString("en-GB", {
    dateStyle: "long",
    timeStyle: "short",
  });
  return el(
    "div",
    { className: "report-title" },
    el("h1", {}, title),
    hint(source && `${source} · `, `${date} · goldeq job ${job.id}`),
  );
}
