"""The enclosure on a face, from deliberately inexact centres, against arb.

Every term of the bound decides some case here: with it dropped, a box misses its solution or
encloses one that does not exist.
"""

from dataclasses import replace

import numpy as np
import pytest
from flint import arb, arb_mat, ctx
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers import AffineProblem
from solvers.affine import prover as affine
from solvers.affine.conditions import Conditions
from solvers.affine.scaling import Scaled
from solvers.certify.budget import Budget
from solvers.certify.enclosure import enclose
from solvers.certify.inverses import DenseInverse, Inverse, TriangularInverse
from solvers.certify.krawczyk import Centre, FaceTest, Slopes

INF = np.inf


@pytest.fixture(autouse=True)
def precise():
    with ctx.workprec(300), np.errstate(all="ignore"):
        yield


def ends(values):
    least, most = (np.array([float(end(v)) for v in values]) for end in (arb.lower, arb.upper))
    inexact = [v != arb(low) for v, low in zip(values, least, strict=True)]
    inexact = np.array(inexact) | np.array([not v.is_exact() for v in values])
    outwards = np.nextafter(least, -INF), np.nextafter(most, INF)
    return np.where(inexact, outwards[0], least), np.where(inexact, outwards[1], most)


def enclosed(field, jacobian, w, lower=-INF, upper=INF):
    """Enclose a zero of formulas that arb evaluates. `jacobian` lists its rows."""

    def ranges(formulas):
        def over(low, high):
            box = (
                arb(a).union(arb(b)) if a < b else arb(a) for a, b in zip(low, high, strict=True)
            )
            return ends([arb(v) for v in np.ravel(np.array(formulas(*box), object))])

        return over

    size = len(w)
    bounds = np.full(size, lower, float), np.full(size, upper, float)
    pattern = np.divmod(np.arange(size * size), size)
    return enclose(np.array(w, float), bounds, ranges(field), ranges(jacobian), pattern, Budget(60))


def holds(box, solution):
    misses = [abs(arb(x) - arb(w)) for x, w in zip(solution, box.centre, strict=True)]
    within = all(miss <= arb(radius) for miss, radius in zip(misses, box.radius, strict=True))
    return within and sum(miss * miss for miss in misses).sqrt() <= arb(box.distance(box.centre))


@pytest.mark.parametrize("miss", [0, 1e-12, -1e-12, 1e-6, -1e-6, 1e-2, -1e-2])
def test_a_nonlinear_zero_is_enclosed_tightly_from_either_side(miss):
    box = enclosed(lambda x: [x.exp() - 2], lambda x: [x.exp()], [np.log(2) + miss])
    assert holds(box, [arb(2).log()])
    assert box.radius[0] <= 1.1 * abs(miss) + 1e-15
    assert box.is_isolated
    assert 1 - arb(2).log() <= box.distance(np.ones(1)) < 0.33


def test_a_move_off_a_bound_that_underflows_is_enclosed():
    box = enclosed(lambda x: [1e40 * x - 1e-300], lambda _: [1e40], [0], lower=0)
    assert holds(box, [arb(1e-300) / 1e40])


@pytest.mark.parametrize("seed", range(30))
def test_planted_solutions_are_enclosed_whatever_parts_their_entries_play(seed):
    rng = np.random.default_rng(seed)
    size, miss = rng.integers(1, 7), 10.0 ** rng.uniform(-14, -5)
    skew = rng.integers(-4, 5, (size, size))
    M = (skew - skew.T + np.diag(rng.integers(2, 5, size))).astype(object)
    side, push = rng.integers(-1, 2, size), rng.integers(0, 2, size)
    solution = np.array([arb(int(each)) if each else arb(rng.random()) / 3 for each in side])
    # Some entries are a little way inside the bounds on which the centre has them.
    solution -= side * (1 - push) * rng.integers(0, 2, size) * miss

    def field(*x):
        bends = [a.exp() - b.exp() for a, b in zip(x, solution, strict=True)]
        return M @ (x - solution) + bends - (side * push).astype(object)

    w = np.where(side, side, solution.astype(float) + miss * rng.standard_normal(size))
    box = enclosed(field, lambda *x: M + np.diag([each.exp() for each in x]), w, -1, 1)
    assert holds(box, solution)
    assert box.radius.max() < 1e4 * miss


