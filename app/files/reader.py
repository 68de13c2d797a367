"""Read a file in a child process that may crash, hang or run out of memory without harm."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias

from app.errors import limit_text
from app.files.contents import make_request, make_table
from app.files.faults import reject, reject_too_large
from app.files.source_map import SourceMap
from app.runtime.call import call_in_child
from app.runtime.child import ChildError, ChildLimits
from schemas.uploads import UploadOptions

Goal: TypeAlias = Literal["request", "table"]

# The interpreter with NumPy and SciPy, and then what an unpacked byte costs as Python objects.
_BASE_MEMORY_BYTES = 1 << 30
_MEMORY_PER_UNPACKED_BYTE = 12


@dataclass(frozen=True)
class Report:
    """What was skipped or assumed in reading a file, and where its firms were."""

    notes: list[str]
    source_map: SourceMap


def read_file(
    goal: Goal, data: bytes, options: UploadOptions, max_unpacked: int, seconds: float = math.inf
) -> tuple[Report, bytes]:
    """Return the JSON of a valid `SolveRequest` or `FirmTable`, or raise `ApiError`."""
    memory = _BASE_MEMORY_BYTES + _MEMORY_PER_UNPACKED_BYTE * max_unpacked
    limits = ChildLimits(seconds=seconds, address_space_bytes=memory)
    try:
        return call_in_child(partial(_read, goal, options, max_unpacked), Report, data, limits)
    except ChildError as error:
        if error.reason == "time":
            reject_too_large(limit_text("Reading the file took too long", "read_timeout", seconds))
        if error.reason == "memory":
            reject_too_large(
                "Reading the file needs more memory than GOLDEQ_MAX_UNPACKED_BYTES allows for."
            )
        reject("The file could not be read: its reader crashed. If it is damaged, save it again.")


def _read(
    goal: Goal, options: UploadOptions, max_unpacked: int, data: bytes
) -> tuple[Report, bytes]:
    notes: list[str] = []
    make = make_request if goal == "request" else make_table
    made, source_map = make(data, options, max_unpacked, notes)
    return Report(notes, source_map), made
