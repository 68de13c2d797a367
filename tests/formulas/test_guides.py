"""The language's reference and the guides to models do what they say."""

import csv

import pytest

from solvers.formulas.study import solve_model
from tests.markets.test_manual import ROOT, blocks, printed_by


def test_the_reference_s_examples_are_two_whole_models():
    *game, bifunction = blocks("language", r"```eq\n(.*?)```")
    for text in ("".join(game), bifunction):
        assert solve_model(text)[0].solution.status == "converged"


def test_the_model_guide_s_slips_are_explained_as_it_says():
    duopoly, economy = (
        (ROOT / f"examples/models/{n}.eq").read_text() for n in ("duopoly", "economy")
    )
    [message] = blocks("model-guide", r'"(Line .*?)"')
    with pytest.raises(ValueError, match=message.replace("?", r"\?")):
        solve_model(duopoly.replace("price - 25", "prise - 25"))
    solution = solve_model(economy.replace("fix wage = 1", ""))[0].solution
    assert "undetermined" in " ".join([solution.message, *solution.certificate.notes])


def test_the_merger_guide_s_diversion_ratios():
    [command] = blocks("product-merger-guide", r"```sh\ngoldeq ([^`]*--csv[^`]*)```")
    rows = csv.DictReader(printed_by(command).splitlines())
    ratios = {
        row["Products 2"]: row["diversion"] for row in rows if row["Products 1"] == "Oat Rings"
    }
    assert [round(float(ratios[name]), 2) for name in ("Honey Puffs", "Choco Stars")] == [
        0.14,
        0.07,
    ]
