"""The one launcher for work that may crash, hang or exhaust memory, such as a solve or a parse."""

import ctypes
import io
import math
import os
import pickle
import select
import signal
import struct
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Literal, NoReturn, TypeAlias

import psutil

Overrun: TypeAlias = Literal["memory", "time"]

CHECK_SECONDS = 0.02

_LENGTHS = struct.Struct("!QQ")
_PIPE_BYTES = 2**20
# -P keeps the working directory, which may have an `app` of its own, off the import path.
_INTERPRETER = (sys.executable, "-P", "-c", f"from {__name__} import _main; _main()")
_PR_SET_PDEATHSIG = 1
# Looked up once here, so that a forked child does not pay for it.
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


@dataclass(frozen=True)
class ChildLimits:
    """What a child may use. Its parent or the kernel enforces each, so native code obeys too."""

    seconds: float = math.inf
    resident_bytes: float = math.inf
    address_space_bytes: int | None = None


class ChildError(Exception):
    """A child passed a limit, or ended without answering."""

    def __init__(self, reason: Overrun | Literal["crash"]) -> None:
        super().__init__(reason)
        self.reason = reason


class Channel:
    """Two pipes that carry messages, each a short header and a body of any length."""

    def __init__(self, incoming: int, outgoing: int) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._reader = io.FileIO(incoming, closefd=False)

    def send(self, header: bytes, *body: bytes | memoryview) -> None:
        """Send a message, whose body may be in parts. Raises OSError if the other end is gone."""
        self.begin(header, sum(map(len, body)))
        for part in body:
            self.write(part)

    def begin(self, header: bytes, length: int) -> None:
        """Begin a message, whose body of exactly this length must then be written."""
        self.write(_LENGTHS.pack(len(header), length) + header)

    def write(self, part: bytes | memoryview) -> None:
        """Send a part of a message."""
        unsent = memoryview(part)
        while unsent:
            unsent = unsent[os.write(self._outgoing, unsent) :]

    def poll(self, seconds: float = 0) -> bool:
        """Wait for a message or the other process's end, and say whether one came. POSIX only."""
        poller = select.poll()
        poller.register(self._incoming, select.POLLIN)
        return bool(poller.poll(1000 * seconds))

    def receive(self, before_read: Callable[[], None] = lambda: None) -> tuple[bytes, bytes]:
        """Return the next header and body. Raises EOFError if the other process has ended."""

        def read(size: int) -> bytes:
            # BytesIO hands over its buffer as bytes, so a long body is never copied.
            received = io.BytesIO(bytes(size))
            with received.getbuffer() as buffer:
                filled = 0
                while filled < size:
                    before_read()
                    if not (count := self._reader.readinto(buffer[filled:])):
                        raise EOFError
                    filled += count
            return received.getvalue()

        header_size, body_size = _LENGTHS.unpack(read(_LENGTHS.size))
        return read(header_size), read(body_size)

    def close(self) -> None:
        """Close both pipes."""
        os.close(self._incoming)
        os.close(self._outgoing)


