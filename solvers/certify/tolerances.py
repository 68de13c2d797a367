"""Every threshold on which a verdict rests, besides the caller's own `tolerance`.

A number that only steers a search stays beside that search: it can lose an answer, but cannot
make one wrong. Margins that are derived, such as `arrays.rounding`, stay beside their proofs.
"""

from solvers.arrays import EPS

# Bounds the error of a market's condition as a share of its terms. Its sums are compensated, so
# the error does not grow with the number of firms.
CONDITION_ROUNDING = 8 * EPS

# No point can be expected to have a smaller residual, so a search that gets here may stop.
ROUNDING_RESIDUAL = 1e-14

# Newton's method converges quadratically from a residual this small, so its point counts as a
# solution. No gain from deviating is held against a point below this share of turnover either.
SOLVED_RESIDUAL = 1e-11

# Below this residual, a correction in doubled precision is worth its cost.
NEARLY_EXACT_RESIDUAL = 1e-10

# A market's point with a residual this small cannot improve. If its bound is still above
# WEAKEST_BOUND, relative to the point, the fault is the proof's, and the bound is left out.
BEST_MARKET_RESIDUAL = 1e-13
WEAKEST_BOUND = 1e-8

# A condition with no constant term may have all its terms tend to zero, so it is measured against
# at least this share of the largest condition.
SMALLEST_CONDITION_SHARE = 1e-6

# A constant this small beside those of linked conditions is taken for rounding in the data. The
# second share applies in natural scales, so that a mere choice of units cannot make it so.
DATA_NOISE, SCALED_DATA_NOISE = 1e-12, 1e-10

# Iterates that run off to infinity have a small residual by mere size. So where no equilibrium is
# known to exist, terms count only up to this multiple of their condition's constant, and never
# for less than LEAST_TERM_CREDIT of their size.
MOST_CANCELLATION = 1e3
LEAST_TERM_CREDIT = 1e-5

# Terms this far above their constant can hide a conflict between conditions, so a disproof is
# sought before the point is accepted.
SUSPECT_CANCELLATION = 1e6

# Relative to Q's diagonal, a negative eigenvalue this small is taken for rounding in the data.
CONVEXITY_SLACK = 1e-10

# If meeting the binding rows exactly takes a longer move, as a share of the problem's size, the
# rows differ only by rounding. The exact problem is then not the one meant, and gets no bound.
LONGEST_MOVE_TO_FACE = 1e-9

# Sides that were computed in floating point may be off by this share of the numbers behind them:
# a few dozen roundings. Constraints that conflict by less are solved, and by more are refused.
DATA_ROUNDING = 64 * EPS
