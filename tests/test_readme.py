"""The README's first screen works as it is printed, and its table has every page."""

import re

import openpyxl

from tests.markets.test_manual import ROOT, blocks, printed_by

README = "../README"


def words(text):
    """Split a text into lines of words. The last digits of a bound depend on the processor."""
    return [re.sub(r"\d\.\de-1[3-6]", "TINY", line).split() for line in text.splitlines()]


def test_the_contest_is_solved_and_proved():
    [(path, text)] = blocks(README, r"`(examples/\S+)`:\n\n```eq\n(.*?)```")
    assert (ROOT / path).read_text(encoding="utf-8") == text
    [(command, excerpt)] = blocks(README, r"```sh\ngoldeq ([^`]*)```\n\n```text\n(.*?)```")
    printed = words(printed_by(command))
    assert [line for line in words(excerpt) if line not in printed] == []


def test_the_spreadsheet_gives_a_workbook(tmp_path):
    [command] = blocks(README, r"`goldeq (solve [^`]*--report) merger.xlsx`")
    assert "Birch + Cedar" in printed_by(f"{command} {tmp_path / 'merger.xlsx'}")
    assert "What-ifs" in openpyxl.load_workbook(tmp_path / "merger.xlsx").sheetnames


def test_every_page_is_listed():
    [table] = blocks(README, r"## Documentation(.*)")
    assert set(re.findall(r"docs/(\S+\.md)", table)) == {p.name for p in ROOT.glob("docs/*.md")}
