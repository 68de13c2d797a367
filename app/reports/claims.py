"""Say what a result proves, and no more, for the terminal and the workbook alike."""

from decimal import ROUND_CEILING, Context

from schemas.economics import Economics
from schemas.result import Result
from schemas.table import column

SEVERAL_AFTER_CHANGE = "After the change there are several equilibria: this is one."
UNPROVED_AFTER_CHANGE = "The equilibrium after the change is not proved unique."


def rounded_up(bound: float) -> float:
    """Round a bound to two digits, upward, so that it is still a bound."""
    return float(Context(2, ROUND_CEILING).create_decimal(bound))


def verdict(status: str) -> str:
    """Put a status in a few words."""
    return "Converged" if status == "converged" else f"Not converged ({status.replace('_', ' ')})"


def remarks(economics: Economics) -> list[str]:
    """List what to know when reading a market's figures."""
    notes = [market.consumer_surplus_note for market in economics.markets] + economics.notes
    return list(dict.fromkeys(filter(None, notes)))


def claims(result: Result) -> list[str]:
    """Give a sentence for each part of the certificate."""
    if result.status == "no_equilibrium":
        return ["There is no equilibrium."]
    certificate, lines = result.certificate, [_uniqueness(result)]
    if certificate.error_bound is not None:
        subject = "The outputs are" if result.economics else "x is"
        bound = _at_most(certificate.error_bound)
        target = "it" if certificate.unique else "an equilibrium"
        lines.append(f"{subject} within {bound} of {target}, before rounding for display.")
    if result.economics:
        lines += _market_evidence(result.economics)
    # A calibrated market starts at its answer, and a rate then says nothing.
    if (rate := certificate.rate) is not None and rate.iterations_needed:
        lines.append(
            "At the certified rate, fixed steps alone would reach the tolerance in "
            f"{rate.iterations_needed:,} iterations."
        )
    return lines


def _at_most(bound: float) -> str:
    return f"{rounded_up(bound):.1e}"


def _uniqueness(result: Result) -> str:
    unique = result.certificate.unique
    if unique is False:
        return "There are several equilibria."
    if not unique and result.status != "converged":
        return "Uniqueness is not proved."
    if not unique:
        return "Uniqueness is not proved: there may be other equilibria."
    if result.economics and result.economics.limits:
        return "There is exactly one equilibrium with the same shadow prices for all firms."
    return "There is exactly one equilibrium."


def _market_evidence(economics: Economics) -> list[str]:
    lines = []
    bounds = [market.price_error_bound for market in economics.markets]
    if None not in bounds:
        lines.append(f"Each price is within {_at_most(max(filter(None, bounds), default=0))}.")
    gaps = column(economics.owners, "best_response_gap")
    if not gaps:  # A summary has the largest in its notes.
        return lines
    if None in gaps:
        return [*lines, "What an owner could gain by acting alone has no bound, or was not found."]
    gap = max(gaps)
    gain = f"at most {_at_most(gap)}" if gap else "nothing"
    return [*lines, f"An owner that changed its outputs alone would gain {gain}."]
