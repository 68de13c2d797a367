"""Runs slow parsing in child processes: it holds the GIL, and would stall every request."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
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


class _Callers:
    """A fixed number of callers. The one used last goes first, so the rest start only if needed."""

    def __init__(self, count: int, limits: ChildLimits, preload: Sequence[str]) -> None:
        self._idle = [Caller(limits, preload) for _ in range(count)]
        self._threads = ThreadPoolExecutor(count)

    async def use(self, call: Callable[[Caller], T]) -> T:
        def borrow() -> T:
            caller = self._idle.pop()
            try:
                return call(caller)
            finally:
                self._idle.append(caller)

        return await asyncio.wrap_future(self._threads.submit(borrow))


class Offloader:
    """Bounds how many children the API runs at once."""

    def __init__(self, config: Config) -> None:
        self._config = config
        forks, memory = config.start_method == "fork", config.max_memory_bytes
        self._parsers = _Callers(
            _PARSERS_AT_ONCE, ChildLimits(resident_bytes=memory), _PARSER_MODULES if forks else ()
        )
        self._readers = _Callers(
            _READERS_AT_ONCE,
            reader_limits(config.max_unpacked_bytes, config.read_timeout, memory),
            _READER_MODULES if forks else (),
        )
        self._reading = asyncio.Semaphore(_READERS_AT_ONCE)
        self._gathering = asyncio.Semaphore(_PARSERS_AT_ONCE)

    async def parse(self, work: Work[T], returns: type[T], data: bytes) -> tuple[T, bytes]:
        """Return what `work` makes of some JSON, or raise ApiError. Small JSON needs no child."""
        if len(data) <= _INLINE_BYTES:
            return call_here(work, data)
        try:
            return await self._parsers.use(lambda caller: caller.call(work, returns, data))
        except ChildError as error:
            if error.reason == "memory":
                fact = "Reading the JSON needs too much memory"
                raise over_limit(fact, "max_memory_bytes", self._config.max_memory_bytes) from None
            detail = "The process that was reading the JSON died. Send the request again."
            raise Kind.UNAVAILABLE.error(detail) from error

    async def parse_stored(self, work: Work[T], returns: type[T], text: Text) -> tuple[T, bytes]:
        """Parse something from the store. A long text is not fetched until it has its turn."""
        if text.length <= _INLINE_BYTES:
            return call_here(work, await text.whole())
        async with self._gathering:
            return await self.parse(work, returns, await text.whole())

    async def read(self, work: Work[T], returns: type[T], data: bytes) -> tuple[T, bytes]:
        """Return what `work` makes of an uploaded file, or raise ApiError."""
        seconds = self._config.read_timeout
        async with take_turn(self._reading, seconds, "Other files are being read."):
            with refusing_overruns(seconds):
                return await self._readers.use(
                    partial(Caller.call, work=work, returns=returns, data=data, problem=FileProblem)
                )

    async def write(self, work: Work[None]) -> bytes:
        """Return the report that `work` writes in a reader's process, or raise ApiError."""
        try:
            async with self._reading:
                _, made = await self._readers.use(lambda caller: caller.call(work, type(None), b""))
        except ChildError as error:
            if error.reason == "crash":
                detail = "The process that was writing the report died. The service's log says why."
                raise Kind.INTERNAL.error(detail) from error
            setting = "read_timeout" if error.reason == "time" else "max_memory_bytes"
            fact = f"The report needs too much {error.reason}, so download the tables as CSV"
            raise over_limit(fact, setting, getattr(self._config, setting)) from None
        return made
