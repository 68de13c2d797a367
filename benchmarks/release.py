"""The release that the benchmarks compare this working tree with."""

from pathlib import Path

from tests.support.releases import export_release

LATEST_RELEASE = "f78263f"
ROOT = Path(__file__).resolve().parents[1]
# Without its benchmarks and tests, so that both sides are timed by the same code.
PRODUCT = ("app", "examples", "schemas", "solvers")


def export_latest_release(folder: Path) -> bool:
    """Put the release's packages in the folder. Return whether git could supply them."""
    return export_release(LATEST_RELEASE, folder, *PRODUCT)
