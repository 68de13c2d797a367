"""The `goldeq` command."""

from typing import Annotated

import typer

from app.cli.models import models
from app.cli.serve import serve, worker
from app.cli.solve import SolveCommand, solve
from schemas.version import VERSION

cli = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # Plain help starts twice as fast.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command, kind in ((serve, None), (worker, None), (solve, SolveCommand), (models, None)):
    # Each option is also a variable: GOLDEQ_DATA_DIR for --data-dir.
    cli.command(cls=kind, context_settings={"auto_envvar_prefix": "GOLDEQ"})(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"goldeq {VERSION}")
        raise typer.Exit


@cli.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Solve equilibrium problems with golden ratio algorithms, and prove the answers."""


def main() -> None:
    """Run the command line."""
    cli(prog_name="goldeq")
