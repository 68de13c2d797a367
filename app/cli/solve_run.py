"""What `goldeq solve` does: read, solve, print, and choose the exit code."""

import os
import re
import shlex
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import TypeVar

from app.cli.solve_options import CommandOptions
from app.cli.solve_watch import Status, console, watch
from app.errors import ApiError, Kind, invalid
from app.files.contents import make_request
from app.files.faults import fault, refusal, reject, with_place
from app.files.formats import identify
from app.files.options import gather
from app.files.source_map import Report
from app.kinds import kind_of, report_of, solve_request
from app.limits import RequestLimits
from app.reports.csv_file import table_as_csv, trace_table
from app.reports.tables import Room
from app.reports.what_ifs import what_ifs_of
from app.runtime.threads import use_one_thread
from schemas.errors import FieldError, ProblemDetails
from schemas.file_errors import FileProblem
from schemas.options import FILE_OPTIONS
from schemas.request import SolveRequest
from schemas.result import Result, Trace

_T = TypeVar("_T")
_WIDEST_FLAG = 50
_OPTION_HINT = re.compile(r"(?<= \(Option: )(\w+)=(.*)(?=\)$)")
_DEMAND_FLAGS = (
    ("--intercept A --slope B", "price = A - B*output"),
    ("--scale K --elasticity E", "output = K*price^-E"),
    ("--price P --elasticity E --quantity Q", "The line through an observed point"),
)


class Exit(IntEnum):
    """The exit codes."""

    CONVERGED = 0
    NOT_CONVERGED = 1
    BAD_INPUT = 2
    FAILURE = 3
    INTERRUPTED = 130


def run(file: Path, given: list[tuple[str, str]]) -> Exit:
    """Carry out the command. `given` has the name and the text of each option."""
    report = Report()
    use_one_thread()  # Before BLAS loads, so that it starts no threads.
    try:
        command = _options(given)
        data = _read(file)
        inputs = [file, *(Path(text) for name, text in given if name in FILE_OPTIONS and text)]
        if command.report is not None:
            _check_report(command.report, inputs)
        read = partial(_make_request, data, command)
        reading = Status(text="Reading the file", stop=True)  # It has no iterate to stop at.
        report, body = _watched(read, reading, "file", "The file could not be read")
        for note in report.notes:
            console().print(f"Note: {note}", style="yellow")
        request = SolveRequest.model_validate_json(body)
        if file.suffix == ".nl" and (nl := getattr(request.problem, "nl", None)):
            for field, names in names_beside(file).items():
                setattr(nl, field, names)
            body = b""
        if command.csv is not None and command.csv != "trace":
            kind_of(request).check_table(command.csv)
        status = Status(request.solver.tolerance)
        key = command.api_key.get_secret_value() if command.api_key else None
        result, trace = solve(request, status, command.url, key, body, command.csv == "trace")
    except ApiError as error:
        _print_problem(error.problem, report, "json" in dict(given))
        return Exit.BAD_INPUT if error.problem.status in (413, 422) else Exit.FAILURE
    except KeyboardInterrupt:
        console().print("Interrupted.")
        # An orderly exit would unload BLAS under the solving thread, and crash.
        os._exit(Exit.INTERRUPTED)
    code = _conclude(request, result, trace, command)
    return Exit.INTERRUPTED if status.stop and code == Exit.NOT_CONVERGED else code


