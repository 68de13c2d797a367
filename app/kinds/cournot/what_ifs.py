"""A market's scenarios, their merger screens, and its sweep."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from app.kinds.cournot.changes import describe
from app.kinds.cournot.charts import FEW_PERIODS, duration_curves
from app.kinds.cournot.figures import declared, figures, moved, named
from app.reports import what_ifs as shared
from app.reports.sections import Block, Chart, Section, Text
from app.reports.tables import FEW_ROWS, Column, Room, Table, as_given, filled
from app.reports.what_ifs import COMPARED, STATUS, VALUE, WHAT_IF, WhatIf
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from schemas.economics_what_ifs import ScenarioAnswer, SweepAnswer, WhatIfAnswer
from schemas.result import Result
from schemas.table import column, records

SCREEN = (
    "The usual tests of a merger, which count only its changes of ownership. The break-even saving "
    "is the least uniform cut in the merged plants' production costs that keeps every price from "
    "rising."
)
# Shared limits admit many Nash equilibria, and the proofs are about the variational one.
ONE_PRICE = " with one shadow price for each limit"
_LEVELS = "market", "firm", "owner", "limit", "period", "line"
_JOINS = {"market": "in", "limit": "of limit", "line": "on line"}
# The levels that grow with the problem, and their figures. Each has a table of its own.
_DETAILS = {
    "firm": ("output", "share", "profit"),
    "owner": ("output", "share", "profit"),
    "period": ("price", "total_output"),
}
_Answered: TypeAlias = tuple[WhatIf, WhatIfAnswer]


def answers(economics: Economics) -> list[_Answered]:
    """List each scenario by its name, then each point of the sweep by parameter and value."""
    listed: list[tuple[str, float | None, WhatIfAnswer]]
    listed = [(scenario.name, None, scenario) for scenario in economics.scenarios]
    if sweep := economics.sweep:
        listed += [(sweep.parameter, point.value, point) for point in sweep.points]
    return [
        (WhatIf(name, value, x.status, x.message, x.unique, x.error_bound, x.best_response_gap), x)
        for name, value, x in listed
    ]


def columns(economics: Economics) -> list[Column]:
    """Give one row for each figure, which suits a pivot table."""
    rows = (
        (what_if.name, what_if.value, what_if.status, *row)
        for what_if, answer in answers(economics)
        for row in list(_comparisons(answer)) or [(None,) * 6]
    )
    place = as_given("", ("level", "name", "figure"), ()).columns
    return filled((WHAT_IF, VALUE, STATUS, *place, *COMPARED), rows)


def screen_columns(scenarios: Sequence[ScenarioAnswer]) -> list[Column]:
    """Give a row for each market of each scenario that has a merger."""
    rows = (
        (each.name, market.name, *dict(market.hhi).values(), *saving)
        for each in scenarios
        if each.screen
        for saving in [(each.screen.break_even_saving, each.screen.break_even_saving_note)]
        for market in each.screen.markets
    )
    hhi, saving = ("hhi_before", "hhi_after", "delta_hhi"), "break_even_saving"
    names = "market", *hhi, saving, "break_even_saving_note"
    return filled(
        [Column("scenario", "Scenario", "text", Room.WORKBOOK), *map(declared, names)], rows
    )


def sections(problem: CournotProblem, result: Result, room: Room) -> Iterator[Section]:
    """Give the scenarios and the sweep and, for a workbook, their details and an overview."""
    economics = result.economics
    assert economics is not None
    listed = answers(economics)
    for asked, answer, answered in zip(
        problem.scenarios, economics.scenarios, listed, strict=False
    ):
        blocks = list(_changes(economics, answered, room)) if answer.totals else []
        if room == Room.WORKBOOK:
            blocks.insert(0, Text(" ".join(map(describe, asked.changes)), "note"))
        elif answer.screen:
            blocks += _screen(answer, room)
        yield shared.scenario_section(result, answered[0], blocks, ONE_PRICE * bool(answer.limits))
    if problem.sweep and economics.sweep:
        points = [what_if for what_if, _ in listed[len(economics.scenarios) :]]
        blocks = [Text(describe(problem.sweep), "note")] if room == Room.WORKBOOK else []
        blocks += _sweep(economics.sweep)
        yield shared.sweep_section(result, points, blocks, ONE_PRICE * bool(economics.limits))
    if room == Room.WORKBOOK and listed:
        yield from _detail_sheets(listed, shared.base_alarm(result))
        blocks = [_overview(economics, listed), *shared.failure_count([x for x, _ in listed])]
        yield Section("What-ifs", "", blocks, "summary")


def _comparisons(answer: WhatIfAnswer, omit: Collection[str] = ()) -> Iterator[Sequence[Any]]:
    """Give level, name, figure, before, after and change, but not for the levels in `omit`."""
    tables = {level: getattr(answer, f"{level}s") for level in _LEVELS if level not in omit}
    tables["total"] = [answer.totals] if answer.totals else []
    for level, items in tables.items():
        for item in records(items):
            name = item.get("name")
            if level == "period" and len(answer.markets) > 1:
                name = f"{name} in {item['market']}"
            for figure, pair in item.items():
                if isinstance(pair, dict):
                    yield level, name, figure, pair["before"], pair["after"], pair["change"]


def _changes(base: Economics, answered: _Answered, room: Room) -> Iterator[Block]:
    answer, rows, rank = answered[1], [], []
    compared = sorted(_comparisons(answer, omit=_DETAILS), key=lambda row: row[2] == "welfare")
    for level, name, figure, *pair in compared:
        shown, is_only_market = declared(figure), level == "market" and not answer.markets[1:]
        is_repeated = is_only_market and figure == "consumer_surplus"
        if is_repeated or pair == [None] * 3 or (shown.is_optional and not any(pair)):
            continue
        whose = "" if is_only_market or name is None else f" {_JOINS[level]} {name}"
        rows.append((shown.label + whose, shown.format, *pair))
        rank.append((level == "total") + (figure == "price") / 2)
    yield replace(shared.before_and_after(rows), rank=rank)
    if room == Room.WORKBOOK:
        return
    yield _details([answered], "owner")
    if room == Room.PAGE and len(answer.owners) < len(answer.firms):
        yield replace(_details([answered], "firm"), is_folded=True)
    if len(answer.periods) > FEW_PERIODS * len(answer.markets):
        yield _durations(base, answer)
    elif periods := _details([answered], "period"):
        change, markets = periods["price change"], periods["market"]
        yield Chart("Change in price by period", "line", periods["name"], [change], markets)
        yield replace(periods, is_folded=True)


def _durations(base: Economics, answer: WhatIfAnswer) -> Chart:
    rows = [
        (hours, each["price"][when], when.title() + f", {each['market']}" * bool(base.markets[1:]))
        for hours, each in zip(column(base.periods, "hours"), records(answer.periods), strict=True)
        for when in ("before", "after")
    ]
    return duration_curves(*zip(*rows, strict=True))


def _screen(scenario: ScenarioAnswer, room: Room) -> Iterator[Block]:
    assert scenario.screen is not None
    screen = Table("Merger screen", screen_columns([scenario]), is_headline=True)
    yield replace(screen, rank=[rise or 0 for rise in screen["delta_hhi"].values])
    if note := scenario.screen.break_even_saving_note:
        yield Text(f"There is no break-even saving. {note}", "note")
    elif room == Room.PAGE:
        yield Text(SCREEN, "note")


def _sweep(sweep: SweepAnswer) -> Iterator[Block]:
    markets = _along(sweep, "market", "Prices and output", {"price"})
    totals = _along(sweep, "total", "Welfare", {"consumer_surplus", "welfare"})
    against = f"against {markets['value'].label.lower()}"
    if markets:
        x, by = markets["value"], markets["market"]
        yield Chart(f"Price {against}", "line", x, [markets["price"]], by)
        parts = [x for x in totals.columns[2:] if not x.is_change and x.is_shown(Room.PAGE)]
        yield Chart(f"Welfare and its parts {against}", "line", totals["value"], parts)
    yield from (markets, totals, _along(sweep, "limit", "Limits"), _along(sweep, "line", "Lines"))


def _along(sweep: SweepAnswer, level: str, title: str, with_change: Collection[str] = ()) -> Table:
    """Give a row for each name at this level and each value. An unsolved value has no figures."""
    by_name: dict[str | None, list[dict[str, Any]]] = {}
    shown: dict[str, Column] = {}
    for at, point in enumerate(sweep.points):
        for found, name, figure, _, after, change in _comparisons(point, omit=_DETAILS):
            if found != level:
                continue
            if name not in by_name:
                by_name[name] = [{"value": each.value, level: name} for each in sweep.points]
            by_name[name][at] |= {figure: after, f"{figure} change": change}
            if figure not in shown:
                is_repeated = (level, figure) == ("market", "consumer_surplus")
                shown[figure] = moved(figure, Room.WORKBOOK, unless=not is_repeated)
                if figure in with_change:
                    shown[figure], shown[f"{figure} change"] = _when(figure, "", "change")
    names = Column(level, level.title(), "text")
    names = replace(names, room=Room.CSV) if level == "market" and len(by_name) == 1 else names
    value = replace(VALUE, label=declared(sweep.parameter).label)
    rows = [row for each in by_name.values() for row in each]
    return Table(
        title, figures(rows, value, names, *shown.values()), is_folded=len(rows) > FEW_ROWS
    )


def _when(figure: str, *times: str) -> list[Column]:
    """Give a figure's columns for some of before, after and change."""
    shown = declared(figure)
    return [
        replace(
            shown,
            name=f"{figure} {when}".rstrip(),
            label=f"{shown.label} {when}".rstrip(),
            scale=figure,
            is_change=when == "change",
        )
        for when in times
    ]


