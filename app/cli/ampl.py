"""`goldeq-ampl`: solve STUB.nl and write STUB.sol, as Pyomo, JuMP and AMPL expect of a solver."""

import os
import sys
from pathlib import Path

from app.cli.ampl_options import AmplOptions, read_options
from app.errors import ApiError
from app.runtime.threads import use_one_thread
from schemas.result import Result
from schemas.version import VERSION

_USAGE = "Usage: goldeq-ampl STUB[.nl] [-AMPL] [option=value ...]"
# Pyomo raises on a code from 500 up, so a run that fails has one of those for a limit.
_CODES = {"converged": 0, "no_equilibrium": 200, "iteration_limit": 400, "time_limit": 401}
_CODES |= {"cancelled": 402, "stalled": 410, "diverged": 411}
_UNBOUNDED, _NOT_RUN, _BAD_INPUT_EXIT = 300, 420, 2


def main() -> None:
    """Run the command."""
    words = [word for word in sys.argv[1:] if word not in ("-AMPL", "-s")]
    if words[:1] in (["-v"], ["--version"]):
        print(f"goldeq {VERSION}")
    elif not words or words[0].startswith("-"):
        print(_USAGE)
        sys.exit(0 if words[:1] in (["-h"], ["--help"], ["-?"]) else _BAD_INPUT_EXIT)
    else:
        use_one_thread()  # Before BLAS loads, so that it starts no threads.
        try:
            _run(words[0].removesuffix(".nl"), words[1:])
        except (ApiError, OSError) as error:
            print(f"goldeq {VERSION}: {_explained(error)}", file=sys.stderr)
            sys.exit(_BAD_INPUT_EXIT)
        except KeyboardInterrupt:
            os._exit(130)  # An orderly exit would unload BLAS under the solving thread.


def _run(stub: str, words: list[str]) -> None:
    # These are slow to import, and Pyomo allows `-v` five seconds.
    from solvers.formulas.nl.sol import sol_file

    path, answer = Path(f"{stub}.nl"), Path(f"{stub}.sol")
    answer.unlink(missing_ok=True)  # An old one must not pass for this run's.
    options, data, values = read_options(words, os.environ), path.read_bytes(), {}
    try:
        result = _solve(path, data, options)
        assert result.model is not None
        values, lines, code = result.model.values, _verdict(result), _code(result)
    except ApiError as error:
        if error.problem.status in (413, 422):
            raise
        lines, code = [_explained(error)], _NOT_RUN
    lines = [f"goldeq {VERSION}. {lines[0]}", *lines[1:], *options.notes]
    duals, primals = (list(values.get(name, {}).values()) for name in ("duals", "variables"))
    answer.write_text(sol_file(data, lines, duals, primals, code), encoding="utf-8")
    if options.output:
        print(*lines, sep="\n")


def _solve(path: Path, data: bytes, options: AmplOptions) -> Result:
    from app.cli.solve_run import names_beside, solve
    from app.cli.solve_watch import Status
    from schemas.formulas import ModelProblem
    from schemas.nl import NlFile
    from schemas.request import SolveRequest

    file = NlFile(content=NlFile.as_content(data), **names_beside(path))
    request = SolveRequest(problem=ModelProblem(kind="model", nl=file), solver=options.solver)
    return solve(request, Status(request.solver.tolerance), options.url, options.api_key)[0]


def _explained(error: ApiError | OSError) -> str:
    if isinstance(error, OSError):
        return f"Cannot use {error.filename}: {error.strerror}."
    return " ".join(each.detail for each in error.problem.errors) or str(error.problem.detail)


def _verdict(result: Result) -> list[str]:
    certificate, lines = result.certificate, [result.message]
    if certificate.error_bound is None and certificate.conditions_bound is not None:
        from solvers.wording import closeness

        lines.append(f"It is {closeness(certificate.conditions_bound, 'a stationary point')}.")
    if certificate.unique and result.status == "converged":
        lines.append("It is the only one.")
    return lines


def _code(result: Result) -> int:
    assert result.model is not None
    is_programme = "objective" in result.model.values
    # A programme whose constraints are not to blame has an objective that falls without end.
    if result.status == "no_equilibrium" and is_programme and "constraints" not in result.message:
        return _UNBOUNDED
    return _CODES[result.status]
