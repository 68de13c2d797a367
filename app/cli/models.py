"""`goldeq models`. Nothing heavy is imported here, so that --help is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def models(
    name: Annotated[str | None, typer.Argument(help="A model, to list the data it takes.")] = None,
    text: Annotated[bool, typer.Option("--text", help="Print its text.")] = False,
    workbook: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Write a workbook of its data, to fill in.")
    ] = None,
    blank: Annotated[bool, typer.Option("--blank", help="Leave out the sample data.")] = False,
) -> None:
    """List the library's models, or give one's data, its text or a workbook to fill in."""
    from app.errors import ApiError
    from app.kinds.model.library import all_models, inputs_table, model_named, workbook_to_fill
    from app.reports.terminal import PlainConsole, print_table

    console = PlainConsole()
    if blank and not workbook:
        raise typer.BadParameter("--blank goes with --workbook.")
    if name is None:
        if text or workbook:
            raise typer.BadParameter("Name a model, as in: goldeq models logit_merger --text")
        for each in all_models().models:
            console.print(each.name, style="bold")
            console.print(f"  {each.summary}")
        return
    try:
        model = model_named(name)
    except ApiError as error:
        raise typer.BadParameter(str(error)) from None
    if workbook:
        _write(workbook, workbook_to_fill(name, with_sample=not blank))
    if text:
        sys.stdout.buffer.write(model.text.encode())
    elif workbook:
        console.print(f"Fill it in, and run: goldeq solve {workbook} --model {name}")
    else:
        console.print(model.summary)
        print_table(console, inputs_table(model))


def _write(path: Path, content: bytes) -> None:
    if path.suffix.lower() != ".xlsx":
        raise typer.BadParameter("Give the workbook a name that ends in .xlsx.")
    try:
        # It may have been filled in already, so it is never overwritten.
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise typer.BadParameter(f"Cannot write {path}: {error.strerror}.") from None
