// An editable table over a list of JSON objects.
//
// A column holds the value at `path` in each object, and `key` names its text in a row. Whatever no
// column holds stays with its row, so nothing is lost between loading and reading. A column has:
//
//   label, parse, write   its heading, and the way from text to a value and back
//   optional              it is shown only once some row uses it, or the user asks
//   missing               the message for an empty cell, if that is a fault
//   fallback(index)       the text that an empty cell stands for
//   isInferred(row)       the cell is switched off, and not sent
//
// cells.js has the properties that choose its control.

import { button, el, fill, offer } from "../../shared/dom.js";
import { markFault, clearFaults } from "../../shared/faults.js";
import { count } from "../../shared/format.js";
import { table } from "../../shared/table.js";
import { cellControl, showInferred, shownText } from "./cells.js";
import { pastedBlock } from "./paste.js";

const PAGE_SIZE = 25;
const MOST_COLUMNS_AT_ONCE = 20;
const FEW_ROWS = 10;
const UNSHOWN = Symbol("fields without a column");
const ROW_MOVES = { ArrowUp: -1, ArrowDown: 1 };

/** Remove the value at `path` and return it, dropping any object that this empties. */
function takeAt(object, path, depth = 0) {
  const step = path[depth];
  if (!object || !Object.hasOwn(object, step)) return undefined;
  const isLast = depth === path.length - 1;
  const value = isLast ? object[step] : takeAt(object[step], path, depth + 1);
  if (isLast || isEmpty(object[step])) delete object[step];
  return value;
}

function isEmpty(object) {
  for (const _ in object) return false;
  return true;
}

/** The objects on the way have no prototype, since a step may be any name that a user chose. */
function putAt(object, path, value) {
  let holder = object;
  for (const step of path.slice(0, -1)) {
    if (!Object.hasOwn(holder, step)) holder[step] = Object.create(null);
    holder = holder[step];
  }
  holder[path.at(-1)] = value;
}

export class Grid {
  /** Each row maps column keys to the text in its cells. */
  rows = [];
  #page = 0;
  #showAll = false;
  /** The keys of the optional columns that were asked for one by one. */
  #picked = new Set();
  #shown = [];

  /** `onchange` hears of rows added, removed or renamed. */
  constructor(root, { noun, columns, onchange }) {
    Object.assign(this, { root, noun, columns, onchange });
  }

  /** A row whose name comes again is reused, and so keeps the columns that it adds to others. */
  load(objects) {
    const earlier = new Map(this.rows.map((row) => [row.get("name"), row]));
    const columns = objects.length ? this.columns() : [];
    this.rows = structuredClone(objects).map((object) => {
      const row = earlier.get(object.name) ?? new Map();
      earlier.delete(object.name);
      row.clear();
      for (const { key, path, write } of columns) {
        const value = takeAt(object, path) ?? null;
        if (value !== null) row.set(key, write(value));
      }
      return isEmpty(object) ? row : row.set(UNSHOWN, object);
    });
    this.#page = 0;
    this.#picked.clear();
  }

  /** The fields that no column holds, for each row that has any. */
  get unshown() {
    return this.rows.map((row) => row.get(UNSHOWN)).filter(Boolean);
  }

  /** The headings of the columns that have values. */
  get labelsInUse() {
    return this.#columnsWhere((column) => this.#uses(column)).map((column) => column.label);
  }

