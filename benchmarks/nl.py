"""The time to read an .nl file into a program, against the time that Pyomo takes to write it."""

import tempfile
from pathlib import Path
from time import process_time
from typing import Any

import pyomo.environ as pe
from pyomo.mpec import Complementarity, complements

from solvers.formulas.nl.reader import read_nl
from solvers.formulas.nl.reduction import reduce

SIZES = 10_000, 100_000


def chain(size: int) -> Any:
    """Return nonlinear conditions, each of which has a variable and its neighbour."""

    def condition(model: Any, i: int) -> Any:
        x, cost = model.x, 1 + i % 7
        field = cost + 2 * x[i] + x[i] ** 3 - x[(i + 1) % size] / 2 - 5 * pe.exp(-x[i])
        return complements(field >= 0, x[i] >= 0)

    model = pe.ConcreteModel()
    model.x = pe.Var(range(size), initialize=1)
    model.market = Complementarity(range(size), rule=condition)
    return model


def main() -> None:
    """Print the table. Pyomo's time leaves out building the model and adding its slacks."""
    print("| conditions | goldeq reads, s | Pyomo writes, s | ratio |\n|---|---|---|---|")
    for size in SIZES:
        model = chain(size)
        pe.TransformationFactory("mpec.nl").apply_to(model)
        with tempfile.TemporaryDirectory() as folder:
            path, began = Path(folder, "chain.nl"), process_time()
            model.write(str(path))
            written = process_time()
            program = reduce(read_nl(path.read_bytes())).program
            ours, theirs = process_time() - written, written - began
        print(f"| {program.size:,} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f}x |")


if __name__ == "__main__":
    main()