def linear(M, q, w, lower=-INF, upper=INF):
    M, q = np.array(M, object), np.array(q, object)
    return enclosed(lambda *x: M @ x + q, lambda *x: M, w, lower, upper)


def test_a_vague_field_is_enclosed_for_every_value_that_it_allows():
    for vague in (arb(0, 1e-3), arb(1e-4, 1e-3)):
        assert holds(linear([[1]], [vague], [0]), [-9e-4])
        assert holds(linear([[1]], [vague], [0], lower=0), [9e-4])
    centre = Centre(*np.array([[0], [0], [1], [1e-4], [1e-3]]))
    assert FaceTest(centre, Slopes(np.eye(1), np.zeros_like, None)).enclose() is None


def test_an_entry_whose_zero_is_past_its_bound_is_put_on_that_bound():
    for sign, bounds in ((1, (0, INF)), (-1, (-INF, 0))):
        box = linear([[1, 0], [1, 1]], [sign * 1e-3, 0], [sign * 1e-4, -sign * 1e-4], *bounds)
        assert holds(box, [0, 0])
        assert box.centre[0] == 0


def test_a_push_that_the_unknowns_reverse_holds_nothing():
    box = linear([[1, 0], [-10, 1]], [-1e-3, 1e-3], [0, 0], [-INF, 0])
    assert holds(box, [1e-3, arb(1e-3) * 9])


@pytest.mark.parametrize("push", [0, 1e-7])
def test_a_push_that_only_curvature_reverses_holds_nothing(push):
    box = enclosed(
        lambda x, y: [x - 1e-3, y + push - x * x],
        lambda x, y: [[1, 0], [-2 * x, 1]],
        [0, 0],
        [-1, 0],
    )
    assert holds(box, [1e-3, arb(1e-3) ** 2 - push])


def test_a_degenerate_entry_carries_the_unknowns_along():
    assert holds(
        linear([[1, -100], [0, 1]], [0, -1e-3], [0, 0], [-INF, 0]), [arb(1e-3) * 100, 1e-3]
    )
    box = enclosed(
        lambda x, y: [x - y * y, y - 1e-3], lambda x, y: [[1, -2 * y], [0, 1]], [0, 0], [-1, 0]
    )
    assert holds(box, [arb(1e-3) ** 2, 1e-3])


def test_degenerate_entries_that_barely_resist_move_far():
    box = linear([[1, -0.99], [-0.99, 1]], [-1e-6, -1e-6], [0, 0], 0)
    assert holds(box, [arb(1e-6) / (1 - arb(0.99))] * 2)


@pytest.mark.parametrize("miss", [-1e-3, 1e-3])
def test_a_monotone_field_needs_no_inverse(miss):
    centre = Centre(*np.array([[0], [-1], [1], [miss], [0]]))
    assert holds(FaceTest(centre, Slopes(np.eye(1), np.zeros_like, None), True).enclose(), [-miss])


def test_tied_entries_are_enclosed_but_not_isolated():
    box = linear([[1, 1], [1, 1]], [-1e-9, -1e-9], [0, 0], 0)
    assert holds(box, [1e-9, 0])
    assert not box.is_isolated


def test_conditions_that_are_exactly_zero_need_no_slope():
    box = enclosed(
        lambda x, y: [x * x - 2, y.sqrt() if y.is_exact() else arb("nan")],
        lambda x, y: [[2 * x, 0], [0, 1 / y]],
        [1.4142, 0],
        0,
    )
    assert holds(box, [arb(2).sqrt(), 0])
    assert not box.is_isolated
    assert not enclosed(lambda x: [x * x], lambda x: [2 * x], [0]).radius.any()


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: enclosed(lambda x: [x * x + 1e-12], lambda x: [2 * x], [1e-4]),
        lambda: enclosed(lambda x: [x - 1e-3 - 300 * x * x], lambda x: [1 - 600 * x], [0], 0),
        lambda: enclosed(lambda x: [x + 1e-3 + 0 * x.sqrt()], lambda x: [1], [1e-3]),
        lambda: enclosed(lambda x: [x.log()], lambda x: [1 / x], [0], 0),
        lambda: linear([[-1]], [-1e-20], [0], 0),
        lambda: linear([[0]], [-1e-20], [0], 0),
        lambda: linear([[0]], [1e-20], [0], upper=0),
        lambda: linear([[1, -2], [-2, 1]], [-1e-9, -1e-9], [0, 0], 0),
        lambda: linear([[1, 1], [1, 1]], [1e-20, 0], [0, 0]),
        lambda: linear([[3, 1], [15, 5]], [1e-20, 0], [0, 0]),
    ],
)
def test_nothing_is_enclosed_where_there_is_no_solution(attempt):
    assert attempt() is None