def _conclude(
    request: SolveRequest, result: Result, trace: Trace | None, command: CommandOptions
) -> Exit:
    """Write what was asked for, and say how the command has gone."""
    if sys.platform != "win32":
        # Otherwise a closed pipe, as after `| head`, would exit with 1.
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # Written first, so that a closed pipe cannot lose it.
    is_saved = command.report is None or _write_report(command.report, request, result)
    is_for_people = not (command.as_json or command.csv)
    # They are a part of the text for people, and would spoil JSON or CSV.
    _print_warnings(result.warnings, stderr=not is_for_people)
    try:
        if command.as_json:
            _print_json(result)
        elif command.csv is None:
            from app.reports.terminal import print_report

            print_report(console(stderr=False), report_of(request, result, Room.TERMINAL))
        else:
            table = trace_table(trace) if trace else kind_of(request).table(result, command.csv)
            for fact in result.what_was_read:
                console().print(f"Read: {fact}")
            sys.stdout.buffer.write(table_as_csv(table, command.decimal or "point"))
    except ApiError as error:  # Only the answer tells some tables' names.
        console().print(f"Error: {error}", style="red")
        return Exit.BAD_INPUT
    failures = _not_converged(result)
    if not is_for_people:
        for failure in failures:
            console().print(f"Not converged: {failure}", style="red")
    if not is_saved:
        return Exit.FAILURE
    return Exit.NOT_CONVERGED if failures else Exit.CONVERGED


def _make_request(data: bytes, command: CommandOptions) -> tuple[Report, bytes]:
    """Read the file in this process, unless its reader is native code, which may crash."""
    options, max_unpacked = command.of_upload(), command.max_unpacked_bytes
    make = partial(make_request, heeded=["decimal"] if command.csv else [])
    is_native = False
    with suppress(Exception):  # `make_request` meets the same fault, and explains it.
        is_native = identify(data, max_unpacked) not in ("text", "npz")
    if is_native:
        from app.files.reader import read_file

        return read_file(make, data, options, max_unpacked)
    return make(options, max_unpacked, data)


def _watched(work: Callable[[], _T], status: Status, subject: str, failure: str) -> _T:
    """Return what `work` returns, showing its progress, or raise ApiError."""
    try:
        return watch(work, status)
    except ApiError:
        raise
    except MemoryError:
        detail = f"This machine has too little memory for the {subject}."
        raise Kind.INTERNAL.error(detail) from None
    except Exception as error:
        # A traceback would exit with 1, which a script would take for "not converged".
        raise Kind.INTERNAL.error(f"{failure}: {error!r}") from error


def _check_report(path: Path, inputs: list[Path]) -> None:
    """Refuse, before solving, a place where the report cannot or must not be written."""
    if path.suffix.lower() != ".xlsx":
        reject("The report is a workbook: give a name that ends in .xlsx.", field="report")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        reject(f"Cannot write {_name(path)}. Does its folder exist?", field="report")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        reject("The report would overwrite a file that is read. Name another.", field="report")


def _write_report(path: Path, request: SolveRequest, result: Result) -> bool:
    from app.reports.workbook import as_workbook  # Slow to import, and seldom needed.

    try:
        path.write_bytes(as_workbook(report_of(request, result, Room.WORKBOOK)))
    except (ApiError, OSError, MemoryError) as error:
        reason = getattr(error, "strerror", None) or str(error) or "There is too little memory"
        console().print(f"Error: Cannot write {_name(path)}: {reason.rstrip('.')}.", style="red")
        return False
    return True


def _name(path: Path) -> str:
    return str(path).encode(errors="replace").decode()


