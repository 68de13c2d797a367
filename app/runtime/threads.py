"""How many threads the linear algebra gets."""

import os
import sys

_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def use_one_thread() -> None:
    """Limit this process and its children to one, unless the user has chosen a number.

    NumPy and SciPy each ship a BLAS whose idle threads spin. A solve alternates between the two,
    so they fight for the processors, and more threads make it slower.
    """
    if not any(name in os.environ for name in _VARIABLES):
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))
        if "numpy" in sys.modules:  # A BLAS reads the variables only as it loads.
            from threadpoolctl import threadpool_limits

            threadpool_limits(1)
