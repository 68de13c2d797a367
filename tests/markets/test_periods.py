"""Periods and stacked variants, against closed forms and against solving one by one."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.market_families import with_interests
from benchmarks.stacks import power_market
from solvers import InvalidProblemError, Settings
from solvers.markets import Demand, Limits, Oligopoly, Periods, solve_many, solve_market
from solvers.markets.analysis.figures import surplus_gains
from solvers.run.clock import Clock
from tests.markets.high_precision import distance, exact_equilibrium
from tests.markets.random_markets import random_combination
from tests.markets.test_conduct import LINEAR, proved

PEAK_AND_BASE = Periods(["peak", "base"], [2, 6], Demand.linear([[160], [70]], 1))


def duopoly(**fields):
    return Oligopoly(LINEAR, [10, 10], **{"periods": PEAK_AND_BASE} | fields)


def test_each_period_has_the_whole_capacity_and_counts_by_its_hours():
    figures = proved(duopoly(capacity=40, fixed_cost=5)).figures
    assert figures.periods.price.ravel() == pytest.approx([80, 30])
    assert figures.periods.output == pytest.approx(np.array([[40, 40], [20, 20]]))
    assert figures.total_output == pytest.approx([400])
    assert [*figures.price, *figures.time_weighted_price] == pytest.approx([50, 42.5])
    assert figures.plants.profit == pytest.approx([2 * 2800 + 6 * 400 - 8 * 5] * 2)
    assert figures.consumer_surplus == pytest.approx([2 * 3200 + 6 * 800])
    assert figures.capacity_value == pytest.approx([2 * (80 - 40 - 10)] * 2)


def test_capacity_value_is_the_slope_of_profit_with_rivals_held():
    periods = Periods(["a", "b"], [2, 6], PEAK_AND_BASE.demand, [[0.5, 1], [0.25, 1]])
    figures = solve_market(duopoly(capacity=[40, 99], periods=periods)).figures
    price, output = figures.periods.price.ravel(), figures.periods.output[:, 0]
    assert output == pytest.approx([20, 10])
    assert figures.capacity_value == pytest.approx([[1, 1.5] @ (price - output - 10), 0])


def test_a_yearly_cap_charges_every_period_alike():
    outcome = proved(duopoly(limits=Limits([1, 1], 360)))
    assert outcome.solution.multipliers == pytest.approx([15])
    assert outcome.figures.periods.total_output.ravel() == pytest.approx([90, 30])
    assert outcome.figures.limit_use == pytest.approx([360])


def test_a_limit_in_each_period_binds_only_at_the_peak():
    outcome = proved(duopoly(limits=Limits([[1, 0], [1, 1]], [999, 60], each_period=[0, 1])))
    figures = outcome.figures
    assert figures.periods.shadow_price == pytest.approx(np.array([[0, 60], [0, 0]]))
    assert outcome.solution.multipliers == pytest.approx([0, 60 * 2 / 8])
    assert figures.limit_use == pytest.approx([180, 60])
    assert figures.limit_binds.tolist() == [False, True]


@pytest.mark.parametrize("hours", [[2, 6], [0.1, 0.7]])
@pytest.mark.parametrize("water", [1, 0.3])
def test_a_reservoir_is_worth_the_fuel_that_it_saves(water, hours):
    """Products such as 0.1·0.3 are rounded, and the tie must be found all the same."""
    market = Oligopoly(
        LINEAR,
        [0, 30],
        conduct={"0": 0, "1": 0},
        periods=Periods(["peak", "base"], hours, PEAK_AND_BASE.demand),
        limits=Limits([water, 0], 20 * water * sum(hours)),
    )
    outcome = proved(market)
    assert outcome.solution.multipliers == pytest.approx([30 / water])
    assert outcome.solution.certificate.unique is False


def test_a_plant_that_is_out_need_not_meet_its_least_output():
    periods = Periods(["on", "off"], availability=[[1, 1], [0, 1]])
    outcome = solve_market(duopoly(min_output=[40, 0], periods=periods))
    assert outcome.solution.x == pytest.approx([40, 25, 0, 45])


def test_a_limit_that_a_period_cannot_meet_is_refused_by_name():
    limits = Limits([[1, 0], [1, 1]], [999, 15], ["loose", "line"], [0, 1])
    with pytest.raises(InvalidProblemError, match="'line'"):
        solve_market(duopoly(min_output=10, limits=limits))


def test_a_period_with_no_equilibrium_is_named():
    periods = Periods(["day", "night"], demand=Demand.isoelastic(100, [[2], [0.4]]))
    solution = solve_market(duopoly(periods=periods)).solution
    assert solution.status == "no_equilibrium"
    assert "in period 'night'" in solution.message


def test_pass_through_is_that_of_the_weighted_price():
    market, step = duopoly(quadratic_cost=[0.5, 0], limits=Limits([1, 0], 100)), 1e-4
    up, down = (solve_market(market.replace(tax=[0, tax])).figures.price for tax in (step, -step))
    rates = solve_market(market).pass_through
    assert rates.check == "agrees"
    assert rates.rates[1] == pytest.approx((up - down) / (2 * step))


def test_the_gain_in_an_endless_surplus_adds_up_over_the_hours():
    def gain(scale, hours):
        periods = Periods("ab"[: len(hours)], hours, Demand.isoelastic(np.c_[scale], 0.8))
        before, after = (solve_market(duopoly(periods=periods, tax=tax)) for tax in (0, 2))
        return surplus_gains(before.market, before.figures, after.market, after.figures)

    assert gain([90, 40], [2, 6]) == pytest.approx(2 * gain([90], [1]) + 6 * gain([40], [1]))


def test_many_periods_are_the_markets_solved_one_by_one():
    year, hour = power_market(42, 60), power_market(42)
    outcome = solve_market(year)
    assert outcome.solution.certificate.unique
    for index in (0, 7, 59):
        sales = slice(42 * index, 42 * index + 42)
        demand = Demand.linear(year.demand.level[sales][0], year.demand.response[0])
        alone = solve_market(hour.replace(demand=demand, capacity=year.capacity[sales]))
        allowed = outcome.price_error_bounds + alone.price_error_bounds
        assert abs(outcome.figures.periods.price[index] - alone.figures.price) <= allowed < 1e-8


def test_more_periods_on_the_edge_than_one_solve_could_hold_keep_the_bound():
    """The third plant is about to enter in each."""
    periods = Periods([str(hour) for hour in range(600)])
    market = Oligopoly(LINEAR, [10, 10, 40], conduct={"2": 0}, periods=periods)
    solution = solve_market(market, differentiate=False).solution
    error = np.linalg.norm(solution.x - np.tile([30, 30, 0], 600))
    assert error <= solution.certificate.error_bound < 1e-6


def test_an_availability_that_is_only_rounding_is_read_as_zero_in_several_markets():
    periods = Periods(["noon", "dusk"], availability=[[1, 1], [np.sin(np.pi), 1]])
    certificate = solve_market(
        duopoly(markets="NS", capacity=90, periods=periods)
    ).solution.certificate
    assert certificate.error_bound is not None
    assert any("read as 0" in note for note in certificate.notes)


def test_memory_is_linear_in_the_periods_under_a_yearly_cap():
    market = power_market(42, 300, cap=True)
    tracemalloc.start()
    solution = solve_market(market, differentiate=False).solution
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.multipliers > 0
    assert solution.certificate.error_bound is not None
    assert peak < 2_000 * market.size


def was_stacked(outcome):
    return "together with others" in outcome.solution.certificate.notes[-1]


@pytest.mark.parametrize("seed", range(20, 32))
def test_variants_get_the_answers_that_they_would_alone(seed):
    market = Oligopoly(**random_combination(seed))
    variants = [market.replace(tax=np.arange(market.plants) * tax) for tax in (0, 0.7, 1.9, 5)]
    for variant, outcome in zip(variants, solve_many(variants), strict=True):
        alone, solution = solve_market(variant, differentiate=False), outcome.solution
        assert outcome.market is variant
        assert was_stacked(outcome) or variant.is_mixed.any()
        assert solution.status == alone.solution.status == "converged"
        # A point at the end of a tie proves nothing about uniqueness.
        assert alone.solution.certificate.unique in (None, solution.certificate.unique)
        assert outcome.figures.price == pytest.approx(alone.figures.price)
        assert outcome.figures.profit == pytest.approx(alone.figures.profit, abs=1e-6)
        assert solution.multipliers == pytest.approx(alone.solution.multipliers, abs=1e-7)


@pytest.mark.parametrize("kind", [{"isoelastic": True, "caps": 1}, {"markets": 2}])
def test_each_variants_bound_holds_against_forty_digits(kind):
    market = with_interests(11, **kind)
    for outcome in solve_many([market.replace(tax=tax) for tax in (0, 3, 20)]):
        exact, _ = exact_equilibrium(outcome.market, outcome.solution.x)
        assert was_stacked(outcome)
        assert (
            distance(outcome.solution.x, exact) <= outcome.solution.certificate.error_bound < 1e-8
        )


def test_each_variant_has_its_own_verdict():
    market = Oligopoly(Demand.isoelastic(100, 2), [10, 11, 12], owners="AAB")
    odd = [
        market.replace(demand=Demand.isoelastic(100, 0.4)),
        market.replace(min_output=1, limits=Limits([1, 1, 1], 2)),
        market.replace(marginal_cost=[10, 10, 12]),
        market.replace(marginal_cost=[10, 10 + 2e-15, 12]),
        market.replace(owners="ABC"),
    ]
    plain = [market.replace(tax=tax) for tax in range(14)]
    none, refused, tied, nearly_tied, other, *rest = solve_many(odd + plain)
    assert none.solution.status == "no_equilibrium"
    assert isinstance(refused, InvalidProblemError)
    assert tied.solution.certificate.unique is False
    assert nearly_tied.solution.certificate.unique is not False
    assert (other.solution.status, was_stacked(other)) == ("converged", False)
    assert all(each.solution.certificate.unique for each in rest)
    assert sum(map(was_stacked, rest)) >= 10


def test_variants_keep_to_the_method_the_tolerance_and_the_clock():
    variants = [Oligopoly(LINEAR, [10, 20], tax=tax) for tax in range(4)]
    assert all(each.solution.iterations for each in solve_many(variants, Settings(method="gra")))
    strict = solve_many(variants, Settings(tolerance=1e-18, max_iterations=5))
    assert "converged" not in {each.solution.status for each in strict}
    cancelled = solve_many(variants, clock=Clock(60, lambda _: True))
    assert {each.solution.status for each in cancelled} == {"cancelled"}
    assert solve_many([]) == []
