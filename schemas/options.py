"""The options that go beside a file. Each field is a form field, a flag and a row of the manual.

`goldeq solve --help` imports this module, so it imports no other model.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Annotated, Any, Literal, get_origin

from pydantic import BaseModel, ConfigDict, Field

from .base import Input

# Form fields arrive as text, so these numbers are not strict.
_Number = Annotated[float, Field(allow_inf_nan=False)]
_Text = Annotated[str, Field(max_length=1000)]
_SPAN = r" *[0-9]{1,9}( *- *[0-9]{1,9})? *"
_LongText = Annotated[str, Field(max_length=100_000)]
_Rows = Annotated[_LongText, Field(pattern=rf"^{_SPAN}(,{_SPAN})*$")]
_Renaming = Annotated[_Text, Field(pattern=r"^[^=].*=[^=]+$")]
_Encoding = Annotated[str, Field(pattern=r"^[A-Za-z0-9_ -]{1,40}$")]
_MANY: Any = Field(default_factory=list, max_length=200)

# The further tables of a market, and all the options that are files themselves.
FURTHER_FILES = ("periods", "markets", "lines")
FILE_OPTIONS = (*FURTHER_FILES, "data")
MOST_DATA_FILES = 20


@dataclass(frozen=True)
class Option:
    """How a field is presented. `idle` is the likely reason why it had no effect."""

    group: str
    placeholder: str = ""
    idle: str = "nothing in the file calls for it"

    @staticmethod
    def of(model: type[BaseModel], name: str) -> "Option":
        """Return the presentation of a model's field."""
        return next(each for each in model.model_fields[name].metadata if isinstance(each, Option))


def may_repeat(model: type[BaseModel], name: str) -> bool:
    """Say whether an option takes several values."""
    return name in model.model_fields and get_origin(model.model_fields[name].annotation) is list


_reading = partial(Option, "Reading the file")
_costs = partial(Option, "Costs", idle="no firm needs it")
_further = partial(Option, "Periods, markets and networks")
_demand = partial(Option, "Demand", idle="the file gives that itself")
_owners = partial(Option, "Owners and what-ifs", idle="every owner is given another")
_model = partial(Option, "Models written as formulas")
_solver = partial(Option, "Solver")


class ReadOptions(Input):
    """Settles what a file leaves in doubt. A refusal names the option that it needs."""

    model_config = ConfigDict(defer_build=True)  # A command needs only one of these classes.

    sheet: Annotated[_Text | None, _reading("NAME", "the file has no sheets")] = None
    """The sheet to read, when several hold firms."""
    encoding: Annotated[_Encoding | None, _reading("NAME")] = None
    """The encoding of a text file that is not UTF-8 and has no byte-order mark, such as cp1251."""
    decimal: Annotated[Literal["point", "comma"] | None, _reading()] = None
    """The decimal mark, when a number such as 1,234 can be read both ways."""
    header_row: Annotated[int | None, Field(ge=1), _reading("N")] = None
    """The row that holds the headings. Everything above it is skipped."""
    skip_rows: Annotated[list[_Rows], _reading("7,9-11", "the table has no such row")] = _MANY
    """Rows to leave out."""
    keep_rows: Annotated[list[_Rows], _reading("7,9-11", "no such row is in doubt")] = _MANY
    """Rows to read as written, although they look like a total, a remark or a slip."""
    ignore: Annotated[list[_Text], _reading("NAME", "no such table is read")] = _MANY
    """A column (by heading, or as `column C`) or an array to leave out."""
    rename: Annotated[list[_Renaming], _reading("OLD=NEW", "no such column is read")] = _MANY
    """Reads the column or array OLD as NEW, such as `Unit cost=marginal_cost`."""
    where: Annotated[list[_Text], _reading("TEST", "it leaves out no row")] = _MANY
    """Keeps only the rows that pass a test, such as `year == 2019`."""
    column: Annotated[list[_Text], _reading("NAME=FORMULA", "no such table is read")] = _MANY
    """Makes a column from others, such as `capacity = thermal + hydro`."""
    hidden: Annotated[Literal["include", "skip"] | None, _reading()] = None
    """Whether a sheet's hidden rows and columns count."""
    merged: Annotated[Literal["repeat"] | None, _reading()] = None
    """Gives a merged number to each cell that it covers."""
    percent: Annotated[Literal["fraction", "number"] | None, _reading()] = None
    """Whether 5% in a column of amounts is read as 0.05 or as 5."""
    other_columns: Annotated[Literal["ignore"] | None, _reading(idle="no column is unknown")] = None
    """Drops the unknown columns, except one that looks like a field which the table lacks."""
    other_sheets: Annotated[Literal["ignore"] | None, _reading()] = None
    """Leaves out a workbook's sheets of periods, lines and markets."""
    repeated_names: Annotated[Literal["number"] | None, _reading(idle="no name repeats")] = None
    """Tells apart firms that share a name, and names those with none after their row."""
    blank_owners: Annotated[Literal["above", "independent"] | None, _reading()] = None
    """Whether a firm with an empty owner belongs to the owner above it, or to itself."""
    similar_owners: Annotated[Literal["join", "separate"] | None, _reading()] = None
    """Whether owners that differ only in case or punctuation are one owner, or rivals."""
    empty: Annotated[list[_Text], _reading("TEXT", "no cell that is read holds it")] = _MANY
    """A text that stands for an empty cell, such as `n/a`."""
    cost: Annotated[list[_LongText], _costs("Gas=50,Coal=30")] = _MANY
    """Marginal costs by fuel or technology, for firms that have none. A bare number serves the
    categories that are not named."""
    fuel_price: Annotated[list[_LongText], _costs("Gas=4,Coal=2")] = _MANY
    """Fuel prices, for a table with heat rates or efficiencies. A bare number serves the rest."""
    periods: Annotated[bytes | None, _further("FILE")] = None
    """A table of periods, with their hours, demand and availability."""
    lines: Annotated[bytes | None, _further("FILE")] = None
    """A table of a network's lines."""
    markets: Annotated[bytes | None, _further("FILE")] = None
    """A table of markets or nodes, with their demand."""

    def renames(self) -> dict[str, str]:
        """Return the new names by the old."""
        pairs = (text.rpartition("=") for text in self.rename)
        return {old.strip(): new.strip() for old, _, new in pairs}

    def skips(self, row: int) -> bool:
        """Say whether `skip_rows` has this row."""
        return any(row in span for text in self.skip_rows for span in spans(text))

    def keeps(self, row: int) -> bool:
        """Say whether `keep_rows` has this row."""
        return any(row in span for text in self.keep_rows for span in spans(text))


