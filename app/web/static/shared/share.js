// Take a job away: its link, its files and the curl call that repeats it.

import { jobPath, send, storedKey } from "./api.js";
import { button, card, el, elWith, fold, heading, hint, input, quietButton } from "./dom.js";
import { jobLink } from "./runner.js";

const LONGEST_INLINE_BODY = 8000;
const KEEP_BLOB_MS = 60_000;

function save(name, blob) {
  const href = URL.createObjectURL(blob);
  elWith("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_BLOB_MS);
}

/** A button that saves the file at `path()`. It is fetched, because a link cannot carry the key. */
export function saveButton(label, name, path, properties) {
  async function download({ currentTarget: control }) {
    if (control.ariaDisabled) return;
    control.parentElement.querySelector(".alert")?.remove();
    control.ariaDisabled = "true";
    try {
      save(name, await (await send(path())).blob());
    } catch (error) {
      control.parentElement.append(elWith("div.alert", { role: "alert" }, error.message));
    }
    control.ariaDisabled = null;
  }
  return button(label, download, properties);
}

const jobFile = (job, label, name) => saveButton(label, name, () => jobPath(job.id, name));

/** The two forms of the whole report. */
export const reportButtons = (job) => [
  jobFile(job, "Report (XLSX)", "report.xlsx"),
  button("Print or save as PDF", () => print()),
];

function csvButtons(job, tables) {
  const decimalComma = input({ type: "checkbox" });
  function csv({ name, title }) {
    const path = jobPath(job.id, `${encodeURIComponent(name)}.csv`);
    const withQuery = () => (decimalComma.checked ? `${path}?decimal=comma` : path);
    return saveButton(title, `${name}.csv`, withQuery, { ariaLabel: `${title} (CSV)` });
  }
  return [
    heading("One table, as CSV"),
    el("div.actions", [...tables, { name: "trace", title: "Dₙ" }].map(csv)),
    el("p", el("label", decimalComma, " Write CSV with decimal commas and semicolons")),
  ];
}

/** Copy an element's text. Without a clipboard, as over plain HTTP, select it instead. */
function copyButton(label, element) {
  const outcome = elWith("span.hint", { role: "status" });
  async function copy() {
    try {
      await navigator.clipboard.writeText(element.textContent);
      outcome.textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(element);
      outcome.textContent = "Selected: press Ctrl+C or ⌘C.";
    }
  }
  return [quietButton(label, copy), " ", outcome];
}

function curlCall(body) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  const isLong = body.length > LONGEST_INLINE_BODY;
  const lines = [
    `curl ${quoted(new URL("v1/jobs?wait=30", location.href).href)}`,
    "-H 'Content-Type: application/json'",
    ...(storedKey() ? ['-H "Authorization: Bearer $GOLDEQ_API_KEY"'] : []),
    `--data-binary ${isLong ? "@request.json" : quoted(body.trim())}`,
  ];
  const properties = { tabIndex: 0, role: "group", ariaLabel: "curl call" };
  const call = elWith("pre", properties, lines.join(" \\\n  "));
  const advice = isLong && hint("This request is long, so download it as request.json first.");
  return fold("The same from a shell", [advice, call, copyButton("Copy curl call", call)]);
}

export function shareCard({ job, report, body }) {
  const link = elWith("a", { href: jobLink([job.id]) }, jobLink([job.id]));
  const request = button("Request (JSON)", () => save("request.json", new Blob([body])));
  const plot = (type) => jobFile(job, `Dₙ plot (${type.toUpperCase()})`, `trace.${type}`);
  const whole = card(
    "Keep or repeat this job",
    el("p", link, " ", copyButton("Copy link", link)),
    hint(`The link works until ${new Date(job.expires_at).toLocaleString()}.`),
    el("div.actions", report ? [reportButtons(job), request, plot("svg"), plot("png")] : request),
    report && csvButtons(job, report.downloads),
    curlCall(body),
  );
  whole.classList.add("screen-only");
  return whole;
}
