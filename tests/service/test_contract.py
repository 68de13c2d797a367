"""The OpenAPI schema: true of the live service, usable by generators, and stable."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.compatibility import SNAPSHOT, SNAPSHOTS, breaking_changes, current_schema

TOOLS = Path(sys.executable).parent
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "use_after_free",
)
CLIENT_SCRIPT = """
import sys
from goldeq_client import Client
from goldeq_client.api.files import download_report
from goldeq_client.api.jobs import get_job, get_trace, submit_job
from goldeq_client.models import AffineProblem, ProblemDetails, Progress, SolveRequest

with Client(sys.argv[1], httpx_args={"trust_env": False}) as client:
    problem = {"kind": "affine", "P": [[2, 0], [0, 4]], "q": [-2, 8], "lower": 0}
    job = submit_job.sync(client=client, body=SolveRequest(AffineProblem.from_dict(problem)))
    job = get_job.sync(job.id, client=client, wait=60)
    trace = get_trace.sync(job.id, client=client)
    assert len(trace.to_dict()["d"]) == len(trace.iteration) > 0
    assert download_report.sync(job.id, client=client).payload.read(2) == b"PK"
    progress = {"iteration": 1, "d": 0.5, "seconds": 2.0}
    assert Progress.from_dict(progress).to_dict() == progress
    assert isinstance(get_job.sync("none", client=client), ProblemDetails)
    print(job.result.status, *job.result.x)
"""


def run(*command, folder):
    path = f"{TOOLS}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_schemathesis_finds_no_500_and_no_answer_outside_the_schema(start_service, tmp_path):
    service = start_service(max_wait=1, max_time_limit=1, max_random_size=30)
    options = ("--checks", ",".join(CHECKS), "--seed", "1", "--max-examples", "10")
    options += ("--phases", "examples,fuzzing,stateful", "--suppress-health-check", "all")
    run("schemathesis", "run", f"{service.url}/openapi.json", *options, folder=tmp_path)
    assert [entry for entry in service.log() if entry["level"] == "error"] == []
    assert service.log("task ended")


def test_a_generated_client_submits_waits_and_reads(service, tmp_path):
    options = ("--url", f"{service.url}/openapi.json", "--meta", "none", "--fail-on-warning")
    # The generator knows no image types, and must be told that they are bytes.
    images = dict.fromkeys(("image/png", "image/svg+xml"), "application/octet-stream")
    (tmp_path / "config.json").write_text(json.dumps({"content_type_overrides": images}))
    run("openapi-python-client", "generate", *options, "--config", "config.json", folder=tmp_path)
    status, *x = run(sys.executable, "-c", CLIENT_SCRIPT, service.url, folder=tmp_path).split()
    assert (status, list(map(float, x))) == ("converged", pytest.approx([1, 0]))


def test_every_example_runs(service):
    paths = service.client.get("/openapi.json").json()["paths"]
    for path in ("/v1/jobs", "/v1/batches"):
        examples = paths[path]["post"]["requestBody"]["content"]["application/json"]["examples"]
        assert examples
        for example in examples.values():
            job = service.solve(example["value"], path)
            assert {item["result"]["status"] for item in job["items"] or [job]} == {"converged"}


def test_every_operation_is_described_and_named_by_hand():
    for methods in current_schema()["paths"].values():
        for method, operation in methods.items():
            assert operation["description"]
            assert not operation["operationId"].endswith(f"_{method}")


def test_typescript_types_require_only_the_required_fields():
    """At its defaults, openapi-typescript requires every field that has a `default` of its own."""
    models = current_schema()["components"]["schemas"]
    fields = [field for model in models.values() for field in model.get("properties", {}).values()]
    for name, model in models.items():
        defaulted = {
            key for key, field in model.get("properties", {}).items() if "default" in field
        }
        assert defaulted <= set(model.get("required", ())), name
    assert models["RandomProblem"]["properties"]["seed"]["allOf"] == [{"default": 0}]
    # Beside `allOf`, a union's type would be `unknown`.
    assert not any("allOf" in field and "anyOf" in field for field in fields)


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda path: path.name)
def test_no_change_breaks_a_client_of_a_released_schema(snapshot):
    assert breaking_changes(json.loads(snapshot.read_text()), current_schema()) == []


def changed(pointer, value):
    """Compare the snapshot with itself after one change; None removes."""
    old, new = (json.loads(SNAPSHOT.read_text()) for _ in range(2))
    *steps, last = pointer.split()
    node = new if steps[0] == "paths" else new["components"]["schemas"]
    for step in steps:
        node = node[int(step) if isinstance(node, list) else step]
    if value is None:
        del node[last]
    else:
        node[last] = value
    return breaking_changes(old, new)


@pytest.mark.parametrize(
    ("pointer", "value"),
    [
        ("paths /v1/batches", None),
        ("paths /v1/jobs post operationId", "create_job"),
        ("paths /v1/jobs post parameters 0 required", True),
        ("paths /v1/jobs post responses 202", None),
        ("RandomProblem properties seed", None),
        ("RandomProblem properties seed default", 1),
        ("RandomProblem properties seed default", None),
        ("RandomProblem properties seed", {"type": "integer", "allOf": [{"default": 1}]}),
        ("RandomProblem properties size maximum", 10),
        ("RandomProblem required", ["kind", "size", "seed"]),
        ("SolverOptions properties method enum", ["auto"]),
        ("SparseMatrix properties values items type", "integer"),
        ("Result properties x", None),
        ("Result properties iterations type", "number"),
        ("Result properties residual", {"anyOf": [{"type": "number"}, {"type": "null"}]}),
        ("Certificate required", []),
    ],
)
def test_a_breaking_change_is_found(pointer, value):
    assert changed(pointer, value)


@pytest.mark.parametrize(
    ("pointer", "value"),
    [
        ("paths /v2/new", {"get": {}}),
        ("paths /v1/jobs post description", "Reworded."),
        ("RandomProblem properties density", {"type": "number"}),
        ("RandomProblem properties size minimum", 0),
        ("SolverOptions properties prox enum", ["auto", "osqp", "new"]),
        ("Result properties extra", {"type": "string"}),
    ],
)
def test_an_addition_is_allowed(pointer, value):
    assert changed(pointer, value) == []
