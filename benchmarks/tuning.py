"""Time each tuning of the interpreter or the allocator against a copy of this tree without it.

A tuning stays only while the copy takes a fifth longer.
"""

import re
import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.compare import cells, paired_seconds, timer
from benchmarks.release import PRODUCT, ROOT


class Tuning(NamedTuple):
    """The statements in a file that begin like `pattern`, and the row that they speed up."""

    name: str
    file: str
    pattern: str
    group: str
    row: str


TUNINGS = (
    Tuning("few collections in the command", "app/cli/solve.py", r"gc\.", "command", "a small CSV"),
    Tuning(
        "no collections while reading",
        "app/runtime/call.py",
        r"gc\.",
        "large",
        "a CSV of 30,000 firms",
    ),
    Tuning(
        "freed memory is reused",
        "app/runtime/supervisor.py",
        "reuse_freed_memory",
        "large",
        "dense JSON, m = 300",
    ),
)


def copy_without(tuning: Tuning, folder: Path) -> None:
    """Copy the product, less a tuning's statements."""
    for part in PRODUCT:
        shutil.copytree(ROOT / part, folder / part)
    source = (ROOT / tuning.file).read_text(encoding="utf-8")
    plain, removed = re.subn(rf"(?m)^ +{tuning.pattern}.*\n", "", source)
    if not removed:
        raise SystemExit(f"{tuning.file} no longer has the tuning: {tuning.name}.")
    (folder / tuning.file).write_text(plain, encoding="utf-8")


def main() -> None:
    """Print the table."""
    print("| tuning | row | with it, ms | without, ms | without / with | middle half | pairs |")
    print("|---" * 7 + "|")
    for tuning in TUNINGS:
        with tempfile.TemporaryDirectory() as folder:
            copy_without(tuning, Path(folder))
            with timer(ROOT, tuning.group) as tuned, timer(Path(folder), tuning.group) as plain:
                timed = cells(paired_seconds(tuned, plain, tuning.row))
        print(f"| {tuning.name} | {tuning.row} | {timed} |", flush=True)


if __name__ == "__main__":
    main()
