// The public API. Paths are relative, so the page works under any prefix.

import { byId } from "./dom.js";

const KEY_NAME = "goldeq-api-key";
let asking = null;

/** Problem details, as an exception. A status of 0 means that the service gave none. */
export class Refusal extends Error {
  constructor({ detail, status = 0, errors = [] }) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

/** The API key, which is asked for when the service refuses a request, and kept for this tab only. */
export const storedKey = () => sessionStorage.getItem(KEY_NAME);

/** Resolve to whether the user gave a key. Requests refused together share one question. */
function askForKey() {
  asking ??= new Promise((resolve) => {
    const dialog = byId("key-dialog");
    byId("key-reason").textContent = storedKey()
      ? "The service did not accept that key. Try another."
      : "Whoever runs the service can give you one. It is kept until you close this tab.";
    dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "use";
      if (given) sessionStorage.setItem(KEY_NAME, byId("key").value.trim());
      byId("key").value = "";
      asking = null;
      resolve(given);
    };
    dialog.showModal();
  });
  return asking;
}

export async function send(path, options = {}) {
  const key = storedKey();
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const response = await fetch(path, { ...options, headers }).catch(() => {
    throw new Refusal({ detail: "The service cannot be reached. Is it running?" });
  });
  if (response.ok) return response;
  const { status } = response;
  if (status === 401 && (await askForKey())) return send(path, options);
  const details = await response.json().catch(() => ({}));
  throw new Refusal({ detail: `The service answered with status ${status}.`, ...details, status });
}

export const jobPath = (id, ...part) => ["v1/jobs", encodeURIComponent(id), ...part].join("/");
export const fetchJson = async (path, options) => (await send(path, options)).json();
export const postJson = (path, body) =>
  fetchJson(path, { method: "POST", headers: { "Content-Type": "application/json" }, body });

/**
 * Have a file read, with the [name, value] `fields` of its options. Resolves to {table} or to
 * {error}, since a refusal is how the reader asks its questions.
 */
export async function postFile(path, file, fields) {
  const body = new FormData();
  for (const [name, value] of [["file", file], ...fields]) body.append(name, value);
  try {
    return { table: await fetchJson(path, { method: "POST", body }) };
  } catch (error) {
    return { error };
  }
}
