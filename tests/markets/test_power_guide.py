"""The power guide, and the pages on networks and leaders, do what they say."""

import json

import pytest

from tests.markets import test_manual as manual
from tests.markets.requests import equilibrium

COMMANDS = manual.blocks("power-guide", r"```sh\ngoldeq ([^`]*)```(?:\n\n```text\n(.*?)```)?")


@pytest.mark.parametrize(("command", "excerpt"), COMMANDS)
def test_the_guides_commands_print_its_figures(command, excerpt):
    manual.test_the_merger_guides_commands_print_its_figures(command, excerpt)


def test_the_guide_quotes_its_files():
    quotes = manual.blocks("power-guide", r"`(examples/\S+)`(?:(?!```).)*```json\n(.*?)```")
    assert len(quotes) == 3
    for path, quoted in quotes:
        assert quoted in (manual.ROOT / path).read_text(encoding="utf-8")


@pytest.mark.parametrize(("page", "price"), [("networks", 60), ("leaders", 30)])
def test_the_pages_examples_give_what_they_say(page, price, capsys):
    [request] = manual.blocks(page, r"```json\n(.*?)```")
    economics = equilibrium(json.loads(request)["problem"]).economics
    assert economics.markets[-1].price == pytest.approx(price)
    manual.test_the_library_examples_print_what_they_say(page, capsys)
