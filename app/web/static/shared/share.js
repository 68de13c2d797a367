// Take a job away: its link, its files and the curl call that repeats it.

import { getFile } from "./api.js";
import { button, card, el, fold, heading, hint } from "./dom.js";
import { alertBox } from "./faults.js";
import { storedKey } from "./key.js";
import { jobLink } from "./links.js";

const LONGEST_INLINE_BODY = 8000;
const KEEP_BLOB_MS = 60_000;

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function curlCall(body) {
  return [
    `curl ${quoted(new URL("v1/jobs?wait=30", location.href).href)}`,
    "-H 'Content-Type: application/json'",
    storedKey() && '-H "Authorization: Bearer $GOLDEQ_API_KEY"',
    `--data-binary ${body.length > LONGEST_INLINE_BODY ? "@request.json" : quoted(body.trim())}`,
  ]
    .filter(Boolean)
    .join(" \\\n  ");
}

function save(name, blob) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_BLOB_MS);
}

/** Copy an element's text. Without a clipboard, as over plain HTTP, select it instead. */
function copyButton(label, element) {
  const outcome = el("span", { className: "hint", role: "status" });
  async function copy() {
    try {
      await navigator.clipboard.writeText(element.textContent);
      outcome.textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(element);
      outcome.textContent = "Selected: press Ctrl+C or ⌘C.";
    }
  }
  return [button(label, copy, { className: "quiet" }), " ", outcome];
}

/** A button that saves a file. It is fetched, because a link cannot carry the key. */
export function saveButton(name, label, fetchFile, properties) {
  const control = button(label, download, properties);
  async function download() {
    if (control.ariaDisabled) return;
    control.parentElement.querySelector(".alert")?.remove();
    control.ariaDisabled = "true";
    try {
      save(name, await fetchFile());
    } catch (error) {
      control.parentElement.append(Object.assign(alertBox(error.message), { role: "alert" }));
    }
    control.ariaDisabled = null;
  }
  return control;
}

const downloadButton = (job, name, label, { query = () => "", ...properties } = {}) =>
  saveButton(name, label, () => getFile(job.id, encodeURIComponent(name) + query()), properties);

/** The two forms of the whole report. */
export const reportButtons = (job) => [
  downloadButton(job, "report.xlsx", "Report (XLSX)"),
  button("Print or save as PDF", () => print()),
];

function downloads(job, tables) {
  const decimalComma = el("input", { type: "checkbox" });
  const query = () => (decimalComma.checked ? "?decimal=comma" : "");
  const csv = ({ name, title }) =>
    downloadButton(job, `${name}.csv`, title, { query, ariaLabel: `${title} (CSV)` });
  return [
    heading("One table, as CSV"),
    el("div", { className: "actions" }, [...tables, { name: "trace", title: "Dₙ" }].map(csv)),
    el("p", {}, el("label", {}, decimalComma, " Write CSV with decimal commas and semicolons")),
  ];
}

export function shareCard({ job, report }, body) {
  const link = el("a", { href: jobLink([job.id]) }, jobLink([job.id]));
  const curl = el("pre", { tabIndex: 0, role: "group", ariaLabel: "curl call" }, curlCall(body));
  const plot = (format) =>
    downloadButton(job, `trace.${format}`, `Dₙ plot (${format.toUpperCase()})`);
  const whole = card(
    "Keep or repeat this job",
    el("p", {}, link, " ", copyButton("Copy link", link)),
    hint(`The link works until ${new Date(job.expires_at).toLocaleString()}.`),
    el(
      "div",
      { className: "actions" },
      job.result && reportButtons(job),
      button("Request (JSON)", () => save("request.json", new Blob([body]))),
      job.result && ["svg", "png"].map(plot),
    ),
    job.result && downloads(job, report.downloads),
    fold("The same from a shell", [
      body.length > LONGEST_INLINE_BODY &&
        hint("This request is long, so download it as request.json first."),
      curl,
      copyButton("Copy curl call", curl),
    ]),
  );
  whole.classList.add("screen-only");
  return whole;
}
