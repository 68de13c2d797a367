"""Draw a report as one XLSX workbook."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from app.reports.claims import verdict_text
from app.reports.sections import NOT_AN_EQUILIBRIUM, Chart, Report, Section, Text
from app.reports.sheets.book import Book
from app.reports.sheets.grid import Grid
from app.reports.sheets.sheet import Part, Sheet
from app.reports.tables import Room, Table

_SUMMARY = "Summary"
_MOST_SUMMARY_ROWS = 12
# Excel allows 31 characters, and a further tab adds its number.
_LONGEST_NAME = 26


def as_workbook(report: Report, scratch: Path | None = None) -> bytes:
    """Write the report. Rows wait in temporary files, below `scratch` if it is given."""
    headlines, overview, contents = list[Part](), dict[str, list[Part]](), list[Part]()
    with TemporaryDirectory(dir=scratch) as folder:
        book = Book(folder)
        # The summary comes first, and is written last, when it is known what did not fit.
        top = book.add_tab(_SUMMARY)
        for name, group in groupby(report.sections, lambda section: section.sheet):
            sections = list(group)
            if sections[0].role == "summary":
                overview[name] = list(_first_rows(sections[0].blocks, name))
                continue
            tab = _write(book, sections)
            contents.append(Text(sections[0].about, link=tab))
            tables = (x for each in sections if each.role == "answer" for x in _tables(each))
            headlines += _first_rows((table for table in tables if table.is_headline), tab)
        result, is_converged = report.result, report.result.status == "converged"
        if headlines and not is_converged:
            headlines.insert(0, Text(NOT_AN_EQUILIBRIUM, "alarm"))
        passages: dict[str, Sequence[Part]] = {
            "Warnings": [Text(each, "warning") for each in result.warnings],
            "Left out": [Text(each, "warning") for each in book.omissions],
            "Equilibrium" if is_converged else "Last point tried": headlines,
            **overview,
            "What is proved": list(map(Text, report.claims)),
            "What was read": list(map(Text, result.what_was_read)),
            "Notes": list(map(Text, report.notes)),
            "Sheets": contents,
        }
        parts: list[Part] = [verdict_text(result)]
        for heading, passage in passages.items():
            parts += [Text(heading, "heading"), *passage] if passage else []
        Sheet(book, Section(_SUMMARY, report.subject, [], title="goldeq report"), parts).write(top)
        return book.finish()


def sections_as_workbook(sections: Iterable[Section]) -> bytes:
    """Write a sheet for each section, and nothing else."""
    with TemporaryDirectory() as folder:
        book = Book(folder)
        for section in sections:
            _write(book, [section])
        return book.finish()


def _tab_name(wanted: str, taken: Iterable[str]) -> str:
    """Make a name that is free, and safe in a tab, a link and a footer: it may hold a user's."""
    name = re.sub(r"[^\w ,.-]", " ", wanted).encode("utf-16-le")[: 2 * _LONGEST_NAME]
    stem = name.decode("utf-16-le", "ignore")
    used = {each.casefold() for each in (*taken, "History")}
    names = (f"{stem} {number}" if number > 1 else stem for number in count(1))
    return next(each for each in names if each.casefold() not in used)


def _tables(section: Section) -> list[Table]:
    return [block for block in section.blocks if isinstance(block, Table) and block]


def _write(book: Book, sections: Sequence[Section]) -> str:
    """Write some sections on one sheet, and give its name."""
    first, blocks = sections[0], list[Part]()
    has_several = sum(len(_tables(each)) for each in sections if each.role != "scenario") > 1
    for section in sections:
        if section.role == "scenario":
            blocks.append(Text(section.title, "heading"))
        charts = [block for block in section.blocks if isinstance(block, Chart)]
        for block in section.blocks:
            if isinstance(block, Text):
                blocks.append(block)
            elif isinstance(block, Table) and block:
                blocks += [Text(block.title, "heading")] if has_several else []
                blocks.append(Grid(block, [] if first.alarm else charts))
    name = _tab_name(first.sheet, book.workbook.sheetnames)
    Sheet(book, replace(first, sheet=name, title=""), blocks).write(book.add_tab(name))
    return name


def _first_rows(blocks: Iterable[object], sheet: str) -> Iterator[Part]:
    for block in blocks:
        if isinstance(block, Text):
            yield block
        elif isinstance(block, Table) and block.is_headline and len(block) == 1:
            yield Grid(block.upright(Room.TERMINAL))
        elif isinstance(block, Table) and block:
            yield Grid(block.shown(Room.TERMINAL, _MOST_SUMMARY_ROWS))
            if len(block) > _MOST_SUMMARY_ROWS:
                part = f"These are {_MOST_SUMMARY_ROWS} of {len(block):,} rows"
                yield Text(f"{part}: see the sheet {sheet}.", "note")
