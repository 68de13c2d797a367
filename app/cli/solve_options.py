"""The options of `goldeq solve`: those of an upload, and where to solve and what to print."""

from functools import partial
from pathlib import Path
from typing import Annotated

from pydantic import Field, SecretStr

from schemas.options import Option, UploadOptions

_command = partial(Option, "The command alone")


class CommandOptions(UploadOptions):
    """Everything that `goldeq solve` takes beside its file."""

    url: Annotated[str | None, _command("URL")] = None
    """Solves on this service."""
    api_key: Annotated[SecretStr | None, _command("KEY")] = None
    """The service's API key. The variable keeps it out of the process list."""
    as_json: Annotated[bool, Field(alias="json"), _command()] = False
    """Prints the result, or the error, as JSON."""
    csv: Annotated[str | None, _command("TABLE")] = None
    """Prints one table as CSV, such as `firms`, `values`, `x` or `trace`. A name that the
    problem lacks is answered with its tables."""
    report: Annotated[Path | None, _command("PATH")] = None
    """Also writes the report, a workbook whose name ends in `.xlsx`."""
    max_unpacked_bytes: Annotated[int, _command("N")] = 2**30
    """The most that a file may unpack to. The default is 1 GiB."""

    def of_upload(self) -> UploadOptions:
        """Return the options that the reader takes."""
        checked = {name: getattr(self, name) for name in UploadOptions.model_fields}
        return UploadOptions.model_construct(**checked)
