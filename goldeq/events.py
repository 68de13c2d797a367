"""Reads the server-sent events of some jobs."""

import json
from collections.abc import Callable, Iterable
from typing import TypeAlias

from goldeq.schemas.job import JobSummary

OnSummary: TypeAlias = Callable[[JobSummary], object] | None


class Listener:
    """Takes a stream's lines, and notes the jobs that have ended or are gone."""

    def __init__(self, job_ids: Iterable[str], on_progress: OnSummary) -> None:
        self.ended: list[str] = []
        self.has_events = False
        self._unheard, self._on_progress = set(job_ids), on_progress
        self._fields: dict[str, str] = {}

    def __call__(self, line: str) -> bool:
        """Say whether to stop: every job's state has come, and some job can be handed over."""
        if line:
            name, _, value = line.partition(":")
            self._fields[name] = value.removeprefix(" ")
        elif (event := self._fields.pop("event", None)) in ("job", "gone"):
            self._note(event, self._fields["data"])
        return bool(self.ended) and not self._unheard

    def _note(self, event: str | None, data: str) -> None:
        report, self.has_events = json.loads(data), True
        self._unheard.discard(report["id"])
        if event == "gone" or report["ended_at"]:
            self.ended.append(report["id"])
        elif self._on_progress is not None:
            self._on_progress(JobSummary.model_validate(report))
