"""Read an affine problem from NumPy's .npz or MATLAB's .mat."""

import io
import warnings
from difflib import get_close_matches
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.io import loadmat

from app.files.faults import Rejection, choice, fault, listed, quoted, reject, shown
from app.files.formats import NO_MATPOWER, Format, reject_unpacked_size
from app.files.options import once_each
from app.files.reading import Reading
from app.files.request_json import put
from app.intake.packing import PackedMatrix
from schemas.file_errors import Choice
from schemas.options import ReadOptions

# Where each array goes in a request.
_REQUEST_PATHS = {
    "P": ("problem", "P"),
    "Q": ("problem", "Q"),
    "q": ("problem", "q"),
    "lower": ("problem", "lower"),
    "upper": ("problem", "upper"),
    "A": ("problem", "constraints", "A"),
    "A_lower": ("problem", "constraints", "lower"),
    "A_upper": ("problem", "constraints", "upper"),
    "start": ("solver", "start"),
}
_MATRICES = ("P", "Q", "A")
_ALIASES = {"lb": "lower", "ub": "upper", "x0": "start"}
_COORDINATE_PARTS = ("shape", "rows", "cols", "values")
_COMPRESSED = {"csr": sparse.csr_array, "csc": sparse.csc_array}
_COMPRESSED_PARTS = ("format", "shape", "data", "indices", "indptr")
_FLOAT_BYTES = 8
_MOST_ROWS = 2**32 - 1
_HOW_TO_SAVE_SPARSE = (
    "Save a sparse matrix P as the arrays P_shape, P_rows, P_cols and P_values, or use a MAT file."
)


def _read_npz(data: bytes, options: ReadOptions) -> dict[str, Any]:
    """Return the arrays by name, with the parts of a sparse matrix joined."""
    arrays = {}
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name] = None if name in options.ignore else archive[name]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                complaint = f"holds Python objects, which are not loaded. {_HOW_TO_SAVE_SPARSE}"
                _fail(name, complaint, _ignoring(name))
    if {"format", "shape", "data"} <= arrays.keys():
        reject(f"This file from scipy.sparse.save_npz holds one matrix. {_HOW_TO_SAVE_SPARSE}")
    for name in _MATRICES:
        _join_sparse(arrays, name)
    return arrays


def _read_mat(data: bytes) -> dict[str, Any]:
    # SciPy only warns of a repeated or unreadable variable.
    with warnings.catch_warnings(action="error"):
        variables = loadmat(io.BytesIO(data), spmatrix=False)  # type: ignore[arg-type]
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def add_arrays(request: dict[str, Any], data: bytes, kind: Format, reading: Reading) -> None:
    """Make the request an affine problem of the file's arrays, with its matrices packed."""
    options = reading.options
    arrays = _read_npz(data, options) if kind == "npz" else _read_mat(data)
    for name in (*options.ignore, *options.renames()):
        if name not in arrays:
            reject(f"The file has no array {shown(name)}. It has {quoted(arrays)}.")
    renames = [(*map(str.strip, text.rsplit("=", 1)), text) for text in options.rename]
    once_each(((old, new) for old, new, _ in renames), "rename")
    reading.heed("rename", (text for old, _, text in renames if old not in options.ignore))
    if reading.heed("ignore"):
        reading.notes.append(f"Ignored {quoted(options.ignore)}.")
    kept = {name: array for name, array in arrays.items() if name not in options.ignore}
    # Small integers grow eightfold as floats, and a sparse vector is written out in full.
    if _FLOAT_BYTES * sum(max([a.size, *a.shape]) for a in kept.values()) > reading.max_unpacked:
        reject_unpacked_size(reading.max_unpacked)
    parts: dict[str, Any] = {}
    for name, array in kept.items():
        role = options.renames().get(name) or _ALIASES.get(name, name)
        _check_type(name, array)
        if role not in _REQUEST_PATHS:
            _fail_unknown(name, [place for place in _REQUEST_PATHS if place not in kept])
        if role in parts:
            _fail(name, f"gives {role} a second time.", _ignoring(name))
        if 0 in array.shape:
            reading.notes.append(f"The array {shown(name)} is empty and counts as absent.")
        else:
            parts[role] = _matrix(name, array) if role in _MATRICES else _vector(name, role, array)
    put(request, ("problem", "kind"), "affine")
    for role, value in parts.items():
        put(request, _REQUEST_PATHS[role], value)


