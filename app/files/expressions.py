"""The options `where`, which keeps rows, and `column`, which makes a column."""

import math
import re
from copy import copy
from dataclasses import replace
from typing import Any

from app.files.cells import rounded
from app.files.columns.column import Column, find_columns
from app.files.columns.headings import recognise
from app.files.columns.units import bracketed, may_be_units
from app.files.faults import listed, quoted, reject, row_list, shown
from app.files.options import once_each
from app.files.table import REFUSED, Table
from app.files.values import read_values
from schemas.spelling import fold
from solvers.formulas.language import column_names, evaluate_columns
from solvers.formulas.program import ModelError

_DEFINITION = re.compile(r"\s*(`[^`]+`|[^=<>!]+?)\s*=(?!=)\s*(.+)", re.DOTALL)


def apply_expressions(table: Table) -> None:
    """Take each test and formula once the columns that it uses exist, and tests first."""
    definitions = once_each(map(_definition, table.options.column), "column", fold)
    pending = [("", test) for test in table.options.where] + sorted(definitions.items())
    while pending:
        to_make = {fold(name) for name, _ in pending if name}
        for name, formula in pending:
            try:
                if to_make & set(map(fold, column_names(formula))) <= {fold(name)}:
                    _apply(table, name, formula)
                    break
            except ModelError as error:
                reason = str(error).replace("Line 1, column", "At character")
                reject(f"{shown(formula)}: {reason}", field="column" if name else "where")
        else:
            reject(f"{quoted(sorted(to_make))} are made of each other.", field="column")
        pending.remove((name, formula))
    for text in table.options.column:
        table.heed_own("column", text)


def _definition(text: str) -> tuple[str, str]:
    if (parts := _DEFINITION.fullmatch(text)) is None:
        reject(f"Give a name and a formula, as in capacity = a + b, not {shown(text)}.", "column")
    return parts[1].strip("`"), parts[2].strip()


def _apply(table: Table, name: str, formula: str) -> None:
    """Make the column of this name, or with no name keep the rows that pass."""
    option = "column" if name else "where"
    sources = {use: _source(table, use, option) for use in column_names(formula)}
    results = _evaluate(table, formula, sources)
    if any(isinstance(each, bool) != (not name) for each in results.values()):
        kind = "a formula, such as capacity = a + b" if name else "a test, such as year == 2019"
        reject(f"Give {kind}, not {shown(formula)}.", field=option)
    if name:
        for source in sources.values():
            _warn_of_source(table, formula, source)
        _add_column(table, name, formula, results)
        return
    if not any(results.values()):
        holds = (f" {use} holds {quoted(dict.fromkeys(c.texts))}." for use, c in sources.items())
        reject(f"{shown(formula)} keeps no row.{''.join(holds)}", field=option)
    if dropped := [number for number, is_kept in results.items() if not is_kept]:
        table.heed_own(option, formula)
        table.note(f"Left out {row_list(dropped)}, by the test {shown(formula)}.")
    for number in dropped:
        del table.rows[number]
    table.left_out.update(dropped)
    table.columns = [replace(each) for each in table.columns]  # Forgets their old values.


def _source(table: Table, name: str, option: str) -> Column:
    """Find a column by its heading, with or without the unit, or by what it is read as."""
    columns = [each for each in table.columns if not each.is_ignored]
    renamed = [old for old, new in table.options.renames().items() if fold(new) == fold(name)]
    found = (
        [each for old in renamed for each in find_columns(old, columns)]
        or find_columns(name, columns, by_bare_letter=False)
        or [c for c in columns if fold((bracketed(c.heading) or [""])[0]) == fold(name)]
        or [c for c in columns if (m := recognise(c.heading, table.vocabulary)) and m.field == name]
    )
    if len(found) != 1:
        known = listed((f"`{each.heading[:60]}`" for each in columns if each.heading), 30)
        reject(
            f"{'Several columns are' if found else 'No column is'} named {shown(name)}. The table "
            f'has {known}. Put a text in "quotes", and name a column by its letter as column_C.',
            field=option,
        )
    found[0].used_by |= {option}
    return found[0]


def _evaluate(table: Table, formula: str, sources: dict[str, Column]) -> dict[int, Any]:
    """Return the result for each row, other than a first row of units."""
    part = copy(table)
    part.records = {}
    part.rows = rows = {number: dict(row) for number, row in table.rows.items()}
    figures = {each.number for each in table.columns if each.numbers}
    if rows and may_be_units(first := rows[min(rows)], figures):
        labels = (each.number for each in sources.values() if not each.numbers)
        if first.keys().isdisjoint(labels):
            del rows[min(rows)]
    for covered, span in table.grid.merged:
        if span.start in (each.number for each in sources.values()) and covered.start in rows:
            value = table.grid.rows[covered.start].get(span.start)
            for number in rows.keys() & covered[: max(rows)] if value is not None else ():
                rows[number][span.start] = value or 0.0
    columns = {
        name: replace(each, field="value" if each.numbers else "label", key=name)
        for name, each in sources.items()
    }
    part.read = list(columns.values())
    read_values(part)
    if part.values(REFUSED):
        table.reading.raise_faults()
    values: dict[str, list[Any]] = {"": [None] * len(rows)}
    for name, column in columns.items():
        cells = {n: record.get(column.field, {}).get(name) for n, record in part.records.items()}
        values[name] = list(cells.values())
        if "given" not in formula and (empty := [n for n in cells if cells[n] is None]):
            table.warn(
                f"{shown(formula)} finds no value in {column}, {row_list(empty)}. An empty cell "
                "equals nothing and makes an empty result. given(x) tests for one, as in "
                "(x if given(x) else 0)."
            )
    results: Any = evaluate_columns(formula, values)
    return dict(zip(rows, results if isinstance(results, list) else results.tolist(), strict=True))


def _warn_of_source(table: Table, formula: str, source: Column) -> None:
    """A formula takes each cell as it stands, where a column that is read would not."""
    merges = (rows for rows, span in table.grid.merged if span.start == source.number and rows[1:])
    shared = [rows.start for rows in merges if rows.start in source.figures]
    if shared and table.heed("merged") is None:
        table.warn(
            f"{shown(formula)} gives each row the whole of a merged number in {source}, "
            f"{row_list(shared)}. If it is meant for those rows together, divide it among them.",
            "merged=repeat",
        )
    zeros = [row for row, number in source.figures.items() if number == 0 and source.is_rating]
    if zeros and table.subject != "firms" and "else" not in formula:
        table.warn(
            f"{shown(formula)} takes the 0 in {source}, {row_list(zeros)}, for a number. If it "
            f"stands for no limit, write ({formula}) if `{source.heading}` > 0 else inf."
        )


def _add_column(table: Table, name: str, formula: str, results: dict[int, Any]) -> None:
    column = Column(table.columns[-1].number + 1, name, table.rows, table.prefix, formula)
    for number, value in results.items():
        row = table.rows[number]
        if isinstance(value, float) and math.isinf(value) and "inf" not in formula:
            table.fault("The formula divides by 0 here, or overflows.", number, column)
        elif isinstance(value, float) and not math.isnan(value):
            row[column.number] = rounded(value) if math.isfinite(value) else str(value)
        elif isinstance(value, str):
            row[column.number] = value
    for each in table.columns:
        each.is_ignored |= fold(each.heading) == fold(name)
    table.columns.append(column)
