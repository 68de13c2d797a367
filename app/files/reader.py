"""Read a file in a child process that may crash, hang or run out of memory without harm."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeAlias

from app.errors import limit_text
from app.files.faults import reject, reject_too_large
from app.files.source_map import Report
from app.runtime.call import Caller
from app.runtime.child import ChildError, ChildLimits
from schemas.file_errors import FileProblem
from schemas.options import UploadOptions

# `make_request` or `make_table`.
Maker: TypeAlias = Callable[[UploadOptions, int, bytes], tuple[Report, bytes]]

# The interpreter with NumPy and SciPy, and then what an unpacked byte costs as Python objects.
_BASE_MEMORY_BYTES = 1 << 30
_MEMORY_PER_UNPACKED_BYTE = 12


def read_file(
    make: Maker, data: bytes, options: UploadOptions, max_unpacked: int, seconds: float = math.inf
) -> tuple[Report, bytes]:
    """Return what `make` makes of a file, or raise `ApiError`."""
    work, limits = partial(make, options, max_unpacked), reader_limits(max_unpacked, seconds)
    with refusing_overruns(seconds):
        return Caller(limits).call(work, Report, data, FileProblem)


def reader_limits(max_unpacked: int, seconds: float, resident: float = math.inf) -> ChildLimits:
    """Give what a reader may use."""
    address_space = _BASE_MEMORY_BYTES + _MEMORY_PER_UNPACKED_BYTE * max_unpacked
    return ChildLimits(seconds, resident, address_space)


@contextmanager
def refusing_overruns(seconds: float) -> Iterator[None]:
    """Turn a reader's ChildError into the refusal of its file."""
    try:
        yield
    except ChildError as error:
        if error.reason == "time":
            reject_too_large(limit_text("Reading the file took too long", "read_timeout", seconds))
        if error.reason == "memory":
            reject_too_large(
                "Reading the file needs more memory than GOLDEQ_MAX_UNPACKED_BYTES allows for, or "
                "than a service's GOLDEQ_MAX_MEMORY_BYTES."
            )
        reject("The file could not be read: its reader crashed. If it is damaged, save it again.")
