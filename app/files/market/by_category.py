"""The options that give a number for each fuel or technology."""

from dataclasses import dataclass, field

from app.files.faults import fault, listed, shown
from app.files.market.entries import likeness
from app.files.options import amounts_in, once_each
from app.files.reading import Reading
from app.files.values import Record


@dataclass
class ByCategory:
    """An option's numbers by folded category. The key "" serves all the others."""

    option: str
    amounts: dict[str, float]
    # The name and the text of each item.
    items: list[tuple[str, str]]
    # The categories of the firms that need a number and have none.
    missing: dict[str, None] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, option: str, reading: Reading) -> "ByCategory":
        """Parse the option of this name."""
        typed = amounts_in(getattr(reading.options, option), option)
        given = [(name.strip('"'), amount, text) for name, amount, text in typed]
        amounts = once_each(((name, amount) for name, amount, _ in given), option, likeness)
        items = [(name, text) for name, _, text in given]
        return cls(option, {likeness(name): each for name, each in amounts.items()}, items)

    def look_up(self, record: Record, number: int, reading: Reading) -> float | None:
        """Return the number for the firm in a row, if there is one."""
        categories = record.get("category", ())
        keys = self.amounts.keys() & map(likeness, categories) or self.amounts.keys() & {""}
        found = {self.amounts[key] for key in keys}
        if len(found) > 1:
            message = (
                f"{self.option} gives this firm two numbers, as {listed(map(shown, categories))}."
            )
            reading.fault(f"{message} Name the categories of one column.", number, kind=self.option)
        self.used |= keys
        return max(found, default=None)

    def check(self, records: dict[int, Record], reading: Reading) -> None:
        """Refuse a category that no firm has, and firms that are left without a number."""
        present = dict.fromkeys(
            name for each in records.values() for name in each.get("category", ())
        )
        keys = {likeness(name) for name in present}
        if unknown := [
            shown(name) for name, _ in self.items if name and likeness(name) not in keys
        ]:
            known = f"Its categories are {listed(map(shown, present), 30)}."
            known = known if present else "It has no column of fuels or technologies."
            reading.add(fault(f"The table has no {listed(unknown)}. {known}", self.option))
        if self.missing:
            names = listed(
                (shown(name) if name else "firms with no category" for name in self.missing), 30
            )
            message = (
                f"No number is given for {names}. Give each one, or a bare number for the rest."
            )
            reading.add(fault(message, self.option))
        if self.amounts and not self.used and not reading.has_faults:
            message = f"This serves firms whose rows give no {self.option}, and there are none."
            reading.add(fault(message, self.option))
        reading.heed(
            self.option, (text for name, text in self.items if likeness(name) in self.used)
        )
