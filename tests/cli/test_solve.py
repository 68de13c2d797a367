"""`goldeq solve` as a real process, on its own and against a service."""

import contextlib
import csv
import json
import os
import pty
import signal
import socket
import subprocess

import openpyxl
import pytest
from typer.main import get_command
from typer.testing import CliRunner

from app.cli import cli
from app.cli.solve import flags
from app.config import Config
from tests.files.samples import ARRAYS, DUOPOLY, mat, npz, xlsx
from tests.support.requests import lasting, small, small_answer
from tests.support.service import GOLDEQ, environment
from tests.support.waiting import eventually

LINEAR = ("--intercept", "100", "--slope", "1")
OUTPUTS = [100 / 3, 70 / 3]
RELEASED_FLAGS = """
url api-key json csv report request intercept slope scale elasticity price quantity demand-shape
merge tax cost fuel-price cost-shape conduct forward leader periods markets lines arbitrage method
tolerance time-limit max-iterations sheet encoding decimal header-row skip-rows keep-rows ignore
rename hidden merged percent other-columns other-sheets repeated-names blank-owners similar-owners
empty max-unpacked-bytes
"""
KEY = "a-key-of-some-length"


@pytest.fixture
def command(tmp_path):
    def build(data, *arguments):
        text = json.dumps(data) if isinstance(data, dict) else data
        (tmp_path / "input").write_bytes(text.encode() if isinstance(text, str) else text)
        return [*GOLDEQ, "solve", tmp_path / "input", *arguments]

    return build


@pytest.fixture
def solve(command):
    def run(data, *arguments, **settings):
        return subprocess.run(
            command(data, *arguments),
            env=environment(**settings),
            capture_output=True,
            text=True,
            timeout=120,
        )

    return run


@pytest.fixture(params=["here", "on a service"])
def where(request):
    return () if request.param == "here" else ("--url", request.getfixturevalue("service").url)


def row(output, label):
    line = next(line for line in output.splitlines() if line.startswith(f"{label}  "))
    return line.removeprefix(label).split()


@pytest.mark.parametrize(
    ("data", "arguments", "x"),
    [
        (small(), (), small_answer()),
        (DUOPOLY, LINEAR, OUTPUTS),
        (xlsx([["name", "mc"], ["Alder", 10]]), ("--scale", "400", "--elasticity", "2"), [1]),
        (npz(**ARRAYS), (), [1, 2]),
        (mat(ARRAYS), (), [1, 2]),
    ],
    ids=["json", "csv", "xlsx", "npz", "mat"],
)
def test_each_format(solve, data, arguments, x):
    done = solve(data, *arguments, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["x"] == pytest.approx(x)


def test_the_report_of_a_market(solve, where):
    done = solve(f"Title\n{DUOPOLY}", *LINEAR, "--merge", "Alder,Birch", "--tax", "3", *where)
    assert done.returncode == 0
    assert "Note: Skipped row 1" in done.stderr
    base, merger, tax = done.stdout.split("What if: ")
    assert row(base, "Alder") == ["33.333", "58.8%", "1,111.1", "0.769", "0.333"]
    assert row(merger, "Price") == ["43.333", "55", "+11.667", "+26.9%"]
    assert row(tax, "Tax revenue") == ["0", "164", "+164"]
    assert "exactly one equilibrium" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "stream"),
    [((), "stdout"), (("--json",), "stderr"), (("--csv", "firms"), "stderr")],
)
def test_every_format_shows_a_warning_once(solve, where, arguments, stream):
    done = solve("name,fuel\nAlder,Gas\n", *LINEAR, *arguments, *where)
    assert (done.stdout + done.stderr).count("Warning: No column gives costs") == 1
    assert "(Option: --cost CATEGORY=NUMBER)" in getattr(done, stream)


def test_a_report_and_a_further_file(solve, where, tmp_path):
    (tmp_path / "hours.csv").write_text("period,intercept\nPeak,100\n")
    further = ("--periods", tmp_path / "hours.csv", "--slope", "1")
    done = solve(DUOPOLY, *further, "--report", tmp_path / "out.xlsx", *where)
    assert done.returncode == 0
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert {"Alder", "Peak"} <= {cell for sheet in book for row in sheet.values for cell in row}


