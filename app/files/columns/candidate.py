"""A column while its meaning is being settled."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from app.files.columns import units
from app.files.columns.headings import OWN, Match, folded
from app.files.columns.vocabulary import COMPANY
from app.files.grid import Column, Row, as_text, column_letter, figure
from app.files.numbers import parse_number
from schemas.spelling import fold

_SAMPLE = 200
# What lists write where a number is missing.
_NO_NUMBER = re.compile(r"\W+|n\W?a\W?|nan|null|none|unknown", re.IGNORECASE)


@dataclass(eq=False)
class Candidate:
    """A column, what its heading says, and what its values are like."""

    column: Column
    body: dict[int, Row]
    # Some row below the header has a cell in it, if only one that is left out.
    has_cells: bool = True
    match: Match | None = None
    new_name: str | None = None
    # Which of the options `where` and `column` use it.
    used_by: set[str] = field(default_factory=set)
    is_ignored: bool = False
    # It is ignored for being unknown, not because the user named it.
    is_dropped: bool = False
    # An earlier column gives the same field, so this one is refused.
    is_second: bool = False
    # The meanings to offer for an unknown column, and whether it is read by the first for now.
    likely: list[str] = field(default_factory=list)
    is_guess: bool = False

    @property
    def is_renamed(self) -> bool:
        """Whether an option gave it its name."""
        return self.new_name is not None or bool(self.column.formula)

    @property
    def name(self) -> str:
        """Its heading, or what `rename` calls it."""
        return self.new_name or self.column.heading

    @property
    def unit(self) -> str:
        """The unit that its new name or else its heading ends with."""
        return units.unit_of(self.name) or units.unit_of(self.column.heading)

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

    def is_headed(self, headings: str) -> bool:
        """Say whether it is known by one of these headings, and not by an option."""
        return bool(self.match and not self.is_renamed and self.match.words in folded(headings))

    @property
    def is_company(self) -> bool:
        """Whether its heading speaks of companies, which may be firms or their owners."""
        return self.is_headed(COMPANY)

    @property
    def holds_units(self) -> bool:
        """Whether its cells are units of measure, such as MW."""
        return all(units.is_unit(text, units.OUTPUT) for text in self.texts[:_SAMPLE])

    @cached_property
    def words(self) -> str:
        """Its heading, in the form that patterns are matched against."""
        return units.words(self.column.heading[:200])

    @cached_property
    def texts(self) -> list[str]:
        """Its cells that are not empty."""
        number = self.column.number
        return [as_text(row[number]) for row in self.body.values() if number in row]

    @cached_property
    def numbers(self) -> list[float]:
        """Its first numbers, or none if it is mostly text."""
        sample = [
            units.split_cell(t)[0] for t in self.texts[:_SAMPLE] if not _NO_NUMBER.fullmatch(t)
        ]
        found = [next(iter(n.readings.values())) for text in sample if (n := parse_number(text))]
        return found if 2 * len(found) >= len(sample) else []

    @cached_property
    def figures(self) -> dict[int, float]:
        """Its numbers by row, for checks and totals. The column's own cells settle their mark."""
        at = self.column.number
        cells = (
            (n, as_text(row[at])) for n, row in self.body.items() if at in row and self.numbers
        )
        found = {
            n: each.readings
            for n, text in cells
            if (each := parse_number(units.split_cell(text)[0]))
        }
        has_comma = any(each.keys() == {"comma"} for each in found.values())
        return {n: list(each.values())[-has_comma] for n, each in found.items()}

    @cached_property
    def distinctness(self) -> float:
        """How many different values it has for each row: 1 if it could name the rows."""
        return len(set(self.texts)) / max(len(self.body), 1)


def find_columns(
    text: str, candidates: list[Candidate], *, by_bare_letter: bool = True
) -> list[Candidate]:
    """Return the columns that an option names, by heading or else by letter."""
    plain = fold(text)
    letters = [plain.removeprefix("column")] * (by_bare_letter or plain.startswith("column"))
    if text.startswith("columns "):
        letters = list(map(fold, text.removeprefix("columns ").split(",")))
    return (
        [each for each in candidates if each.column.heading == text != ""]
        or [each for each in candidates if fold(each.column.heading) == plain != ""]
        or [each for each in candidates if column_letter(each.column.number).lower() in letters]
    )
