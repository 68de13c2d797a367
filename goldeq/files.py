"""Turn a file and its options into an upload."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeAlias

from goldeq.connections import Call
from goldeq.encoding import dump
from goldeq.schemas.options import FILE_OPTIONS

# A path, a file's bytes, or an open file.
File: TypeAlias = str | PathLike[str] | bytes | IO[bytes] | IO[str]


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
        yield dump(value).decode()
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield f"{key}={inner if isinstance(inner, str) else dump(inner).decode()}"
    elif isinstance(value, list | tuple):
        yield from value
    elif value is not None:
        yield value


def _attached(file: File) -> tuple[str, bytes]:
    if isinstance(file, str | PathLike):
        return Path(file).name, Path(file).read_bytes()
    content = file if isinstance(file, bytes) else file.read()
    return "file", content.encode() if isinstance(content, str) else content
