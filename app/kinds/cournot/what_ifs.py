"""A market's scenarios, their merger screens, and its sweep."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from app.kinds.cournot.figures import declared, economics_of, figures, moved, named
from app.kinds.cournot.inputs import describe, parameter
from app.kinds.cournot.tables import FEW_PERIODS, duration_curves
from app.reports import what_ifs as shared
from app.reports.sections import Block, Chart, Section, Tables, Text
from app.reports.tables import FEW_ROWS, Column, Room, Table, as_given, filled
from app.reports.what_ifs import COMPARED, STATUS, VALUE, WHAT_IF, WhatIf, what_ifs_of
from schemas.cournot import CournotProblem
from schemas.economics import Economics
from schemas.economics_what_ifs import ScenarioAnswer, SweepAnswer, WhatIfAnswer
from schemas.result import Result
from schemas.table import column, records

TABLES = Tables()
# Shared limits admit many Nash equilibria, and the proofs are about the variational one.
ONE_PRICE = " with one shadow price for each limit"
_LEVELS = "market", "firm", "owner", "limit", "period", "line", "total"
_JOINS = {"market": "in", "limit": "of limit", "line": "on line"}
# The levels that grow with the problem, and their figures. Each has a table of its own.
_DETAILS = {
    "firm": ("output", "share", "profit"),
    "owner": ("output", "share", "profit"),
    "period": ("price", "total_output"),
}


def _has_merger(result: Result) -> bool:
    return any(scenario.screen for scenario in economics_of(result).scenarios)


@TABLES.declare("screen", "Merger screen", when=_has_merger, room=Room.WORKBOOK, has_status=False)
def _screens(result: Result) -> list[Column]:
    """The usual tests of a merger, which count only its changes of ownership. The break-even saving
    is the least uniform cut in the merged plants' production costs that keeps every price from
    rising."""
    return _screen_columns(economics_of(result).scenarios)


@TABLES.declare("what-ifs", "What-ifs", when=what_ifs_of, room=Room.CSV, has_status=False)
def _what_ifs(result: Result) -> list[Column]:
    """Each figure of each scenario and sweep value, before and after."""
    # A row for each figure suits a pivot table.
    rows = (
        (each.name, each.value, each.status, *row)
        for each in what_ifs_of(result)
        for row in list(_comparisons(each.answer, _LEVELS)) or [(None,) * 6]
    )
    place = as_given("", ("level", "name", "figure"), ()).columns
    return filled((WHAT_IF, VALUE, STATUS, *place, *COMPARED), rows)


def sections(problem: CournotProblem, result: Result, room: Room) -> Iterator[Section]:
    """Give the scenarios and the sweep and, for a workbook, their details and an overview."""
    economics, listed, count = economics_of(result), what_ifs_of(result), len(problem.scenarios)
    for asked, what_if in zip(problem.scenarios, listed, strict=False):
        answer: ScenarioAnswer = what_if.answer
        blocks = list(_changes(economics, what_if, room)) if answer.totals else []
        if room == Room.WORKBOOK:
            blocks.insert(0, Text(" ".join(map(describe, asked.changes)), "note"))
        else:
            blocks += _screen(answer, room)
        yield shared.section(result, [what_if], blocks, ONE_PRICE * bool(answer.limits))
    if problem.sweep and economics.sweep:
        blocks = list(_sweep(economics.sweep))
        if room == Room.WORKBOOK:
            blocks.insert(0, Text(f"{parameter(problem.sweep)} is varied.", "note"))
        yield shared.section(result, listed[count:], blocks, ONE_PRICE * bool(problem.limits))
    if room == Room.WORKBOOK and listed:
        yield from _detail_sheets(listed, shared.base_alarm(result))
        blocks = [_overview(listed[:count]), *shared.failure_count(listed)]
        yield Section("What-ifs", "", blocks, "summary")


def _comparisons(answer: WhatIfAnswer, levels: Iterable[str]) -> Iterator[Sequence[Any]]:
    """Give level, name, figure, before, after and change."""
    totals = [answer.totals] if answer.totals else []
    for level in levels:
        for item in records(totals if level == "total" else getattr(answer, f"{level}s")):
            name = item.get("name")
            if level == "period" and len(answer.markets) > 1:
                name = f"{name} in {item['market']}"
            for figure, pair in item.items():
                if isinstance(pair, dict):
                    yield level, name, figure, pair["before"], pair["after"], pair["change"]


def _changes(base: Economics, what_if: WhatIf, room: Room) -> Iterator[Block]:
    answer, rows, rank = what_if.answer, [], []
    compared = sorted(_comparisons(answer, (*_JOINS, "total")), key=lambda row: row[2] == "welfare")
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
    yield _details([what_if], "owner")
    if room == Room.PAGE and len(answer.owners) < len(answer.firms):
        yield replace(_details([what_if], "firm"), is_folded=True)
    if len(answer.periods) > FEW_PERIODS * len(answer.markets):
        yield _durations(base, answer)
    elif periods := _details([what_if], "period"):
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
    if scenario.screen:
        screen = Table("Merger screen", _screen_columns([scenario]), is_headline=True)
        yield replace(screen, rank=[rise or 0 for rise in screen["delta_hhi"].values])
        if note := scenario.screen.break_even_saving_note:
            yield Text(f"There is no break-even saving. {note}", "note")
        elif room == Room.PAGE:
            yield Text(TABLES[0].about, "note")  # What the table `screen` says of itself.


def _screen_columns(scenarios: Sequence[ScenarioAnswer]) -> list[Column]:
    """Give a row for each market of each scenario that has a merger."""
    hhi = "hhi_before", "hhi_after", "delta_hhi"
    rows = (
        {"scenario": each.name, "market": market.name, **vars(each.screen)}
        | dict(zip(hhi, vars(market.hhi).values(), strict=True))
        for each in scenarios
        for market in (each.screen.markets if each.screen else ())
    )
    scenario = Column("scenario", "Scenario", "text", Room.WORKBOOK)
    return figures(rows, scenario, "market", *hhi, "break_even_saving", "break_even_saving_note")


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
        for _, name, figure, _, after, change in _comparisons(point, [level]):
            if name not in by_name:
                by_name[name] = [{"value": each.value, level: name} for each in sweep.points]
            by_name[name][at] |= {figure: after, f"{figure} change": change}
            if figure not in shown:
                is_repeated = (level, figure) == ("market", "consumer_surplus")
                shown[figure] = moved(figure, Room.WORKBOOK, unless=not is_repeated)
                if figure in with_change:
                    shown[figure] = replace(declared(figure), scale=figure)
                    shown[f"{figure} change"] = _when(figure, "change")
    names = Column(level, level.title(), "text")
    names = replace(names, room=Room.CSV) if level == "market" and len(by_name) == 1 else names
    value = replace(VALUE, label=declared(sweep.parameter).label)
    rows = [row for each in by_name.values() for row in each]
    columns = figures(rows, value, names, *shown.values())
    return Table(title, columns, is_folded=len(rows) > FEW_ROWS)


def _when(figure: str, when: str) -> Column:
    """Give a figure's column for before, after or change."""
    shown = declared(figure)
    name, label = f"{figure} {when}", f"{shown.label} {when}"
    return replace(shown, name=name, label=label, scale=figure, is_change=when == "change")


