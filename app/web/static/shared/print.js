// What the page adds on paper: a title, and the folded parts that belong in a report.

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

addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details.printed:not([open])")];
  const setOpen = (open) => folded.forEach((details) => (details.open = open));
  setOpen(true);
  addEventListener("afterprint", () => setOpen(false), { once: true });
});
