"""A job's hash, read into the wire format."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

from app.errors import Kind
from app.store.layout import FORMAT
from schemas.job import JobSummary, Progress

_EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True)
class Record:
    """The fields of a job's hash. `outcome` is its only piece of outcomes, if that was short."""

    id: str
    fields: dict[str, str]
    outcome: bytes | None = None

    @classmethod
    def from_flat(cls, job_id: str, flat: Sequence[bytes], outcome: bytes | None = None) -> Self:
        """Read names and values in turn, as a script returns them."""
        pairs = zip(flat[::2], flat[1::2], strict=True)
        return cls(job_id, {name.decode(): value.decode() for name, value in pairs}, outcome)

    @property
    def ended(self) -> bool:
        """Whether the state is final."""
        return "ended" in self.fields

    @property
    def is_batch(self) -> bool:
        """Whether the job holds a list of requests."""
        return self.fields["kind"] == "batch"

    @property
    def is_packed(self) -> bool:
        """Whether the request is stored with its matrices in binary."""
        return "packed" in self.fields

    @property
    def is_first_format(self) -> bool:
        """Whether the job's values are stored whole."""
        return self.fields["format"] == "1"

    @property
    def counts(self) -> list[int]:
        """How many requests each task has."""
        return list(map(int, self.fields["counts"].split()))

    def number(self, name: str) -> int:
        """Read a counter, which is 0 until first set."""
        return int(self.fields.get(name, 0))

    def check_format(self) -> None:
        """Raise ApiError rather than misread what a later release stored."""
        if (stored := self.number("format")) > FORMAT:
            raise Kind.NEWER_FORMAT.error(
                f"This job is stored in format {stored}, and this release of goldeq reads formats "
                f"up to {FORMAT}: upgrade it."
            )

    def summary(self) -> JobSummary:
        """Describe the job without its outcome."""
        ended = self._time("ended")
        progress = self.fields.get("progress")
        return JobSummary.model_validate(
            {
                "id": self.id,
                "kind": self.fields["kind"],
                "state": self.fields["state"],
                "created_at": self._time("created"),
                "started_at": self._time("started"),
                "ended_at": ended,
                "expires_at": ended and ended + timedelta(seconds=self.number("ttl")),
                "progress": progress and Progress.model_validate_json(progress),
                "items_total": self.number("total"),
                "items_done": self.number("done"),
            }
        )

    def _time(self, name: str) -> datetime | None:
        return _EPOCH + timedelta(microseconds=self.number(name)) if name in self.fields else None
