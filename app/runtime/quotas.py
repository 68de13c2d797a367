"""The processors and memory that this process may use, which a container's cgroup may limit."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cpus(root: Path = Path("/")) -> int:
    """Count the processors that this process may keep busy."""
    counts = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    for folder in _cgroups(root, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            if len(numbers := _read(folder, *names)) == 2:
                counts.append(math.ceil(numbers[0] / numbers[1]))
    return min(counts)


def memory_quota_bytes(root: Path = Path("/")) -> int:
    """Give the tightest limit on this process's cgroups. With none, it is beyond any memory."""
    sizes = [sys.maxsize]
    for folder in _cgroups(root, "memory"):
        sizes += _read(folder, "memory.max") + _read(folder, "memory.limit_in_bytes")
    return min(sizes)


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """List the folders of this process's cgroup and of those above it, in version 2 or 1."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                mount = root / "sys/fs/cgroup" / (controllers and controller)
                own = Path(path.lstrip("/"))
                # A container may see its own cgroup at the mount, under the host's name for it.
                yield from (mount / folder for folder in (own, *own.parents))


def _read(folder: Path, *names: str) -> list[int]:
    """Read the numbers in some files. `max` and -1, which mean no limit, are left out."""
    try:
        words = " ".join((folder / name).read_text() for name in names).split()
    except OSError:
        return []
    return [int(word) for word in words if word.isdigit()]
