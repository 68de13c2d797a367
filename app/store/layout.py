"""The stored format, and the scripts that change it.

A job is split into tasks: one for a single problem, a few for a batch. A task is an RQ job.

    goldeq:job:ID                 hash: state, times, limits, and each task's holder, tries and done
    goldeq:job:ID:request         the request's JSON; a task reads its own range of bytes
    goldeq:job:ID:outcomes:PART   a line {"result": ..., "error": ...} for each problem done
    goldeq:job:ID:trace           the trace's JSON
    goldeq:idempotency:OWNER:HASH the job that an Idempotency-Key made
    goldeq:jobs:OWNER             job ids by creation time
    goldeq:expiring:OWNER         ended job ids by expiry time, to prune the former
    goldeq:open                   ids of the jobs that have not ended
    goldeq:leases, goldeq:workers tasks and workers, by the time at which they count as lost
    goldeq:counts                 totals for the metrics
    rq:queue:NAME                 waiting tasks; a running one is in rq:queue:NAME:intermediate

Times are microseconds on the Redis server's clock, so machines need not agree.
"""

from dataclasses import dataclass
from hashlib import sha256
from importlib.resources import files

# Raise this when older releases could not read what is stored, and keep reading the older formats.
# Stored results are served as they are, so a field added to `Result` needs a default.
FORMAT = 1

MAIN_QUEUE = "goldeq"
DEFERRED_QUEUE = "goldeq-deferred"
ENDED_CHANNEL = "goldeq:ended"
# Long values travel in pieces of this size, so that Redis serves others in between.
CHUNK_BYTES = 2**21
# JSON text holds no raw line break inside a string, so this marks off a batch's requests.
ITEM_SEPARATOR = b",\n"


@dataclass(frozen=True)
class Part:
    """The requests of one task: how many, and where they lie in the job's request."""

    count: int
    start: int
    stop: int


@dataclass(frozen=True)
class Submission:
    """A checked request. Requests that differ only in layout have the same fingerprint."""

    kind: str
    parts: list[Part]
    fingerprint: str


def digest(text: str) -> str:
    """Give what is stored in place of a key, or of a request to be recognised again."""
    return sha256(text.encode()).hexdigest()


def job_key(job_id: str, *suffix: str | int) -> str:
    """Name a job's hash or, with a suffix, one of its values."""
    return ":".join(map(str, ("goldeq:job", job_id, *suffix)))


def script(name: str, *flags: str) -> str:
    """Read a script with its shared functions. Only `allow-oom` ones run while Redis is full."""
    folder = files("app.store") / "lua"
    sources = ((folder / f"{part}.lua").read_text() for part in ("shared", name))
    return "\n".join((f"#!lua flags={','.join(flags)}", *sources))
