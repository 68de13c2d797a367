"""A request with its matrices in binary, which is how a large affine problem is stored.

The first line is the request's JSON, with an empty sparse matrix of the right shape in place of
each matrix. The second says how many entries each has, or null if it is dense. Then come each
matrix's values, as little-endian doubles, and if it is sparse its rows and columns, as uint32.
"""

import json
import struct
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, Self

from pydantic import BaseModel
from pydantic_core import from_json, to_json

from app.intake.parsing import validate
from schemas.affine import AffineProblem, Matrix, SparseMatrix
from schemas.request import SolveRequest

# A request is packed from this many entries of matrices, however it was sent, so that it has one
# fingerprint. Changing this number changes fingerprints.
PACKED_FROM_ENTRIES = 2**15

Buffer = bytes | memoryview


@dataclass(frozen=True, eq=False)
class PackedMatrix:
    """A matrix of finite numbers. A dense one has no `rows` and `cols`, and goes row by row."""

    shape: tuple[int, int]
    values: Buffer
    rows: Buffer | None = None
    cols: Buffer | None = None

    @classmethod
    def of(cls, matrix: Matrix, columns: int) -> Self:
        """Pack a matrix that the schema has checked."""
        if isinstance(matrix, SparseMatrix):
            indices = (_to_bytes("I", matrix.rows), _to_bytes("I", matrix.cols))
            return cls((matrix.shape[0], columns), _to_bytes("d", matrix.values), *indices)
        return cls((len(matrix), columns), b"".join(_to_bytes("d", row) for row in matrix))

    @property
    def entries(self) -> int:
        """How many numbers it stores."""
        return len(self.values) // 8

    def outline(self) -> dict[str, Any]:
        """Give an empty matrix of this shape, by which the schema can check the shapes."""
        return {"shape": list(self.shape), "rows": [], "cols": [], "values": []}

    def as_json_value(self) -> Any:
        """Give the matrix as a request states it."""
        if self.rows is None or self.cols is None:
            return list(struct.iter_unpack(f"<{self.shape[1]}d", self.values))
        indices = {"rows": _to_numbers("I", self.rows), "cols": _to_numbers("I", self.cols)}
        return self.outline() | indices | {"values": _to_numbers("d", self.values)}


def holders(request: SolveRequest) -> dict[str, BaseModel]:
    """Give the name of each matrix of a request, with the model that has it as a field."""
    problem = request.problem
    if not isinstance(problem, AffineProblem):
        return {}
    found = {"P": problem, "Q": problem, "A": problem.constraints}
    return {name: at for name, at in found.items() if at and getattr(at, name) is not None}


def entry_count(matrix: Matrix | PackedMatrix) -> int:
    """Count the numbers that a matrix stores."""
    if isinstance(matrix, PackedMatrix):
        return matrix.entries
    return len(matrix.values) if isinstance(matrix, SparseMatrix) else sum(map(len, matrix))


def pack(request: SolveRequest, given: dict[str, PackedMatrix]) -> list[Buffer]:
    """Pack an affine request that has outlines for the matrices `given`, and outline the rest."""
    assert isinstance(request.problem, AffineProblem)
    counts, buffers = {}, []
    for name, holder in holders(request).items():
        matrix = given.get(name) or PackedMatrix.of(getattr(holder, name), len(request.problem.q))
        setattr(holder, name, SparseMatrix(**matrix.outline()))
        counts[name] = None if matrix.rows is None else matrix.entries
        buffers += [matrix.values, matrix.rows or b"", matrix.cols or b""]
    stated = request.model_dump_json(exclude_unset=True).encode()
    counted = b"\n%b\n" % to_json(counts)
    # Spaces align the doubles, so that a solver can use them where they lie.
    return [stated + b" " * (-len(stated + counted) % 8), counted, *buffers]


def essence(request: SolveRequest) -> str:
    """Write what identifies a request. A later release may add defaults, or find more warnings."""
    remarks: dict[str, list[str]] = {"warnings": [], "what_was_read": []}
    return request.model_copy(update=remarks).model_dump_json(exclude_defaults=True)


def fingerprint(request: SolveRequest, packed: list[Buffer]) -> str:
    """Digest a request, with what `pack` has made of it if it is packed."""
    hashed = sha256(essence(request).encode())
    for part in packed[1:]:
        hashed.update(part)
    return hashed.hexdigest()


def read_stored(stored: bytes, is_packed: bool) -> SolveRequest:
    """Read a request in either stored form. A packed one gets a PackedMatrix for each outline."""
    if not is_packed:
        return validate(SolveRequest, stored)
    first = stored.index(b"\n")
    second = stored.index(b"\n", first + 1)
    request, counts = validate(SolveRequest, stored[:first]), json.loads(stored[first:second])
    rest = memoryview(stored)[second + 1 :]
    for name, holder in holders(request).items():
        (rows, columns), count = getattr(holder, name).shape, counts[name]
        buffers = []
        for size in (8 * rows * columns,) if count is None else (8 * count, 4 * count, 4 * count):
            buffers.append(rest[:size])
            rest = rest[size:]
        setattr(holder, name, PackedMatrix((rows, columns), *buffers))
    return request


def as_json(packed: bytes) -> tuple[None, bytes]:
    """Write a packed request as JSON."""
    request = from_json(packed[: packed.index(b"\n")])
    for name, holder in holders(read_stored(packed, is_packed=True)).items():
        problem, matrix = request["problem"], getattr(holder, name)
        (problem["constraints"] if name == "A" else problem)[name] = matrix.as_json_value()
    return None, to_json(request)


def _to_bytes(code: str, numbers: list[Any]) -> bytes:
    return struct.Struct(f"<{len(numbers)}{code}").pack(*numbers)


def _to_numbers(code: str, buffer: Buffer) -> tuple[Any, ...]:
    return struct.unpack(f"<{len(buffer) // struct.calcsize(f'<{code}')}{code}", buffer)
