"""The stored format, and the scripts that change it.

A job is split into tasks: one for a single problem, a few for a batch. A task is an RQ job.

    goldeq:job:ID                 hash: state, times, and each task's holder, tries and done
    goldeq:job:ID:values          hash: `limits` until the job ends, and these, in pieces
        request:N                   the request; a task reads its own range of bytes
        outcomes:PART:N             a line {"result": ..., "error": ...} for each problem done
        trace:N                     the trace's JSON
    goldeq:idempotency:OWNER:HASH the job that an Idempotency-Key made
    goldeq:jobs:OWNER             job ids by creation time
    goldeq:expiring:OWNER         ended job ids by expiry time, to prune the former
    goldeq:open                   ids of the jobs that have not ended
    goldeq:waiting:OWNER          the owner's tasks in RQ's queues, scored by lane
    goldeq:turns                  owners with waiting tasks, by the time since which they wait
    goldeq:leases, goldeq:workers tasks and workers, by the time at which they count as lost
    goldeq:formats                the workers' formats, by the same times
    goldeq:bell                   idle workers block on this, and it is set when a task may wait
    goldeq:webhooks               ended jobs whose webhooks are unsent, by the time of the next try
    goldeq:webhook:ID             a copy of such a job's hash, with the `tries` made
    goldeq:counts                 totals for the metrics
    rq:queue:NAME                 waiting tasks; a running one is in rq:queue:NAME:intermediate

Times are microseconds on the Redis server's clock, so machines need not agree. Redis stores a hash
compactly while no field passes 64 bytes, which is why anything longer is among the values.

Format 1 has `limits` in the job's hash, and each value whole, as the string goldeq:job:ID:NAME. Its
tasks are in RQ's queues alone. Its jobs stay in format 1, so that an older API can read their end.

Format 3 is laid out as format 2, and marks a job that the release of format 2 could not run. A
worker looks only in the lanes of the formats that it knows, so such a job waits for one that can:

    lane    0        1                 2          3
    NAME    goldeq   goldeq-deferred   goldeq-3   goldeq-deferred-3
"""

from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib.resources import files

# The newest format. CONTRIBUTING.md says when and how to raise it.
FORMAT = 3
# The format of a job that needs nothing newer, so that older APIs and workers can share it.
PLAIN_FORMAT = 2
WEBHOOK_FORMAT = 3

MAIN_QUEUE = "goldeq"
DEFERRED_QUEUE = "goldeq-deferred"
ENDED_CHANNEL = "goldeq:ended"
BELL = "goldeq:bell"
# JSON text holds no raw line break inside a string, so this marks off a batch's requests.
ITEM_SEPARATOR = b",\n"
BATCH_OPENING, BATCH_CLOSING = b'{"requests":[', b"]}"


@dataclass(frozen=True)
class Part:
    """The requests of one task: how many, and where they lie in the job's request."""

    count: int
    start: int
    stop: int


@dataclass(frozen=True)
class Submission:
    """A checked request. Requests that differ only in layout have the same fingerprint.

    A `packed` one is stored with its matrices in binary, and any other as JSON.
    `memory_bytes` is what solving it is known to take, and `format` the oldest that can hold it.
    """

    kind: str
    parts: list[Part]
    fingerprint: str
    packed: bool = False
    memory_bytes: int = 0
    format: int = PLAIN_FORMAT


def digest(text: str) -> str:
    """Give what is stored in place of a key, or of a request to be recognised again."""
    return sha256(text.encode()).hexdigest()


@cache
def script(name: str, flag: str) -> str:
    """Read a script with its shared functions. Only `allow-oom` ones run while Redis is full."""
    folder = files("app.store") / "lua"
    sources = ((folder / f"{part}.lua").read_text() for part in ("shared", name))
    return "\n".join((f"#!lua flags={flag}", f"local FORMAT = {FORMAT}", *sources))
