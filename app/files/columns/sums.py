"""Find the rows and the columns that add up others, whatever their headings say."""

import math
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import accumulate, combinations, islice
from typing import Any

from app.files.cells import Row, as_text, grouped
from app.files.columns.column import Column
from schemas.spelling import fold

SUMMARY_WORD = re.compile(
    r"\b(?:(?:grand |sub-? ?)?totals?|sum|summe|somme|suma|gesamt|insgesamt|totaal|totale|totalt|"
    r"razem|average|mean|median|all firms|итого|всего|合计|合計|总计)\b",
    re.IGNORECASE,
)
SUMMARY = re.compile(rf"\W*{SUMMARY_WORD.pattern}\W*", re.IGNORECASE)
THE_REST = re.compile(
    r"\W*(all )?(others?|rest( of .*)?|remaining|remainder|misc(ellaneous)?|fringe|sonstige|andere|"
    r"übrige|autres|otros|outros|altri|overige|прочие|其他)( (firms|companies|producers|suppliers|"
    r"brands|plants|players|sellers|owners|generators))?\W*(\(.*\))?",
    re.I,
)
# Words that a plant may well have too, and so are only a sign.
_WHOLE = re.compile(
    rf"{SUMMARY_WORD.pattern}|summe|gesamt|\b(all|overall|combined|whole|industry|market|station)\b",
    re.IGNORECASE,
)
# Rounding explains no more than this part of a total.
MOST_ROUNDING = 0.01
# Sums are reported if chance would give them less often than this.
_UNLIKELY = 0.01
# A pattern holds if this part of the groups follow it.
_MOST = 0.7
_MOST_COLUMNS, _LONGEST_RUN, _SAMPLE = 40, 30, 200


def _unit(numbers: Sequence[float]) -> float:
    """Return the power of ten to which some numbers were rounded."""
    digits = (Decimal(f"{each:.12g}").normalize().as_tuple().exponent for each in numbers if each)
    return 10.0 ** min(map(int, digits), default=0)


def adds_up(total: float, parts: Sequence[float]) -> bool:
    """Say whether a total is the sum of its parts, to within their rounding."""
    error = abs(total - math.fsum(parts))
    if not error or error > MOST_ROUNDING * abs(total):
        return not error
    return error <= _unit([total, *parts]) * (len(parts) + 1) / 2


def _stem(above: str, name: str) -> str:
    """Return the name above if this one goes on from it, as "Fen 2" does from "Fen"."""
    goes_on = above and name.startswith(above) and not name[len(above) - 1 :][:2].isdigit()
    return above if goes_on else name


def _keys(rows: list[int], columns: list[Column], names: dict[int, str]) -> Iterator[Iterable[Any]]:
    """List the ways in which a table may mark groups, each as a key for each row."""
    yield accumulate([names[row] for row in rows], _stem)
    for column in columns[:_MOST_COLUMNS]:
        if column.numbers and all(column.number in row for row in column.body.values()):
            continue
        cells = [column.body[row].get(column.number) for row in rows]
        has_gaps = None in cells
        if not column.numbers and (has_gaps or rows[0] < rows[-1]) and column.distinctness < 1:
            yield accumulate(cells, lambda above, cell: cell or above)
        if has_gaps:
            yield accumulate(cell is None for cell in cells)
        if not column.numbers and SUMMARY_WORD.search("\n".join(set(column.texts))):
            yield accumulate(bool(cell and SUMMARY_WORD.search(as_text(cell))) for cell in cells)


def _groupings(
    values: dict[int, float], columns: list[Column], names: dict[int, str]
) -> Iterator[list[list[int]]]:
    """List the ways in which a table may group its rows."""
    orders = list(values), list(values)[::-1]  # A total stands above its parts, or below.
    for rows in orders:
        for keys in _keys(rows, columns, names):
            groups = grouped(zip(keys, rows, strict=True)).values()
            yield [sorted(group) for group in groups if len(group) > 1]
    yield [list(values)]
    yield from (_runs(values, rows) for rows in orders)


def _runs(values: dict[int, float], rows: list[int]) -> list[list[int]]:
    """Split the rows into sums, each followed by its parts. Chance gives some, so most must fit."""
    groups, start, misfits = [], 0, 0
    while start < len(rows) and misfits <= (1 - _MOST) * len(rows) + 1:
        head, following = values[rows[start]], rows[start + 1 : start + _LONGEST_RUN]
        numbers = [values[row] for row in following]
        count = 1 + bisect_left(list(accumulate(numbers)), (1 - MOST_ROUNDING) * head)
        if adds_up(head, numbers[:count]):
            groups.append(sorted([rows[start], *following[:count]]))
            start += count
        else:
            misfits += 1
        start += 1
    return groups if sum(len(each) for each in groups if each[2:]) >= _MOST * len(rows) else []


