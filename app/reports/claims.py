"""Say what a result proves, and no more."""

from collections.abc import Iterable, Iterator, Sequence

from app.reports.sections import Block, Section, Text
from app.reports.tables import VALUES, Format, Table, as_given, by_figure
from schemas.result import Result
from solvers.wording import closeness, rounded_up

UNIQUE = {True: "proved", False: "no: there are several", None: "not proved"}
_ENVELOPE = (
    "After k fixed steps the squared error is at most max(constant·theta^k, floor²), for k up to "
    "steps. The constants are written as text, so that none is rounded for display."
)


def verdict(status: str) -> str:
    """Put a status in a few words."""
    return "Converged" if status == "converged" else f"Not converged ({status.replace('_', ' ')})"


def verdict_text(result: Result) -> Text:
    """Give the status and its message."""
    text = f"{verdict(result.status)}. {result.message}"
    return Text(text, "good" if result.status == "converged" else "alarm")


def claims(
    result: Result, subject: str = "x is", proviso: str = "", evidence: Iterable[str] = ()
) -> Iterator[str]:
    """Give a sentence for each part of the certificate. `proviso` qualifies its uniqueness."""
    if result.status == "no_equilibrium":
        yield "There is no equilibrium."
        return
    certificate = result.certificate
    if result.status != "converged":
        yield "The point reached is not known to be an equilibrium."
    if certificate.unique:
        yield f"There is exactly one equilibrium{proviso}."
    elif certificate.unique is False:
        yield "There are several equilibria."
    elif result.status == "converged":
        yield "Uniqueness is not proved: there may be other equilibria."
    else:
        yield "Uniqueness is not proved."
    if certificate.error_bound is None:
        yield "No error bound is proved."
    else:
        near = closeness(certificate.error_bound, "it" if certificate.unique else "an equilibrium")
        yield f"{subject} {near}, before rounding for display."
    yield from evidence
    # A run that starts at its answer has a rate that says nothing.
    if (rate := certificate.rate) is not None and rate.iterations_needed:
        yield (
            "At the certified rate, fixed steps alone would reach the tolerance in "
            f"{rate.iterations_needed:,} iterations."
        )


def certificate_section(result: Result, proved: Sequence[str], what_ifs: Table) -> Section:
    """Give the claims, the figures behind them, and the evidence for each what-if."""
    certificate = result.certificate
    blocks: list[Block] = [verdict_text(result), Text("What is proved", "heading")]
    blocks += map(Text, proved)
    blocks += (Text(note, "note") for note in certificate.notes)
    blocks += _run(result), what_ifs
    if certificate.rate:
        constants = [(name, repr(value)) for name, value in certificate.rate if value is not None]
        blocks.append(as_given("The certified rate", ("Constant", "Value"), constants))
        blocks.append(Text(_ENVELOPE, "note"))
    phases = [(each.name, each.first_iteration, each.last_iteration) for each in result.phases]
    blocks.append(as_given("Phases", ("Kind of step", "From iteration", "To iteration"), phases))
    return Section("Certificate", "What is proved about the answer. Bounds are rounded up.", blocks)


def _run(result: Result) -> Table:
    rows: list[tuple[str, Format, object]] = [("Status", "text", result.status)]
    if result.status != "no_equilibrium":
        bound = result.certificate.error_bound
        rows.append(("Unique", "text", UNIQUE[result.certificate.unique]))
        rows.append(("Error bound", "bound", "not proved" if bound is None else rounded_up(bound)))
    rows += [
        ("Residual", "number", result.residual),
        ("Method", "text", result.method),
        ("Prox", "text", result.prox),
        ("Iterations", "whole", result.iterations),
        ("Seconds", "ratio", result.seconds),
    ]
    return by_figure("The run", rows, VALUES)