def _details(listed: Sequence[_Answered], level: str) -> Table:
    """Give a row for each what-if and name, with each figure before, after and changed."""
    items = [
        {"what_if": what_if.name, "value": what_if.value, **item}
        for what_if, answer in listed
        for item in records(getattr(answer, f"{level}s"))
    ]
    market = moved("market", Room.CSV, unless=any(answer.markets[1:] for _, answer in listed))
    whose = replace(WHAT_IF, room=Room.WORKBOOK), VALUE, named(level.title()), market
    shown, times = figures(items, *whose), ("before", "after", "change")
    for figure in _DETAILS[level]:
        for when, each in zip(times, _when(figure, *times), strict=True):
            is_brief = figure != "share" and (when != "change" or figure == "price")
            room = Room.TERMINAL if is_brief else Room.WORKBOOK
            shown.append(each.of((item[figure][when] for item in items), room=room))
    rank = [abs(item[_DETAILS[level][0]]["change"] or 0) for item in items]
    return Table(f"{level.title()}s", shown, rank=rank)


def _detail_sheets(listed: Sequence[_Answered], alarm: str) -> Iterator[Section]:
    previous: list[Sequence[Any]] = []
    for level in _DETAILS:
        sheet, about = f"What-if {level}s", f"The {level}s before and after each what-if."
        about += " Merging ones are summed." * (level == "owner")
        count = sum(len(getattr(answer, f"{level}s")) for _, answer in listed)
        if count > shared.MOST_ROWS:
            yield shared.left_out(sheet, about, count)
        elif count:
            table = _details(listed, level)
            # Owners of one plant each would repeat the firms.
            if (values := [each.values for each in table.columns]) != previous:
                yield Section(sheet, about, [table], alarm=alarm)
            previous = values


def _overview(economics: Economics, listed: Sequence[_Answered]) -> Table:
    """Give a row for each scenario. With several markets, it shows the price that moves most."""
    rows = []
    for scenario, (what_if, _) in zip(economics.scenarios, listed, strict=False):
        row: list[Any] = [None] * 5
        if totals := scenario.totals:
            market = max(scenario.markets, key=lambda each: abs(each.price.change or 0))
            row = [market.name if economics.markets[1:] else None, market.price.after]
            row.append(shared.relative(market.price.before, market.price.change))
            row += totals.consumer_surplus.change, totals.welfare.change
        screened = scenario.screen and scenario.screen.delta_hhi
        rows.append([scenario.name, what_if.standing, *row, screened])
    shown = [
        *(named("Scenario"), STATUS, Column("", "Market most affected", "text")),
        *_when("price", "after"),
        Column("", "Price change", "percent", is_change=True),
        *_when("consumer_surplus", "change"),
        *_when("welfare", "change"),
        replace(declared("delta_hhi"), label="Screen: HHI change"),
    ]
    return Table("What-ifs", filled(shown, rows))