def _read(path: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        reject(f"Cannot read {_name(path)}: {error.strerror}.")


def names_beside(nl: Path) -> dict[str, list[str]]:
    """Return the names in the .col and .row files that lie beside an .nl file."""
    paths = {"variable_names": nl.with_suffix(".col"), "row_names": nl.with_suffix(".row")}
    found = {field: _read(path) for field, path in paths.items() if path.is_file()}
    return {field: data.decode(errors="replace").splitlines() for field, data in found.items()}


def _options(given: list[tuple[str, str]]) -> CommandOptions:
    def value(name: str, text: str) -> str | bytes:
        is_path = (
            name in FILE_OPTIONS
            or (name == "request" and not text.lstrip().startswith("{"))
            or (name == "model" and not text.isidentifier())
        )
        return _read(Path(text)) if is_path and text else text

    values = [(name, value(name, text)) for name, text in given]
    try:
        command = gather(CommandOptions, values)
    except ApiError as error:
        faults = [(each.pointer.split("/")[1], each.detail) for each in error.problem.errors]
        raise refusal([fault(f"{_flag(name)}: {detail}") for name, detail in faults]) from None
    if command.as_json and command.csv:
        reject("Give --json or --csv, not both.")
    return command


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _as_typed(option: str, value: str) -> str:
    return f"{_flag(option)} {shlex.quote(value)}"


def solve(
    request: SolveRequest,
    status: Status,
    url: str | None,
    api_key: str | None,
    body: bytes = b"",
    with_trace: bool = False,
) -> tuple[Result, Trace | None]:
    """Solve here or at `url`, showing progress, or raise ApiError. `body` is the request's JSON."""

    def work() -> tuple[Result, Trace | None]:
        if not url:
            return _solve_here(request, status)
        from app.cli.solve_remote import solve_remotely  # In this thread, as `_solve_here` says.

        return solve_remotely(url, api_key, request, body, status, with_trace)

    failure = "The service could not be called" if url else "The solver failed"
    result, trace = _watched(work, status, "problem", failure)
    return result, trace if with_trace else None


def _solve_here(request: SolveRequest, status: Status) -> tuple[Result, Trace]:
    # Imported in the solving thread, so that the threads of BLAS also hold back Ctrl-C.
    from solvers import InvalidProblemError, Progress

    def monitor(progress: Progress) -> bool:
        status.report(progress.iteration, progress.d)
        return status.stop

    status.text, limits = "Solving", _model_limits()
    try:
        return solve_request(request, monitor, limits)
    except InvalidProblemError as error:
        raise invalid(FieldError.at(error.field, str(error))) from None


def _model_limits() -> RequestLimits:
    """A model's expansion is limited here too, by the variables that set a service's limits."""
    names = (name for name in RequestLimits.model_fields if name.startswith("max_model_"))
    given = {name: os.environ.get(f"GOLDEQ_{name.upper()}") for name in names}
    try:
        return RequestLimits.model_validate({name: text for name, text in given.items() if text})
    except ValueError:
        reject("Each variable GOLDEQ_MAX_MODEL_… must be a positive whole number.")


def _print_problem(problem: ProblemDetails, report: Report, as_json: bool) -> None:
    if not isinstance(problem, FileProblem):  # It was found after the file was read.
        errors = [report.locate(error) for error in problem.errors]
        problem = FileProblem.model_validate({**dict(problem), "errors": errors})
    if as_json:
        _print_json(problem)
    if not problem.errors:
        console().print(f"Error: {problem.detail}", style="red")
    for each in problem.errors:
        console().print(f"Error: {with_place(each)}", style="red")
        offers = [(_as_typed(c.option, c.value), c.label) for c in each.choices]
        if each.code == "missing_demand":
            offers += _DEMAND_FLAGS
        width = min(max((len(flag) for flag, _ in offers), default=0), _WIDEST_FLAG)
        for flag, label in offers:
            console().print(f"  {flag:{width}}  {label}")
    _print_warnings(problem.warnings)


def _print_warnings(warnings: list[str], stderr: bool = True) -> None:
    for warning in warnings:
        with_flag = _OPTION_HINT.sub(lambda hint: _as_typed(hint[1], hint[2]), warning)
        console(stderr=stderr).print(f"Warning: {with_flag}", style="yellow")


def _print_json(model: Result | FileProblem) -> None:
    sys.stdout.buffer.write(model.model_dump_json(indent=2).encode() + b"\n")


def _not_converged(result: Result) -> list[str]:
    """Return the message of the result, or of each what-if, that is no equilibrium."""
    if result.status != "converged":
        return [result.message]
    return [
        f"{x.name}: {x.message}" if x.value is None else f"{x.name} {x.value:g}: {x.message}"
        for x in what_ifs_of(result)
        if not x.is_solved
    ]
