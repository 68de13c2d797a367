"""Seeded random games, against grids of deviations and against exact enumeration."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from tests.formulas.random_models import formula, solve

_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "abs")}
_FUNCTIONS |= {"atan": np.arctan, "max": np.maximum, "min": np.minimum}
# y is the player's own, u is its own too, and z is anyone's.
_TERMS = (
    "{k}*{y}^2",
    "{k}*{y}*{z}",
    "{k}*{y}",
    "{k}*abs({y} - {z} + {c})",
    "{k}*max({y}, {z}*{c})",
    "{k}*min({y} + {c}, min({u}, {z} + 0.1))",
    "{k}*log({y} + {c})",
    "{k}*sqrt({y} + {z} + {c})",
    "{k}*{y}/({y} + {z} + {c})",
    "{k}*({y} + {c})^1.5",
    "{k}*{y}^0.4*{u}^0.5",
    "{k}*{y}*log({u})",
    "{k}*({y} - {c})^3",
    "{k}*exp({c}*{y} - {z})",
)
_CONSTRAINTS = (
    "2 - {y} - {z}",
    "{c} + 2 - {y}^2 - {u}^2",
    "{y}*{z} + {c}",
    "1 - abs({y} - {z})",
    "{y}^2 + {c}*{u} - 1/3",
    "log({y} + 2) - {c}*{z}",
)
_RANGES = {"0": 0.0, "-1": -1.0, "-2/3": -2 / 3}, {"2": 2.0, "7/3": 7 / 3, "inf": 40.0}


def _evaluate(text, values):
    with np.errstate(all="ignore"):
        return eval(text.replace("^", "**"), _FUNCTIONS, values)


def random_game(rng):
    """Return the text, each variable's range, and each player's variables, cost and slacks."""
    owned = [list("ab"[: rng.integers(1, 3)]), ["c"], ["d"]][: rng.integers(2, 4)]
    names = [name for own in owned for name in own]

    def piece(forms, own):
        y, u, z, c = *rng.choice(own, 2), rng.choice([*names, "e"]), rng.integers(-4, 9) / 4
        k = rng.choice(["-2", "-1", "(-1/3)", "0.5", "1", "3"])
        return str(rng.choice(forms)).format(y=y, u=u, z=z, c=f"({c})", k=k)

    lines, ranges, players = ["var e", "fix e = 2/3"], {}, []
    for name in names:
        lower, upper = (rng.choice(list(each)) for each in _RANGES)
        lines.append(f"var {name} >= {lower}, <= {upper} start {rng.uniform(0, 2):.2f}")
        ranges[name] = _RANGES[0][lower], _RANGES[1][upper]
    shared = [piece(_CONSTRAINTS, names) for _ in range(rng.random() < 0.3)]
    forms = _TERMS[: rng.choice([6, len(_TERMS)])]
    for own in owned:
        terms = [f"{rng.choice([0.25, 1, 2])}*({name} - 1)^2" for name in own if rng.random() < 0.8]
        terms += [piece(forms, own) for _ in range(rng.integers(1, 4))]
        terms += [formula(rng, names, 1) for _ in range(rng.random() < 0.2)]
        slacks = [piece(_CONSTRAINTS, own) for _ in range(rng.random() < 0.4)]
        lines += [f"player p{own[0]} chooses {', '.join(own)}", f" minimise {' + '.join(terms)}"]
        lines += [f" subject to {each} >= 0" for each in slacks]
        players.append((own, " + ".join(terms), slacks + shared))
    return "\n".join(lines + [f"shared {each} >= 0" for each in shared]), ranges, players


@pytest.mark.parametrize("seed", range(60))
def test_no_grid_point_beats_an_equilibrium(seed):
    text, ranges, players = random_game(np.random.default_rng(seed))
    answer = solve(text, max_iterations=300)
    if answer.solution.status != "converged":
        assert answer.solution.certificate.error_bound is None or not answer.violations
        return
    at = {name: np.float64(value) for name, value in answer.values.items()}
    for own, cost, slacks in players:
        lines = (np.linspace(*ranges[name], 401 if len(own) > 1 else 20_001) for name in own)
        grid = at | dict(zip(own, np.meshgrid(*lines), strict=True))
        costs = _evaluate(cost, grid) + 0 * grid[own[0]]
        for slack in slacks:
            assert _evaluate(slack, at) >= -1e-9
            costs = np.where(_evaluate(slack, grid) >= 0, costs, np.nan)
        assert np.isfinite(here := _evaluate(cost, at))
        assert not (costs[np.isfinite(costs)] < here - 1e-7).any()


def random_affine_game(rng):
    """Return the text, and its conditions Mw + q in fractions with the entries that are signed."""
    size, count, divisor = rng.integers(2, 4), rng.integers(0, 4), int(rng.choice([1, 1, 3, 7]))
    whole = np.zeros((size + count, size + count + 1), int)
    whole[:size, :size] = rng.integers(-2, 3, (size, size))
    whole[range(size), range(size)] = rng.integers(0, 3, size)
    whole[size:, :size] = rng.integers(-1, 3, (count, size))
    whole[:, -1] = rng.integers(-3, 4, size + count)
    if count > 1 and rng.random() < 0.4:
        whole[-1] = rng.choice([-1, 2]) * whole[-2]
    is_signed = rng.random(size + count) < 0.65

    def row(i, skipped=None):
        terms = [f"({whole[i, j]})/{divisor}*x{j}" for j in range(size) if j != skipped]
        return " + ".join([*terms, f"({whole[i, -1]})/{divisor}"])

    lines = [f"var x{i}" + " >= 0" * int(is_signed[i]) for i in range(size)]
    binds = rng.integers(-1, size, count)
    for i in [*range(size), -1]:
        if i >= 0:
            lines.append(f"player p{i} chooses x{i}")
            lines.append(f" minimise {whole[i, i]}/{divisor}*x{i}^2/2 + ({row(i, i)})*x{i}")
        for k in size + np.flatnonzero(binds == i):
            sign = ">=" if is_signed[k] else "="
            lines.append(f"{' subject to' if i >= 0 else 'shared'} {row(k)} {sign} 0")
            bound = [i] if i >= 0 else list(range(size))
            whole[bound, k] = -whole[k, bound]
    return "\n".join(lines), whole, is_signed, size


def basic_solutions(whole, is_signed):
    """Yield each solution of the conditions whose nonzero entries have independent columns."""
    for is_used in product([False, True], repeat=len(whole)):
        used = np.flatnonzero(is_used)
        rows = np.flatnonzero(is_used | ~is_signed)
        system = whole[np.ix_(rows, [*used, -1])]
        reduced, rank = fmpq_mat(*system.shape, system.ravel().tolist()).rref()
        if rank != len(used) or any(reduced[i, i] != fmpq(1) for i in range(rank)):
            continue
        w = np.full(len(whole), Fraction(0))
        w[used] = [-Fraction(str(reduced[i, rank])) for i in range(rank)]
        field = whole @ np.append(w, 1)
        if (field >= 0).all() and (w[is_signed] >= 0).all():
            yield w


@pytest.mark.parametrize("seed", range(60))
def test_an_affine_games_verdict_agrees_with_enumeration(seed):
    text, whole, is_signed, size = random_affine_game(np.random.default_rng(seed))
    solution = solve(text, max_iterations=2000).solution
    exact = {tuple(w[:size]) for w in basic_solutions(whole, is_signed)}
    if exact:
        assert solution.status != "no_equilibrium"
    else:
        assert solution.status != "converged"
    if solution.certificate.unique:
        [x] = exact
        gaps = (Fraction(found) - true for found, true in zip(solution.x, x, strict=True))
        assert sum(gap**2 for gap in gaps) <= Fraction(solution.certificate.error_bound or 1) ** 2
