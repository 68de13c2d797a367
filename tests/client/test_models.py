"""Models written as formulas, with their data in NumPy's and Python's own forms."""

import numpy as np
import pytest
from scipy import sparse

from goldeq.schemas.formulas import ModelProblem

TEXT = """
set Goods
param slope[Goods, Goods]
param level[Goods]
var x[i in Goods] >= 0
sum(slope[i, j]*x[j] for j in Goods) >= level[i] perp x[i] for i in Goods
"""
SLOPE = np.array([[2, 1], [0, 4]])


@pytest.mark.parametrize(
    "data",
    [
        {"Goods": np.array([1, 2]), "slope": SLOPE, "level": np.array([4, 8], dtype=np.float32)},
        {"Goods": range(1, 3), "slope": sparse.csr_array(SLOPE), "level": (np.int8(4), 8)},
        {
            "Goods": [1, 2],
            "slope": {(i + 1, j + 1): each for (i, j), each in np.ndenumerate(SLOPE)},
            "level": {np.int64(2): np.float64(8), np.int64(1): 4},
        },
    ],
    ids=["arrays", "sparse", "labels"],
)
@pytest.mark.parametrize("form", [dict, ModelProblem])
def test_data_in_any_form_gives_the_labelled_answer(client, data, form):
    doubled = {"name": "doubled", "data": {"level": np.array([8, 16])}}
    answer = client.solve(
        form(kind="model", text=TEXT, data=data, scenarios=[doubled])
    ).result.model
    assert answer.values["x"] == pytest.approx({"1": 1, "2": 2})
    assert answer.scenarios[0].values["x"] == pytest.approx({"1": 2, "2": 4})


def test_a_model_and_its_data_as_files(client, tmp_path):
    (model := tmp_path / "goods.eq").write_text(TEXT)
    (further := tmp_path / "slope.csv").write_text(
        "Goods,Goods,slope\na,a,2\na,b,1\nb,a,0\nb,b,4\n"
    )
    levels, options = b"Goods,level\na,4\nb,1\n", {"data": [str(further)], "set": {"level[b]": 8}}
    values = client.solve_file(levels, model=model, **options).result.model.values
    assert values["x"] == pytest.approx({"a": 1, "b": 2})
