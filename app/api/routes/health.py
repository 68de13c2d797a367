"""The routes that a monitor calls: liveness, readiness and metrics."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate
from types import SimpleNamespace

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    InfoMetricFamily,
    Metric,
)
from redis import RedisError

from app.api.access import Owner, State
from app.api.error_responses import error_responses
from app.api.middleware import LATENCY
from app.errors import Kind
from app.store.census import Census
from schemas.health import Health
from schemas.version import VERSION

router = APIRouter(tags=["operations"])


@router.get("/healthz", response_model_exclude_none=True)
async def check_health() -> Health:
    """Answer 200 while the API process is alive."""
    return Health(status="ok")


@router.get("/readyz", response_model_exclude_none=True, responses={503: error_responses()[503]})
async def check_readiness(state: State) -> Health:
    """Answer 200 when Redis answers and a worker is present, and 503 otherwise.

    A full store is still ready, since its jobs can be read and deleted. `store` shows it.
    """
    census = await state.store.census()
    if not census.workers:
        raise Kind.UNAVAILABLE.error("No worker is present: start one with `goldeq worker`.")
    return Health(status="ok", store=census.fullness)


@router.get("/metrics", response_class=PlainTextResponse, responses=error_responses())
async def get_metrics(state: State, _: Owner) -> Response:
    """Read the metrics, in Prometheus's text format."""
    census = None
    with suppress(RedisError):
        census = await state.store.census()
    collector = SimpleNamespace(collect=lambda: _metrics(census))
    return Response(generate_latest(collector), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _metrics(census: Census | None) -> Iterator[Metric]:
    yield from LATENCY.collect()
    yield InfoMetricFamily("goldeq", "The release of this API.", {"version": VERSION})
    yield GaugeMetricFamily("goldeq_redis_up", "1 if Redis answers.", census is not None)
    if census is None:
        return
    counts = census.counts
    for name, text, value in (
        ("workers", "Workers present.", census.workers),
        ("open_jobs", "Jobs that have not ended.", census.open_jobs),
        ("queue_depth", "Tasks waiting for a worker.", census.waiting_tasks),
        ("running_tasks", "Tasks that a worker has taken.", census.running_tasks),
        ("store_used_bytes", "Memory that counts against the store's limit.", census.used_bytes),
        ("store_max_bytes", "The store's memory limit; 0 if it has none.", census.max_bytes),
        ("store_disk_free_bytes", "Room on the embedded server's disk.", census.free_disk_bytes),
        ("store_full", "1 if new jobs are refused for lack of room.", census.fullness == "full"),
    ):
        if value is not None:
            yield GaugeMetricFamily(f"goldeq_{name}", text, value)
    yield CounterMetricFamily(
        "goldeq_retries", "Tasks requeued after a process died.", counts.get("retries", 0)
    )
    for name, text, label in (
        ("jobs", "Jobs ended, by final state.", "state"),
        ("problems", "Problems done, by their result's status or `failed`.", "outcome"),
    ):
        family = CounterMetricFamily(f"goldeq_{name}", text, labels=[label])
        for key, count in sorted(counts.items()):
            if key.startswith(f"{label}:"):
                family.add_metric([key.partition(":")[2]], count)
        yield family
    bounds = [f"{bound:g}" for bound in census.latency_buckets] + ["+Inf"]
    totals = accumulate(counts.get(f"latency:{bound}", 0) for bound in bounds)
    yield HistogramMetricFamily(
        "goldeq_job_seconds",
        "Seconds from a job's acceptance to its end.",
        buckets=list(zip(bounds, totals, strict=True)),
        sum_value=counts.get("latency_sum", 0),
    )