  /** The rows as objects. `path` is the list's place in the request, for naming faults. */
  read(reading, path) {
    const columns = this.#columnsWhere(
      (column) => column.missing || column.fallback || this.#uses(column),
    );
    return this.rows.map((row, index) => {
      const object = row.has(UNSHOWN) ? structuredClone(row.get(UNSHOWN)) : {};
      for (const column of columns.filter((each) => !each.isInferred?.(row))) {
        const place = [...path, index, ...column.path];
        const text = row.get(column.key)?.trim() ? row.get(column.key) : column.fallback?.(index);
        const value = text && reading.take(place, column.parse, text);
        if (value !== undefined) putAt(object, column.path, value);
        if (!text && column.missing) reading.refuse(place, column.missing);
      }
      return object;
    });
  }

  /** The first rows as a read-only table, with the columns that are in use. */
  asTable(name, most) {
    const columns = this.#columnsWhere((column) => column.fallback || this.#uses(column));
    const readOnly = (column) => ({
      label: column.label,
      isText: column.isText,
      value: (index) => shownText(column, this.rows[index], index),
      format: String,
    });
    return (
      columns.length > 0 && table(name, columns.map(readOnly), [...this.rows.keys()], { most })
    );
  }

  /** The input for [row, ...path]. With `reveal`, turn to its page and show its column. */
  locate([index, ...path], reveal) {
    if (!this.rows[index]) return null;
    const holds = (column) =>
      path.length && path.every((step, i) => String(column.path[i] ?? step) === String(step));
    const { key } = this.#shown.find(holds) ?? this.columns().find(holds) ?? this.columns()[0];
    if (reveal) {
      this.#page = Math.floor(index / PAGE_SIZE);
      this.#picked.add(key);
      this.render();
    }
    return this.#input(index, this.#placeOf(key));
  }

  render() {
    const isNeeded = (column) =>
      !column.optional || this.#picked.has(column.key) || this.#uses(column);
    const hidden = new Set(this.#columnsWhere((column) => !isNeeded(column)).map(({ key }) => key));
    const offersAll = hidden.size <= MOST_COLUMNS_AT_ONCE;
    this.#shown = this.#columnsWhere(({ key }) => (this.#showAll && offersAll) || !hidden.has(key));
    const first = this.#page * PAGE_SIZE;
    const add = `+ Add ${/^[aeiou]/.test(this.noun) ? "an" : "a"} ${this.noun}`;
    const toggle = this.#showAll ? "Fewer columns" : "More columns";
    fill(
      this.root,
      this.rows.length > 0 && el("div", { className: "scroll" }, this.#table(first)),
      el(
        "div",
        { className: "table-tools" },
        button(add, () => this.#add(), { className: "quiet", name: "add" }),
        hidden.size > 0 &&
          (offersAll
            ? this.#tool("columns", toggle, () => (this.#showAll = !this.#showAll))
            : this.#columnPicker(hidden)),
        this.rows.length > FEW_ROWS &&
          button(`Remove all ${this.noun}s`, () => this.#remove(0, Infinity), {
            className: "quiet",
          }),
        this.rows.length > PAGE_SIZE && this.#pager(first),
      ),
    );
  }

  /** An empty table has no columns, which saves listing one for each of many firms. */
  #columnsWhere(test) {
    return this.rows.length ? this.columns().filter(test) : [];
  }

  #uses({ key, isInferred }) {
    return this.rows.some((row) => row.get(key) && !isInferred?.(row));
  }

  #table(first) {
    const headings = this.#shown.map(({ label, isText }) =>
      el("th", { scope: "col", className: isText ? "text" : "" }, label),
    );
    const last = el("th", {}, el("span", { className: "unseen" }, "Remove"));
    const rows = this.rows.slice(first, first + PAGE_SIZE);
    return el(
      "table",
      { className: "editable", ariaLabel: `Edit ${this.noun}s` },
      el("thead", {}, el("tr", {}, headings, last)),
      el(
        "tbody",
        {},
        rows.map((row, i) => this.#row(row, first + i)),
      ),
    );
  }

  #row(row, index) {
    const columns = this.#shown;
    const refresh = () =>
      columns.forEach((column, i) => showInferred(controls[i], column, row, index));
    const controls = columns.map((column, place) => {
      const control = cellControl(column, row.get(column.key) ?? "", (text) => {
        row.set(column.key, text);
        refresh();
        if (column.isText) this.onchange();
      });
      control.ariaLabel = `${column.label}, ${this.noun} ${index + 1}`;
      control.dataset.cell = `${index}-${place}`;
      control.onpaste = (event) => this.#paste(event, index, place);
      // A menu needs the arrow keys for itself.
      if (!column.choices && !column.suggestions)
        control.onkeydown = (event) => this.#move(event, index, place);
      return control;
    });
    refresh();
    const remove = button("✕", () => this.#remove(index, 1), {
      className: "quiet",
      ariaLabel: `Remove ${this.noun} ${index + 1}`,
    });
    return el(
      "tr",
      {},
      controls.map((control, i) =>
        el("td", { className: columns[i].isText ? "text" : "" }, control),
      ),
      el("td", { className: "remove" }, remove),
    );
  }

  #move(event, index, place) {
    if (!ROW_MOVES[event.key]) return;
    event.preventDefault();
    this.#input(index + ROW_MOVES[event.key], place)?.focus();
  }

  #paste(event, index, place) {
    const text = event.clipboardData.getData("text/plain");
    const block = pastedBlock(text, this.#shown.slice(place), this.columns());
    if (!block) return;
    event.preventDefault();
    clearFaults(this.root);
    if (block.fault) return markFault(event.target, block.fault);
    block.rows.forEach((cells, offset) => {
      const row = (this.rows[index + offset] ??= new Map());
      cells.forEach((cell, i) => row.set(block.columns[i].key, cell));
    });
    this.#changedAt(index, place);
  }

  #columnPicker(hidden) {
    const options = this.#columnsWhere(({ key }) => hidden.has(key)).map(({ key, label }) => [
      key,
      label,
    ]);
    const select = el("select", { ariaLabel: `Column to add to the ${this.noun}s` });
    const add = () => {
      this.#picked.add(select.value);
      this.render();
      this.#input(this.#page * PAGE_SIZE, this.#placeOf(select.value)).focus();
    };
    return el(
      "span",
      {},
      button("+ Add the column", add, { className: "quiet" }),
      offer(select, options),
    );
  }

  #pager(first) {
    const last = Math.min(first + PAGE_SIZE, this.rows.length);
    const pages = Math.ceil(this.rows.length / PAGE_SIZE);
    const turn = (by) => () => (this.#page = (this.#page + by + pages) % pages);
    return el(
      "span",
      { className: "pager" },
      this.#tool("previous", "Previous", turn(-1)),
      `Rows ${count(first + 1)} to ${count(last)} of ${count(this.rows.length)}`,
      this.#tool("next", "Next", turn(1)),
    );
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

  #placeOf(key) {
    return this.#shown.findIndex((column) => column.key === key);
  }

  #input(index, place) {
    return this.root.querySelector(`[data-cell="${index}-${place}"]`);
  }

  #add() {
    this.#changedAt(this.rows.push(new Map()) - 1);
  }

  #remove(index, howMany) {
    this.rows.splice(index, howMany);
    this.#changedAt(Math.max(0, Math.min(index, this.rows.length - 1)));
  }

  #changedAt(index, place = 0) {
    this.#page = Math.floor(index / PAGE_SIZE);
    this.onchange();
    this.render();
    this.root.dispatchEvent(new Event("input", { bubbles: true }));
    (this.#input(index, place) ?? this.root.querySelector("[name=add]")).focus();
  }
}
