"""Put a model's data together from its tables and the option `set`."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from app.files.cells import Grid, parse_number, rounded
from app.files.columns.meanings import mark_columns
from app.files.faults import quoted, reject, shown
from app.files.layout import find_rows
from app.files.loading import load_sheets, sheets_named
from app.files.model.roles import Inputs, Roles
from app.files.model.tables import path_of, read_tables
from app.files.options import items_in, once_each
from app.files.reading import Reading
from app.files.request_json import put, section
from app.files.table import Table
from schemas.spelling import fold
from solvers.formulas.language import data_for_entry, describe, parse
from solvers.formulas.library import text as library_text
from solvers.formulas.program import ModelError

_ABOUT = ("model", "about", "notes", "readme")


def add_data(request: dict[str, Any], grids: list[Grid], reading: Reading) -> None:
    """Give the request's model the data of a file's sheets, the further tables and `set`."""
    problem = section(request, "problem")
    with _explaining("model" if grids else "file"):
        text = problem.get("text") or library_text(str(problem.get("library")))
        inputs = Inputs(describe(parse(str(text))))
    tables = list(_tables(grids, inputs, reading))
    stated = section(request, "problem", "data")
    with _explaining("set"):
        settings = _settings(reading)
        given = {next(iter(each)) for each in settings} | stated.keys()
        for name, value in read_tables(tables, inputs, given).items():
            put(request, ("problem", "data", name), value)
    for each in sorted(settings, key=lambda each: isinstance(next(iter(each.values())), dict)):
        _lay_over(stated, each, reading if tables else None)
    headed = {name for roles in tables for name in roles.names if reading.faults}
    for name, declared in inputs.declared.items():
        if inputs.needs(name, stated) and name not in stated.keys() | headed:
            is_single = declared.kind == "param" and not declared.sets
            remedy = f"Give set={name}=VALUE" if is_single else f"Add a column headed {shown(name)}"
            message = f"The model needs {inputs.described(name)}. {remedy}."
            if reading.allows_gaps:
                reading.notes.append(message)
            else:
                reading.refuse(message)
    if not stated:
        del problem["data"]


@contextmanager
def _explaining(option: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        reject(str(error), field=option)


def _tables(grids: list[Grid], inputs: Inputs, reading: Reading) -> Iterator[Roles]:
    """Open the tables. Options name one by its sheet, or as data1, and else mean the first."""
    sheets = [("file", "", grid) for grid in sheets_named(grids, reading)]
    for count, data in enumerate(reading.heed("data"), 1):
        further = load_sheets(data, reading, inputs.vocabulary, "data")
        sheets += [("data", f"data{count}", grid) for grid in further]
    sheets = [
        (field, grid.sheet or name or "rows", grid)
        for field, name, grid in sheets
        if len(sheets) == 1 or not (grid.is_hidden or fold(grid.sheet) in _ABOUT)
    ]
    if sheets[1:] and grids and reading.heed("other_sheets"):
        sheets[1:] = [each for each in sheets[1:] if each[0] != "file"]
    names = [name for _, name, _ in sheets]
    for field, name, grid in sheets:
        table = Table(reading, grid, inputs.vocabulary, name, field, names)
        find_rows(table)
        mark_columns(table)
        yield Roles(table, inputs)


def _settings(reading: Reading) -> list[dict[str, Any]]:
    """Return the data of each item of `set`."""
    pairs = []
    for text in reading.heed("set"):
        for item in [text] if re.search(r"= *[\[{]", text) else items_in(text):
            name, _, value = map(str.strip, item.partition("="))
            if not (name and value) or re.fullmatch(r"[^\"\[{]*,.*", value):
                example = 'tax=0.5, c[2]=8 or Goods=["food","steel"]'
                reject(f"Give a name and a value, as in {example}, not {shown(text)}.", field="set")
            pairs.append((name, _value(value)))
    values = once_each(pairs, "set", path_of)
    return [data_for_entry(name, value) for name, value in values.items()]


def _value(text: str) -> Any:
    if (written := parse_number(text)) and "point" in written.readings:
        number = written.readings["point"]
        return rounded(number / 100) if written.percent else number
    try:
        return json.loads(text, parse_constant=str) if text[0] in '"[{' else text
    except (ValueError, RecursionError):
        reject(f'{shown(text)} is not JSON, such as [1, 2] or ["food", "steel"].', field="set")


def _lay_over(data: dict[str, Any], changes: dict[str, Any], reading: Reading | None) -> None:
    for name, value in changes.items():
        if not isinstance(value, dict) or name not in data:
            if reading and data.get(name, value) != value:
                reading.warn(f"The tables' {name} had no effect, since the option set replaces it.")
            data[name] = value
        elif isinstance(data[name], dict):
            _lay_over(data[name], value, None)
        else:
            fact = f"{name} is given whole, and also for {quoted(value)}."
            reject(f"{fact} Give it by label throughout.", field="set")
