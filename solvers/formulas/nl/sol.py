"""Write the .sol file that answers an .nl file."""

from collections.abc import Sequence

from solvers.formulas.nl.streams import Header

# With this as its second option, a file has a tolerance after the options.
_HAS_TOLERANCE = "3"


def sol_file(
    nl: bytes,
    message: Sequence[str],
    duals: Sequence[float | None],
    primals: Sequence[float | None],
    code: int,
) -> str:
    """Either list may be empty. An undefined value is written as 0."""
    header = Header(nl)
    count, *options = header.options or ["0"]
    tolerance = options[int(count) :][:1] if options[1:2] == [_HAS_TOLERANCE] else []
    # Pyomo would show a colon as an escape.
    lines: list[object] = [line.replace(": ", " - ").replace("\n", " ") for line in message]
    lines += "", "Options", int(count) + 2 * len(tolerance), *options[: int(count)]
    lines += header.rows, len(duals), header.variables, len(primals), *tolerance
    lines += *(value or 0.0 for value in (*duals, *primals)), f"objno 0 {code}"
    return "".join(f"{line}\n" for line in lines)
