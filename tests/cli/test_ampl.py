"""`goldeq-ampl` under the real Pyomo, and .nl files in `goldeq solve` and uploads."""

import json
import os
import re
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import httpx
import pyomo.environ as pe
import pytest
from pyomo.common import Executable
from pyomo.mpec import Complementarity, complements

from app.cli.ampl_options import read_options
from app.errors import ApiError
from solvers.formulas.nl.sol import sol_file
from tests.formulas.nl.files import as_binary, by_hand, cournot, written

ROOT = Path(__file__).parents[2]
SALES = pytest.approx([100 / 3, 70 / 3, 0])


@pytest.fixture(autouse=True)
def command(tmp_path, monkeypatch):
    """Put this checkout's entry point on the PATH, as an installation would."""
    entry = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"][
        "goldeq-ampl"
    ]
    script = tmp_path / "goldeq-ampl"
    script.write_text(
        "#!{}\nfrom {} import {} as main\nmain()\n".format(sys.executable, *entry.split(":"))
    )
    script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    Executable("goldeq-ampl").set_path(str(script))


def run(*words, cwd=None):
    return subprocess.run(words, capture_output=True, text=True, cwd=cwd, check=False)


def solve(model, **options):
    solver = pe.SolverFactory("path", executable="goldeq-ampl")
    return solver.solve(model, options=options, symbolic_solver_labels=True).solver


def test_the_example_of_the_manual(capsys):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/pyomo.md").read_text(), re.DOTALL)[1]
    exec(example, {})
    first, message = capsys.readouterr().out.splitlines()
    assert f"# {first}" in example
    assert "proved" in message


def test_it_stands_in_for_path_and_notes_the_options_that_it_ignores():
    model = cournot()
    outcome = solve(model, convergence_tolerance=1e-6, crash_method="none")
    assert outcome.termination_condition == "optimal"
    assert "ignored - crash_method." in outcome.message
    assert [each.value for each in model.q.values()] == SALES


@pytest.mark.slow
def test_duals_reach_pyomo():
    model = pe.ConcreteModel()
    model.x, model.dual = pe.Var(), pe.Suffix(direction=pe.Suffix.IMPORT)
    model.profit = pe.Objective(expr=pe.log(model.x), sense=pe.maximize)
    model.cap = pe.Constraint(expr=model.x <= 4)
    assert solve(model).termination_condition == "optimal"
    assert (model.x.value, model.dual[model.cap]) == pytest.approx((4, 0.25))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "options", "condition"),
    [
        (lambda x: Complementarity(expr=complements(-1 - x >= 0, x >= 0)), {}, "infeasible"),
        (lambda x: pe.Objective(expr=-x), {}, "unbounded"),
        (
            lambda x: pe.Constraint(expr=pe.exp(x) == 9),
            {"major_iteration_limit": 0},
            "maxIterations",
        ),
        (lambda x: pe.Constraint(expr=x**2 == -1), {}, "maxIterations"),
    ],
)
def test_pyomo_reports_a_failure_and_does_not_raise(part, options, condition):
    model = pe.ConcreteModel()
    model.x = pe.Var(initialize=1)
    model.part = part(model.x)
    assert solve(model, **options).termination_condition == condition


@pytest.mark.slow
def test_it_solves_on_a_service(service):
    model = cournot()
    assert solve(model, url=service.url).termination_condition == "optimal"
    assert [each.value for each in model.q.values()] == SALES


@pytest.mark.slow
def test_a_service_that_does_not_answer_is_reported():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        outcome = solve(cournot(), url=f"http://127.0.0.1:{unheard.getsockname()[1]}")
    assert (outcome.id, outcome.termination_condition) == (420, "maxIterations")


@pytest.mark.slow
def test_a_refusal_names_the_integers_and_leaves_no_old_answer(tmp_path):
    model = cournot()
    model.q[1].domain = pe.Integers
    written(model, tmp_path)
    (tmp_path / "model.sol").write_text("old")
    done = run("goldeq-ampl", "model", "-AMPL", cwd=tmp_path)
    assert (done.returncode, "integer variable q[1]," in done.stderr) == (2, True)
    assert not (tmp_path / "model.sol").exists()


def test_a_binary_file_is_solved_quietly_as_ampl_would_ask(tmp_path, monkeypatch):
    (tmp_path / "stub.nl").write_bytes(as_binary(by_hand("C0,n-2,r,5 1 1,b,2 0,J0 1,0 1")))
    monkeypatch.setenv("path_options", "output no")
    done = run("goldeq-ampl", "stub", "-AMPL", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "")
    assert (
        (tmp_path / "stub.sol")
        .read_text()
        .endswith("\n\nOptions\n3\n1\n1\n0\n1\n0\n1\n1\n2.0\nobjno 0 0\n")
    )


def test_a_tolerance_in_the_header_is_repeated():
    nl = by_hand("C0,n0").replace(b"g3 1 1 0", b"g3 1 3 0 1e-09")
    assert sol_file(nl, ["a"], [], [], 400).split() == [
        "a",
        "Options",
        "5",
        "1",
        "3",
        "0",
        "1",
        "0",
        "1",
        "0",
        "1e-09",
        "objno",
        "0",
        "400",
    ]


def test_options_come_in_the_forms_of_path(tmp_path):
    file = tmp_path / "my path.opt"
    file.write_text("* a comment\nmaj_ite_lim 1e3;\nnms no\n")
    environment = {
        "pathampl_options": "time_limit 9 Con_Tol=1e-3 url=http://a/?b=c empty= output=0"
    }
    options = read_options([f"optfile={file}", "time_limit=5"], environment)
    assert options.solver.model_dump(exclude_unset=True) == {
        "tolerance": 1e-3,
        "max_iterations": 1000,
        "time_limit": 5,
    }
    assert (options.url, options.output) == ("http://a/?b=c", False)
    assert options.notes == ["These options were ignored - empty, nms."]
    for wrong in ("time_limit=soon", "convergence_tolerance=2", "major_iteration_limit=-1"):
        with pytest.raises(ApiError, match=wrong):
            read_options([wrong], {})


@pytest.mark.slow
def test_goldeq_solve_reads_the_names_beside_a_file(tmp_path):
    written(cournot(), tmp_path)
    done = run(sys.executable, "-m", "app", "solve", tmp_path / "model.nl", "--json")
    values = json.loads(done.stdout)["model"]["values"]["variables"]
    assert [values[f"q[{i}]"] for i in range(3)] == SALES


@pytest.mark.parametrize("form", [bytes, as_binary])
def test_an_upload_may_be_an_nl_file(service, form, tmp_path):
    files = {"file": ("model.nl", form(written(cournot(), tmp_path)[0]))}
    job = httpx.post(f"{service.url}/v1/uploads", files=files, timeout=60).json()
    assert service.ended(job.get("job", job)["id"])["result"]["x"] == SALES


def test_a_request_with_an_nl_file_takes_no_data(service):
    for problem, field in (({"data": {"c": 1}}, "data"), ({"nl": {"content": "?"}}, "nl/content")):
        request = {"problem": {"kind": "model", "nl": {"content": "g"}} | problem}
        answer = httpx.post(f"{service.url}/v1/jobs", json=request, timeout=60)
        assert answer.json()["errors"][0]["pointer"] == f"/problem/{field}"
