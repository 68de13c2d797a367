"""The library's models as the API and the command give them, each with a workbook to fill in."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from app.errors import Kind
from app.kinds.model.tables import Index
from app.limits import RequestLimits
from app.reports.sections import Section
from app.reports.tables import Column, Table, filled
from app.solving.model_faults import under_limits
from schemas.library import LibraryModel, ModelLibrary, ModelOutline
from solvers.formulas import library
from solvers.formulas.language import Declaration, Description, describe, parse
from solvers.formulas.program import ModelError


def all_models() -> ModelLibrary:
    """Describe every model."""
    return ModelLibrary(models=list(map(model_named, library.names())))


def model_named(name: str) -> LibraryModel:
    """Describe one model, or raise ApiError."""
    described = _described(name)
    stated = {"name": name, "text": library.text(name), "sample": library.sample(name)}
    return LibraryModel(summary=described.summary, inputs=described.inputs, **stated)


def outline(limits: RequestLimits, text: bytes) -> tuple[ModelOutline, bytes]:
    """Parse a text and say what it takes, or raise ApiError."""
    with under_limits(limits) as allowed:
        return ModelOutline.model_validate(describe(parse(text.decode(), allowed))), b""


def inputs_table(model: LibraryModel) -> Table:
    """List the data that a model takes."""
    rows = (
        (
            f"{each.name}[{', '.join(each.sets)}]" if each.sets else each.name,
            each.meaning,
            "required" if each.is_required else each.default or "may be left out",
        )
        for each in model.inputs
    )
    columns = [Column(each, each, "text") for each in ("Name", "Meaning", "Default")]
    return Table("Data", filled(columns, rows))


def workbook_to_fill(name: str, *, with_sample: bool = True) -> bytes:
    """Write a sheet for each tuple of sets, as an upload reads them. Raises ApiError."""
    from app.reports.workbook import sections_as_workbook

    model = model_named(name)
    use = f"Fill in the other sheets, and run: goldeq solve THIS.xlsx --model {name}"
    about = Section("About", f"{model.summary}\n\n{use}", [inputs_table(model)])
    sheets = _sheets(_described(name).inputs, model.sample if with_sample else {})
    return sections_as_workbook([about, *sheets])


@cache
def _described(name: str) -> Description:
    try:
        return describe(parse(library.text(name)))
    except ModelError as fault:
        raise Kind.NOT_FOUND.error(str(fault)) from None


def _sheets(inputs: Sequence[Declaration], data: Mapping[str, Any]) -> Iterator[Section]:
    widths = {each.name: each.width for each in inputs if each.kind == "set"}
    members = {name: list(map(_as_index, data.get(name, ()))) for name in widths}
    groups: dict[Index, list[Declaration]] = {(name,): [] for name in widths}
    for param in (each for each in inputs if each.kind == "param"):
        groups.setdefault(param.sets, []).append(param)
    numbers = groups.pop((), [])
    for sets, params in groups.items():
        axes = [members.get(name, []) for name in sets]
        given = [dict(_placed(data.get(param.name), axes)) for param in params]
        listed = axes[0] if len(sets) == 1 else []
        indices = dict.fromkeys([*listed, *(index for each in given for index in each)])
        labels = [name for name in sets for _ in range(widths.get(name, 1))]
        rows = [[*index, *(each.get(index) for each in given)] for index in indices]
        yield _section(" by ".join(sets), [*labels, *(each.name for each in params)], rows)
    if numbers:
        rows = [[each.name, data.get(each.name), each.meaning] for each in numbers]
        yield _section("Settings", ["name", "value", "meaning"], rows)


def _section(sheet: str, headings: list[str], rows: list[list[Any]]) -> Section:
    columns = [Column(each, each, "exact", missing="") for each in headings]
    table = Table(sheet, filled(columns, rows or [[None] * len(headings)]))
    return Section(sheet, "", [table], is_bare=True)


def _as_index(member: Any) -> Index:
    return tuple(map(str, member if isinstance(member, list) else [member]))


def _placed(value: Any, axes: list[list[Index]], index: Index = ()) -> Iterator[tuple[Index, Any]]:
    """Label the entries of a param, whether it is one value, a list or keyed by label."""
    if isinstance(value, dict):
        for label, inner in value.items():
            yield from _placed(inner, axes[1:], (*index, label))
    elif axes and value is not None:
        each = value if isinstance(value, list) else [value] * len(axes[0])
        for labels, inner in zip(axes[0], each, strict=True):
            yield from _placed(inner, axes[1:], (*index, *labels))
    elif value is not None:
        yield index, value
