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

import { announceEdit, el, elWith, fill, hint, menu, quietButton } from "../../shared/dom.js";
import { clearFaults, markFault } from "../../shared/faults.js";
import { count } from "../../shared/format.js";
import { isEmpty, putAt, takeAt } from "../../shared/objects.js";
import { table } from "../../shared/table.js";
import { cellControl, cellText, emptyText, showInferred } from "./cells.js";
import { pastedBlock } from "./paste.js";

const PAGE_SIZE = 25;
const MOST_COLUMNS_AT_ONCE = 20;
const FEW_ROWS = 10;
const ROW_MOVES = { ArrowUp: -1, ArrowDown: 1 };
let rowsMade = 0;

/** The text in a row's cells, by the keys of their columns. */
class Row extends Map {
  id = ++rowsMade;
  /** The fields that no column holds. */
  unshown = {};
}

export class Grid {
  rows = [];
  /** The index of the first row on show. */
  #first = 0;
  #showAll = false;
  /** The keys of the optional columns that were asked for one by one. */
  #picked = new Set();
  #shown = [];

  /** The id of `root` is the list's name in the problem. `onchange` hears of changes to its names. */
  constructor(root, { columns, onchange }) {
    Object.assign(this, { root, name: root.id, noun: root.id.slice(0, -1), onchange });
    // An empty table has no columns, which saves listing one for each of many firms.
    this.columns = () => (this.rows.length ? columns().filter(Boolean) : []);
  }

  /** A row whose name comes again keeps its id, and so the columns that it adds to others. */
  load(objects) {
    const earlier = new Map(this.rows.map((row) => [row.get("name"), row.id]));
    this.rows = structuredClone(objects).map((unshown) => Object.assign(new Row(), { unshown }));
    const columns = this.columns();
    for (const row of this.rows) {
      row.id = earlier.get(row.unshown.name) ?? row.id;
      earlier.delete(row.unshown.name);
      for (const { key, path, write } of columns) {
        const value = takeAt(row.unshown, path) ?? null;
        if (value !== null) row.set(key, write(value));
      }
    }
    this.#first = 0;
    this.#picked.clear();
    if (objects.length) this.root.closest("details")?.setAttribute("open", "");
  }