def total_rows(
    values: dict[int, float], columns: list[Column], name: Column | None
) -> dict[int, list[int]]:
    """Return the rows whose value is the sum of their group's, each with the rest of the group."""
    cells = name.cells() if name else {}
    names, found = {row: cells.get(row, "").lower() for row in values}, dict[int, list[int]]()
    for grouping in _groupings(values, columns, names) if len(values) > 2 else ():
        groups = [[row for row in group if row not in found] for group in grouping]
        heads = {max(group, key=values.__getitem__): group for group in groups if len(group) > 2}
        rests = {head: [row for row in group if row != head] for head, group in heads.items()}
        amounts = {head: [values[row] for row in parts] for head, parts in rests.items()}
        sums = {h: rests[h] for h in rests if values[h] > 0 and adds_up(values[h], amounts[h])}
        if not sums:
            continue
        signs = {head: _sign(head, parts, columns[0].body, names) for head, parts in rests.items()}
        # A sign tells nothing if most of the rows that have it are no sums.
        adding_up = Counter(signs[head] for head in sums)
        weights = {
            sign: sign if 2 * adding_up[sign] > count else 1
            for sign, count in Counter(signs.values()).items()
        }
        chances = (_chance(values[head], amounts[head]) / weights[signs[head]] for head in sums)
        ways = math.comb(len(rests), len(sums))
        if math.log(ways) + sum(map(math.log, chances)) < math.log(_UNLIKELY):
            found |= sums
            # Two equal rows are no sign of anything alone, but here they are a total and its part.
            step = -1 if all(head > parts[-1] for head, parts in sums.items()) else 1
            pairs = [group[::step] for group in groups if len(group) == 2]
            equal = {head: [part] for head, part in pairs if adds_up(values[head], [values[part]])}
            if len(equal) >= _MOST * len(pairs) and len(sums) >= _MOST * len(rests):
                found |= equal
    return found


def _chance(total: float, parts: list[float]) -> float:
    """Estimate how often a plant would match the sum of others, as 30 does 10 and 20."""
    if len(set(parts) - {0}) < 2:
        return 0.5  # Units of one size are common.
    unit = _unit([total, *parts])
    step = unit * math.gcd(*(round(min(each / unit, 1e18)) for each in (total, *parts)))
    return (step + 2 * abs(total - sum(parts))) / total


def _sign(head: int, parts: list[int], body: dict[int, Row], names: dict[int, str]) -> int:
    """Say how much likelier a row is a total, by its label, its name or the cells that it lacks."""

    def is_labelled(row: int) -> bool:
        return any(_WHOLE.search(as_text(cell)) for cell in body[row].values())

    shared = set.intersection(*(set(body[row]) for row in parts))
    is_their_name = names[head] and all(
        _stem(names[head], names[row]) == names[head]
        or fold(names[head]) in (fold(as_text(c)) for c in body[row].values())
        for row in parts
    )
    if is_their_name or (is_labelled(head) and not any(map(is_labelled, parts))):
        return 1000
    return 50 if shared - body[head].keys() else 1


def parts_of(total: Column, columns: list[Column]) -> Sequence[Column]:
    """Return the columns of which one is the sum in every row, if there are such."""
    rows = list(islice(total.body, _SAMPLE))
    whole = [total.figures.get(row, 0) for row in rows]
    smaller = {
        each: cells
        for each in columns[:_MOST_COLUMNS]
        if any(cells := [each.figures.get(row, 0) for row in rows]) and cells != whole
        if all(0 <= part <= (1 + MOST_ROUNDING) * of for part, of in zip(cells, whole, strict=True))
    }
    order, sums = list(smaller), {each: sum(cells) for each, cells in smaller.items()}
    runs = (order[first : last + 1] for first, last in combinations(range(len(order)), 2))
    for parts in (*combinations(order, 2), *combinations(order[:20], 3), *runs) if rows[1:] else ():
        is_near = math.isclose(sum(map(sums.__getitem__, parts)), sum(whole), rel_tol=MOST_ROUNDING)
        if is_near and all(map(adds_up, whole, zip(*map(smaller.__getitem__, parts), strict=True))):
            return parts
    return []


def shares_of(column: Column, others: list[Column], columns: list[Column]) -> Column | None:
    """Return the column that splits among a group's rows a figure which each of them repeats."""
    whole = column.figures
    labels = [each for each in columns if not each.numbers and each.distinctness < 1]
    for label in [column, *labels][:_MOST_COLUMNS] if others else ():
        cells = {} if label is column else label.cells()
        groups = grouped(((cells.get(row), figure), row) for row, figure in whole.items())
        sample = list(islice(groups.values(), _SAMPLE // 4))
        for other in others[:_MOST_COLUMNS]:
            agreeing = [
                group
                for group in sample
                if whole[group[0]]
                and adds_up(whole[group[0]], [other.figures.get(row, 0) for row in group])
            ]
            if len(agreeing) >= _MOST * len(sample) and any(group[1:] for group in agreeing):
                return other
    return None
