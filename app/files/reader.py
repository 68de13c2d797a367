"""Read a file in a child process that may crash, hang or run out of memory without harm."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from app.errors import limit_text
from app.files.contents import Report
from app.files.faults import reject, reject_too_large
from app.runtime.call import call_in_child
from app.runtime.child import ChildError, ChildLimits
from schemas.uploads import FileProblem, UploadOptions

# `make_request` or `make_table`.
Maker: TypeAlias = Callable[[UploadOptions, int, bytes], tuple[Report, bytes]]

# The interpreter with NumPy and SciPy, and then what an unpacked byte costs as Python objects.
_BASE_MEMORY_BYTES = 1 << 30
_MEMORY_PER_UNPACKED_BYTE = 12


def read_file(
    make: Maker, data: bytes, options: UploadOptions, max_unpacked: int, seconds: float = math.inf
) -> tuple[Report, bytes]:
    """Return what `make` makes of a file, or raise `ApiError`."""
    memory = _BASE_MEMORY_BYTES + _MEMORY_PER_UNPACKED_BYTE * max_unpacked
    limits = ChildLimits(seconds=seconds, address_space_bytes=memory)
    work = partial(make, options, max_unpacked)
    try:
        return call_in_child(work, Report, data, limits, FileProblem)
    except ChildError as error:
        if error.reason == "time":
            reject_too_large(limit_text("Reading the file took too long", "read_timeout", seconds))
        if error.reason == "memory":
            reject_too_large(
                "Reading the file needs more memory than GOLDEQ_MAX_UNPACKED_BYTES allows for."
            )
        reject("The file could not be read: its reader crashed. If it is damaged, save it again.")
