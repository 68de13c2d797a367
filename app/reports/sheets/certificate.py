"""The sheet that says what is proved, and how the run went."""

from collections.abc import Iterator
from typing import Any

from app.reports.claims import claims, verdict
from app.reports.sheets.figures import SCIENTIFIC, WHOLE, bound, figure_grid
from app.reports.sheets.parts import Block, Grid, Sheet, Shown, Text, titled
from app.reports.sheets.what_ifs import standing
from app.reports.tables import what_if_answers
from schemas.economics import Economics
from schemas.result import Rate, Result

_UNIQUE = {True: "proved", False: "no: there are several", None: "not proved"}
_ENVELOPE = (
    "After k fixed steps the squared error is at most max(constant·theta^k, floor²), for k up to "
    "steps. The constants are written as text, so that none is rounded for display."
)


def verdict_text(result: Result) -> Text:
    """Give the status and its message."""
    text = f"{verdict(result.status)}. {result.message}"
    return Text(text, "good" if result.status == "converged" else "alarm")


def certificate_sheet(result: Result) -> Sheet:
    """Give the claims, the figures behind them, and the evidence for each what-if."""
    certificate = result.certificate
    blocks: list[Block] = [verdict_text(result), Text("What is proved", "heading")]
    blocks += map(Text, claims(result))
    blocks += (Text(note, "note") for note in certificate.notes)
    blocks += titled("The run", Grid(["Figure", "Value"], list(_run(result))))
    if result.economics:
        blocks += titled("What-ifs", _what_ifs(result.economics))
    if certificate.rate:
        blocks += Text("The certified rate", "heading"), Text(_ENVELOPE, "note")
        blocks.append(_rate(certificate.rate))
    phases = [(each.name, each.first_iteration, each.last_iteration) for each in result.phases]
    blocks += titled("Phases", Grid(["Kind of step", "From iteration", "To iteration"], phases))
    return Sheet("Certificate", "What is proved about the answer. Bounds are rounded up.", blocks)


def _run(result: Result) -> Iterator[tuple[str, Any]]:
    yield "Status", result.status
    if result.status != "no_equilibrium":
        yield "Unique", _UNIQUE[result.certificate.unique]
        yield "Error bound", bound("error_bound", result.certificate.error_bound)
    yield "Residual", Shown(result.residual, SCIENTIFIC)
    if result.economics:
        yield "Pass-through check", result.economics.pass_through_check
    yield "Method", result.method
    yield "Prox", result.prox
    yield "Iterations", Shown(result.iterations, WHOLE)
    yield "Seconds", Shown(result.seconds, "0.000")


def _what_ifs(economics: Economics) -> Grid:
    rows = [
        (
            name,
            value,
            standing(each),
            _UNIQUE[each.unique],
            each.error_bound,
            each.best_response_gap,
        )
        for name, value, each in what_if_answers(economics)
    ]
    fields = "what_if", "value", "status", "unique", "error_bound", "best_response_gap"
    return figure_grid([fields, *rows])


def _rate(rate: Rate) -> Grid:
    rows = [(name, repr(value)) for name, value in rate if value is not None]
    return Grid(["Constant", "Value"], rows)
