"""`goldeq solve`, whose flags are made from the fields of `CommandOptions`."""

import gc
import os
from collections.abc import Iterator
from functools import cached_property
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from typer.core import TyperCommand
from typer.main import get_command

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _parameters() -> Iterator[Parameter]:
    """Declare each option as Typer reads it. Its values stay text, for the reader to check."""
    # Imported here, so that the other commands start without Pydantic.
    from app.cli.solve_options import CommandOptions
    from schemas.options import Option, may_repeat

    for field_name, field in CommandOptions.model_fields.items():
        name, option = field.alias or field_name, Option.of(CommandOptions, field_name)
        choices, text = _choices(field.annotation), " ".join(str(field.description).split())
        placeholder = option.placeholder or "|".join(choices)
        text += f" One of {', '.join(choices)}." * bool(choices and option.placeholder)
        declared = typer.Option(
            None if placeholder else False,
            f"--{name.replace('_', '-')}",
            metavar=placeholder or None,
            help=text + " May be repeated." * may_repeat(CommandOptions, name),
            rich_help_panel=option.group,
            allow_from_autoenv=not placeholder,
            show_envvar=False,
        )
        # A list, so that a second value is seen, and not the last alone.
        kind = list[str] if placeholder else bool
        yield Parameter(name, Parameter.KEYWORD_ONLY, default=declared, annotation=kind)


def flags() -> list[Any]:
    """Have Typer make the flags from a signature, since its own classes change between releases."""

    def command() -> None: ...

    vars(command)["__signature__"] = Signature(list(_parameters()))
    holder = typer.Typer(add_completion=False, rich_markup_mode=None)
    holder.command()(command)
    return list(get_command(holder).params)


class SolveCommand(TyperCommand):
    """Makes its flags only when it is the command that runs."""

    @cached_property
    def _flags(self) -> list[Any]:
        return flags()

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Begin the command. Its flags are the first to need Pydantic."""
        # Imports make many objects and no garbage, so collecting at the usual pace is wasted time.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        return super().parse_args(ctx, args)

    def get_params(self, ctx: Any) -> list[Any]:
        """List the file and the flags."""
        return [*super().get_params(ctx), *self._flags]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Show the flags in their groups."""
        groups: dict[str, list[Any]] = {}
        for flag in self._flags:
            groups.setdefault(str(flag.rich_help_panel), []).append(flag.get_help_record(ctx))
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)

    def invoke(self, ctx: Any) -> Any:
        """Hand the values to `solve` as the context's object."""
        ctx.obj = {flag.name: ctx.params.pop(flag.name) for flag in self._flags}
        return super().invoke(ctx)


def _given(values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """List each flag that was typed, and the variables of the others."""
    from app.cli.solve_options import CommandOptions
    from schemas.options import may_repeat

    for name, value in values.items():
        variable = os.environ.get(f"GOLDEQ_{name.upper()}", "")
        if isinstance(value, bool):  # Typer has read this one's variable.
            yield from [(name, "true")] * value
        else:
            texts = variable.split(";") if may_repeat(CommandOptions, name) else [variable]
            # An empty variable is unset. An empty flag is checked: it may be a script's slip.
            yield from ((name, text) for text in value or filter(None, texts))


def solve(context: typer.Context, file: Annotated[Path, typer.Argument(metavar="FILE")]) -> None:
    """Solve the problem in a file, here or on a service.

    FILE is a table (CSV or a workbook), a model's text, JSON, NPZ or MAT; - reads standard input.

    Example: goldeq solve firms.csv --intercept 100 --slope 0.5 --merge North,South

    Each option is also a variable, such as GOLDEQ_API_KEY for --api-key.

    Exit codes: 0 converged, 1 not converged, 2 bad input, 3 other failure, 130 Ctrl-C.
    """
    from app.cli.solve_run import run  # Slow to import, which --help should not be.

    code = run(file, list(_given(context.obj)))
    gc.freeze()  # Spares the collections at exit.
    raise typer.Exit(code)