def test_a_report_does_not_overwrite_the_table(tmp_path):
    (table := tmp_path / "firms.xlsx").write_bytes(data := xlsx())
    arguments = [*GOLDEQ, "solve", table, *LINEAR, "--report", table]
    assert subprocess.run(arguments, env=environment(), capture_output=True).returncode == 2
    assert table.read_bytes() == data


def test_names_are_printed_as_text(solve):
    firms = [{"name": "[bold]:smile:[/]"}, {"name": "Zoë\x1b[2J"}]
    done = solve({"problem": {"kind": "cournot", "firms": firms}}, *LINEAR)
    assert "[bold]:smile:[/]" in done.stdout
    assert "Zoë" in done.stdout
    assert "\x1b" not in done.stdout


def test_a_long_table_is_cut_and_says_so(solve):
    done = solve("name,mc\n" + "".join(f"F{n},{50 - n}\n" for n in range(50)), *LINEAR)
    assert "10 smaller rows" in done.stdout
    assert "F49" in done.stdout


def test_a_summary_has_the_market_and_no_firms(solve, where):
    summary = (*LINEAR, "--tax", "3", "--request", '{"detail": "summary"}', *where)
    done = solve(DUOPOLY, *summary)
    assert row(done.stdout, "market")[0] == "43.333"
    assert "largest best-response gap is 0" in done.stdout
    assert "Alder" not in done.stdout
    assert solve(DUOPOLY, *summary, "--csv", "firms").returncode == 2


def test_the_trace_as_csv(solve, where):
    rows = list(csv.DictReader(solve(small(), "--csv", "trace", *where).stdout.splitlines()))
    assert rows[0]["iteration"] == "0"
    assert float(rows[-1]["d"]) < 1e-12 < float(rows[0]["d"])


def test_options_as_variables(solve, tmp_path):
    (tmp_path / "rest.json").write_text('{"problem": {"limits": [{"name": "Pipe", "max": 30}]}}')
    done = solve(
        "Plant no,Unit cost\nAlder,10\nBirch,20\n",
        intercept=100,
        slope=1,
        rename="Plant no=name;Unit cost=mc",
        request=tmp_path / "rest.json",
        csv="firms",
    )
    outputs = [float(each["output"]) for each in csv.DictReader(done.stdout.splitlines())]
    assert outputs == pytest.approx([20, 10])


def test_standard_input():
    done = subprocess.run(
        [*GOLDEQ, "solve", "-", *LINEAR, "--json"],
        input=DUOPOLY.encode(),
        env=environment(),
        capture_output=True,
    )
    assert json.loads(done.stdout)["x"] == pytest.approx(OUTPUTS)


def test_not_converged_exits_with_1(solve, where):
    done = solve(small(), "--method", "gra", "--max-iterations", "2", *where)
    assert done.returncode == 1
    assert "not an equilibrium" in done.stdout


def test_a_what_if_without_equilibrium_exits_with_1(solve):
    done = solve(DUOPOLY, "--scale", "9", "--elasticity", "0.9", "--merge", "Alder,Birch", "--json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "converged")
    assert "Merger of Alder and Birch" in done.stderr


def test_a_bad_cell_exits_with_2_and_offers_flags(solve):
    done = solve("name;mc\nAlder;1,200\n", *LINEAR, "--json")
    assert done.returncode == 2
    assert 'Row 2, column B ("mc")' in done.stderr
    assert "--decimal comma" in done.stderr
    assert json.loads(done.stdout)["errors"][0]["row"] == 2


def test_a_fault_that_only_the_solver_finds_exits_with_2(solve, where):
    done = solve({"problem": {"kind": "affine", "P": [[1]], "Q": [[-1]], "q": [1]}}, *where)
    assert done.returncode == 2
    assert "problem.Q" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--request", "absent.json"), "Cannot read absent.json"),
        (("--decimal", "dot"), "--decimal"),
        (("--method", "newton"), "method: "),
        (("--csv", "firms"), "Ask for x, multipliers or trace"),
        (("--report", "absent/out.xlsx"), "Cannot write"),
        (("--url", "ftp://127.0.0.1"), "--url"),
    ],
)
def test_a_bad_option_exits_with_2(solve, arguments, words):
    done = solve(small(), *arguments)
    assert done.returncode == 2
    assert words in done.stderr


