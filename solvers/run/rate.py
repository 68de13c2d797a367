"""The certified rate of fixed golden ratio steps. docs/mathematics.md has the proof."""

from dataclasses import replace
from itertools import pairwise
from math import ceil, hypot, inf, isfinite, log, sqrt

import numpy as np

from solvers.arrays import EPS, PHI, TINY, Vector, largest, norm, rounding
from solvers.model import RateBasis, Rated
from solvers.run.loop import Run
from solvers.run.methods import Gra
from solvers.solution import Certificate, Rate

# The envelope is widened by this share of its height, to absorb drift above the floor.
_HEADROOM = 0.1
_DRIFT_FACTOR = 15
_SLOW_SET_UP = 2.0


class _NoRateError(Exception):
    """The rate cannot be proved for this run. The message says why, for the certificate."""


def contraction_gap(alpha: float) -> float:
    """Return 1 - r₂(α), in a form that stays accurate for small α."""
    if alpha <= 0:
        return 0.0
    alpha = min(alpha, 1e100)
    return 2 * alpha / PHI**2 / (1 + alpha + sqrt((alpha - 1) ** 2 + 4 * alpha / PHI))


def with_rate(certificate: Certificate, run: Run) -> Certificate:
    """Add the rate of the run's fixed steps, or a note on why it has none."""
    notes, rate = [*certificate.notes], None
    try:
        rate = _rate(run, certificate.error_bound)
    except _NoRateError as reason:
        notes.append(f"No rate is certified: {reason}")
    if rate and rate.paper_theta and run.settings.method == "auto":
        notes.append(
            "paper_theta is the paper's formula for the problem as auto restated it, not as it was "
            "posted. Use method gra for the paper's own figure."
        )
    return replace(certificate, rate=rate, notes=notes)


def _rate(run: Run, error_bound: float | None) -> Rate:
    model, fixed, step = run.model, run.fixed, run.step
    if fixed is None:
        raise _NoRateError(f"{run.settings.method} takes no fixed steps.")
    steps = sum(phase.last_iteration for phase in run.phases if phase.name == "fixed")
    if not (isinstance(model, Rated) and model.strongly_monotone):
        raise _NoRateError("that needs proof of strong monotonicity.")
    if steps == 0:
        raise _NoRateError("no fixed step was taken.")
    if step * model.lipschitz >= PHI / 2:
        safe = PHI / (2 * model.lipschitz)
        raise _NoRateError(f"the step must be below {safe:.6g} for that.")
    if error_bound is None:
        raise _NoRateError("its constant needs an error bound.")
    # Proving the constants costs about as much as the set-up did.
    if run.ending in ("cancelled", "time_limit") and run.seconds[0] > _SLOW_SET_UP:
        raise _NoRateError("the run was stopped, and the proof takes long.")
    basis = model.rate_basis(step)
    if basis is None:
        raise _NoRateError("its constants could not be proved.")

    fraction = 2 * step * basis.lipschitz / PHI * (1 + 4 * EPS)
    theta = max(fraction * fraction, basis.rho, _r2(2 * step * basis.gamma)) + 4 * EPS
    if not theta < 1:
        raise _NoRateError("it is too close to 1 to tell from rounding.")
    stretch = largest(model.units)
    height = stretch * _height(run, fixed, basis, theta, error_bound) * (1 + _HEADROOM)
    floor = stretch * _drift(model, fixed, basis, theta) * (1 + _HEADROOM) / _HEADROOM
    if not isfinite(height * height + floor):
        raise _NoRateError("its constant overflows.")

    target = run.settings.tolerance * max(1.0, norm(model.units * run.point.x))
    paper_rate = max(fraction, _r2(2 * step * (basis.paper_gamma or 0.0))) + 4 * EPS
    paper_theta = paper_rate if paper_rate < 1 else None
    finished_here = steps == run.iterations and run.phases[-1].name != "fixed"
    fixed_d = np.array(run.d[: steps if finished_here else steps + 1])
    return Rate(
        theta=theta,
        constant=max(height * height, 1e-300),
        floor=floor,
        steps=steps,
        iterations_needed=_steps_to(target, height, theta),
        observed=_observed_rate(fixed_d, run.noise_in_d),
        paper_theta=paper_theta,
        paper_iterations_needed=_steps_to(target, height, paper_theta) if paper_theta else None,
        step=step,
        step_fraction=fraction,
        lipschitz=basis.lipschitz,
        mu=basis.mu,
        gamma=basis.gamma,
        rho=basis.rho,
    )


def _r2(alpha: float) -> float:
    return 1 - contraction_gap(alpha)


def _height(run: Run, fixed: Gra, basis: RateBasis, theta: float, error_bound: float) -> float:
    """Return the square root of the envelope's constant, with x* located by the error bound.

    The opening iterates are covered one by one, and the theorem takes over from any of them.
    """
    answer, root = run.point.x, sqrt(theta)
    slack = error_bound / float(run.model.units.min()) + 16 * EPS * fixed.radius
    alpha = 2 * fixed.step * basis.gamma
    r1 = alpha / (PHI * _r2(alpha))
    average = fixed.opening[0]
    covered = average_error = norm(average - answer) + slack
    best, decay = inf, 1.0
    for before, x in pairwise(fixed.opening):
        average, earlier_error = ((PHI - 1) * x + average) / PHI, average_error
        error, average_error = norm(x - answer) + slack, norm(average - answer) + slack
        root_of_v = hypot(
            PHI * average_error,
            PHI * sqrt(r1) * earlier_error,
            sqrt(PHI / 2) * norm(x - before),
            sqrt(2 * fixed.step * basis.curvature) * error,
        )
        decay *= root
        covered = max(covered, error / decay)
        best = min(best, max(covered, (1 + PHI * root) * root_of_v / (decay * root)))
    return best * (1 + 4 * rounding(len(answer) + len(fixed.opening)))


def _drift(model: Rated, fixed: Gra, basis: RateBasis, theta: float) -> float:
    """Bound how far inexact steps can carry the iterates outside the exact envelope."""
    arithmetic = 16 * EPS * fixed.radius * (1 + 2 * fixed.step * basis.curvature)
    per_step = fixed.prox.inexactness + fixed.step * (model.field_error(fixed.radius) + TINY)
    return _DRIFT_FACTOR * (per_step + arithmetic) * (1 + sqrt(theta)) / (1 - theta)


def _steps_to(target: float, height: float, theta: float) -> int:
    return ceil(2 * (log(target) - log(height)) / log(theta)) if height > target else 0


def _observed_rate(d: Vector, noise: float) -> float | None:
    """Fit D ≈ c·rate^k to the later half of the entries that come before D sinks to `noise`."""
    sunk = np.flatnonzero(d <= noise)
    end = int(sunk[0]) if len(sunk) else len(d)
    if end < 3:
        return None
    logs = np.log(d[(end - 1) // 2 : end])
    steps = np.arange(len(logs)) - (len(logs) - 1) / 2
    return float(np.exp(steps @ logs / (steps @ steps)))