@lru_cache(maxsize=400)
def spans(text: str) -> list[range]:
    """Return the rows that a text such as 7,9-11 names."""
    pairs = ([int(end) for end in span.split("-")] for span in text.split(","))
    return [range(min(ends), max(ends) + 1) for ends in pairs]


class ModelOptions(ReadOptions):
    """Says which model a table's data are for."""

    model: Annotated[str | None, _model("NAME|FILE")] = None
    """The model for which the file holds data: one of the library, or a model's text."""
    data: Annotated[list[bytes], Field(max_length=MOST_DATA_FILES), _model("FILE")] = Field(
        default_factory=list
    )
    """A further table or workbook of the model's data."""
    set: Annotated[list[_LongText], _model("NAME=VALUE")] = _MANY
    """Gives a param, an entry or a set: `tax=0.5`, `c[2]=8` or `Goods=["food","steel"]`."""


class UploadOptions(ModelOptions):
    """What is said beside a file: demand, what-ifs, and the rest of the request."""

    intercept: Annotated[_Number | None, _demand("A")] = None
    """Linear demand: price = intercept - slope·output."""
    slope: Annotated[_Number | None, _demand("B")] = None
    """Linear demand: how much the price falls for each unit sold."""
    scale: Annotated[_Number | None, _demand("K")] = None
    """Isoelastic demand: price = (scale/output)^(1/elasticity)."""
    elasticity: Annotated[_Number | None, _demand("E")] = None
    """Isoelastic or observed demand: the price elasticity, as a positive number. Margins can stand
    in for it."""
    price: Annotated[_Number | None, _demand("P")] = None
    """Observed demand: the price that buyers pay."""
    quantity: Annotated[_Number | None, _demand("Q")] = None
    """Observed demand: the quantity sold. The default is the sum of the observed outputs."""
    demand_shape: Annotated[Literal["linear", "isoelastic"] | None, _demand()] = None
    """Observed demand: the kind of curve. The default is linear."""
    cost_shape: Annotated[
        Literal["constant", "proportional"] | None, _costs(idle="no cost is inferred")
    ] = None
    """How a marginal cost that is inferred from an observed output varies with output."""
    conduct: Annotated[list[_Text], _owners("A,B=0")] = _MANY
    """From 0, a price taker, to 1, Cournot. A bare number serves the owners that are not named."""
    forward: Annotated[list[_Text], _owners("A=100")] = _MANY
    """What an owner has sold ahead. A bare number serves the owners that are not named."""
    leader: Annotated[list[_Text], _owners("A,B")] = _MANY
    """The owners that move first."""
    arbitrage: Annotated[bool | None, _further()] = None
    """Makes a network a pool, in which traders remove differences in price."""
    merge: Annotated[list[_Text], _owners("A,B")] = _MANY
    """Adds a scenario in which these owners merge. Put a name with a comma in double quotes."""
    tax: Annotated[list[_Text], _owners("A,B=5")] = _MANY
    """Adds a scenario with a tax on each unit of these firms. A bare number taxes all."""
    method: Annotated[_Text | None, _solver("NAME")] = None
    """`auto`, `gra`, `mgra1`, `mgra2` or `adaptive`."""
    tolerance: Annotated[_Number | None, _solver("NUMBER")] = None
    """The accuracy wanted. The default is 1e-8."""
    time_limit: Annotated[_Number | None, _solver("SECONDS")] = None
    """The most time to spend on the solve."""
    max_iterations: Annotated[int | None, _solver("N")] = None
    """The most steps to take."""
    request: Annotated[str | None, _solver("JSON|FILE")] = None
    """The rest of a request as JSON, such as `{"problem": {"limits": […]}}`. Several are merged."""
