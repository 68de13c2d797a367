"""A column of a table: what its heading says, what its values are like, and how it is read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from app.files.cells import Row, as_text, column_letter, figure, parse_number
from app.files.columns import units
from app.files.columns.headings import OWN, Match, folded
from app.files.columns.vocabulary import COMPANY
from app.files.faults import choice, shown
from schemas.file_errors import Choice
from schemas.spelling import DecimalMark, fold

_SAMPLE = 200
# What lists write where a number is missing.
_NO_NUMBER = re.compile(r"\W+|n\W?a\W?|nan|null|none|unknown", re.IGNORECASE)


@dataclass(eq=False)
class Column:
    """A column over the table's rows in `body`. A message names it as `str` does."""

    number: int
    heading: str
    body: dict[int, Row]
    # What stands before its heading in an option.
    prefix: str
    # What the option `column` made it of, and what `rename` calls it.
    formula: str = ""
    new_name: str | None = None
    # Which of the options `where` and `column` use it.
    used_by: frozenset[str] = frozenset()
    match: Match | None = None
    is_ignored: bool = False
    # It is ignored for being unknown, not because the user named it.
    is_dropped: bool = False
    # The meanings to offer if it is unknown.
    likely: Sequence[str] = ()
    # What it is read as: its meaning, or a guess while that is asked for. `key` is the market,
    # limit or firm that it is about.
    field: str = ""
    key: str | None = None
    unit: str = ""
    # It gives a param of a model that is infinite by default.
    is_limit: bool = False

    def __str__(self) -> str:
        if self.formula:
            return f"the formula {shown(self.formula)}"
        return f"column {self.letter}" + (f" ({shown(self.heading)})" if self.heading else "")

    @property
    def letter(self) -> str:
        """What a spreadsheet calls it."""
        return column_letter(self.number)

    def handle(self, *, by_letter: bool = False) -> str:
        """Name it as `rename` and `ignore` take it."""
        is_usable = self.heading and len(self.heading) <= 200 and not by_letter
        return self.prefix + (self.heading if is_usable else f"column {self.letter}")

    def ignoring(self, label: str = "", *, by_letter: bool = False) -> Choice:
        """Offer to leave it out."""
        return choice("ignore", self.handle(by_letter=by_letter), label or f"Leave {self} out")

    def renaming(self, field: str, label: str = "", *, by_letter: bool = False) -> Choice:
        """Offer to read it as a field."""
        value = f"{self.handle(by_letter=by_letter)}={field}"
        return choice("rename", value, label or f"Read {self} as {field}")

    @property
    def is_renamed(self) -> bool:
        """Whether an option gave it its name."""
        return self.new_name is not None or bool(self.formula)

    @property
    def name(self) -> str:
        """Its heading, or what `rename` calls it."""
        return self.new_name or self.heading

    @property
    def contents(self) -> str:
        """Its first values, and their total or how many differ, by which a user can know it."""
        first = ", ".join(text[:30] for text in self.texts[:3]) + ", …" * (len(self.texts) > 3)
        if self.numbers:
            return f"{first} (total {figure(sum(self.figures.values()))})"
        return f"{first} ({len(set(self.texts)):,} different)"

    @property
    def meaning(self) -> str | None:
        """The field that it is known to hold."""
        return self.match.field if self.match and not self.is_ignored else None

    @property
    def is_open(self) -> bool:
        """Whether it has values and no meaning yet."""
        return not self.match and not self.is_ignored and bool(self.texts)

    @property
    def is_stated(self) -> bool:
        """Whether the user said what it holds, in an option or with a heading of goldeq's own."""
        return self.match is not None and (self.is_renamed or self.match.rank == OWN)

    @property
    def rank(self) -> int:
        """Orders columns by how surely they hold their field."""
        return OWN if self.is_stated or not self.match else self.match.rank

    def is_headed(self, headings: str) -> bool:
        """Say whether it is known by one of these headings, and not by an option."""
        return bool(self.match and not self.is_renamed and self.match.words in folded(headings))

    @property
    def is_company(self) -> bool:
        """Whether its heading speaks of companies, which may be firms or their owners."""
        return self.is_headed(COMPANY)

    @property
    def is_rating(self) -> bool:
        """Whether it is headed as a line's rating in MATPOWER, which writes 0 for no limit."""
        return re.match(r"rate ?[abc]\b", self.words) is not None

    @property
    def holds_units(self) -> bool:
        """Whether its cells are units of measure, such as MW."""
        return all(units.is_unit(text, units.OUTPUT) for text in self.texts[:_SAMPLE])

    @cached_property
    def words(self) -> str:
        """Its heading, in the form that patterns are matched against."""
        return units.words(self.heading[:200])

    def cells(self) -> dict[int, str]:
        """Spell its cells that are not empty, by row."""
        return {n: as_text(row[self.number]) for n, row in self.body.items() if self.number in row}

    @cached_property
    def is_empty(self) -> bool:
        """Whether it has no cells."""
        return all(self.number not in row for row in self.body.values())

    @cached_property
    def texts(self) -> list[str]:
        """Its cells that are not empty."""
        return list(self.cells().values())

    @cached_property
    def numbers(self) -> list[float]:
        """Its first numbers, or none if it is mostly text."""
        texts = (as_text(row[self.number]) for row in self.body.values() if self.number in row)
        sample = [text for text in islice(texts, _SAMPLE) if not _NO_NUMBER.fullmatch(text)]
        found = [next(iter(each.values())) for each in map(_readings, sample) if each]
        return found if 2 * len(found) >= len(sample) else []

    @cached_property
    def figures(self) -> dict[int, float]:
        """Its numbers by row, for checks and totals. The column's own cells settle their mark."""
        cells = self.cells() if self.numbers else {}
        found = {row: each for row, text in cells.items() if (each := _readings(text))}
        has_comma = any(each.keys() == {"comma"} for each in found.values())
        return {n: list(each.values())[-has_comma] for n, each in found.items()}

    @cached_property
    def distinctness(self) -> float:
        """How many different values it has for each row: 1 if it could name the rows."""
        return len(set(self.texts)) / max(len(self.body), 1)


def _readings(text: str) -> dict[DecimalMark, float]:
    written = parse_number(units.split_cell(text)[0])
    return written.readings if written else {}


def find_columns(text: str, columns: list[Column], *, by_bare_letter: bool = True) -> list[Column]:
    """Return the columns that an option names, by heading or else by letter."""
    plain = fold(text)
    letters = [plain.removeprefix("column")] * (by_bare_letter or plain.startswith("column"))
    if text.startswith("columns "):
        letters = list(map(fold, text.removeprefix("columns ").split(",")))
    return (
        [each for each in columns if each.heading == text != ""]
        or [each for each in columns if fold(each.heading) == plain != ""]
        or [each for each in columns if each.letter.lower() in letters]
    )
