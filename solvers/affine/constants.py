"""The constants L, γ and ρ of a split of M into P + Q, proved."""

from functools import cached_property
from math import exp, log

import scipy

from solvers.affine.scaling import Scaled
from solvers.arrays import EPS, PHI, Matrix
from solvers.certify.spectrum import Spectrum, norm_bound
from solvers.linalg.matrices import absolute, is_symmetric, magnitude_norm, symmetric_part
from solvers.model import RateBasis
from solvers.run.rate import contraction_gap


class Split:
    """M = P + Q with Q symmetric. Any skew part of the caller's Q counts as part of P."""

    def __init__(self, working: Scaled, Q: "Matrix | None") -> None:
        self._working, self.Q = working, Q
        self._curvature = 0.0 if Q is None else magnitude_norm(absolute(Q))
        self._noise = 2 * working.noise + 4 * EPS * self._curvature

    @cached_property
    def _difference(self) -> Matrix:
        """P - Q."""
        return self._working.M if self.Q is None else self._working.M - 2 * self.Q

    @cached_property
    def _difference_spectrum(self) -> Spectrum:
        return Spectrum(symmetric_part(self._difference), tight=self._working.tight)

    @cached_property
    def _norm(self) -> float:
        working = self._working
        if self.Q is None and not (working.tight or working.mu > 0):
            return working.crude_norm
        if self.Q is None and working.symmetric and working.mu > 0:
            return working.spectrum.highest()
        if self.Q is not None and is_symmetric(self._difference):
            return self._difference_spectrum.radius()
        return norm_bound(self._difference, tight=working.tight)

    @property
    def lipschitz(self) -> float:
        """L, or 0 if P and Q differ only by rounding."""
        return self._norm + self._noise if self._norm > 100 * self._noise else 0.0

    @cached_property
    def concavity(self) -> float:
        """A proved ε ≥ 0 with Q + εI ⪰ 0. The rate is proved for that Q."""
        return 0.0 if self.Q is None else Spectrum(self.Q, tight=self._working.tight).shortfall()

    def rate_basis(self, step: float) -> RateBasis | None:
        """Return the constants that give the best rate at this step."""
        mu, margin = self._working.mu, self._noise + 2 * self.concavity
        lipschitz = self._norm + margin
        if self.Q is None:
            return RateBasis(lipschitz=lipschitz, mu=mu, gamma=mu, paper_gamma=mu)
        gap, spectrum = self._best_gap(self.Q, step, 2 * step * lipschitz / PHI)
        gamma = spectrum.lowest_if_positive() - margin
        paper_gamma = self._difference_spectrum.lowest_if_positive() - margin
        if not gamma > 0:
            return None
        return RateBasis(
            lipschitz=lipschitz,
            mu=mu,
            gamma=gamma,
            rho=1 - gap,
            curvature=self._curvature + self.concavity,
            paper_gamma=paper_gamma if paper_gamma > 0 else None,
        )

    def _best_gap(self, Q: Matrix, step: float, fraction: float) -> tuple[float, Spectrum]:
        """Find 1 - ρ where ρ = r₂, or ρ = p² if that is larger, with sym(P) + ρQ's spectrum."""
        whole = symmetric_part(self._working.M)
        spectra: dict[float, Spectrum] = {}

        def achieved(gap: float) -> float:
            if gap not in spectra:
                spectra[gap] = Spectrum(whole - gap * Q, tight=self._working.tight)
            return contraction_gap(2 * step * spectra[gap].estimates[0])

        mu = self._working.mu
        widest = max(min(1 - fraction * fraction, contraction_gap(2 * step * mu)), EPS)
        if achieved(widest) < widest:
            # Here γ ≥ μ/2, so the root cannot lie further down.
            safe = min(contraction_gap(step * mu), mu / (2 * self._curvature)) / 2
            low = max(achieved(widest) * 0.999, min(safe, widest / 2), EPS)

            def excess(log_gap: float) -> float:
                gap = widest if log_gap >= log(widest) else exp(log_gap)
                share = achieved(gap) / gap - 1
                # Each trial costs an eigenvalue problem, so a near miss counts as the root.
                return share if abs(share) > 1e-4 else 0.0

            if excess(log(low)) > 0 > excess(log(widest)):
                scipy.optimize.brentq(excess, log(low), log(widest), xtol=1e-3, disp=False)
        best = max(spectra, key=lambda gap: min(gap, achieved(gap)))
        return best, spectra[best]
