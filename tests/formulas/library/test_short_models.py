import numpy as np
import pytest

from solvers.formulas import library
from solvers.formulas.language import describe, parse
from solvers.formulas.program import ModelError
from solvers.formulas.study import solve_model
from tests.formulas.library.running import sample


@pytest.mark.parametrize("name", library.names())
def test_a_model_explains_its_names_and_runs_on_its_sample(name):
    description = describe(parse(library.text(name)))
    answers = [each for each in description.declarations if each.kind not in ("set", "param")]
    assert description.summary
    assert all(each.meaning for each in [*description.inputs, *answers])
    assert library.sample(name).keys() <= {each.name for each in description.inputs}
    values = vars(sample(name))
    assert all(np.isfinite(values[each]).all() for each in description.leading)


@pytest.mark.parametrize("name", ["logit", "../library/contest", ""])
def test_an_unknown_model_is_refused(name):
    with pytest.raises(ModelError, match="The library has no model"):
        library.text(name)


def test_the_economy_without_taxes_is_shoven_and_whalley_s():
    answer = sample("general_equilibrium", capital_tax=0)
    assert answer.price == pytest.approx([1.399, 1.093], abs=5e-4)
    assert answer.income == pytest.approx([34.337, 60], abs=5e-4)


@pytest.mark.parametrize("elasticity", [0.5, 1, 2])
def test_a_taxed_economy_obeys_walras_s_law_and_its_technology(elasticity):
    taxes = {"labour_tax": [0, 0.2], "sales_tax": [0.1, 0.3]}
    answer = sample("general_equilibrium", factor_substitution=elasticity, **taxes)
    assert answer.labour_used.sum() == pytest.approx(60)
    weight, rho = np.array([0.6, 0.7]), 1 - 1 / elasticity or 1e-8
    bundle = (weight * answer.labour_used**rho + (1 - weight) * answer.capital_used**rho) ** (
        1 / rho
    )
    assert answer.output == pytest.approx([1.5, 2] * bundle)


def test_a_tax_on_all_capital_falls_on_its_rent_alone():
    free, taxed = (sample("general_equilibrium", capital_tax=t, rebate=[1, 0]) for t in (0, 0.25))
    assert (taxed.rent, taxed.real_income) == (
        pytest.approx(free.rent / 1.25),
        pytest.approx(free.real_income),
    )


def test_spatial_prices_differ_by_the_freight_where_goods_move():
    answer = sample("spatial_prices")
    assert answer.price == pytest.approx(633 / 26 + np.array([0, 3, 6]))
    assert sample("spatial_prices", tariff=99).price == pytest.approx([17.25, 28.5, 34.5])


def test_the_shortcut_slows_everyone_until_it_is_tolled():
    assert sample("traffic").trip_cost == pytest.approx(92)
    tolled = sample("traffic", toll={"shortcut": 50})
    assert (tolled.trip_cost, tolled.flow) == (
        pytest.approx(83),
        pytest.approx([3, 3, 3, 3, 0], abs=1e-8),
    )


def test_roads_with_the_bpr_curve_take_equally_long():
    answer = sample("traffic", free_time=[5, 5, 4, 7, 99], delay=None, power=None, capacity=2)
    assert answer.time[:2].sum() == pytest.approx(answer.time[2:4].sum())
    assert answer.time[0] == pytest.approx(5 * (1 + 0.15 * (answer.flow[0] / 2) ** 4))


def test_a_contest_has_hillman_and_riley_s_closed_form():
    prize = np.array([10, 9, 8])
    total = 2 / (1 / prize).sum()
    assert sample("contest").effort == pytest.approx([*(total * (1 - total / prize)), 0], abs=1e-9)


def test_a_contest_that_effort_decides_too_surely_is_not_called_solved():
    data = {"Contestants": [1, 2], "prize": 1, "exponent": 3}
    assert solve_model(library.text("contest"), data)[0].solution.status != "converged"


def test_a_tax_on_givers_crowds_out_their_gifts():
    assert sample("public_good").gift == pytest.approx([40, 20, 0], abs=1e-9)
    assert sample("public_good", tax=[10, 10, 0]).gift == pytest.approx([30, 10, 0], abs=1e-9)
