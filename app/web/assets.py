"""The page's files: its own, the example markets, and the plotting library."""

import gzip
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib.metadata import distribution
from pathlib import Path

# Stated here because some systems' tables call .js plain text, which a browser will not run.
MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}

_STATIC = Path(__file__).with_name("static")
_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Asset:
    """A file, ready to send."""

    content: bytes
    gzipped: bytes
    media_type: str
    etag: str


def find_asset(name: str) -> Asset | None:
    """Return the file of this name. Only listed names are looked up, never a caller's path."""
    path = _paths().get(name)
    return _load(path) if path else None


@cache
def _paths() -> dict[str, Path]:
    # A wheel carries the examples inside the package; a checkout has them beside it.
    examples = _PACKAGE / "examples"
    if not examples.is_dir():
        examples = _PACKAGE.with_name("examples")
    own = (path for path in _STATIC.rglob("*") if path.suffix in MEDIA_TYPES)
    markets = examples.rglob("*.json")
    plotly = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return {
        **{path.relative_to(_STATIC).as_posix(): path for path in own},
        **{f"examples/{path.relative_to(examples).as_posix()}": path for path in markets},
        "plotly.min.js": Path(str(plotly)),
    }


@cache
def _load(path: Path) -> Asset:
    content = path.read_bytes()
    etag = f'W/"{sha256(content).hexdigest()[:32]}"'
    return Asset(content, gzip.compress(content, 6), MEDIA_TYPES[path.suffix], etag)
