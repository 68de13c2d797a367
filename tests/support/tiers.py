"""Which tests are slow, beside those that are marked so. `make test` leaves them out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import pytest

# A test that needs a browser, or servers of its own to break.
SLOW_FIXTURES = {"browser", "start_service", "redis_server"}
# The beginnings of the ids of tests that build packages, or run many commands or large problems.
SLOW_TESTS = (
    "tests/cli/test_solve.py::test_a_bad_option",
    "tests/cli/test_solve.py::test_a_report_and_a_further_file",
    "tests/cli/test_solve.py::test_a_second_ctrl_c",
    "tests/cli/test_solve.py::test_a_service_that_is_not_there",
    "tests/cli/test_solve.py::test_a_summary",
    "tests/cli/test_solve.py::test_each_format",
    "tests/cli/test_solve.py::test_every_format",
    "tests/cli/test_solve.py::test_progress_shows",
    "tests/cli/test_solve.py::test_the_report_of_a_market",
    "tests/cli/test_solve.py::test_the_trace_as_csv",
    "tests/files/test_model_data.py::test_the_workbook_to_fill_in",
    "tests/files/test_reader.py",
    "tests/markets/test_certificates.py::test_bounds_hold_in_any_units",
    "tests/markets/test_certificates.py::test_nearly_every_ordinary",
    "tests/markets/test_certificates.py::test_owners_certified_step_count",
    "tests/markets/test_coverage.py::test_a_feature_that_no_proof_knows_gets_no_disproof",
    "tests/markets/test_manual.py::test_a_guides_commands",
    "tests/markets/test_properties.py::test_away_from_equilibrium",
    "tests/markets/test_what_ifs.py::test_cancelling",
    "tests/reports/test_inputs.py::test_the_tables_can_be_uploaded_again",
    "tests/reports/test_models.py::test_a_models_workbook",
    "tests/reports/test_models.py::test_the_command_gives",
    "tests/service/test_children.py",
    "tests/service/test_contract.py::test_a_generated_client",
    "tests/service/test_limits.py::test_a_large_request",
    "tests/service/test_packaging.py",
    "tests/solvers/test_smooth.py::test_a_sparse_system",
    "tests/solvers/test_smooth.py::test_nothing_is_proposed",
    "tests/solvers/test_sparse.py::test_a_large_problem",
    "tests/solvers/test_verdicts.py::test_no_claim_is_false",
    "tests/web/test_paper_experiment.py",
    "tests/web/test_plot_routes.py::test_runs_without_a_rate",
)
# Of a test with a parameter named `seed`, this many values are quick.
QUICK_SEEDS = 2


def slow_among(tests: Iterable[pytest.Function]) -> Iterator[pytest.Function]:
    """Yield the tests that are slow by their fixtures, their ids or their seeds."""
    seeds = defaultdict(list)
    for test in tests:
        seed = test.callspec.params.get("seed") if hasattr(test, "callspec") else None
        seen = seeds[test.function]
        if seed not in seen:
            seen.append(seed)
        if (
            seen.index(seed) >= QUICK_SEEDS
            or SLOW_FIXTURES.intersection(test.fixturenames)
            or test.nodeid.startswith(SLOW_TESTS)
        ):
            yield test
