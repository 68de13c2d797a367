"""Defaults that follow a container's quotas."""

import pytest

from app import config
from app.runtime.quotas import memory_quota_bytes, usable_cpus

MIB = 2**20
VERSION_2 = {
    "proc/self/cgroup": "0::/pod/box\n",
    "sys/fs/cgroup/pod/cpu.max": "50000 100000\n",
    "sys/fs/cgroup/pod/memory.max": f"{300 * MIB}\n",
    "sys/fs/cgroup/pod/box/cpu.max": "max 100000\n",
    "sys/fs/cgroup/pod/box/memory.max": "max\n",
}
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/docker/box\n2:cpu,cpuacct:/docker/box\n0::/\n",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "100000\n",
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{300 * MIB}\n",
}
UNLIMITED = VERSION_1 | {
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1, UNLIMITED], ids=["2", "1", "none"])
def test_the_tightest_cgroup_counts(tmp_path, files):
    machine = usable_cpus(tmp_path), 9223372036854771712
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    expected = machine if files is UNLIMITED else (1, 300 * MIB)
    assert (usable_cpus(tmp_path), memory_quota_bytes(tmp_path)) == expected


@pytest.mark.parametrize(
    ("cpus", "memory", "given", "expected"),
    [
        (64, 65_536, {}, (4, 4096, 4096)),
        (64, 2048, {}, (2, 512, 512)),
        (1, 2048, {}, (1, 1024, 512)),
        (1, 8192, {"workers": 4}, (4, 1024, 2048)),
    ],
)
def test_the_defaults_fit_the_quotas(monkeypatch, cpus, memory, given, expected):
    monkeypatch.setattr(config, "usable_cpus", lambda: cpus)
    monkeypatch.setattr(config, "memory_quota_bytes", lambda: memory * MIB)
    made = config.Config(**given)
    assert (made.workers, made.max_memory_bytes / MIB, made.embedded_memory_bytes / MIB) == expected