@pytest.mark.parametrize("a", range(3, 60, 2))
def test_a_slope_that_is_only_rounding_resists_nothing(a):
    """The second condition is seven times the first less a trifle, so the two cannot hold."""
    M = np.array([[a, 1.0], [7 * a, 7.0]])
    centre = Centre(*np.array([[0, 0], [-INF, 0], [INF, INF], [0, -1e-30], [0, 0]]))
    assert FaceTest(centre, sloppy(M, 1), np.array([False, True])).enclose() is None


def sloppy(M, share):
    """Return the slopes of Mx, with an inverse whose solves are only this share of the truth."""

    def inverses(unknown):
        inverse = DenseInverse(M[unknown][:, unknown])
        solve = inverse.solve
        inverse.solve = lambda right_sides: share * solve(right_sides)
        yield Inverse(inverse, *np.ones((2, unknown.sum())))

    return Slopes(sparse.csr_array(M), np.zeros_like, inverses)


def test_the_proof_does_not_trust_the_response_of_the_unknowns():
    centre = Centre(*np.array([[0, 0], [-INF, 0], [INF, INF], [0, -1e-3], [0, 0]]))
    box = FaceTest(
        centre, sloppy(np.array([[1.0, -9], [0, 1]]), 0), np.array([0, 1], bool)
    ).enclose()
    assert holds(box, [arb(1e-3) * 9, 1e-3])


@pytest.mark.parametrize("is_degenerate", [False, True])
def test_an_entry_that_strays_moves_the_others(is_degenerate):
    centre = Centre(*np.array([[0, 0], [-INF, 0], [INF, INF], [0, 1], [0, 0]]))
    if is_degenerate:
        centre = replace(centre, lower=np.zeros(2))
    slopes, play = sloppy(np.array([[1.0, -9], [0, 0]]), 1), np.array([0, 1e-3])
    box = FaceTest(centre, slopes, np.array([is_degenerate, False]), play=play).enclose()
    assert holds(box, [arb(1e-3) * 9, 1e-3])


def test_repeated_entries_add_up_with_their_rounding():
    """As doubles the entries add up to 1, and exactly to 0."""
    entries, at = np.array([2.0**53 + 2, 1, -(2.0**53) - 2, -1]), np.zeros(4, int)
    ranges = (lambda *_: (np.ones(1),) * 2), (lambda *_: (entries, entries))
    assert (
        enclose(np.zeros(1), (-np.full(1, INF), np.full(1, INF)), *ranges, (at, at), Budget(9))
        is None
    )


def balls(array):
    return arb_mat(np.atleast_2d(array).tolist())


def covers(inverse, R, A, rng):
    size, exact = len(A), np.array((R * balls(A)).tolist()) - np.eye(len(A))
    vector, nothing = rng.random(size), np.zeros(size)
    pairs = (np.array(R.tolist()), (vector, nothing)), (exact, (nothing, vector))
    return all((abs(matrix) @ vector <= inverse.bound(*given)).all() for matrix, given in pairs)


@pytest.mark.parametrize("seed", range(40))
def test_each_inverse_bounds_its_own_exact_errors(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 7)
    A = rng.standard_normal((size, size)) * 10.0 ** rng.uniform(-9, 9, (size, size))
    rows, columns = 2.0 ** rng.integers(-9, 9, (2, size))
    inverse = Inverse(DenseInverse(rows[:, None] * A * columns), rows, columns)
    assert covers(inverse, balls(inverse.solve(np.eye(size))), A, rng)

    down, across = rng.permutation(size), rng.permutation(size)
    lu = splu(sparse.csc_array(A[down][:, across]))
    product = np.array((balls(lu.L.toarray()) * balls(lu.U.toarray())).tolist())
    product = product[lu.perm_r][:, lu.perm_c][np.argsort(down)][:, np.argsort(across)]
    assert covers(TriangularInverse(lu, down, across), balls(product).inv(), A, rng)


