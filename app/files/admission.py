"""Make a submission of an uploaded file. Only the reader's child runs this."""

from dataclasses import dataclass

from app.admission import admit_request
from app.errors import Kind, limit_text
from app.files.contents import draft_request
from app.intake.packing import PACKED_FROM_ENTRIES
from app.intake.parsing import checked_json
from app.limits import RequestLimits
from app.runtime.call import Body, parts_of
from app.store.layout import Submission
from schemas.options import UploadOptions


@dataclass(frozen=True)
class FileSubmission:
    """A checked request, and what was skipped or assumed in reading its file."""

    submission: Submission
    notes: list[str]


def admit_file(
    limits: RequestLimits,
    fingerprinted: bool,
    options: UploadOptions,
    max_unpacked: int,
    data: bytes,
) -> tuple[FileSubmission, Body]:
    """Check the request in a file and give what to store, or raise ApiError."""
    draft = draft_request(options, max_unpacked, data)
    matrices = draft.matrices()
    if sum(matrix.entries for matrix in matrices.values()) < PACKED_FROM_ENTRIES:
        matrices = {}
    text = draft.to_json(outlined=bool(matrices))
    _check_size(text, limits)
    request = draft.validate(checked_json(text, limits))
    submission, stored = admit_request(limits, fingerprinted, request, text, matrices)
    _check_size(stored, limits)
    return FileSubmission(submission, draft.reading.notes), stored


def _check_size(request: Body, limits: RequestLimits) -> None:
    if sum(map(len, parts_of(request))) > limits.max_body_bytes:
        fact = "As a request, the file has too many bytes"
        raise Kind.BODY_TOO_LARGE.error(limit_text(fact, "max_body_bytes", limits.max_body_bytes))
