"""Large matrices are stored in binary, and stay the problem that was sent."""

import json
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from app.admission import admit_job
from app.errors import ApiError
from app.files.admission import admit_file
from app.intake.packing import as_json
from app.kinds import solve_request
from app.limits import RequestLimits
from app.runtime.call import call_here
from schemas.request import SolveRequest
from schemas.uploads import UploadOptions
from tests.files.samples import LIMIT, mat, npz
from tests.support.requests import triangular

SIZE = 190
RNG = np.random.default_rng(0)
P = RNG.standard_normal((SIZE, SIZE)) + 30 * np.eye(SIZE)
Q = sparse.coo_array(sparse.eye_array(SIZE) + sparse.eye_array(SIZE, k=1) / 2)
A = RNG.uniform(0, 1, (2, SIZE))
VECTOR = RNG.uniform(-9, 9, SIZE)
Q_PARTS = {"shape": Q.shape, "rows": Q.row, "cols": Q.col, "values": Q.data}
ARRAYS = {"P": P, "q": VECTOR, "A": A, "A_upper": 1.0, "lower": 0.0}
ARRAYS |= {f"Q_{name}": part for name, part in Q_PARTS.items()}
REQUEST = {
    "problem": {
        "kind": "affine",
        "P": P.tolist(),
        "Q": {name: np.asarray(part).tolist() for name, part in Q_PARTS.items()},
        "q": VECTOR.tolist(),
        "lower": 0,
        "constraints": {"A": A.tolist(), "upper": 1},
    }
}


def from_json(request):
    return call_here(partial(admit_job, RequestLimits(), True), json.dumps(request).encode())


def from_file(data, request=None, **limits):
    options = UploadOptions(request=request and json.dumps(request))
    admitted, stored = call_here(
        partial(admit_file, RequestLimits(**limits), True, options, LIMIT), data
    )
    return admitted.submission, stored


def test_the_service_solves_and_returns_the_request_that_was_sent(service):
    expected = solve_request(SolveRequest.model_validate(REQUEST))[0]
    uploaded = service.client.post("/v1/uploads?wait=100", files={"file": npz(**ARRAYS)}).json()
    for job in (service.solve(REQUEST), uploaded):
        assert job["result"]["status"] == "converged"
        assert job["result"]["x"] == pytest.approx(expected.x, abs=1e-9)
        assert service.client.get(f"/v1/jobs/{job['id']}/request").json() == REQUEST


def test_a_request_is_stored_alike_however_it_came():
    submission, stored = from_json(REQUEST)
    assert submission.packed
    assert len(stored) < 1.05 * P.nbytes
    rest = {name: array for name, array in ARRAYS.items() if not name.startswith("Q")}
    for other, text in (
        from_json(REQUEST | {"solver": {"method": "auto"}}),
        from_file(npz(**ARRAYS | {"P": np.asfortranarray(P).astype(">f8")})),
        from_file(mat(rest), {"problem": {"Q": REQUEST["problem"]["Q"]}}),
    ):
        assert other.fingerprint == submission.fingerprint
        assert json.loads(as_json(text)[1])["problem"] == REQUEST["problem"]


def test_any_change_changes_the_fingerprint():
    changes = ({}, {"P": P.T}, {"q": -VECTOR}, {"Q_rows": Q.col, "Q_cols": Q.row}, {"A": A[::-1]})
    assert len({from_file(npz(**ARRAYS | change))[0].fingerprint for change in changes}) == 5


def test_a_matrix_may_have_no_rows_or_no_entries():
    request = triangular()
    empty = {"shape": [200, 200], "rows": [], "cols": [], "values": []}
    request["problem"] |= {"Q": empty, "constraints": {"A": []}}
    assert json.loads(as_json(from_json(request)[1])[1]) == request


@pytest.mark.parametrize(
    ("change", "limits", "words"),
    [
        ({"q": VECTOR[1:]}, {}, "P has 190 rows and q has 189"),
        ({"A": A[:, 1:]}, {}, "A has 189 columns"),
        ({"P": np.where(P > 32, np.nan, P)}, {}, "holds nan"),
        ({"Q_shape": (2**33, SIZE)}, {}, "GOLDEQ_MAX_UNPACKED_BYTES"),
        ({}, {"max_values": SIZE**2}, "GOLDEQ_MAX_VALUES"),
        ({}, {"max_variables": SIZE - 1}, "GOLDEQ_MAX_VARIABLES"),
        ({}, {"max_body_bytes": P.nbytes}, "GOLDEQ_MAX_BODY_BYTES"),
    ],
)
def test_arrays_meet_the_same_checks_as_json(change, limits, words):
    with pytest.raises(ApiError, match=words):
        from_file(npz(**ARRAYS | change), **limits)
