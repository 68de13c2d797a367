"""Checks a submitted body against the schema and the limits, and shapes it for the store."""

import json
from collections.abc import Callable, Iterator
from typing import Annotated, Any, TypeAlias

from pydantic import Field

from app.errors import over_limit
from app.intake import packing
from app.intake.formats import needed_format
from app.intake.parsing import checked_json, validate
from app.kinds import check_limits, kind_of
from app.limits import MIB, RequestLimits
from app.runtime.call import Body
from app.store.layout import BATCH_CLOSING, BATCH_OPENING, ITEM_SEPARATOR, Part, Submission, digest
from schemas.base import Input
from schemas.request import SolveRequest

# A batch is cut into tasks of about this much, so that workers share it.
_PART_ITEMS = 250
_PART_BYTES = 8 * MIB

Admit: TypeAlias = Callable[[RequestLimits, bool, bytes], tuple[Submission, Body]]


class _Envelope(Input):
    """A batch whose requests are left for the worker to judge one by one."""

    requests: Annotated[list[Any], Field(min_length=1)]


def admit_job(limits: RequestLimits, fingerprinted: bool, body: bytes) -> tuple[Submission, Body]:
    """Check one request and give what to store, or raise ApiError."""
    text = checked_json(body, limits)
    return admit_request(limits, fingerprinted, validate(SolveRequest, text), text, {})


def admit_request(
    limits: RequestLimits,
    fingerprinted: bool,
    request: SolveRequest,
    text: bytes,
    matrices: dict[str, packing.PackedMatrix],
) -> tuple[Submission, Body]:
    """Admit the valid request read from `text`, where any `matrices` are only outlined."""
    check_limits(request, limits)
    stated = [getattr(holder, name) for name, holder in packing.holders(request).items()]
    entries = sum(map(packing.entry_count, (*stated, *matrices.values())))
    if entries > limits.max_values:
        raise over_limit(f"The matrices hold {entries:,} values", "max_values", limits.max_values)
    packed = packing.pack(request, matrices) if entries >= packing.PACKED_FROM_ENTRIES else []
    fingerprint = packing.fingerprint(request, packed) if fingerprinted else ""
    length = sum(map(len, packed)) or len(text)
    parts, memory = [Part(1, 0, length)], kind_of(request, limits).memory_bytes(length)
    kind, needed = request.problem.kind, needed_format(packed[0] if packed else text)
    submission = Submission(kind, parts, fingerprint, bool(packed), memory, needed)
    return submission, packed or text


def json_fingerprint(packed: bytes) -> tuple[str, bytes]:
    """Give the fingerprint that a packed request would have if it were stored as JSON."""
    return packing.fingerprint(validate(SolveRequest, packing.as_json(packed)[1]), []), b""


def admit_batch(
    limits: RequestLimits, fingerprinted: bool, body: bytes
) -> tuple[Submission, bytes]:
    """Check a batch as a whole and give the JSON to store, or raise ApiError."""
    requests = validate(_Envelope, checked_json(body, limits)).requests
    if len(requests) > limits.max_batch_size:
        fact = f"The batch has {len(requests):,} requests"
        raise over_limit(fact, "max_batch_size", limits.max_batch_size, "requests")
    encode = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode
    items = [encode(request).encode() for request in requests]
    text = b"".join((BATCH_OPENING, ITEM_SEPARATOR.join(items), BATCH_CLOSING))
    fingerprint = digest(json.dumps(requests, sort_keys=True)) if fingerprinted else ""
    return Submission("batch", list(_parts(items)), fingerprint, format=needed_format(text)), text


def _parts(items: list[bytes]) -> Iterator[Part]:
    start = stop = len(BATCH_OPENING)
    count = 0
    for number, item in enumerate(items, 1):
        count += 1
        stop += len(item) + len(ITEM_SEPARATOR)
        if count == _PART_ITEMS or stop - start >= _PART_BYTES or number == len(items):
            yield Part(count, start, stop - len(ITEM_SEPARATOR))
            start, count = stop, 0
