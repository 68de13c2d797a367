"""Time the benchmarks' rows on the latest release and on this working tree, in turn."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from benchmarks.release import LATEST_RELEASE, ROOT, export_latest_release
from benchmarks.rows import GROUPS

# A row goes through its seeds again until its timed runs add up to this.
ROW_SECONDS = 3.0


class Timer:
    """A `benchmarks.rows` process. `rows` gives each row's number of seeds."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process
        self.rows: dict[str, int] = self._answer()

    def seconds(self, row: str, seed: int) -> float:
        """Time one run."""
        print(json.dumps([row, seed]), file=self._process.stdin, flush=True)
        return float(self._answer())

    def _answer(self) -> Any:
        assert self._process.stdout is not None
        if line := self._process.stdout.readline():
            return json.loads(line)
        raise SystemExit("A benchmark's process failed: its error is above.")


@contextmanager
def timer(tree: Path, group: str) -> Iterator[Timer]:
    """Run this tree's benchmark code on the packages in `tree`, with one thread."""
    path = os.pathsep.join(map(str, (tree, ROOT)))
    with subprocess.Popen(
        (sys.executable, "-m", "benchmarks.rows", group),
        cwd=tree,
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield Timer(process)


def paired_seconds(before: Timer, now: Timer, row: str) -> list[tuple[float, float]]:
    """Run each seed on both sides, which take turns to go first."""
    pairs: list[tuple[float, float]] = []
    # One run each fills caches and finishes imports, unless it is too long for that to matter.
    opening = before.seconds(row, 0), now.seconds(row, 0)
    if min(opening) > 1:
        pairs.append(opening)
    seeds = before.rows[row]
    while len(pairs) % seeds or sum(map(sum, pairs)) < ROW_SECONDS:
        order = (now, before) if len(pairs) % 2 else (before, now)
        taken = {side: side.seconds(row, len(pairs) % seeds) for side in order}
        pairs.append((taken[before], taken[now]))
    return pairs


def cells(pairs: list[tuple[float, float]]) -> str:
    """Give each side's median, the median ratio, its quartiles and the number of pairs."""
    before, after = (1e3 * median(side) for side in zip(*pairs, strict=True))
    low, middle, high = quantiles((now / then for then, now in pairs), method="inclusive")
    return f"{before:,.1f} | {after:,.1f} | {middle:.2f}x | {low:.2f} to {high:.2f} | {len(pairs)}"


def main() -> None:
    """Print the table for the groups on the command line, or for all."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; all by default")
    groups = parser.parse_args().groups or list(GROUPS)
    if unknown := [group for group in groups if group not in GROUPS]:
        parser.error(f"there is no group {unknown[0]!r}: choose from {', '.join(GROUPS)}")
    with tempfile.TemporaryDirectory() as folder:
        release = Path(folder)
        if not export_latest_release(release):
            print(f"Skipped: there is no git history here with the release {LATEST_RELEASE}.")
            return
        print("| group | row | release ms | now ms | now / release | middle half | pairs |")
        print("|---" * 7 + "|")
        for group in groups:
            with timer(release, group) as before, timer(ROOT, group) as now:
                for row in now.rows:
                    timed = cells(paired_seconds(before, now, row))
                    print(f"| {group} | {row} | {timed} |", flush=True)


if __name__ == "__main__":
    main()
