"""Run every speed benchmark, and say what it ran on."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

BENCHMARKS = (
    "dense",
    "constrained",
    "linear",
    "nl",
    "sparse",
    "markets",
    "stacks",
    "networks",
    "formulas",
    "power_year",
    "coverage",
    "service",
    "compare",
    "tuning",
)
PACKAGES = ("numpy", "scipy", "osqp", "qdldl", "piqp", "clarabel", "daqp", "quantecon", "casadi")


def main() -> None:
    """Give each benchmark a process of its own, so that none inherits another's memory."""
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {versions}")
    for name in BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
    # `make bench QPS=folder MODELS=folder` adds outside problems.
    for variable, name in (("QPS", "constrained"), ("MODELS", "formulas")):
        if folder := os.environ.get(variable):
            print(f"\n## {name}, on {folder}\n", flush=True)
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}", folder], check=True)


main()
