// A control that holds one value of a request.

import { byId } from "./dom.js";

const LONGEST_TEXT = 200_000;
const KEPT = "Too long to show, and kept as it was. Type to replace it.";

export class Field {
  /** A value too long for a text box, which is used for as long as the box stays empty. */
  #kept;

  constructor(id, format) {
    this.control = byId(id);
    this.format = format;
    this.placeholder = this.control.placeholder;
  }

  load(value) {
    const text = value === undefined || value === null ? "" : this.format.write(value);
    this.#kept = text.length > LONGEST_TEXT ? value : undefined;
    this.control.value = this.#kept ? "" : text;
    this.control.placeholder = this.#kept ? KEPT : this.placeholder;
  }

  read(reading, ...path) {
    return reading.take(path, this.format, this.control.value) ?? this.#kept;
  }
}
