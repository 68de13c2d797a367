"""What the command leaves unloaded still works when it is asked for."""

import subprocess
import sys

SCRIPT = """
import sys
import numpy, solvers.markets
import app.cli.solve_run
unused = "solvers.affine.model", "solvers.markets.leaders.solve", "schemas.job", "schemas.uploads"
assert not set(unused) & set(sys.modules)
from solvers import AffineProblem, solve
numpy.testing.assert_allclose(solve(AffineProblem([[2]], [-4])).x, [2])
"""


def test_a_market_loads_no_other_solver_and_the_rest_comes_on_first_use():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


LINEAR_MARKET = """
import sys
from app.cli.solve_run import solve_request, SolveRequest
firms = [{"name": "A", "marginal_cost": 10, "capacity": 9}, {"name": "B", "marginal_cost": 25}]
demand = {"kind": "linear", "intercept": 100, "slope": 1}
request = SolveRequest(problem={"kind": "cournot", "demand": demand, "firms": firms})
assert solve_request(request)[0].certificate.error_bound is not None
assert not {"flint", "rich"} & set(sys.modules)
"""


def test_a_linear_market_is_proved_without_flint_or_rich():
    done = subprocess.run([sys.executable, "-c", LINEAR_MARKET], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