def _join_sparse(arrays: dict[str, Any], name: str) -> None:
    parts = _COMPRESSED_PARTS if f"{name}_indptr" in arrays else _COORDINATE_PARTS
    missing = [f"{name}_{part}" for part in parts if f"{name}_{part}" not in arrays]
    if len(missing) == len(parts) or name in arrays:
        return
    if missing:
        _fail(name, f"is sparse and lacks {listed(missing)}.")
    given = {part: arrays.pop(f"{name}_{part}") for part in parts}
    for part in {"shape", "rows", "cols", "indices", "indptr"} & given.keys():
        if np.asarray(given[part]).dtype.kind not in "iu":
            _fail(f"{name}_{part}", "must hold integers.")
    try:
        shape = tuple(given["shape"])
        if parts == _COORDINATE_PARTS:
            entries = (given["values"], (given["rows"], given["cols"]))
            arrays[name] = sparse.coo_array(entries, shape=shape)
        else:
            build = _COMPRESSED[given["format"].astype(str).item()]
            arrays[name] = build((given["data"], given["indices"], given["indptr"]), shape=shape)
    except KeyError:
        _fail(f"{name}_format", 'must be "csr" or "csc".')
    except (TypeError, ValueError) as error:
        _fail(name, f"has sparse parts that do not fit together: {error}.")


def _check_type(name: str, array: Any) -> None:
    if {"bus", "gen", "branch"} <= set(array.dtype.names or ()):
        reject(NO_MATPOWER)
    if array.dtype.names:
        advice = f"Save its fields as variables: save('problem.mat', '-struct', '{name}')."
        _fail(name, f"is a struct. {advice}", _ignoring(name))
    if array.dtype.kind not in "biuf":
        _fail(name, "does not hold real numbers.", _ignoring(name))
    if hasattr(array, "check_format"):
        array.check_format()  # An index out of range would corrupt memory in the conversion.


def _matrix(name: str, array: Any) -> PackedMatrix:
    if array.ndim != 2:
        # One row of A, or the matrix of a problem in one variable.
        if array.ndim > 2 or sparse.issparse(array):
            _fail(name, f"must be a matrix, but its shape is {array.shape}.")
        array = array.reshape(1, -1)
    shape = int(array.shape[0]), int(array.shape[1])
    if isinstance(array, np.ndarray):
        return PackedMatrix(shape, _doubles(name, array))
    if max(shape) > _MOST_ROWS:
        _fail(name, f"has the shape {shape}. It may have {_MOST_ROWS:,} rows and columns.")
    entries = array.tocoo()
    rows, cols = (indices.astype("<u4").tobytes() for indices in (entries.row, entries.col))
    return PackedMatrix(shape, _doubles(name, entries.data), rows, cols)


def _doubles(name: str, values: NDArray[Any]) -> memoryview:
    return _finite(name, np.ascontiguousarray(values, "<f8")).ravel().view(np.uint8).data


def _vector(name: str, role: str, array: Any) -> Any:
    if sum(size > 1 for size in array.shape) > 1:
        _fail(name, f"must be a vector, but its shape is {array.shape}.")
    values = (array if isinstance(array, np.ndarray) else array.toarray()).astype(float).ravel()
    if role in ("q", "start"):
        return _finite(name, values).tolist()
    unbounded = values == (-np.inf if role.endswith("lower") else np.inf)
    finite = _finite(name, np.where(unbounded, 0.0, values)).tolist()
    bounds = [None if free else value for free, value in zip(unbounded, finite, strict=True)]
    return bounds[0] if len(bounds) == 1 else bounds


def _finite(name: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
    if not np.isfinite(values).all():
        at = np.argwhere(~np.isfinite(values))[0].tolist()
        _fail(name, f"holds {values[tuple(at)]} at entry {at}, counting from 0. Give a number.")
    return values


def _ignoring(name: str) -> Choice:
    return choice("ignore", name, f"Leave {shown(name)} out")


def _fail_unknown(name: str, free: list[str]) -> NoReturn:
    near = get_close_matches(name, free, 1) or [at for at in free if at.lower() == name.lower()]
    renames = [choice("rename", f"{name}={place}", f"Read it as {place}") for place in near]
    _fail(name, f"is not one of {listed(_REQUEST_PATHS, 9)}.", *renames, _ignoring(name))


def _fail(name: str, complaint: str, *choices: Choice) -> NoReturn:
    message = f"The array {shown(name)} {complaint}"
    raise Rejection(fault(message, choices=choices, heading=name[:100]))
