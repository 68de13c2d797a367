// The formats in which values are typed. Each can `parse` a text, and `write` a value as one.
// Nothing is guessed.

import { putAt } from "./objects.js";

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export class Unreadable extends Error {}

function refuse(message) {
  throw new Unreadable(message);
}

const format = (parse, write = String) => ({ parse, write });
const withHyphens = (text) => text.trim().replaceAll("−", "-");
const unquoted = (text) => text.trim().replace(/^"(.*)"$/, "$1");

/** JSON has no infinity, and would send null in its place, which means that nothing was given. */
const finite = (value) =>
  value === Infinity || value === -Infinity ? refuse("This number is too large.") : value;

/** Drop the last digits, which are the noise of arithmetic on what was typed. */
export const tidy = (value) => Number(value.toPrecision(15));
export const fromPercent = (percentage) => tidy(percentage / 100);

function parseNumber(text) {
  const plain = withHyphens(text);
  if (DECIMAL.test(plain)) return finite(Number(plain));
  refuse(`“${plain.slice(0, 40)}” is not a number. Write it as 1234.5, with no comma.`);
}

function parseJson(text) {
  try {
    return JSON.parse(text, (_, value) => finite(value));
  } catch (error) {
    refuse(`This is not valid JSON: ${error.message}`);
  }
}

export const TEXT = format(String);
export const NUMBER = format(parseNumber);

export const INTEGER = format((text) => {
  const value = parseNumber(text);
  return Number.isSafeInteger(value) ? value : refuse("Write a whole number of at most 15 digits.");
});

/** Written as 0.3 or as 30%. */
export const FRACTION = format((text) => {
  const [, percentage] = text.match(/^(.*)%\s*$/) ?? [];
  return percentage ? fromPercent(parseNumber(percentage)) : parseNumber(text);
});

/** It is written without its null fields, and as no text if it has no others. */
export const OBJECT = {
  parse: (text) =>
    /^\s*\{/.test(text) ? parseJson(text) : refuse('Write a JSON object: {"name": value}.'),
  write(object) {
    const given = Object.entries(object).filter(([, value]) => value !== null);
    return given.length ? JSON.stringify(Object.fromEntries(given)) : "";
  },
};

/** Names with commas between them, or as JSON where that would not read back the same. */
export const NAMES = format(
  (text) => (text.startsWith('["') ? parseJson(text) : text.split(",").map((name) => name.trim())),
  (names) =>
    names.some((name) => /,|^\s|\s$|^\["/.test(name)) ? JSON.stringify(names) : names.join(", "),
);

// A comma separates entries only before a space, since 1,5 may be one number.
const entries = (text) => text.split(/[,;]?\s+|;/).filter(Boolean);
const hasEntries = (text) => entries(text).length > 0;
const parseRow = (text) => entries(text).map(parseNumber);
const orJson = (parse) => (text) => (/^\s*[[{]/.test(text) ? parseJson(text) : parse(text));

export const VECTOR = format(orJson(parseRow), (values) => values.join(" "));

export const MATRIX = format(
  orJson((text) => text.split("\n").filter(hasEntries).map(parseRow)),
  (rows) => (Array.isArray(rows) ? rows.map(VECTOR.write).join("\n") : JSON.stringify(rows)),
);

/** One bound for all, or one for each. Null is no bound, and is written as `infinity`. */
export const bounds = (infinity) => ({
  parse: orJson((text) => {
    const parse = (entry) => (/^[+-]?inf$/i.test(entry) ? null : parseNumber(entry));
    const values = entries(text).map(parse);
    return values.length === 1 ? values[0] : values;
  }),
  write: (value) => VECTOR.write([value].flat().map((entry) => entry ?? infinity)),
});

/** One value of a model's data: a number if it reads as one, and otherwise a label. */
export function parseEntry(text) {
  const plain = withHyphens(text);
  return DECIMAL.test(plain) && isFinite(plain) ? Number(plain) : unquoted(text);
}

/** A model's data, as changes such as `tax = 2; cost[North] = 9`, or as JSON. */
export const CHANGES = {
  parse(text) {
    if (text.trim().startsWith("{")) return parseJson(text);
    const data = Object.create(null);
    for (const change of text.split(";").filter((each) => each.trim())) {
      const [, name, index, value] =
        change.match(/^([^=[]+)(?:\[(.*)\])?\s*=([^=]*[^=\s])\s*$/) ??
        refuse("Write each change as name = value, with ; between them.");
      const path = [name.trim(), ...(index?.split(",") ?? []).map(unquoted)];
      if (!putAt(data, path, parseEntry(value))) refuse(`${name.trim()} is changed twice.`);
    }
    return data;
  },
  write(data) {
    const pairs = Object.entries(data);
    const isPlain = pairs.every(([, value]) => typeof value === "number");
    return isPlain ? pairs.map((pair) => pair.join(" = ")).join("; ") : JSON.stringify(data);
  },
};
