"""Put a model's data together from its tables, long or wide, and the option `set`."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, TypeAlias

from app.files.cells import Grid, as_text, parse_number, range_of, rounded
from app.files.columns.column import Column
from app.files.columns.sums import SUMMARY, THE_REST
from app.files.columns.units import unit_of
from app.files.faults import quoted, reject, shown
from app.files.formats import load_sheets, sheets_named
from app.files.layout import find_rows, settle_cells
from app.files.meanings import mark_columns
from app.files.model.roles import Inputs, Roles
from app.files.options import items_in, once_each
from app.files.reading import SKIP, Reading
from app.files.request_json import put, section
from app.files.table import REFUSED, Table
from app.files.unknown import settle_rest
from app.files.values import read_values
from schemas.spelling import fold, look_alikes
from solvers.formulas.language import data_for_entry, describe, parse
from solvers.formulas.library import text as library_text
from solvers.formulas.program import ModelError

_ABOUT = ("model", "about", "notes", "readme")
Labels: TypeAlias = tuple[str, ...]
# The members of each set, in order.
_Members: TypeAlias = dict[str, dict[Labels, None]]
_LEAST_LIKENESS = 0.8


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
        for name, value in _read_tables(tables, inputs, given).items():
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
    values = once_each(pairs, "set", _path)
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


def _read_tables(tables: list[Roles], inputs: Inputs, given: set[str]) -> dict[str, Any]:
    """Return the data in the tables. `given` names what is said beside them."""
    known: dict[str, set[str]] = defaultdict(set)
    for roles in tables:
        for column, name in roles.labels.items():
            known[name].update(column.texts)
    for roles in tables:
        roles.add_bare_labels(known)
    present = given.union(*(roles.names for roles in tables))
    data: dict[str, Any] = {}
    # A table with one set's labels alone lists that set. Others only mention members.
    own: _Members = defaultdict(dict)
    mentioned: _Members = defaultdict(dict)
    for roles in tables:
        if tables[1:] and not roles.names:
            if any(each.numbers for each in roles.filled):
                message = "This table had no effect, since the model has none of its headings."
                roles.table.warn(message)
            continue
        _settle_unknown(roles, [name for name in inputs.params if name not in present])
        if roles.filled and not roles.lacking_sets():
            _read_table(roles, data, own, mentioned)
    members = {name: each for name, each in mentioned.items() if name not in given} | own
    sets = {
        name: [labels[0] if len(labels) == 1 else list(labels) for labels in each]
        for name, each in members.items()
        if name in inputs.declared
    }
    return sets | data


def _settle_unknown(roles: Roles, absent: list[str]) -> None:
    """Ask about the columns that have no role. `absent` names the params that no table has."""
    table, inputs, sets, rest = roles.table, roles.inputs, roles.lacking_sets(), []
    required = (name for name in absent if inputs.params[name].is_required and inputs.axes(name))
    needed = [name for name in required if set(roles.uncovered(name)) <= set(sets)]
    for each in roles.unknown:
        near = get_close_matches(each.name.lower(), absent, 1, _LEAST_LIKENESS)
        likely = [] if each.used_by else list(dict.fromkeys(each.likely or near + sets + needed))
        if likely or each.new_name:
            message = f"{shown(each.name)} is no input of the model. It holds {each.contents}."
            table.ask(each, message, *map(each.renaming, likely[:6]), each.ignoring())
        else:
            rest.append(each)
    settle_rest(table, rest)
    for name in sets:
        table.ask(None, f"No column gives {inputs.described(name)}. Head one {shown(name)}.")


def _read_table(roles: Roles, data: dict[str, Any], own: _Members, mentioned: _Members) -> None:
    table, inputs, rows = roles.table, roles.inputs, list(_rows(roles))
    cells_of: dict[str, list[Any]] = defaultdict(list)
    for number, labels, cells in rows:
        if roles.own_set:
            own[roles.own_set][labels] = None
        for column, value in cells.items():
            param, *path = roles.entry(column, labels) or _path(labels[0])
            for name, member in inputs.members_in(param, path):
                mentioned[name][member] = None
            if of_set := inputs.set_of_values.get(param):
                mentioned[of_set][(as_text(value),)] = None
            cells_of[param].append(value)
            if not _put_entry(data, (param, *path), value):
                message = f"An earlier cell gives this entry of {param} another value."
                table.fault(message, number, column, kind="conflict")
    table.reading.summarise(f"{roles.own_set or 'Rows'}: {len(rows):,}", list(roles.labels))
    for param, values in cells_of.items():
        columns = [each for each, (name, _) in roles.values.items() if name in (param, "")]
        blanks = len(rows) * len(columns) - len(values) if "" not in roles.labels.values() else 0
        table.reading.summarise(f"{param}: {range_of(values)}", columns, blanks)


def _rows(roles: Roles) -> Iterator[tuple[int, Labels, dict[Column, Any]]]:
    """List each row's number, its labels, and its other cells by column."""
    table, columns = roles.table, {each.letter: each for each in (*roles.labels, *roles.values)}
    for key, each in columns.items():
        each.field, each.key = "label" if each in roles.labels else _field(roles, each), key
        each.unit = unit_of(each.name) or unit_of(each.heading)
    table.read = list(columns.values())
    settle_cells(table)
    read_values(table)
    first_rows: dict[Labels, int] = {}
    for number, record in table.records.items():
        found = record.get("label", {}) | record.get("value", {})
        cells = {columns[key]: cell for key, cell in found.items()}
        labels = tuple(cells.pop(each, "") for each in roles.labels)
        if not found or REFUSED in record:
            continue
        if "" in labels:
            column = list(roles.labels)[labels.index("")]
            table.fault("This row has no label.", number, column, SKIP)
        elif labels and (first := first_rows.setdefault(labels, number)) != number:
            message = (
                f"{quoted(labels)} is in row {first} too. Give each entry once, or keep some rows "
                "with a test, such as where=year==2019."
            )
            table.fault(message, number, None, SKIP, kind="repeat")
        else:
            if roles.own_set:
                _warn_if_several(roles, number, labels[-1])
            yield number, labels, cells


def _warn_if_several(roles: Roles, number: int, label: str) -> None:
    # A row of "Others" misleads only where it would act as one owner.
    is_the_rest = "owner" in roles.inputs.params and THE_REST.fullmatch(label)
    if (is_the_rest or SUMMARY.fullmatch(label)) and not roles.table.keeps(number):
        doubt = "counts like any other, although it may stand for several"
        roles.table.warn(f"Row {number}, {shown(label)}, {doubt}.", roles.table.skipping([number]))


def _field(roles: Roles, column: Column) -> str:
    """Say whether a param's column is read as labels or numbers, and note what it is taken for."""
    param, key = roles.values[column]
    if param and not key and fold(param) != fold(column.name):
        roles.table.note(f"Read {column} as {param}.")
    if not param:
        return "value" if column.numbers else "label"
    if not roles.inputs.params[param].holds_labels:
        # A model that has a param such as rateA says itself what 0 means there.
        column.is_limit = roles.inputs.params[param].default == "inf" and "rate" not in fold(param)
        return "value"
    for pair in look_alikes(column.texts)[:1]:
        fact = f"{quoted(pair)} count as two values of {param}."
        roles.table.warn(f"{fact} Write one if they are one.")
    return "label"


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
