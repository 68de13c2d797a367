"""Turn a file, or a problem of dicts, models, arrays and sparse matrices, into a submission."""

import io
import math
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel
from pydantic_core import PydanticSerializationError, to_json

from goldeq.connections import Call
from goldeq.schemas.affine import NO_BOUND
from goldeq.schemas.options import FILE_OPTIONS

# A problem, or a whole request with one.
Problem: TypeAlias = Mapping[str, Any] | BaseModel
# A path, a file's bytes, or an open file.
File: TypeAlias = str | PathLike[str] | bytes | IO[bytes] | IO[str]

# From this many numbers, an affine problem goes as an NPZ file.
BINARY_FROM_NUMBERS = 2**15

# The name of each array in an NPZ upload, and its place in a request.
_MATRICES = {"P": ("problem", "P"), "Q": ("problem", "Q"), "A": ("problem", "constraints", "A")}
_VECTORS = {
    "q": ("problem", "q"),
    "start": ("solver", "start"),
    "lower": ("problem", "lower"),
    "upper": ("problem", "upper"),
    "A_lower": ("problem", "constraints", "lower"),
    "A_upper": ("problem", "constraints", "upper"),
}
_NO_BOUND = {"lower": -math.inf, "upper": math.inf}
_SPARSE_PARTS = {"shape", "rows", "cols", "values"}


def encode_job(problem: Problem | bytes, fields: Mapping[str, Any]) -> Call:
    """Encode one problem with further fields of its request. Bytes are a request's JSON."""
    if isinstance(problem, bytes):
        if fields:
            raise TypeError(f"A request given as JSON cannot take {', '.join(fields)} beside it.")
        return _as_json("v1/jobs", problem)
    request = _request(problem, fields)
    found = list(_binary_parts(request))
    if sum(array.size for *_, arrays in found for array in arrays.values()) < BINARY_FROM_NUMBERS:
        return _as_json("v1/jobs", _dump(request))
    file, named = io.BytesIO(), dict[str, Any]()
    for holder, field, arrays in found:
        del holder[field]
        named |= arrays
    np.savez(file, **named)
    files, form = {"file": ("problem.npz", file.getvalue())}, {"request": _dump(request).decode()}
    return Call("POST", "v1/uploads", body={"files": files, "data": form})


def encode_batch(problems: Iterable[Problem], fields: Mapping[str, Any]) -> Call:
    """Encode many problems, each with the same further fields."""
    if isinstance(problems, Mapping | BaseModel):
        raise TypeError("A batch is a list of problems.")
    requests = [_request(problem, fields) for problem in problems]
    return _as_json("v1/batches", _dump({"requests": requests}))


def encode_file(file: File, options: Mapping[str, Any]) -> Call:
    """Encode a form. Its files are read now, so that a retry sends the same bytes."""
    files, fields = [("file", _attached(file))], dict[str, list[str]]()
    for name, given in options.items():
        for value in _repeats(name, given):
            is_file = isinstance(value, PathLike | bytes) or hasattr(value, "read")
            if is_file or name in FILE_OPTIONS:
                files.append((name, _attached(value)))
            else:
                fields.setdefault(name, []).append(str(value))
    return Call("POST", "v1/uploads", body={"files": files, "data": fields})


def _repeats(name: str, value: Any) -> Iterator[Any]:
    """Yield each value that an option is sent with. A dict gives NAME=VALUE, but in `request`."""
    if isinstance(value, Mapping) and name == "request":
        yield _dump(value).decode()
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield f"{key}={inner if isinstance(inner, str) else _dump(inner).decode()}"
    elif isinstance(value, list | tuple):
        yield from value
    elif value is not None:
        yield value


def _attached(file: File) -> tuple[str, bytes]:
    if isinstance(file, str | PathLike):
        return Path(file).name, Path(file).read_bytes()
    content = file if isinstance(file, bytes) else file.read()
    return "file", content.encode() if isinstance(content, str) else content


def _as_json(path: str, text: bytes) -> Call:
    headers = {"Content-Type": "application/json"}
    return Call("POST", path, body={"content": text, "headers": headers})


