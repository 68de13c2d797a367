"""Put a model's data together from its tables and the option `set`."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from app.files.faults import fault, listed, reject, shown
from app.files.grid import Grid, as_text
from app.files.loading import for_table, load_further
from app.files.model.roles import Inputs, add_bare_labels
from app.files.model.tables import Labels, Table
from app.files.numbers import parse_number
from app.files.options import items_in, once_each
from app.files.reading import Reading
from app.files.request_builder import put, section
from app.files.sheets import sheets_named
from app.files.summary import range_of
from schemas.spelling import fold
from solvers.formulas.language import data_for_entry, describe, parse
from solvers.formulas.library import text as library_text
from solvers.formulas.program import ModelError

_ABOUT = ("model", "about", "notes", "readme")


def add_data(
    request: dict[str, Any], grids: list[Grid], max_unpacked: int, reading: Reading
) -> None:
    """Give the request's model the data of a file's sheets, the further tables and `set`."""
    problem = section(request, "problem")
    with _explaining("model" if grids else "file"):
        text = problem.get("text") or library_text(str(problem.get("library")))
        inputs = Inputs(describe(parse(str(text))))
    tables = _tables(grids, inputs, max_unpacked, reading)
    stated = section(request, "problem", "data")
    with _explaining("set"):
        settings = _settings(reading)
        given = {next(iter(each)) for each in settings} | stated.keys()
        for name, value in _read(tables, inputs, given).items():
            put(request, ("problem", "data", name), value)
    for each in sorted(settings, key=lambda each: isinstance(next(iter(each.values())), dict)):
        _lay_over(stated, each, reading if tables else None)
    headed = {name for table in tables for name in table.roles.names if reading.has_faults}
    for name, declared in inputs.declared.items():
        if inputs.needs(name, stated) and name not in stated.keys() | headed:
            is_single = declared.kind == "param" and not declared.sets
            remedy = f"Give set={name}=VALUE" if is_single else f"Add a column headed {shown(name)}"
            message = f"The model needs {inputs.described(name)}. {remedy}."
            if reading.allows_gaps:
                reading.note(message)
            else:
                reading.add(fault(message))
    if not stated:
        del problem["data"]


@contextmanager
def _explaining(option: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        reject(str(error), field=option)


def _tables(grids: list[Grid], inputs: Inputs, max_unpacked: int, reading: Reading) -> list[Table]:
    """Open the tables. Options name one by its sheet, or as data1, and else mean the first."""
    sheets = [("file", "", grid) for grid in sheets_named(grids, reading)]
    for count, data in enumerate(reading.heed("data"), 1):
        further = load_further(data, max_unpacked, inputs.vocabulary, "data", reading)
        sheets += [("data", f"data{count}", grid) for grid in further]
    sheets = [
        (field, grid.sheet or name or "rows", grid)
        for field, name, grid in sheets
        if len(sheets) == 1 or not (grid.is_hidden or fold(grid.sheet or "") in _ABOUT)
    ]
    if sheets[1:] and grids and reading.heed("other_sheets"):
        sheets[1:] = [each for each in sheets[1:] if each[0] != "file"]
    names = [name for _, name, _ in sheets]
    return [
        Table.of(grid, inputs, for_table(name, grid.sheet, reading, field, names))
        for field, name, grid in sheets
    ]


def _read(tables: list[Table], inputs: Inputs, given: set[str]) -> dict[str, Any]:
    """Return the data in the tables. `given` names what is said beside them."""
    known: dict[str, set[str]] = defaultdict(set)
    for table in tables:
        for column, name in table.roles.labels.items():
            known[name].update(column.texts)
    for table in tables:
        add_bare_labels(table.filled, table.layout.grid.sheet or "", table.roles, inputs, known)
    params = {name for table in tables for name in table.roles.names}
    data: dict[str, Any] = {}
    # A table with one set's labels alone lists that set. Others only mention members.
    own: dict[str, dict[Labels, None]] = defaultdict(dict)
    mentioned: dict[str, dict[Labels, None]] = defaultdict(dict)
    for table in tables:
        if tables[1:] and not (table.roles.labels or table.roles.values):
            if any(each.numbers for each in table.filled):
                table.reading.warn(
                    "This table had no effect, since the model has none of its headings."
                )
            continue
        table.settle_unknown(params | given)
        if table.filled and not table.roles.lacking_sets(inputs):
            _read_table(table, data, own, mentioned)
    members = {name: each for name, each in mentioned.items() if name not in given} | own
    sets = {
        name: [labels[0] if len(labels) == 1 else list(labels) for labels in each]
        for name, each in members.items()
        if name in inputs.declared
    }
    return sets | data


def _read_table(
    table: Table,
    data: dict[str, Any],
    own: dict[str, dict[Labels, None]],
    mentioned: dict[str, dict[Labels, None]],
) -> None:
    roles, inputs, reading = table.roles, table.inputs, table.reading
    cells_of: dict[str, list[Any]] = defaultdict(list)
    rows = list(table.rows())
    for number, labels, cells in rows:
        if table.own_set:
            own[table.own_set][labels] = None
        for column, value in cells.items():
            param, *path = roles.entry(column, labels, inputs) or _path(labels[0])
            for name, member in inputs.members_in(param, path):
                mentioned[name][member] = None
            if of_set := inputs.set_of_values.get(param):
                mentioned[of_set][(as_text(value),)] = None
            cells_of[param].append(value)
            if not _put_entry(data, (param, *path), value):
                message = f"An earlier cell gives this entry of {param} another value."
                reading.fault(message, number, column.column, kind="conflict")
    reading.summarise(
        f"{table.own_set or 'Rows'}: {len(rows):,}", [each.column for each in roles.labels]
    )
    for param, values in cells_of.items():
        columns = [each.column for each, (name, _) in roles.values.items() if name in (param, "")]
        blanks = len(rows) * len(columns) - len(values) if "" not in roles.labels.values() else 0
        reading.summarise(f"{param}: {range_of(values)}", columns, blanks)


def _path(entry: str) -> Labels:
    """Return the param and the labels that a name such as c[2] has."""
    path, nested = [], data_for_entry(entry, None)
    while nested:
        [(label, nested)] = nested.items()
        path.append(label)
    return tuple(path)


def _put_entry(data: dict[str, Any], path: Labels, value: Any) -> bool:
    """Put a value at a path of nested objects, unless another is there."""
    for label in path[:-1]:
        data = data.setdefault(label, {})
        if not isinstance(data, dict):
            return False
    return bool(data.setdefault(path[-1], value) == value)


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
    values = once_each(pairs, "set", _path)
    return [data_for_entry(name, value) for name, value in values.items()]


def _value(text: str) -> Any:
    if (written := parse_number(text)) and "point" in written.readings:
        number = written.readings["point"]
        return float(f"{number / 100:.15g}") if written.percent else number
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
            labels = listed(map(shown, value))
            message = f"{name} is given whole, and also for {labels}. Give it by label throughout."
            reject(message, field="set")
