"""Repeat the paper's experiment through the service, and redraw docs/experiment.md from it."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx

from app.reports.curve import Curve
from app.reports.figure import draw, encode
from benchmarks.paper_report import Comparison, Run, report, with_report
from schemas.job import Job
from schemas.result import Trace
from tests.support.service import Service

SIZES = (100, 200, 300)
SEED = 0
GRA = {f"GRA, p = {p}": {"method": "gra", "step_fraction": p} for p in (0.9, 0.7, 0.5, 0.3)}
RIVALS = {"MGRA1": {"method": "mgra1"}, "MGRA2": {"method": "mgra2"}}
DOCS = Path(__file__).parents[1] / "docs"
WAIT_SECONDS = 30


def main() -> None:
    """Run the six methods at each size, draw the figures and print the tables."""
    arguments = _parser().parse_args()
    key = os.environ.get("GOLDEQ_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    figures: list[Comparison] = []
    with ExitStack() as stack:
        url = arguments.url
        if url is None:
            folder = Path(stack.enter_context(TemporaryDirectory()))
            url = stack.enter_context(Service(folder)).url
        client = stack.enter_context(
            httpx.Client(base_url=url, headers=headers, timeout=2 * WAIT_SECONDS)
        )
        try:
            for size in arguments.sizes:
                figures += _compare(client, size, arguments.repeats)
        except httpx.TransportError as error:
            sys.exit(f"The service at {url} cannot be reached: {error}")
    for figure in figures:
        _save(figure, arguments.docs)
    text = report(figures, arguments.repeats, remote=arguments.url is not None)
    page = arguments.docs / "experiment.md"
    if page.exists():
        page.write_text(with_report(page.read_text("utf-8"), text), "utf-8")
    print(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--url", help="a running service; by default one is started")
    parser.add_argument("--sizes", type=_positive, nargs="+", default=SIZES, metavar="M")
    parser.add_argument("--repeats", type=_positive, default=3, help="the best timed run is kept")
    parser.add_argument("--docs", type=Path, default=DOCS, help="where the figures and tables go")
    return parser


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def _compare(client: httpx.Client, size: int, repeats: int) -> list[Comparison]:
    """Run GRA to convergence, then give its rivals the steps and the time of its slowest run."""
    gra = [
        min(runs, key=lambda run: run.result.seconds)
        for runs in _repeat(client, size, GRA, repeats)
    ]
    steps = max(run.result.iterations for run in gra)
    seconds = max(run.result.seconds for run in gra)
    by_steps = [run for (run,) in _repeat(client, size, RIVALS, 1, max_iterations=steps)]
    by_time = [
        max(runs, key=lambda run: run.result.iterations)
        for runs in _repeat(client, size, RIVALS, repeats, time_limit=seconds)
    ]
    return [
        Comparison(size, "iterations", gra, by_steps),
        Comparison(size, "seconds", gra, by_time),
    ]


def _repeat(
    client: httpx.Client, size: int, methods: dict[str, Any], repeats: int, **limit: float
) -> Iterator[tuple[Run, ...]]:
    """Give each method's runs. They go in rounds, so a busy spell cannot single out one method."""
    rounds = [
        [_run(client, size, label, solver | limit) for label, solver in methods.items()]
        for _ in range(repeats)
    ]
    return zip(*rounds, strict=True)


def _run(client: httpx.Client, size: int, label: str, solver: dict[str, Any]) -> Run:
    print(f"m = {size}: {label}", file=sys.stderr)
    request = {
        "problem": {"kind": "random", "size": size, "seed": SEED},
        "solver": {"prox": "osqp", **solver},
    }
    job = Job.model_validate_json(_body(client.post("/v1/jobs", json=request)))
    path = f"/v1/jobs/{job.id}"
    while job.ended_at is None:
        job = Job.model_validate_json(_body(client.get(path, params={"wait": WAIT_SECONDS})))
    if job.result is None:
        sys.exit(f"The job has no result: {job.error.detail if job.error else job.state}")
    return Run(label, job.result, Trace.model_validate_json(_body(client.get(f"{path}/trace"))))


def _body(response: httpx.Response) -> bytes:
    if response.is_error:
        sys.exit(f"The service answered {response.status_code}: {response.text}")
    return response.content


def _save(comparison: Comparison, docs: Path) -> None:
    curves = [Curve(run.label, run.trace) for run in comparison.runs]
    path = docs / comparison.image
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(encode(draw(curves, comparison.axis, comparison.title), "png"))


if __name__ == "__main__":
    main()