@pytest.mark.parametrize("powers", [(-200, -100, 0), (100, 0, 300)])
def test_underflow_in_the_scaled_units_is_allowed_for(powers):
    scaled, rows, columns = 2.0 ** np.array(powers)[:, None]
    inverse, error = Inverse(DenseInverse(scaled[None]), rows, columns), np.array([2.0**-1000])
    assert inverse.bound(error, np.zeros(1)) >= error * (rows * columns / scaled)


@pytest.mark.parametrize("accurately", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_an_affine_solution_is_enclosed_as_posted(seed, accurately, monkeypatch):
    rng = np.random.default_rng(seed)
    size = 1 + seed % 3
    P, Q, q = rng.standard_normal((size, size)), np.diag(rng.random(size)), rng.random(size)
    exact = np.ravel((balls(P) + balls(Q)).solve(-balls(q[:, None])).tolist())
    problem = AffineProblem(P, q, Q)
    working = Scaled(Conditions(problem.feasible, q, P, Q), rescale=False, tight=False)
    w = exact.astype(float) * (1 + 1e-6 * (seed % 2))
    given = []
    monkeypatch.setattr(affine, "FaceTest", lambda *parts: given.extend(parts) or FaceTest(*parts))
    witness = affine.enclose(working, w, Budget(9), accurately=accurately)
    assert sum(miss * miss for miss in exact - w).sqrt() <= witness.radius < 1e-4
    (centre, slopes), M = given, np.array((balls(P) + balls(Q)).tolist())
    assert (abs(M @ w + q - centre.field) <= centre.error).all()
    assert (abs(M - slopes.matrix).sum(axis=1) <= slopes.spread(np.ones(size))).all()


def sparse_linear(M, solution, push, lower):
    """Enclose a solution of whole numbers from nearby. The field allows for all its rounding."""
    M, rng = sparse.coo_array(M), np.random.default_rng(0)

    def field(low, high):
        reach = np.maximum(high - solution, solution - low)
        middle = M @ (low / 2 + high / 2 - solution) + push
        doubt = abs(M) @ (high - low + 1e-9 * reach) + 1e-15
        return middle - doubt, middle + doubt

    w = solution * (1 + 1e-12 * rng.standard_normal(len(solution)))
    bounds = np.full(len(w), lower, float), np.full(len(w), INF)
    box = enclose(w, bounds, field, lambda *_: (M.data, M.data), M.coords, Budget(60))
    assert (abs(box.centre - solution) <= box.radius).all()
    assert box.is_isolated
    return box.radius.max()


SIZE = 6_000
ONES = sparse.csr_array(np.ones((1, SIZE)))
STEP = sparse.eye_array(SIZE, k=1)


@pytest.mark.parametrize("corner", [1, 0])
def test_a_dense_row_and_column_cost_little(corner):
    M = sparse.block_array([[sparse.eye_array(SIZE), ONES.T], [-ONES, [[corner]]]])
    solution = np.append(np.arange(SIZE) % 4.0, 1)
    push = (solution == 0) * (np.arange(SIZE + 1) > 40.0)
    assert sparse_linear(M, solution, push, 0) < 1e-6


def test_many_degenerate_entries_are_proved_if_they_are_apart_or_monotone():
    pairs = sparse.kron(sparse.eye_array(SIZE // 2), [[-1, 3], [1, 2]])
    solution = 1.0 - np.arange(SIZE) % 2
    assert sparse_linear(pairs, solution, 0, 0) < 1e-9
    assert sparse_linear(sparse.eye_array(SIZE) + 3 * (STEP - STEP.T), solution, 0, 0) < 1e-6


def test_equations_may_come_in_any_order():
    M = sparse.csr_array(3 * sparse.eye_array(SIZE) - STEP - STEP.T)
    shuffled = M[np.random.default_rng(0).permutation(SIZE)]
    assert sparse_linear(shuffled, np.ones(SIZE), 0, -INF) < 1e-9
