// An editable table over a list of JSON objects.
//
// A column is {key, label, path, parse, write, isText, placeholder, optional}. It holds the value at
// `path` in each object, and `key` names its text in a row. Whatever no column holds stays with its
// row, so nothing is lost between loading and reading. A `placeholder` may be a function of that.

import { button, el, fill } from "../shared/dom.js";
import { count } from "../shared/format.js";

const PAGE_SIZE = 25;
const UNSHOWN = Symbol("fields without a column");
const ROW_MOVES = { ArrowUp: -1, ArrowDown: 1 };

/** Remove the value at `path` and return it, dropping any object that this empties. */
function takeAt(object, [step, ...rest]) {
  if (!object || !Object.hasOwn(object, step)) return undefined;
  const value = rest.length ? takeAt(object[step], rest) : object[step];
  if (!rest.length || !Object.keys(object[step] ?? {}).length) delete object[step];
  return value;
}

function putAt(object, [step, ...rest], value) {
  return { ...object, [step]: rest.length ? putAt(object?.[step], rest, value) : value };
}

export class Grid {
  /** Each row maps column keys to the text in its cells. */
  rows = [];
  #page = 0;
  #showAll = false;
  #shown = [];

  /** `onchange` hears of rows added, removed or renamed. */
  constructor(root, { noun, columns, onchange }) {
    Object.assign(this, { root, noun, columns, onchange });
  }

  load(objects) {
    const columns = this.columns();
    this.rows = structuredClone(objects).map((object) => {
      const cells = columns.map(({ key, path, write }) => [key, write(takeAt(object, path) ?? "")]);
      return new Map([...cells, [UNSHOWN, object]]);
    });
    this.#page = 0;
    this.render();
  }

  /** Each row's fields that no column holds. */
  get unshown() {
    return this.rows.map((row) => row.get(UNSHOWN) ?? {});
  }

  /** The rows as objects. `path` is the list's place in the request, for naming faults. */
  read(reading, path) {
    const columns = this.columns();
    return this.rows.map((row, index) => {
      const object = columns.reduce(
        (whole, column) => {
          const value = reading.take(
            [...path, index, ...column.path],
            column.parse,
            row.get(column.key) ?? "",
          );
          return value === undefined ? whole : putAt(whole, column.path, value);
        },
        row.get(UNSHOWN) ?? {},
      );
      if (object.name === undefined)
        reading.refuse([...path, index, "name"], `Name this ${this.noun}, or remove its row.`);
      return object;
    });
  }

  /** The input for [row, ...path]. With `reveal`, turn to its page and show its column. */
  locate([index, ...path], reveal) {
    if (!this.rows[index]) return null;
    const holds = (column) =>
      path.length && path.every((step, i) => String(column.path[i] ?? step) === String(step));
    const { key } = this.columns().find(holds) ?? this.columns()[0];
    if (reveal) {
      this.#page = Math.floor(index / PAGE_SIZE);
      this.#showAll ||= !this.#shown.some((column) => column.key === key);
      this.render();
    }
    return this.#input(
      index,
      this.#shown.findIndex((column) => column.key === key),
    );
  }

  render() {
    const all = this.columns();
    const needed = all.filter(
      ({ key, optional }) => !optional || this.rows.some((row) => (row.get(key) || "0") !== "0"),
    );
    this.#shown = this.#showAll ? all : needed;
    const first = this.#page * PAGE_SIZE;
    const headings = this.#shown.map(({ label, isText }) =>
      el("th", { scope: "col", className: isText ? "text" : "" }, label),
    );
    const table = el(
      "table",
      { className: "editable", ariaLabel: `Edit ${this.noun}s` },
      el(
        "thead",
        {},
        el("tr", {}, headings, el("th", {}, el("span", { className: "unseen" }, "Remove"))),
      ),
      el(
        "tbody",
        {},
        this.rows.slice(first, first + PAGE_SIZE).map((row, i) => this.#row(row, first + i)),
      ),
    );
    fill(
      this.root,
      this.rows.length > 0 && el("div", { className: "scroll" }, table),
      el(
        "div",
        { className: "table-tools" },
        button(`+ Add a ${this.noun}`, () => this.#add(), { className: "quiet", name: "add" }),
        this.rows.length > 0 &&
          needed.length < all.length &&
          this.#tool(
            "columns",
            this.#showAll ? "Fewer columns" : "More columns",
            () => (this.#showAll = !this.#showAll),
          ),
        this.rows.length > PAGE_SIZE && this.#pager(first),
      ),
    );
  }

  #row(row, index) {
    const cells = this.#shown.map(({ key, label, isText, placeholder = "" }, place) => {
      const input = el("input", {
        value: row.get(key) ?? "",
        placeholder: placeholder.call ? placeholder(row.get(UNSHOWN) ?? {}) : placeholder,
        ariaLabel: `${label}, ${this.noun} ${index + 1}`,
      });
      input.dataset.cell = `${index}-${place}`;
      input.oninput = () => {
        row.set(key, input.value);
        if (isText) this.onchange();
      };
      input.onkeydown = (event) => {
        if (!ROW_MOVES[event.key]) return;
        event.preventDefault();
        this.#input(index + ROW_MOVES[event.key], place)?.focus();
      };
      return el("td", { className: isText ? "text" : "" }, input);
    });
    const remove = button("✕", () => this.#remove(index), {
      className: "quiet",
      ariaLabel: `Remove ${this.noun} ${index + 1}`,
    });
    return el("tr", {}, cells, el("td", { className: "remove" }, remove));
  }

  #pager(first) {
    const last = Math.min(first + PAGE_SIZE, this.rows.length);
    const pages = Math.ceil(this.rows.length / PAGE_SIZE);
    const turn = (by) => () => (this.#page = (this.#page + by + pages) % pages);
    return [
      this.#tool("previous", "Previous", turn(-1)),
      `Rows ${count(first + 1)} to ${count(last)} of ${count(this.rows.length)}`,
      this.#tool("next", "Next", turn(1)),
    ];
  }

  /** A button that redraws the table, and keeps the focus through that. */
  #tool(name, label, act) {
    const onclick = () => {
      act();
      this.render();
      this.root.querySelector(`[name=${name}]`)?.focus();
    };
    return button(label, onclick, { className: "quiet", name });
  }

  #input(index, place) {
    return this.root.querySelector(`[data-cell="${index}-${place}"]`);
  }

  #add() {
    this.#changedAt(this.rows.push(new Map()) - 1);
  }

  #remove(index) {
    this.rows.splice(index, 1);
    this.#changedAt(Math.max(0, Math.min(index, this.rows.length - 1)));
  }

  #changedAt(index) {
    this.#page = Math.floor(index / PAGE_SIZE);
    this.render();
    this.onchange();
    this.root.dispatchEvent(new Event("input", { bubbles: true }));
    (this.#input(index, 0) ?? this.root.querySelector("[name=add]")).focus();
  }
}
