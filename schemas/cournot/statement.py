"""What a request says of a Cournot market."""

from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal

from pydantic import Field

from ..base import Input
from ..table import AS_TABLE, column
from .parts import Demand, Firm, Limit, Line, Market, Network, Owner, Period
from .what_ifs import Scenario, Sweep


class Statement(Input):
    """The fields of a `CournotProblem`, before the check that they go together."""

    kind: Literal["cournot"]
    demand: Demand | None = None
    """The demand of a single market. Leave it out when every firm has its own, or with
    `markets`."""
    markets: Annotated[list[Market], Field(min_length=1, fail_fast=True)] | None = None
    """Several markets served from the same plants, in place of `demand`. `x` then lists each
    firm's sales in every market, firm by firm."""
    firms: Annotated[list[Firm], Field(min_length=1, fail_fast=True), AS_TABLE]
    """The plants. With one market, `x` is their outputs in this order."""
    limits: list[Limit] = Field(default_factory=list, fail_fast=True)
    """Limits that the firms share. Each gets one shadow price."""
    scenarios: list[Scenario] = Field(default_factory=list, fail_fast=True)
    """Named what-ifs: mergers, divestitures, stakes, taxes, cost shocks, exits and new caps."""
    sweep: Sweep | None = None
    """One parameter to vary."""
    owners: list[Owner] = Field(default_factory=list, fail_fast=True)
    """The owners that differ from plain Cournot."""
    cost_shape: Literal["constant", "proportional"] = "constant"
    """How the marginal cost of a firm with an observed output varies: not at all, or in
    proportion to output."""
    periods: (
        Annotated[list[Period], Field(min_length=1, max_length=10_000, fail_fast=True)] | None
    ) = None
    """Stretches of time, each with its own demand and availability. `x` then lists, period by
    period, what it lists without them."""
    network: Network | None = None
    """A grid that joins the `markets`."""

    @property
    def size(self) -> int:
        """The length of `x` in one period: an entry for each firm in each market."""
        return len(self.firms) * (len(self.markets) if self.markets else 1)

    @property
    def lines(self) -> list[Line]:
        """The network's lines, if there is one."""
        return self.network.lines if self.network else []

    @property
    def is_pool(self) -> bool:
        """Whether it has a network with arbitrage."""
        return self.network is not None and self.network.arbitrage

    @property
    def what_ifs(self) -> int:
        """How many markets are solved beside the base one."""
        return len(self.scenarios) + (len(self.sweep.values) if self.sweep else 0)

    @property
    def has_observations(self) -> bool:
        """Whether some demand or cost is to be inferred."""
        outputs = chain(self.column("observed_output"), self.column("observed_sales"))
        kinds = (demand.kind for demand, _ in demands_of(self))
        return "observed" in kinds or any(each is not None for each in outputs)

    def column(self, field: str) -> list[Any]:
        """Return one field of every firm. Unlike a loop over `firms`, this builds no `Firm`."""
        return column(self.firms, field)

    def firm_owners(self) -> list[str]:
        """Return the name of each firm's owner."""
        pairs = zip(self.column("owner"), self.column("name"), strict=True)
        return [owner or name for owner, name in pairs]

    def demands_in(self, period: Period | None) -> list[Demand | None]:
        """Return each market's demand in a period, or apart from any."""
        if not self.markets:
            return [(period and period.demand) or self.demand]
        own = (period and period.demands) or {}
        return [own.get(market.name, market.demand) for market in self.markets]


def demands_of(problem: Statement) -> Iterator[tuple[Demand, tuple[str | int, ...]]]:
    """List every demand that is given, with its path."""
    if problem.demand:
        yield problem.demand, ("demand",)
    holders = ("markets", [each.demand for each in problem.markets or ()])
    for field, demands in (holders, ("firms", problem.column("demand"))):
        yield from ((each, (field, at, "demand")) for at, each in enumerate(demands) if each)
    for number, period in enumerate(problem.periods or ()):
        if period.demand:
            yield period.demand, ("periods", number, "demand")
        for market, demand in (period.demands or {}).items():
            yield demand, ("periods", number, "demands", market)
