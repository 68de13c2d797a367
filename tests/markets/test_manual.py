"""The manual's requests, tables and commands do what the pages say."""

import json
import re
import shlex
import subprocess

import pytest

from app.reports.what_ifs import what_ifs_of
from tests.markets.requests import EXAMPLES, equilibrium
from tests.support.service import GOLDEQ, environment

ROOT = EXAMPLES.parent
# Each guide, and the number of files that it quotes.
GUIDES = {"merger-guide": 2, "product-merger-guide": 2, "power-guide": 3, "model-guide": 5}


def blocks(page, pattern):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    found = re.findall(pattern, text, re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize("page", ["markets", "what-ifs"])
def test_each_request_is_solved(page):
    for text in blocks(page, r"```json\n(.*?)```"):
        result = equilibrium(json.loads(text)["problem"])
        assert all(each.status == "converged" for each in what_ifs_of(result))


@pytest.mark.parametrize(("section", "price"), [("Networks", 80), ("Leaders", 30)])
def test_a_request_gives_its_price(section, price):
    [request] = blocks("markets", rf"## {section}\n.*?```json\n(.*?)```")
    economics = equilibrium(json.loads(request)["problem"]).economics
    assert economics.markets[-1].price == pytest.approx(price)


def printed_by(command, folder=ROOT):
    arguments = [*GOLDEQ, *shlex.split(command.replace("\\\n", ""))]
    run = subprocess.run(arguments, cwd=folder, env=environment(), capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.parametrize(("page", "count"), GUIDES.items())
def test_a_guide_quotes_its_files(page, count):
    quotes = blocks(page, r"`(examples/\S+)`(?:(?!```).)*```(?:csv|json|eq)\n(.*?)```")
    assert len(quotes) == count
    for path, quoted in quotes:
        assert quoted in (ROOT / path).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "excerpt"),
    [
        pair
        for page in GUIDES
        for pair in blocks(page, r"```sh\ngoldeq ([^`]*)```\n\n```text\n(.*?)```")
    ],
)
def test_a_guides_commands_print_its_figures(command, excerpt):
    printed = (line.split() for line in printed_by(command).splitlines())
    for line in filter(None, excerpt.splitlines()):
        assert line.split() in printed, line


def test_the_spreadsheets_are_solved(tmp_path):
    tables = blocks("tables", r"```csv\n(.*?)```")
    for name, table in zip(("plants", "observed", "hours"), tables, strict=True):
        (tmp_path / f"{name}.csv").write_text(table, encoding="utf-8")
    [command] = blocks("tables", r"```sh\ngoldeq ([^`]*)```")
    assert "Night" in printed_by(f"{command} --periods hours.csv", tmp_path)
    assert "What if: Merger" in printed_by("solve observed.csv", tmp_path)
