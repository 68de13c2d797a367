"""Proofs decline what they do not know, and the gaps do not lean on the conditions."""

from dataclasses import replace

import numpy as np
import pytest

from solvers.markets import Demand, Limits, Oligopoly, solve_market
from solvers.markets.conditions import Game

MARKETS = {
    "linear": lambda: Oligopoly(Demand.linear(100, 1), [10, 20]),
    "capped": lambda: Oligopoly(Demand.linear(100, 1), [10, 20], limits=Limits([1, 1], 40)),
    "merged": lambda: Oligopoly(Demand.linear(100, 1), [10, 20, 15], owners="AAB"),
    "own lines": lambda: Oligopoly(Demand.linear([[100], [90]], [[1], [2]]), [10, 20]),
    "isoelastic": lambda: Oligopoly(Demand.isoelastic(5000, 1.5), [10, 12]),
}


def with_unknown_feature(market):
    market.features |= {"bribes"}
    return market


@pytest.mark.parametrize("kind", MARKETS)
def test_a_feature_that_no_proof_knows_gets_no_certificate(kind):
    known = solve_market(MARKETS[kind]())
    assert known.solution.certificate.unique
    assert np.isfinite([known.solution.certificate.error_bound, *known.price_error_bounds]).all()

    unknown = solve_market(with_unknown_feature(MARKETS[kind]()))
    certificate = unknown.solution.certificate
    assert unknown.solution.x == pytest.approx(known.solution.x)
    assert (certificate.unique, certificate.error_bound, certificate.rate) == (None, None, None)
    assert np.isnan(unknown.price_error_bounds).all()
    assert any("no proof covers bribes" in note for note in certificate.notes)


def test_a_feature_that_no_proof_knows_gets_no_disproof():
    def monopoly():
        return Oligopoly(Demand.isoelastic(100, 0.5), [5])

    assert solve_market(monopoly()).solution.status == "no_equilibrium"
    status = solve_market(with_unknown_feature(monopoly())).solution.status
    assert status not in ("no_equilibrium", "converged")


@pytest.mark.parametrize("kind", MARKETS)
def test_a_slip_in_the_conditions_shows_in_the_gaps(kind, monkeypatch):
    assert solve_market(MARKETS[kind]()).best_response_gaps.max() <= 1e-12
    correct = Game.at_total

    def with_overstated_markup(self, *arguments):
        at = correct(self, *arguments)
        return replace(at, field=at.field + at.markup * np.resize([0.01, 0], len(at.x)))

    monkeypatch.setattr(Game, "at_total", with_overstated_markup)
    outcome = solve_market(MARKETS[kind]().replace(limits=None))
    assert outcome.best_response_gaps.max() > 1e-5
