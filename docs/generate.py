"""Fill the manual's generated tables from their declarations: `python -m docs.generate`.

A table stands between `<!-- generated: MAKER WORDS -->` and `<!-- end -->`. MAKER is a function in
`MAKERS`, which is called with the words. Names choose a table's rows, and `first..last` is a run.
"""

import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar, get_args

from pydantic.fields import FieldInfo
from typer.main import get_command

from app.cli import cli
from app.cli.solve import flags
from app.config import Config
from app.errors import Kind
from app.files.columns import vocabulary
from app.kinds import kind_named
from solvers.formulas import library

_T = TypeVar("_T")
Rows = Iterable[Sequence[str]]

# Made before the client loads its twin of the schemas, which would hide their docstrings.
_SOLVE_FLAGS = flags()
PAGES = sorted(Path(__file__).parent.glob("*.md"))
_MARKED = re.compile(r"^(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL | re.MULTILINE)


def fields(model: str, *names: str) -> Rows:
    """List a Pydantic model's fields. Only those of a request have defaults worth showing."""
    declared = resolve_name(model)
    is_input = declared.model_config.get("extra") == "forbid"
    yield ["field", *["default"] * is_input, "meaning"]
    for name, field in _chosen(declared.model_fields, names):
        yield [f"`{field.alias or name}`", *[_default(field)] * is_input, _meaning(name, field)]


def kinds(union: str) -> Rows:
    """List the members of a union by their `kind`, each with its fields and its summary."""
    yield ["`kind`", "fields", "meaning"]
    for member in get_args(get_args(resolve_name(union))[0]):
        [kind] = get_args(member.model_fields["kind"].annotation)
        names = (f"`{name}`" for name in member.model_fields if name != "kind")
        yield [f"`{kind}`", ", ".join(names), member.__doc__]


def routes(*modules: str) -> Rows:
    """List the routes of some modules of the API, each with its summary."""
    yield ["route", "what it does"]
    for module in modules:
        for route in resolve_name(f"app.api.routes.{module}").router.routes:
            yield [f"`{min(route.methods)} {route.path}`", route.description.splitlines()[0]]


def errors() -> Rows:
    """List the service's kinds of error."""
    yield ["status", "`type`", "meaning"]
    for problem in (kind.problem("") for kind in Kind):
        yield [str(problem.status), f"`{problem.type}`", problem.title]


def headings(table: str, *names: str) -> Rows:
    """List the columns of a kind of table, each with the other headings that name it."""
    yield ["column", "holds", "other headings"]
    for name, meaning in _chosen(getattr(vocabulary, table).meanings, names):
        known = f"{meaning.own}, {meaning.common}".split(", ")
        others = (each for each in known if each not in ("", name.replace("_", " ")))
        yield [f"`{name}`", meaning.label, ", ".join(others)]


def settings(*names: str) -> Rows:
    """List the service's settings as environment variables."""
    yield ["variable", "default", "meaning"]
    for name, field in _chosen(Config.model_fields, names):
        yield [f"`GOLDEQ_{name.upper()}`", _default(field, name), _meaning(name, field)]


def options(command: str, *names: str) -> Rows:
    """List a command's options, which are chosen by their names in Python."""
    group: Any = get_command(cli)
    declared = _SOLVE_FLAGS if command == "solve" else group.commands[command].params
    shown = {str(each.name): each for each in declared if not each.hidden}
    yield ["option", "meaning"]
    for _, option in _chosen(shown, names):
        usage = " ".join([", ".join(option.opts), option.metavar or ""]).strip()
        yield [f"`{usage}`", option.help or ""]


def methods(owner: str) -> Rows:
    """List a class's public methods, each with its positional arguments and its summary."""
    yield ["method", "what it does"]
    for name, method in inspect.getmembers(resolve_name(owner), inspect.isfunction):
        if not name.startswith("_"):
            _, *arguments = inspect.getfullargspec(inspect.unwrap(method)).args
            yield [f"`{name}({', '.join(arguments)})`", (method.__doc__ or "").splitlines()[0]]


def tables(kind: str, *names: str) -> Rows:
    """List the tables of a kind of problem."""
    yield ["table", "title", "holds"]
    for name, table in _chosen({each.name: each for each in kind_named(kind).tables}, names):
        yield [f"`{name}`", table.title, table.about]


def models() -> Rows:
    """List the library's models, each with the first paragraph of its opening comment."""
    yield ["`library`", "what it models"]
    for name in library.names():
        yield [f"`{name}`", library.text(name).partition("\n#\n")[0].replace("#", "")]


_ALL = fields, kinds, routes, errors, headings, settings, options, tables, methods, models
MAKERS: dict[str, Callable[..., Rows]] = {each.__name__: each for each in _ALL}


def _chosen(declared: Mapping[str, _T], names: Sequence[str]) -> Iterator[tuple[str, _T]]:
    order = list(declared)
    for run in names or order:
        first, _, last = run.partition("..")
        for name in order[order.index(first) : order.index(last or first) + 1]:
            yield name, declared[name]


def _default(field: FieldInfo, name: str = "") -> str:
    """Show a constant default. One that is computed belongs in the field's description."""
    if field.is_required():
        return "required"
    value = field.default
    if field.default_factory or value is None or value in ("", [], {}):
        return ""
    if name.endswith("_bytes") and value % 2**20 == 0:
        return f"{value // 2**20:,} MiB"
    if type(value) is int and value >= 10_000:
        return f"{value:,}"
    return f"`{value}`" if isinstance(value, str) else json.dumps(value)


def _meaning(name: str, field: FieldInfo) -> str:
    if not field.description:
        raise ValueError(f"The field {name} needs a docstring, to be listed in the manual.")
    return field.description


def _table(rows: Rows) -> str:
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows)
    head, *body = (f"| {' | '.join(row)} |\n" for row in cells)
    return "".join(["\n", head, "|---" * (head.count("|") - 1) + "|\n", *body, "\n"])


def filled(text: str) -> str:
    """Return a page with each of its marked tables made afresh."""

    def fill(marked: re.Match[str]) -> str:
        maker, *words = marked[2].split()
        return marked[1] + _table(MAKERS[maker](*words)) + marked[3]

    return _MARKED.sub(fill, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
