// Turn what was typed into request values. Empty text is undefined; nothing is guessed.

import { Refusal } from "./api.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

class Unreadable extends Error {}

/** Collects the faults of one form, in the shape of the service's own. */
export class Reading {
  #errors = [];

  /** Parse the text of the field at `path` in the request. */
  take(path, parse, text) {
    try {
      return text.trim() ? parse(text) : undefined;
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      this.refuse(path, error.message);
    }
  }

  refuse(path, detail) {
    this.#errors.push({ path, detail });
  }

  /** Throw if anything was refused. */
  finish() {
    if (this.#errors.length) throw new Refusal({ detail: "", errors: this.#errors });
  }
}

export function parseNumber(text) {
  const plain = text.trim().replaceAll("−", "-");
  if (!NUMBER.test(plain)) {
    throw new Unreadable(
      `“${plain.slice(0, 40)}” is not a number. Write it as 1234.5, with no comma.`,
    );
  }
  if (!Number.isFinite(Number(plain))) throw new Unreadable("This number is too large.");
  return Number(plain);
}

/** A fraction, written as 0.3 or as 30%. */
export function parseFraction(text) {
  const [, percentage] = text.match(/^(.*)%\s*$/) ?? [];
  return percentage ? fromPercent(parseNumber(percentage)) : parseNumber(text);
}

/** Drop the last digits, which are the noise of arithmetic on what was typed. */
export const tidy = (value) => Number(value.toPrecision(15));
export const fromPercent = (percentage) => tidy(percentage / 100);

export function parseInteger(text) {
  const value = parseNumber(text);
  if (!Number.isSafeInteger(value))
    throw new Unreadable("Write a whole number of at most 15 digits.");
  return value;
}

function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Unreadable(`This is not valid JSON: ${error.message}`);
  }
}

export function parseObject(text) {
  if (!text.trim().startsWith("{")) throw new Unreadable('Write a JSON object: {"name": value}.');
  return parseJson(text);
}

/** One value of a model's data: a number if it reads as one, and otherwise a label. */
export function parseEntry(text) {
  const plain = text.trim().replaceAll("−", "-");
  return NUMBER.test(plain) ? Number(plain) : text.trim().replace(/^"(.*)"$/, "$1");
}

/** Changes such as `tax = 2; cost[North] = 9`, or JSON, as a model's data. */
export function parseChanges(text) {
  if (text.trim().startsWith("{")) return parseJson(text);
  const data = Object.create(null);
  for (const change of text.split(";").filter((each) => each.trim())) {
    const [, name, index, value] =
      change.match(/^([^=[]+)(?:\[(.*)\])?\s*=([^=]*[^=\s])\s*$/) ?? [];
    if (!name) throw new Unreadable("Write each change as name = value, with ; between them.");
    const labels = (index?.split(",") ?? []).map((each) => each.trim().replace(/^"(.*)"$/, "$1"));
    const path = [name.trim(), ...labels];
    const last = path.pop();
    const into = (outer, key) => (outer[key] ??= Object.create(null));
    const holder = path.reduce(into, data);
    if (typeof holder !== "object" || last in holder)
      throw new Unreadable(`${name.trim()} is changed twice.`);
    holder[last] = parseEntry(value);
  }
  return data;
}

// A comma separates entries only before a space, since 1,5 may be one number.
const entries = (text) =>
  text
    .trim()
    .split(/[,;]?\s+|;/)
    .filter(Boolean);
const isJson = (text) => /^\s*[[{]/.test(text);

export function parseMatrix(text) {
  if (isJson(text)) return parseJson(text);
  const rows = text.split("\n").map(entries);
  return rows.filter((row) => row.length).map((row) => row.map(parseNumber));
}

export const parseVector = (text) =>
  isJson(text) ? parseJson(text) : entries(text).map(parseNumber);

export function parseBounds(text) {
  if (isJson(text)) return parseJson(text);
  const bounds = entries(text).map((entry) =>
    /^[+-]?inf$/i.test(entry) ? null : parseNumber(entry),
  );
  return bounds.length === 1 ? bounds[0] : bounds;
}

export function parseNames(text) {
  return text.startsWith('["') ? parseJson(text) : text.split(",").map((name) => name.trim());
}

/** Names with commas between them, or as JSON where that would not read back the same. */
export function namesText(names) {
  const awkward = /,|^\s|\s$|^\["/;
  return [...names].some((name) => awkward.test(name))
    ? JSON.stringify(names)
    : [...names].join(", ");
}

/** An object as JSON without its null fields, or no text if it has no others. */
export function objectText(object) {
  const given = Object.entries(object ?? {}).filter(([, value]) => value !== null);
  return given.length ? JSON.stringify(Object.fromEntries(given)) : "";
}
