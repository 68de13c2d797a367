"""Runs slow parsing in child processes: it holds the GIL, and would stall every request."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from app.config import Config
from app.errors import Kind, over_limit
from app.files.contents import Report
from app.files.reader import Maker, read_file
from app.limits import MIB
from app.runtime.call import Work, call_in_child
from app.runtime.child import ChildError, ChildLimits
from schemas.uploads import UploadOptions

T = TypeVar("T")

_INLINE_BYTES = MIB // 2
_PARSERS_AT_ONCE = 2
_READERS_AT_ONCE = 3


class Offloader:
    """Bounds how many children the API runs at once."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._parsers = ThreadPoolExecutor(_PARSERS_AT_ONCE)
        self._readers = asyncio.Semaphore(_READERS_AT_ONCE)

    async def parse(self, work: Work[T], returns: type[T], data: bytes) -> tuple[T, bytes]:
        """Return what `work` makes of some JSON, or raise ApiError. Small JSON needs no child."""
        if len(data) <= _INLINE_BYTES:
            return work(data)
        memory = self._config.max_memory_bytes
        call = partial(call_in_child, work, returns, data, ChildLimits(resident_bytes=memory))
        try:
            return await asyncio.wrap_future(self._parsers.submit(call))
        except ChildError as error:
            if error.reason == "memory":
                fact = "Reading the JSON needs too much memory"
                raise over_limit(fact, "max_memory_bytes", memory) from None
            detail = "The process that was reading the JSON died. Send the request again."
            raise Kind.UNAVAILABLE.error(detail) from error

    async def read(self, make: Maker, data: bytes, options: UploadOptions) -> tuple[Report, bytes]:
        """Read an uploaded file, or raise ApiError."""
        size, seconds = self._config.max_unpacked_bytes, self._config.read_timeout
        try:
            await asyncio.wait_for(self._readers.acquire(), seconds)
        except TimeoutError:
            raise Kind.BUSY.error("Other files are being read. Try again shortly.") from None
        try:
            return await asyncio.to_thread(read_file, make, data, options, size, seconds)
        finally:
            self._readers.release()