def _request(problem: Problem, fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return a whole request. The parts that encoding changes are copies of the caller's."""
    if not isinstance(problem, Mapping | BaseModel):
        raise TypeError(f"A problem is a dict or a Pydantic model, not {type(problem).__name__}.")
    given = _copied(problem)
    request: dict[str, Any] = given if "problem" in given else {"problem": given}
    for name, value in fields.items():
        old, new = request.get(name), _copied(value)
        request[name] = old | new if isinstance(old, dict) and isinstance(new, dict) else new
    if isinstance(stated := request["problem"], dict) and stated.get("kind") == "model":
        request["problem"] = _labelled(stated)
    for _, holder, field in _places(request, _VECTORS):
        holder[field] = _vector(holder[field], _NO_BOUND.get(field))
    for _, holder, field in _places(request, _MATRICES):
        holder[field] = _matrix(holder[field])
    return request


def _copied(value: Any) -> Any:
    """Copy nested mappings and models as dicts. Lists and arrays are shared."""
    if isinstance(value, BaseModel):
        # Defaults are left out, since an earlier release of the service may not know them.
        return value.model_dump(exclude_defaults=True)
    if isinstance(value, Mapping) and not _is_sparse(value):
        return {name: _copied(inner) for name, inner in value.items()}
    return value


def _labelled(value: Any) -> Any:
    """Restate a model's data as nested lists, and nested dicts that are keyed by label."""
    if _is_sparse(value):
        return value.toarray()
    # A pandas index holds labels, unless it only numbers the rows.
    if hasattr(value, "iloc") and type(value.index).__name__ != "RangeIndex":
        if not value.index.is_unique:
            raise TypeError("A label is repeated in the index of a Series or DataFrame.")
        value = value.to_dict("index") if value.ndim == 2 else value.to_dict()
    if isinstance(value, list | tuple | range):
        return [_labelled(each) for each in value]
    if not isinstance(value, Mapping):
        return value
    nested: dict[str, Any] = {}
    for key, inner in value.items():
        *outer, last = map(str, key if isinstance(key, tuple) else [key])
        holder = nested
        for label in outer:
            holder = holder.setdefault(label, {})
        holder[last] = _labelled(inner)
    return nested


def _places(
    request: dict[str, Any], paths: Mapping[str, tuple[str, ...]]
) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield each array that the request has: its name, the dict that holds it, and its key."""
    for name, (*steps, field) in paths.items():
        holder: Any = request
        for step in steps:
            holder = holder.get(step) if isinstance(holder, dict) else None
        if isinstance(holder, dict) and holder.get(field) is not None:
            yield name, holder, field


def _is_sparse(value: Any) -> bool:
    return hasattr(value, "tocoo")  # Asking SciPy would import it.


def _floats(value: Any) -> NDArray[np.float64]:
    """Convert an array, refusing what the conversion would silently change."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise TypeError(f"An array must hold real numbers, none masked; one has {array.dtype}.")
    return array.astype(np.float64, copy=False)


def _matrix(value: Any) -> Any:
    if _is_sparse(value):
        entries = value.tocoo()
        indices = {"shape": entries.shape, "rows": entries.row, "cols": entries.col}
        return indices | {"values": _floats(entries.data)}
    return _floats(value) if hasattr(value, "__array__") else value


def _vector(value: Any, no_bound: float | None) -> Any:
    """Flatten a row or a column, and give an infinite bound as the 1e20 that means none."""
    if _is_sparse(value):
        value = value.toarray()
    if hasattr(value, "__array__") and np.asarray(value).dtype == object:
        value = np.asarray(value).tolist()  # Bounds may have None among them.
    if hasattr(value, "__array__"):
        value = _floats(value)
        if value.ndim == 2 and 1 in value.shape:
            value = value.ravel()
    if no_bound is None:
        return value
    far = math.copysign(NO_BOUND, no_bound)
    if isinstance(value, np.ndarray):
        return np.where(value == no_bound, far, value)
    if isinstance(value, list | tuple):
        return [far if each is None or each == no_bound else each for each in value]
    return far if value == no_bound else value


def _binary_parts(
    request: dict[str, Any],
) -> Iterator[tuple[dict[str, Any], str, dict[str, NDArray[Any]]]]:
    """Yield each part that an NPZ file can carry, as its place and its arrays.

    A malformed part stays in the JSON, so that the service refuses it as it would in a small
    problem: its reader of files is more forgiving about shapes.
    """
    problem = request["problem"]
    if not isinstance(problem, dict) or problem.get("kind") != "affine":
        return
    for name, holder, field in _places(request, _MATRICES | _VECTORS):
        value, dimensions = holder[field], 2 if name in _MATRICES else 1
        if dimensions == 2 and isinstance(value, dict) and value.keys() == _SPARSE_PARTS:
            arrays = {f"{name}_{part}": _numeric(value[part], 1) for part in sorted(value)}
        else:
            arrays = {name: _numeric(value, dimensions)}
        usable = {key: array for key, array in arrays.items() if array is not None}
        if len(usable) == len(arrays):
            yield holder, field, usable


def _numeric(value: Any, dimensions: int) -> NDArray[Any] | None:
    """Return the value as an array, if it is one of several numbers in so many dimensions."""
    try:
        array = np.asarray(value)
    except ValueError:  # The rows have different lengths.
        return None
    fits = array.dtype.kind in "iuf" and array.ndim == dimensions and array.size > 1
    return array if fits and not np.ma.is_masked(value) else None


def _dump(request: object) -> bytes:
    """Write a request, or a part of one, as JSON."""
    try:
        # NaN must reach the service, which names its place. As null it would mean "no bound".
        return to_json(request, inf_nan_mode="constants", fallback=_plain)
    except PydanticSerializationError as error:
        raise TypeError(str(error)) from None


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"A request cannot hold a {type(value).__name__}.")
