"""What the command leaves unloaded still works when it is asked for."""

import subprocess
import sys

SCRIPT = """
import sys
from app.cli.quick_start import lighten_imports
lighten_imports()
import numpy, solvers.markets
from schemas.request import SolveRequest
unused = "numpy.f2py.rules", "unittest", "solvers.affine.model", "solvers.markets.leaders.solve"
assert not set(unused) & set(sys.modules)
assert SolveRequest.model_fields["solver"].description is None
from solvers import AffineProblem, solve
numpy.testing.assert_allclose(solve(AffineProblem([[2]], [-4])).x, [2])
"""


def test_a_market_loads_no_other_solver_and_the_rest_comes_on_first_use():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
