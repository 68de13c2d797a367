"""Runs slow parsing in child processes: it holds the GIL, and would stall every request."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, nullcontext
from typing import TypeVar

from app.config import Config
from app.errors import Kind, over_limit
from app.files.reader import reader_limits, refusing_overruns
from app.limits import MIB
from app.runtime.call import Caller, Work, call_here
from app.runtime.child import ChildError, ChildLimits
from app.store.answers import Text
from schemas.file_errors import FileProblem
from schemas.request import KINDS

T = TypeVar("T")

_INLINE_BYTES = MIB // 2
_PARSERS_AT_ONCE = 2
_READERS_AT_ONCE = 3
_KIND_MODULES = [f"app.kinds.{name}" for name in KINDS]
_PARSER_MODULES = (*_KIND_MODULES, "app.admission", "app.reports.curve", "app.kinds.stored")
_READER_MODULES = (
    *_KIND_MODULES,
    "app.files.admission",
    "app.files.arrays",
    "app.files.extracts",
    "app.files.workbook",
    "app.kinds.model.library",
    "app.reports.workbook",
)


@asynccontextmanager
async def take_turn(turns: asyncio.Semaphore, seconds: float, busy: str) -> AsyncIterator[None]:
    """Hold one of the turns, or raise ApiError with the text `busy` if none comes in time."""
    try:
        await asyncio.wait_for(turns.acquire(), seconds)
    except TimeoutError:
        raise Kind.BUSY.error(f"{busy} Try again shortly.") from None
    try:
        yield
    finally:
        turns.release()


class Offloader:
    """Bounds how many children the API runs at once, by the threads that wait for them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        forks, memory = config.start_method == "fork", config.max_memory_bytes
        limits = reader_limits(config.max_unpacked_bytes, config.read_timeout, memory)
        self._parser = Caller(ChildLimits(resident_bytes=memory), _PARSER_MODULES if forks else ())
        self._reader = Caller(limits, _READER_MODULES if forks else ())
        self._parsers = ThreadPoolExecutor(_PARSERS_AT_ONCE)
        self._readers = ThreadPoolExecutor(_READERS_AT_ONCE)
        self._gathering = asyncio.Semaphore(_PARSERS_AT_ONCE)
        self._reading = asyncio.Semaphore(_READERS_AT_ONCE)

    async def parse(self, work: Work[T], returns: type[T], data: bytes) -> tuple[T, bytes]:
        """Return what `work` makes of some JSON, or raise ApiError. Small JSON needs no child."""
        if len(data) <= _INLINE_BYTES:
            return call_here(work, data)
        try:
            called = self._parsers.submit(self._parser.call, work, returns, data)
            return await asyncio.wrap_future(called)
        except ChildError as error:
            if error.reason == "memory":
                fact = "Reading the JSON needs too much memory"
                raise over_limit(fact, "max_memory_bytes", self._config.max_memory_bytes) from None
            detail = "The process that was reading the JSON died. Send the request again."
            raise Kind.UNAVAILABLE.error(detail) from error

    async def parse_stored(self, work: Work[T], returns: type[T], text: Text) -> tuple[T, bytes]:
        """Parse something from the store. A long text is not fetched until it has its turn."""
        async with self._gathering if text.length > _INLINE_BYTES else nullcontext():
            return await self.parse(work, returns, await text.whole())

    async def read(self, work: Work[T], returns: type[T], data: bytes) -> tuple[T, bytes]:
        """Return what `work` makes of an uploaded file, or raise ApiError."""
        seconds = self._config.read_timeout
        async with take_turn(self._reading, seconds, "Other files are being read."):
            with refusing_overruns(seconds):
                called = self._readers.submit(self._reader.call, work, returns, data, FileProblem)
                return await asyncio.wrap_future(called)

    async def write(self, work: Work[None]) -> bytes:
        """Return the report that `work` writes in a reader's process, or raise ApiError."""
        try:
            async with self._reading:
                called = self._readers.submit(self._reader.call, work, type(None), b"")
                return (await asyncio.wrap_future(called))[1]
        except ChildError as error:
            if error.reason == "crash":
                detail = "The process that was writing the report died. The service's log says why."
                raise Kind.INTERNAL.error(detail) from error
            setting = "read_timeout" if error.reason == "time" else "max_memory_bytes"
            fact = f"The report needs too much {error.reason}, so download the tables as CSV"
            raise over_limit(fact, setting, getattr(self._config, setting)) from None
