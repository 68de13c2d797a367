"""Run every speed benchmark, and say what it ran on."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

BENCHMARKS = (
    "dense",
    "constrained",
    "sparse",
    "markets",
    "stacks",
    "networks",
    "power_year",
    "coverage",
    "service",
    "compare",
    "tuning",
)
PACKAGES = ("numpy", "scipy", "osqp", "qdldl", "piqp", "clarabel", "daqp", "quantecon")


def main() -> None:
    """Give each benchmark a process of its own, so that none inherits another's memory."""
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}")
    for name in BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
    # `make bench QPS=folder` sets this.
    if folder := os.environ.get("QPS"):
        print("\n## quadratic programmes\n", flush=True)
        subprocess.run([sys.executable, "-m", "benchmarks.constrained", folder], check=True)


main()