def test_a_service_that_is_not_there_exits_with_3(solve):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = solve(small(), "--url", f"127.0.0.1:{closed.getsockname()[1]}")
    assert done.returncode == 3
    assert "does not answer" in done.stderr


def test_a_service_returns_a_calibration(solve, service):
    table = "name,observed_output,margin\nA,50,0.4\nB,30,\n"
    done = solve(table, "--price", "100", "--json", url=service.url)
    assert done.returncode == 0, done.stderr
    firms = json.loads(done.stdout)["economics"]["calibration"]["firms"]
    assert [firm["marginal_cost"] for firm in firms] == pytest.approx([60, 76])


def test_api_keys(solve, start_service):
    service = start_service(api_keys=KEY)
    assert solve(small(), url=service.url, api_key=KEY).returncode == 0
    done = solve(small(), url=service.url)
    assert done.returncode == 3
    assert "--api-key" in done.stderr


@contextlib.contextmanager
def on_a_terminal(arguments):
    """Yield the process, and a probe for text that it has drawn on standard error."""
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    drawn = bytearray()

    def shows(text):
        with contextlib.suppress(OSError):
            drawn.extend(os.read(screen, 1 << 16))
        return text in drawn

    variables = environment() | {"TERM": "xterm"}
    with subprocess.Popen(arguments, env=variables, stdout=subprocess.PIPE, stderr=terminal) as run:
        try:
            yield run, shows
        finally:
            run.kill()
            os.close(terminal)
            os.close(screen)


@pytest.mark.parametrize("prox", ["auto", "osqp"])
def test_progress_shows_on_a_terminal_and_ctrl_c_keeps_the_iterate(command, where, prox):
    endless = lasting()
    endless["solver"]["prox"] = prox
    with on_a_terminal(command(endless, "--json", *where)) as (run, shows):
        eventually(lambda: shows(b"Iteration "))
        run.send_signal(signal.SIGINT)
        eventually(lambda: shows(b"Stopping") and run.poll() is not None)
        assert (run.returncode, json.load(run.stdout)["status"]) == (130, "cancelled")


def test_a_job_is_followed_through_a_restart_of_the_service(command, start_service):
    service = start_service(workers=0)
    with on_a_terminal(command(small(), "--json", "--url", service.url)) as (run, shows):
        eventually(lambda: shows(b"Queued"))
        service.stop()
        eventually(lambda: shows(b"Waiting for the service"))
        service.settings["workers"] = 1
        service.start()
        eventually(lambda: shows(b"") and run.poll() is not None)
        assert run.returncode == 0
        assert json.load(run.stdout)["x"] == pytest.approx(small_answer())


def test_a_second_ctrl_c_quits_inside_native_code(command):
    slow_to_set_up = {"problem": {"kind": "random", "size": 4000, "seed": 1}}
    with on_a_terminal(command(slow_to_set_up)) as (run, shows):
        eventually(lambda: shows(b"Solving"))
        run.send_signal(signal.SIGINT)
        eventually(lambda: shows(b"Stopping"))
        run.send_signal(signal.SIGINT)
        eventually(lambda: shows(b"Interrupted") and run.poll() is not None)
        assert run.returncode == 130


def test_ctrl_c_quits_at_once_while_a_file_is_read(tmp_path):
    path = tmp_path / "firms.csv"
    path.write_text("name,marginal_cost\n" + "".join(f"F{n},10\n" for n in range(900_000)))
    with on_a_terminal([*GOLDEQ, "solve", path, *LINEAR]) as (run, shows):
        eventually(lambda: shows(b"Reading the file"))
        run.send_signal(signal.SIGINT)
        eventually(lambda: shows(b"Interrupted") and run.poll() is not None)
        assert run.returncode == 130