  /** The columns that give some row a value. */
  get used() {
    return this.columns().filter((column) => column.fallback || this.#uses(column));
  }

  /** The rows as objects. */
  read(reading) {
    const matters = (column) => column.missing || column.fallback || this.#uses(column);
    const columns = this.columns().filter(matters);
    return this.rows.map((row, index) => {
      const object = isEmpty(row.unshown) ? {} : structuredClone(row.unshown);
      for (const column of columns) {
        const place = ["problem", this.name, index, ...column.path];
        const typed = cellText(column, row);
        const text = typed.trim() ? typed : (column.fallback?.(index) ?? "");
        const value = reading.take(place, column, text);
        if (value !== undefined) putAt(object, column.path, value);
        if (!text && column.missing) reading.refuse(place, column.missing);
      }
      return object;
    });
  }

  /** The first rows as a read-only table, with the columns that are in use. */
  asTable(name, most = 100) {
    const rows = this.rows.slice(0, most);
    const text = (column) => (row, i) => cellText(column, row) || emptyText(column, row, i);
    const columns = this.used.map((column) => ({ ...column, texts: rows.map(text(column)) }));
    const part = `These are the first ${most} of ${count(this.rows.length)} rows.`;
    const rest = this.rows.length > most && hint(`${part} The XLSX report has the rest.`);
    return columns.length > 0 && [table(name, columns), rest];
  }

  /** The control for [row, ...path]. With `reveal`, turn to its page and show its column. */
  locate([index, ...path], reveal) {
    if (index === undefined) return this.#tool("add");
    if (!this.rows[index]) return null;
    const holds = (column) =>
      path.length && path.every((step, i) => String(column.path[i] ?? step) === String(step));
    const { key } = this.#shown.find(holds) ?? this.columns().find(holds) ?? this.columns()[0];
    if (reveal) this.#reveal(index, key);
    return this.#cell(index, key);
  }

  /** Draw the page that has the row at `index`. */
  render(index = this.#first) {
    this.#first = index - (index % PAGE_SIZE);
    const columns = this.columns();
    const isNeeded = (each) => !each.optional || this.#picked.has(each.key) || this.#uses(each);
    const { true: needed = [], false: spare = [] } = Object.groupBy(columns, isNeeded);
    const offersAll = spare.length <= MOST_COLUMNS_AT_ONCE;
    this.#shown = this.#showAll && offersAll ? columns : needed;
    const article = /^[aeiou]/.test(this.noun) ? "an" : "a";
    const add = () => this.#changedAt(this.rows.push(new Row()) - 1);
    const removeAll = () => this.#remove(0, Infinity);
    const tools = [
      quietButton(`+ Add ${article} ${this.noun}`, add, { name: "add" }),
      spare.length > 0 && (offersAll ? this.#columnSwitch() : this.#columnPicker(spare)),
      this.rows.length > FEW_ROWS && quietButton(`Remove all ${this.name}`, removeAll),
      this.rows.length > PAGE_SIZE && this.#pager(),
    ];
    fill(this.root, this.rows.length > 0 && this.#table(), el("div.table-tools", tools));
  }

  #uses = (column) => this.rows.some((row) => row.get(column.key) && cellText(column, row));

  #table() {
    const heading = ({ label, isText }) =>
      elWith(isText ? "th.text" : "th", { scope: "col" }, label);
    const headings = el("tr", this.#shown.map(heading), el("th", el("span.unseen", "Remove")));
    const page = this.rows.slice(this.#first, this.#first + PAGE_SIZE);
    const rows = page.map((row, i) => this.#row(row, this.#first + i));
    const parts = [el("thead", headings), el("tbody", rows)];
    return el("div.scroll", elWith("table.editable", { ariaLabel: `Edit ${this.name}` }, parts));
  }

  #row(row, index) {
    const columns = this.#shown;
    const refresh = () => columns.forEach((each, i) => showInferred(controls[i], each, row, index));
    const controls = columns.map((column, place) => {
      const control = cellControl(column, row.get(column.key) ?? "", (text) => {
        row.set(column.key, text);
        refresh();
        if (column.isText) this.onchange(this.name);
      });
      control.ariaLabel = `${column.label}, ${this.noun} ${index + 1}`;
      control.dataset.cell = `${index} ${column.key}`;
      control.onpaste = (event) => this.#paste(event, index, place);
      control.onkeydown = (event) => {
        // A menu needs the arrow keys for itself.
        if (!ROW_MOVES[event.key] || column.choices || column.suggestions) return;
        event.preventDefault();
        this.#cell(index + ROW_MOVES[event.key], column.key)?.focus();
      };
      return control;
    });
    refresh();
    const cells = controls.map((control, i) => el(columns[i].isText ? "td.text" : "td", control));
    const ariaLabel = `Remove ${this.noun} ${index + 1}`;
    const remove = quietButton("✕", () => this.#remove(index, 1), { ariaLabel });
    return el("tr", cells, el("td.remove", remove));
  }

  #paste(event, index, place) {
    const text = event.clipboardData.getData("text/plain");
    const block = pastedBlock(text, this.#shown.slice(place), this.columns());
    if (!block) return;
    event.preventDefault();
    clearFaults(this.root);
    if (block.fault) return markFault(event.target, `Nothing was pasted: ${block.fault}.`);
    for (const [offset, cells] of block.rows.entries()) {
      const row = (this.rows[index + offset] ??= new Row());
      cells.forEach((cell, i) => row.set(block.columns[i].key, cell));
    }
    this.#changedAt(index, place);
  }

  #columnSwitch() {
    const toggle = () => {
      this.#showAll = !this.#showAll;
      this.render();
    };
    return this.#viewButton(this.#showAll ? "Fewer columns" : "More columns", "more", toggle);
  }

  #columnPicker(columns) {
    const options = columns.map(({ key, label }) => [key, label]);
    const select = menu({ ariaLabel: `Column to add to the ${this.name}` }, options);
    const reveal = () => this.#reveal(this.#first, select.value).focus();
    return el("span", quietButton("+ Add the column", reveal), select);
  }

  #pager() {
    const { length } = this.rows;
    const end = Math.min(this.#first + PAGE_SIZE, length);
    const turn = (name, index) => this.#viewButton(name, name, () => this.render(index % length));
    const range = `Rows ${count(this.#first + 1)} to ${count(end)} of ${count(length)}`;
    return el("span.pager", turn("Previous", length + this.#first - 1), range, turn("Next", end));
  }

  /** A button that redraws the table, and keeps the focus through that. */
  #viewButton(label, name, redraw) {
    const onclick = () => {
      redraw();
      this.#tool(name)?.focus();
    };
    return quietButton(label, onclick, { name });
  }

  #tool = (name) => this.root.querySelector(`[name=${name}]`);
  #cell = (index, key) => this.root.querySelector(`[data-cell="${index} ${key}"]`);

  #reveal(index, key) {
    this.#picked.add(key);
    this.render(index);
    return this.#cell(index, key);
  }

  #remove(index, howMany) {
    this.rows.splice(index, howMany);
    this.#changedAt(Math.max(0, Math.min(index, this.rows.length - 1)));
  }

  #changedAt(index, place = 0) {
    this.onchange(this.name);
    this.render(index);
    announceEdit(this.root);
    (this.#cell(index, this.#shown[place]?.key) ?? this.#tool("add")).focus();
  }
}
