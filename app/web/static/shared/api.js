// The public API. Paths are relative, so the page works under any prefix.

import { askForKey, storedKey } from "./key.js";

/** Problem details, as an exception. A status of 0 means that the service gave none. */
export class Refusal extends Error {
  constructor({ detail, status = 0, errors = [] }) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

async function send(path, options = {}) {
  const key = storedKey();
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const response = await fetch(path, { ...options, headers }).catch(() => {
    throw new Refusal({ detail: "The service cannot be reached. Is it running?" });
  });
  if (response.ok) return response;
  if (response.status === 401 && (await askForKey())) return send(path, options);
  const details = await response.json().catch(() => ({}));
  const { status } = response;
  throw new Refusal({ detail: `The service answered with status ${status}.`, ...details, status });
}

const json = async (path, options) => (await send(path, options)).json();
const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;

const post = (path, body) =>
  json(path, { method: "POST", headers: { "Content-Type": "application/json" }, body });

/** Yield a job's summary now and at each change, until the service ends the stream. */
export async function* jobEvents(id, signal) {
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

export const submit = (body) => post("v1/jobs", body);
export const getJob = (id) => json(jobPath(id));
export const getTrace = (id) => json(`${jobPath(id)}/trace`);
export const getReport = (id) => json(`${jobPath(id)}/report`);
export const getRequestText = async (id) => (await send(`${jobPath(id)}/request`)).text();
export const getFile = async (id, name) => (await send(`${jobPath(id)}/${name}`)).blob();
export const cancelJob = (id) => json(`${jobPath(id)}/cancel`, { method: "POST" });
export const getModels = () => json("v1/models");
export const checkModel = (text) => post("v1/model-checks", JSON.stringify({ text }));
export const getModelWorkbook = async (name) =>
  (await send(`v1/models/${name}/workbook.xlsx`)).blob();
export const getExample = (name) => json(`static/examples/${name}.json`);

/** `fields` are the [name, value] of the options for reading the file. */
function postFile(path, file, fields) {
  const body = new FormData();
  for (const [name, value] of [["file", file], ...fields]) body.append(name, value);
  return json(path, { method: "POST", body });
}

/** Resolves to {table} or to {error}, since a refusal is how the reader asks its questions. */
const readerAt = (path) => (file, fields) =>
  postFile(path, file, fields).then(
    (table) => ({ table }),
    (error) => ({ error }),
  );

export const readTable = readerAt("v1/tables");
export const readModelTables = readerAt("v1/model-tables");

export const previewTable = (file, fields) => postFile("v1/previews", file, fields);
