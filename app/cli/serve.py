"""The `serve` and `worker` commands."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

_SOLVE_VARIABLES = {"GOLDEQ_URL", "GOLDEQ_JSON", "GOLDEQ_API_KEY"}
# What Kubernetes sets for each Service whose name starts with goldeq.
_SERVICE_LINK = re.compile(r"GOLDEQ_(\w+_)?(SERVICE_(HOST|PORT\w*)|PORT(_\d+_\w+)?)")


def _option(text: str, default: str | bool = False, **more: Any) -> Any:
    return typer.Option(help=text, show_default=default, **more)


# `Config` reads this one's variable, which may not be a number.
_Port = _option("The port; 0 takes a free one.", "8000", allow_from_autoenv=False)
Workers = Annotated[int | None, _option("Jobs to solve at once.", "one a processor, up to 4")]


def serve(
    context: typer.Context,
    host: Annotated[str | None, _option("The address to listen on.", "127.0.0.1")] = None,
    port: Annotated[int | None, _Port] = None,
    workers: Workers = None,
    data_dir: Annotated[
        Path | None, _option("Where the embedded server keeps jobs.", "~/.local/share/goldeq")
    ] = None,
    redis_url: Annotated[
        str | None, _option("Use this Redis in place of the embedded server.")
    ] = None,
    allow_unauthenticated: Annotated[
        bool | None,
        typer.Option("--allow-unauthenticated", help="Serve beyond loopback without API keys."),
    ] = None,
) -> None:
    """Run the API and its workers. With --workers 0, run the API alone."""
    _start(context.params, with_api=True)


def worker(
    context: typer.Context,
    redis_url: Annotated[str, _option("The Redis server that the API uses.")],
    workers: Workers = None,
) -> None:
    """Run workers for an API elsewhere."""
    _start(context.params, with_api=False)


def _start(options: dict[str, Any], with_api: bool) -> None:
    """Run the service, or end the command with the reason why it cannot start."""
    # Imported late, so that the other commands start quickly and run on any system.
    from pydantic import ValidationError

    from app.config import Config
    from app.errors import StartError
    from app.intake.field_errors import suggest

    if sys.platform == "win32":
        sys.exit("goldeq: The service needs Linux or macOS: on Windows, use Docker Compose or WSL.")
    known = {f"GOLDEQ_{name.upper()}" for name in Config.model_fields}
    for name in sorted(os.environ.keys() - known - _SOLVE_VARIABLES):
        is_ours = name.startswith("GOLDEQ_") and not _SERVICE_LINK.fullmatch(name)
        if is_ours and (nearest := suggest(name, known)):
            typer.echo(f"goldeq: {name} is not a setting. Did you mean {nearest}?", err=True)
    try:
        config = Config(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        # Pydantic's own text would quote the value, which may be a key.
        found = (e for e in error.errors() if e["type"] != "default_factory_not_called")
        faults = (f"GOLDEQ_{str(e['loc'][0]).upper()}: {e['msg']}." for e in found)
        sys.exit(f"goldeq: {' '.join(faults)}")
    from app.runtime import service

    try:
        (service.serve if with_api else service.work)(config)
    except StartError as error:
        sys.exit(f"goldeq: {error}")