def _details(listed: Sequence[WhatIf], level: str) -> Table:
    """Give a row for each what-if and name, with each figure before, after and changed."""
    items = [
        {"what_if": what_if.name, "value": what_if.value, **item}
        for what_if in listed
        for item in records(getattr(what_if.answer, f"{level}s"))
    ]
    market = moved("market", Room.CSV, unless=any(each.answer.markets[1:] for each in listed))
    whose = replace(WHAT_IF, room=Room.WORKBOOK), VALUE, named(level.title()), market
    shown = figures(items, *whose)
    for figure in _DETAILS[level]:
        for when in ("before", "after", "change"):
            is_brief = figure != "share" and (when != "change" or figure == "price")
            room = Room.TERMINAL if is_brief else Room.WORKBOOK
            shown.append(_when(figure, when).of((item[figure][when] for item in items), room=room))
    rank = [abs(item[_DETAILS[level][0]]["change"] or 0) for item in items]
    return Table(f"{level.title()}s", shown, rank=rank)


def _detail_sheets(listed: Sequence[WhatIf], alarm: str) -> Iterator[Section]:
    previous: list[Sequence[Any]] = []
    for level in _DETAILS:
        sheet, about = f"What-if {level}s", f"The {level}s before and after each what-if."
        about += " Merging ones are summed." * (level == "owner")
        count = sum(len(getattr(each.answer, f"{level}s")) for each in listed)
        if count > shared.MOST_ROWS:
            omission = (
                f"The sheet {sheet} would have {count:,} rows, and a report holds at most "
                f"{shared.MOST_ROWS:,}. The table what-ifs has them all, as CSV."
            )
            yield Section(sheet, about, [], omission=omission)
        elif count:
            table = _details(listed, level)
            # Owners of one plant each would repeat the firms.
            if (values := [each.values for each in table.columns]) != previous:
                yield Section(sheet, about, [table], alarm=alarm)
            previous = values


def _overview(scenarios: Sequence[WhatIf]) -> Table:
    """Give a row for each scenario. With several markets, it shows the price that moves most."""
    rows = []
    for what_if in scenarios:
        scenario: ScenarioAnswer = what_if.answer
        row: list[Any] = [None] * 5
        if totals := scenario.totals:
            market = max(scenario.markets, key=lambda each: abs(each.price.change or 0))
            row = [market.name if scenario.markets[1:] else None, market.price.after]
            row.append(shared.relative(market.price.before, market.price.change))
            row += totals.consumer_surplus.change, totals.welfare.change
        screened = scenario.screen and scenario.screen.delta_hhi
        rows.append([scenario.name, what_if.standing, *row, screened])
    shown = [
        *(named("Scenario"), STATUS, Column("", "Market most affected", "text")),
        _when("price", "after"),
        Column("", "Price change", "percent", is_change=True),
        _when("consumer_surplus", "change"),
        _when("welfare", "change"),
        replace(declared("delta_hhi"), label="Screen: HHI change"),
    ]
    return Table("What-ifs", filled(shown, rows))
