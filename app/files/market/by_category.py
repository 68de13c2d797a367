"""The options that give a number for each fuel or technology."""

from dataclasses import dataclass, field

from app.files.amounts import named_amounts
from app.files.faults import fault, listed, shown
from app.files.market.entries import likeness
from app.files.reading import Reading
from app.files.values import Record


@dataclass
class ByCategory:
    """An option's numbers by folded category. The key "" serves all the others."""

    option: str
    amounts: dict[str, float]
    names: dict[str, str]
    # The categories of the firms that need a number and have none.
    missing: dict[str, None] = field(default_factory=dict)
    is_used: bool = False

    @classmethod
    def of(cls, option: str, reading: Reading) -> "ByCategory":
        """Parse the option of this name."""
        given = named_amounts(getattr(reading.options, option), option)
        keys = {name: likeness(name) for name in given}
        return cls(option, {keys[n]: given[n] for n in given}, {keys[n]: n for n in given if n})

    def look_up(self, record: Record, number: int, reading: Reading) -> float | None:
        """Return the number for the firm in a row, if there is one."""
        categories = record.get("category", ())
        found = {
            self.amounts[key] for name in categories if (key := likeness(name)) in self.amounts
        }
        if len(found) > 1:
            message = (
                f"{self.option} gives this firm two numbers, as {listed(map(shown, categories))}."
            )
            reading.fault(f"{message} Name the categories of one column.", number, kind=self.option)
        amount = max(found) if found else self.amounts.get("")
        self.is_used |= amount is not None
        return amount

    def check(self, records: dict[int, Record], reading: Reading) -> None:
        """Refuse a category that no firm has, and firms that are left without a number."""
        present = dict.fromkeys(
            name for each in records.values() for name in each.get("category", ())
        )
        keys = {likeness(name) for name in present}
        if unknown := [shown(name) for key, name in self.names.items() if key not in keys]:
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
        if self.amounts and not self.is_used and not reading.has_faults:
            message = f"This serves firms whose rows give no {self.option}, and there are none."
            reading.add(fault(message, self.option))
