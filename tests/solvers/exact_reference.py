"""The equilibria of a tiny affine problem, found in fractions by visiting every face."""

from fractions import Fraction
from itertools import product

import numpy as np
from flint import fmpq, fmpq_mat


def fractions(values):
    return np.vectorize(lambda value: fmpq(*Fraction(value).as_integer_ratio()), [object])(values)


def nearest_equilibria(problem, anchor):
    """Return, for each face on which it is an equilibrium, the point nearest to the anchor.

    A face may fix both a value and its price, so the nearest equilibrium of all is among them.
    """
    feasible, size = problem.feasible, len(problem.q)
    M = fractions(problem.P) + (0 if problem.Q is None else fractions(problem.Q))
    normals = fractions(np.vstack([np.eye(size), feasible.A.toarray()]))
    lower = np.append(feasible.lower, feasible.row_lower)
    upper = np.append(feasible.upper, feasible.row_upper)
    # The unknowns are x and the rows' multipliers. Each line ends with its constant.
    count = len(normals)
    values = np.hstack([normals, fractions(np.zeros((count, count - size + 1)))])
    prices = fractions(np.eye(count, count + 1))
    prices[:size] = -np.hstack([M, normals[size:].T, fractions(problem.q)[:, None]])
    one = fractions(np.eye(count + 1)[-1])

    def choices(i):
        on = [
            values[i] - fractions(side) * one for side in {lower[i], upper[i]} if abs(side) < np.inf
        ]
        return [[prices[i]], *([line] for line in on), *([line, prices[i]] for line in on)]

    def holds(value, price, low, high):
        above = 1 if low == -np.inf else value - fractions(low).item()
        below = 1 if high == np.inf else fractions(high).item() - value
        return min(above, below) >= 0 and (price >= 0 or above == 0) and (price <= 0 or below == 0)

    found, target = set(), fractions(anchor)
    for face in product(*map(choices, range(count))):
        w = _project(np.array([line for lines in face for line in lines]), target)
        if w is not None and all(map(holds, values @ w, prices @ w, lower, upper)):
            found.add(tuple(w[:size]))
    return found


def _project(lines, anchor):
    """Minimise ‖x - anchor‖ subject to lines @ (x, y, 1) = 0."""
    count, width, size = len(lines), lines.shape[1] - 1, len(anchor)
    system = np.full((width + count, width + count + 1), fmpq(0), object)
    system[range(size), range(size)], system[:size, -1] = fmpq(1), anchor
    system[:width, width:-1], system[width:, :width] = lines[:, :-1].T, lines[:, :-1]
    system[width:, -1] = -lines[:, -1]
    echelon, rank = fmpq_mat(system.tolist()).rref()
    solution = [fmpq(0)] * (width + count)
    for row in echelon.tolist()[:rank]:
        lead = next(column for column, entry in enumerate(row) if entry)
        if lead == width + count:
            return None
        solution[lead] = row[-1]
    return np.array([*solution[:width], fmpq(1)])


def squared_distance(x, point):
    return sum((fractions(x) - np.array(point)) ** 2)
