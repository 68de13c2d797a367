"""Make large buffers cheap under glibc. Other C libraries are left as they are.

Writing to a fresh page costs several times as much as copying it, and a large request passes
through a dozen buffers on its way to the solver. `benchmarks.tuning` measures the gain.
"""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# The most that glibc allows.
_LARGEST_REUSED_BYTES = 32 * 2**20
_MOST_KEPT_BYTES = 64 * 2**20


def reuse_freed_memory() -> None:
    """Have a long-lived process keep some freed memory for its next buffers."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_BYTES)
