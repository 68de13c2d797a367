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
