"""Models as text: how they grow with size and, given a folder of cases, how they fare beside IPOPT.

A case is a JSON file with a `request`, perhaps `other_starts`, and what to `expect`: `values`,
`one_of` several such, or a status that is not allowed.
"""

import argparse
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.growth import measure
from benchmarks.ipopt import with_ipopt
from benchmarks.markets import SIZES, crowded_market
from solvers import Settings, Solution
from solvers.formulas.answer import ModelSolution
from solvers.formulas.conditions import Conditions
from solvers.formulas.language import expand, parse
from solvers.formulas.program import Program
from solvers.formulas.solve import solve_program
from solvers.formulas.study import solve_model
from solvers.markets import solve_market
from solvers.run.clock import Clock

RANDOM_STARTS, REPEATS = 8, 3
COURNOT = """
param n
set F = 1..n
param cost[F]
param rise[F]
param capacity[F]
var q[i in F] >= 0, <= capacity[i]
let Q = sum(q[i] for i in F)
player firm[i in F] chooses q[i]
  maximise (100 - 50/n*Q - cost[i] - rise[i]*q[i])*q[i]
"""


def _as_market(firms: int, seed: int) -> Solution:
    return solve_market(crowded_market("linear", firms, seed)).solution


def _as_text(firms: int, seed: int) -> Solution:
    inputs = crowded_market("linear", firms, seed).inputs
    columns = {"cost": "marginal_cost", "rise": "quadratic_cost", "capacity": "capacity"}
    data = {name: np.ravel(inputs[column]) for name, column in columns.items()}
    return solve_model(COURNOT, data | {"n": firms})[0].solution


def _print_growth() -> None:
    print("| Cournot game | ms, 10,000 | ms, 100,000 | growth | peak MB | growth | bound |")
    print("|---" * 7 + "|")
    for name, run in (("as `cournot`", _as_market), ("as text", _as_text)):
        small, large = (measure(partial(run, n), repeats=1, needs_rate=False) for n in SIZES)
        print(
            f"| {name} | {1e3 * small[0]:,.0f} | {1e3 * large[0]:,.0f} "
            f"| {large[0] / small[0]:.1f}x | {large[1]:,.0f} | {large[1] / small[1]:.1f}x "
            f"| {large[2]:.0e} |",
            flush=True,
        )


def _is_right(answer: ModelSolution, expect: dict[str, Any]) -> bool:
    if "status_not" in expect:
        return bool(answer.solution.status != expect["status_not"])
    found = {
        block.entry(row): value
        for block, values in answer.figures
        for row, value in enumerate(values)
    }
    return answer.solution.status == "converged" and any(
        all(abs(found[name] - value) <= 1e-6 * max(1, abs(value)) for name, value in one.items())
        for one in expect.get("one_of") or [expect["values"]]
    )


def _from_random_starts(program: Program) -> Iterator[Program]:
    """Start uniformly between finite bounds, and else from a tenth to ten times the usual start."""
    rng, (lower, upper) = np.random.default_rng(0), program.bounds
    for _ in range(RANDOM_STARTS):
        away = np.maximum(np.abs(program.start), 1) * 10 ** rng.uniform(-1, 1, program.size)
        start = np.where(np.isfinite(upper), upper - away, away * rng.choice([-1, 1], program.size))
        start = np.where(np.isfinite(lower), lower + away, start)
        between = lower + rng.random(program.size) * (upper - lower)
        yield replace(program, start=np.where(np.isfinite(between), between, start))


def _timed(run: Callable[[], Any]) -> tuple[float, Any]:
    times = []
    for _ in range(REPEATS):
        started, found = perf_counter(), run()
        times.append(perf_counter() - started)
    return min(times), found


def _ipopt_solves(conditions: Conditions, w: Any) -> bool:
    move = conditions.clip(w - conditions.at(w).field) - w
    return bool(np.abs(move).max() <= 1e-5)


def _print_cases(folder: Path) -> None:
    counts: dict[str, list[bool]] = {}
    ratios = []
    print("\n| case | unknowns | goldeq, ms | IPOPT, ms | conditions bound | error bound |")
    print("|---" * 6 + "|")
    for path in sorted(folder.glob("*.json")):
        case = json.loads(path.read_text())
        problem, expect = case["request"]["problem"], case["expect"]
        text, data = problem["text"], problem.get("data", {})
        seconds, (answer, _) = _timed(partial(solve_model, text, data))
        others = [solve_model(text, data | each)[0] for each in case.get("other_starts", [])]
        found = {"right from a listed start": [_is_right(a, expect) for a in (answer, *others)]}
        if "status_not" not in expect:
            conditions = Conditions(program := expand(parse(text), data))
            peer, w = _timed(partial(with_ipopt, conditions, conditions.completed(program.start)))
            ratios += [seconds / peer] if _ipopt_solves(conditions, w) else []
            bounds = answer.conditions_bound, answer.solution.certificate.error_bound
            cells = " | ".join("none" if each is None else f"{each:.0e}" for each in bounds)
            print(f"| {path.stem} | {len(w)} | {1e3 * seconds:.0f} | {1e3 * peer:.0f} | {cells} |")
            starts = list(_from_random_starts(program))
            answers = [solve_program(each, Settings(), Clock(60)) for each in starts]
            points = [with_ipopt(conditions, conditions.completed(each.start)) for each in starts]
            found |= {
                "enclosed": [bounds[0] is not None],
                "with an error bound": [bounds[1] is not None],
                "converged from a random start": [
                    a.solution.status == "converged" for a in answers
                ],
                "the same, by IPOPT": [_ipopt_solves(conditions, each) for each in points],
            }
        for name, flags in found.items():
            counts.setdefault(name, []).extend(flags)
    print()
    for name, flags in counts.items():
        print(f"- {name}: {sum(flags)} of {len(flags)}, {np.mean(flags):.1%}")
    print(
        f"- time over IPOPT's, on the {len(ratios)} that it solves: {geometric_mean(ratios):.2f}x"
    )


def main() -> None:
    """Print the tables, on one thread. goldeq's times include parsing, building and proving."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="cases as .json files")
    folder = parser.parse_args().folder
    with threadpool_limits(1), np.errstate(all="ignore"):
        if folder:
            _print_cases(folder)
        else:
            _print_growth()


if __name__ == "__main__":
    main()