def test_a_fault_in_calling_a_service_does_not_pass_for_not_converged(command, tmp_path):
    variables = environment() | {"SSL_CERT_FILE": str(tmp_path / "missing.pem")}
    arguments = command(small(), "--url", "https://127.0.0.1:1")  # It fails before it connects.
    done = subprocess.run(arguments, env=variables, capture_output=True, text=True)
    assert (done.returncode, "The service could not be called" in done.stderr) == (3, True)


def test_every_option_has_the_flag_and_the_variable_of_its_name(monkeypatch):
    monkeypatch.setenv("GOLDEQ_PORT", "1234")
    assert Config().port == 1234
    for name, subcommand in get_command(cli).commands.items():
        context = subcommand.make_context(name, [], resilient_parsing=True)
        for option in subcommand.params:
            if option.param_type_name == "argument":
                continue
            assert option.opts == [f"--{option.name.replace('_', '-')}"]
            if option.name == "port":  # Config reads it, to pass over the URL that Kubernetes sets.
                continue
            monkeypatch.setenv(f"GOLDEQ_{option.name.upper()}", "given")
            assert option.resolve_envvar_value(context) == "given"


def test_every_released_flag_stays():
    spelled = {flag.opts[0].removeprefix("--") for flag in flags()}
    assert spelled >= set(RELEASED_FLAGS.split())


def test_a_flag_overrides_its_variable_and_a_second_value_is_refused(solve):
    done = solve(DUOPOLY, *LINEAR, "--slope", "1.0", slope=7, json=1, arbitrage="false")
    assert json.loads(done.stdout)["x"] == pytest.approx(OUTPUTS)
    done = solve(DUOPOLY, *LINEAR, "--slope", "2")
    assert (done.returncode, "--slope: This is given two values" in done.stderr) == (2, True)


def test_a_missing_demand_is_offered_its_flags(solve):
    done = solve(DUOPOLY, "--json")
    assert json.loads(done.stdout)["errors"][0]["code"] == "missing_demand"
    assert "--intercept A --slope B" in done.stderr


def imported_by(arguments):
    variables = environment() | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = subprocess.run(arguments, env=variables, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    imported = imported_by([*GOLDEQ, "solve", "--help"])
    assert "typer" in imported
    assert not imported & {
        "numpy",
        "scipy",
        "httpx",
        "python_calamine",
        "xlsxwriter",
        "fastapi",
        "redis",
    }


def test_a_table_is_solved_without_a_reader_process_or_the_service(command):
    imported = imported_by(command(DUOPOLY, *LINEAR))
    assert "solvers" in imported
    assert not imported & {
        "app.runtime.child",
        "httpx",
        "python_calamine",
        "xlsxwriter",
        "fastapi",
        "redis",
    }


def test_a_damaged_file_exits_with_2(solve):
    doubles = b"\x09\0\0\0\x20\0\0\0"
    crashes_scipy = mat(ARRAYS).replace(doubles, b"\xff\x7f" + doubles[2:])
    for data in (crashes_scipy, npz(**ARRAYS)[:-30]):
        done = solve(data)
        assert done.returncode == 2
        assert "damaged" in done.stderr


def refusal_of(*arguments):
    done = CliRunner().invoke(cli, ["solve", "examples/cement_firms.csv", *LINEAR, *arguments])
    assert done.exit_code == 2
    return done.output


@pytest.mark.parametrize("flag", ["tolerance", "time-limit", "method", "tax", "merge", "decimal"])
def test_an_empty_flag_is_refused(flag):
    assert flag in refusal_of(f"--{flag}", "")


def test_two_keys_are_refused_and_not_shown():
    output = refusal_of("--api-key", KEY, "--api-key", f"{KEY}-too")
    assert "--api-key: This is given two values" in output
    assert KEY not in output
