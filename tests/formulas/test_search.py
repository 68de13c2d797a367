"""The search on models of the usual kinds, from their default starts."""

from itertools import islice

import numpy as np
import pytest

from solvers.formulas.conditions import Conditions
from solvers.formulas.language import expand, parse
from solvers.model import first_point
from solvers.newton.smooth_search import SmoothSearch
from solvers.run.clock import Clock
from tests.formulas.larger_models import FAMILIES, cournot, draw, exchange, traffic


def is_solved_within(steps, text, data):
    with Clock(np.inf).running():
        system = Conditions(expand(parse(text), data))
        search = SmoothSearch(system, system.completed(system.program.start))
        w = first_point(islice(search, steps), lambda: False)
        return w is not None and system.residual(system.at(w)) < 1e-11


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_is_solved_in_few_steps(family, seed):
    assert is_solved_within(100, *draw(family, seed))


def test_shared_sums_do_not_bend_the_way_to_an_economys_price_level():
    assert is_solved_within(40, *draw(exchange, 2, goods=150))


def test_outputs_that_are_tiny_where_marginal_cost_is_steep_do_not_cycle():
    assert is_solved_within(40, *draw(cournot, 0, firms=100_000))


def test_a_path_that_starts_too_close_is_begun_again_further_out():
    assert is_solved_within(100, *draw(traffic, 0, side=7))
