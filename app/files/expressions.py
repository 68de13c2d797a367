"""The options `where`, which keeps rows, and `column`, which makes a column."""

import math
import re
from dataclasses import replace
from typing import Any

from app.files.columns import units
from app.files.columns.candidate import Candidate, find_columns
from app.files.columns.headings import recognise
from app.files.columns.vocabulary import Vocabulary
from app.files.faults import column_label, listed, reject, row_list, shown
from app.files.grid import Column
from app.files.layout import Layout, has_number
from app.files.options import once_each
from app.files.reading import Reading
from app.files.values import REFUSED, read_values
from schemas.spelling import fold
from solvers.formulas.language import column_names, evaluate_columns
from solvers.formulas.program import ModelError

_DEFINITION = re.compile(r"\s*(`[^`]+`|[^=<>!]+?)\s*=(?!=)\s*(.+)", re.DOTALL)


def apply_expressions(layout: Layout, vocabulary: Vocabulary, reading: Reading) -> None:
    """Take each test and formula once the columns that it uses exist, and tests first."""
    definitions = once_each(map(_definition, reading.options.column), "column", fold)
    pending = [("", test) for test in reading.options.where] + sorted(definitions.items())
    while pending:
        to_make = {fold(name) for name, _ in pending if name}
        for name, formula in pending:
            option = "column" if name else "where"
            try:
                uses = column_names(formula)
                if to_make & set(map(fold, uses)) <= {fold(name)}:
                    sources = {
                        use: _source(use, option, layout, vocabulary, reading) for use in uses
                    }
                    results = _evaluate(formula, sources, layout, reading)
                    break
            except ModelError as error:
                reject(
                    f"{shown(formula)}: {str(error).replace('Line 1, column', 'At character')}",
                    field=option,
                )
        else:
            reject(f"{listed(map(shown, sorted(to_make)))} are made of each other.", field="column")
        pending.remove((name, formula))
        if any(isinstance(each, bool) != (not name) for each in results.values()):
            kind = "a formula, such as capacity = a + b" if name else "a test, such as year == 2019"
            reject(f"Give {kind}, not {shown(formula)}.", field=option)
        if name:
            _add_column(name, formula, results, layout, reading)
        else:
            _keep_rows(formula, results, sources, layout, reading)
    reading.heed("column", reading.as_typed(*reading.options.column))


def _definition(text: str) -> tuple[str, str]:
    if (parts := _DEFINITION.fullmatch(text)) is None:
        reject(
            f"Give a name and a formula, as in capacity = a + b, not {shown(text)}.", field="column"
        )
    return parts[1].strip("`"), parts[2].strip()


def _source(
    name: str, option: str, layout: Layout, vocabulary: Vocabulary, reading: Reading
) -> Candidate:
    """Find a column by its heading, with or without the unit, or by what it is read as."""
    columns = [each for each in layout.candidates if not each.is_ignored]
    renamed = [old for old, new in reading.options.renames().items() if fold(new) == fold(name)]
    headings = {each: each.column.heading for each in columns}
    found = (
        [each for old in renamed for each in find_columns(old, columns)]
        or find_columns(name, columns, by_bare_letter=False)
        or [
            c
            for c, text in headings.items()
            if fold((units.bracketed(text) or [""])[0]) == fold(name)
        ]
        or [
            c
            for c, text in headings.items()
            if (m := recognise(text, vocabulary)) and m.field == name
        ]
    )
    if len(found) != 1:
        known = listed((f"`{text[:60]}`" for text in headings.values() if text), 30)
        reject(
            f"{'Several columns are' if found else 'No column is'} named {shown(name)}. The table "
            f'has {known}. Put a text in "quotes", and name a column by its letter as column_C.',
            field=option,
        )
    found[0].used_by.add(option)
    return found[0]


def _evaluate(
    formula: str, sources: dict[str, Candidate], layout: Layout, reading: Reading
) -> dict[int, Any]:
    """Return the result for each row, other than a first row of units."""
    rows = dict(layout.rows)
    if rows and not has_number(first := rows[min(rows)]):
        labels = (each.column.number for each in sources.values() if not each.numbers)
        if first.keys().isdisjoint(labels):
            del rows[min(rows)]
    columns = [
        replace(each.column, field="value" if each.numbers else "label", key=name)
        for name, each in sources.items()
    ]
    cells = {number: dict(row) for number, row in rows.items()}
    for covered, span in layout.grid.merged:
        if span.start in (column.number for column in columns) and covered.start in cells:
            value = layout.grid.rows[covered.start].get(span.start)
            for number in cells.keys() & covered[: max(cells)] if value is not None else ():
                cells[number][span.start] = value or 0.0
    records = read_values(replace(layout, rows=cells, columns=columns), reading)
    if any(REFUSED in record for record in records.values()):
        reading.raise_faults()
    values = {
        c.key or "": [each.get(c.field, {}).get(c.key) for each in records.values()]
        for c in columns
    }
    for column in columns if "given" not in formula else ():
        if empty := [
            n for n, cell in zip(records, values[column.key or ""], strict=True) if cell is None
        ]:
            reading.warn(
                f"{shown(formula)} finds no value in {column_label(column)}, {row_list(empty)}. An "
                "empty cell equals nothing and makes an empty result. given(x) tests for one, as "
                "in (x if given(x) else 0)."
            )
    results: Any = evaluate_columns(formula, values | {"": [None] * len(records)})
    return dict(
        zip(records, results if isinstance(results, list) else results.tolist(), strict=True)
    )


def _keep_rows(
    test: str,
    results: dict[int, bool],
    sources: dict[str, Candidate],
    layout: Layout,
    reading: Reading,
) -> None:
    if not any(results.values()):
        holds = (
            f" {name} holds {listed(map(shown, dict.fromkeys(each.texts)))}."
            for name, each in sources.items()
        )
        reject(f"{shown(test)} keeps no row.{''.join(holds)}", field="where")
    if dropped := [number for number, is_kept in results.items() if not is_kept]:
        reading.heed("where", reading.as_typed(test))
        reading.note(f"Left out {row_list(dropped)}, by the test {shown(test)}.")
    for number in dropped:
        del layout.rows[number]
    layout.left_out.update(dropped)
    layout.candidates = [replace(each) for each in layout.candidates]  # Forgets their old values.


def _add_column(
    name: str, formula: str, results: dict[int, Any], layout: Layout, reading: Reading
) -> None:
    column = Column(layout.candidates[-1].column.number + 1, name, formula=formula)
    for number, value in results.items():
        if isinstance(value, float) and math.isinf(value) and "inf" not in formula:
            reading.fault("The formula divides by 0 here, or overflows.", number, column)
        elif isinstance(value, float) and not math.isnan(value):
            layout.rows[number][column.number] = (
                float(f"{value:.15g}") if math.isfinite(value) else str(value)
            )
        elif isinstance(value, str):
            layout.rows[number][column.number] = value
    for each in layout.candidates:
        each.is_ignored |= fold(each.column.heading) == fold(name)
    layout.candidates.append(Candidate(column, layout.rows))
