// Numbers and names as people read them.

const SUPERSCRIPTS = { "-": "⁻", ...Object.fromEntries([..."⁰¹²³⁴⁵⁶⁷⁸⁹"].entries()) };

const write = (value, options) => value.toLocaleString("en-US", options).replace(/^-/, "−");

/** A formatter that also takes null, which is an undefined figure. */
export const orMissing = (format) => (value) => (value === null ? "–" : format(value));

export const powerOfTen = (power) => `10${[...String(power)].map((c) => SUPERSCRIPTS[c]).join("")}`;
export const count = (value) => write(Math.round(value));
export const exact = (value) => write(value, { maximumSignificantDigits: 10 });
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/** Join names as "A, B and C", counting those past `most`. */
export function listed(names, most = 6) {
  const cut = [...names.slice(0, most - 1), `${count(names.length - most + 1)} more`];
  return new Intl.ListFormat("en-GB").format(names.length > most ? cut : names);
}

export function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

export function scientific(value, options) {
  if (value === 0) return "0";
  const text = write(value, { notation: "scientific", maximumSignificantDigits: 2, ...options });
  const [mantissa, power] = text.split("E");
  return `${mantissa} × ${powerOfTen(power)}`;
}

/** A proved upper bound, rounded up so that it stays true. */
export function bound(value) {
  // A smaller one is only the margin that a proof leaves for underflow.
  if (value > 0 && value < 1e-99) return `1 × ${powerOfTen(-99)}`;
  const options = { maximumSignificantDigits: 2, roundingMode: "ceil" };
  return value >= 1e-3 && value < 1e9 ? write(value, options) : scientific(value, options);
}

/** A factor a step, with enough digits that a slow one does not read as 1. */
export const factor = (value) =>
  value.toFixed(value < 1 ? Math.max(4, 1 - Math.floor(Math.log10(1 - value))) : 4);

/** A formatter that gives the largest of `values` about five digits, and all the same decimals. */
export function formatterFor(values, options) {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0);
  const power = largest ? Math.floor(Math.log10(largest.toPrecision(5))) : 4;
  if (power < -4 || power > 11)
    return (value) => scientific(value, { maximumSignificantDigits: 4, ...options });
  return decimals(Math.max(0, (power < 2 ? 3 : 4) - power), options);
}

export function decimals(places, options) {
  const digits = { minimumFractionDigits: places, maximumFractionDigits: places };
  return (value) => write(value, { signDisplay: "negative", ...digits, ...options });
}

export function duration(seconds) {
  const options = { maximumSignificantDigits: 3 };
  return seconds < 1 ? `${write(seconds * 1000, options)} ms` : `${write(seconds, options)} s`;
}