class Child(Channel):
    """A process that runs `serve` on the other end of this channel, and dies with its parent.

    A fork starts at once, but is safe only from a process without threads. Otherwise the child
    is a new interpreter, which gets no GOLDEQ_* variable and so no key. Start it from a thread
    that lasts: Linux ends the child when that thread ends.

    It hears no SIGTERM or SIGINT. An init system sends those to every process of a service at
    once, and it is for the parent to decide how long the work may go on.
    """

    def __init__(
        self, serve: Callable[[Channel], None], limits: ChildLimits, *, fork: bool = False
    ) -> None:
        (incoming, its_outgoing), (its_incoming, outgoing) = _pipe(), _pipe()
        super().__init__(incoming, outgoing)
        self._limits, self._checked = limits, 0.0
        self.allow(limits.seconds)
        start = (serve, limits, os.getpid())
        with closing(Channel(its_incoming, its_outgoing)) as theirs, _stop_signals_blocked():
            try:
                if not fork:
                    self._process: psutil.Process = _spawn(its_incoming, its_outgoing, limits)
                elif pid := os.fork():
                    self._process = psutil.Process(pid)
                else:
                    super().close()
                    _run(theirs, *start)
            except OSError:
                super().close()
                raise
        self._watched = self._process
        if not fork:
            with suppress(BrokenPipeError):  # The first `receive` reports its end.
                self.send(pickle.dumps(start))

    def allow(self, seconds: float) -> None:
        """Set the time limit anew, counted from now."""
        self._deadline = time.monotonic() + seconds

    def overrun(self) -> Overrun | None:
        """Name the limit that the child has passed. It looks at most every CHECK_SECONDS."""
        if (now := time.monotonic()) - self._checked < CHECK_SECONDS:
            return None
        self._checked = now
        if self.resident_bytes() > self._limits.resident_bytes:
            return "memory"
        return "time" if now > self._deadline else None

    def watch(self, pid: int) -> None:
        """Hold a process that the child has forked to the memory limit, in place of the child."""
        with suppress(psutil.NoSuchProcess):
            self._watched = psutil.Process(pid)

    def resident_bytes(self) -> int:
        """Measure the child's memory, which is none once it has ended."""
        try:
            return int(self._watched.memory_info().rss)
        except psutil.Error:
            return 0

    def has_ended(self) -> bool:
        """Whether the process is gone. POSIX only."""
        try:
            return self._process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    def wait_for_data(self) -> None:
        """Return once the child has sent more, or raise ChildError if it passes a limit first."""
        while min(self._deadline, self._limits.resident_bytes) < math.inf:
            if overrun := self.overrun():
                raise ChildError(overrun)
            if self.poll(CHECK_SECONDS):
                return

    def wait_for_exit(self) -> str:
        """Wait for the process to end, and say how it did."""
        return describe_exit(self._process.wait())

    def kill(self) -> None:
        """Stop the process, whatever it is doing."""
        with suppress(psutil.NoSuchProcess):
            self._process.kill()

    def close(self) -> None:
        """Kill the process and release what it held."""
        self.kill()
        self._process.wait()
        super().close()


def describe_exit(code: int | None) -> str:
    """Put a process's exit code in words."""
    if code is not None and code < 0:
        return f"signal {-code} ({signal.strsignal(-code)})"
    return f"exit code {code}"


def tie_to_parent(parent: int) -> None:
    """Have this process die with its parent, and hear no Ctrl-C of its own."""
    if os.getsid(0) != os.getpid():
        os.setsid()
    for inherited in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(inherited, signal.SIG_DFL)
    if _prctl is None:
        threading.Thread(target=_exit_once_orphaned, args=(parent,), daemon=True).start()
        return
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _exit_once_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)


def _pipe() -> tuple[int, int]:
    ends = os.pipe()
    if sys.platform == "linux":
        import fcntl

        # With the usual 64 KiB, a long message costs a switch of process for each.
        with suppress(OSError):
            fcntl.fcntl(ends[0], fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return ends


@contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    """Hold back SIGTERM and SIGINT from this thread, and for good from a process that it starts."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGTERM, signal.SIGINT))
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _spawn(stdin: int, stdout: int, limits: ChildLimits) -> psutil.Popen:
    env = {name: text for name, text in os.environ.items() if not name.startswith("GOLDEQ_")}
    env["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
    if limits.address_space_bytes is not None:
        env["OPENBLAS_NUM_THREADS"] = "1"  # Each thread reserves address space.
    return psutil.Popen(_INTERPRETER, stdin=stdin, stdout=stdout, env=env, start_new_session=True)


def _main() -> None:
    """Start a new interpreter's work. Stray prints go to standard error, not into the channel."""
    channel = Channel(0, os.dup(1))
    os.dup2(2, 1)
    _run(channel, *pickle.loads(channel.receive()[0]))


def _run(
    channel: Channel, serve: Callable[[Channel], None], limits: ChildLimits, parent: int
) -> NoReturn:
    try:
        if sys.platform != "win32":
            import resource

            tie_to_parent(parent)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            if size := limits.address_space_bytes:
                # It fails where a tighter limit stands, and on macOS.
                with suppress(ValueError, OverflowError):
                    resource.setrlimit(resource.RLIMIT_AS, (size, size))
        serve(channel)
        os._exit(0)
    except (EOFError, BrokenPipeError):
        pass  # The parent has ended.
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)  # A fork must never return into its parent's code.
