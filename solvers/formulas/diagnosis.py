"""Say in the model's own names what went wrong in a solve."""

from collections.abc import Sequence

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.formulas.answer import Violation
from solvers.formulas.atoms import Atom
from solvers.formulas.conditions import Conditions
from solvers.formulas.program import Block, Condition, Formula, Players, Program
from solvers.formulas.tape import Tape, ancestors

_MOST_VIOLATIONS = 10


def _located(blocks: Sequence[Block], row: int) -> tuple[Block, int] | None:
    for block in blocks:
        if row < block.size:
            return block, row
        row -= block.size
    return None


def player_name(program: Program, marks: Vector | Mask) -> str:
    """Name the first player with the highest mark."""
    found = _located(program.players, int(np.argmax(marks)))
    return found[0].entry(found[1]) if found else "the choice of y"


def unknown_name(conditions: Conditions, entry: int) -> str:
    """Name an entry of w."""
    program = conditions.program
    if (found := _located([*program.variables, *program.constraints], entry)) is None:
        return "a sum or the slope at a kink"
    block, row = found
    if entry < program.size:
        return block.entry(row)
    name = block.entry(row) if block.name else f"constraint{block.entry(row)} on line {block.line}"
    return f"the multiplier of {name}"


def violations(conditions: Conditions, w: Vector, tolerance: float) -> list[Violation]:
    """Return the conditions that are furthest from holding."""
    program, state = conditions.program, conditions.at(w)
    blocks = [*program.variables, *program.constraints]
    residuals = conditions.residuals(state)[: sum(block.size for block in blocks)]
    lines = np.repeat([block.line for block in blocks], [block.size for block in blocks])
    stated: list[Condition | Players] = [*program.conditions, *program.players]
    for statement in stated:
        lines[statement.variables] = statement.line
    if program.bifunction:
        lines[: program.size] = program.bifunction.line
    worst = np.lexsort((-residuals, np.isfinite(state.field[: len(residuals)])))
    found = []
    for entry in worst[:_MOST_VIOLATIONS].tolist():
        if residuals[entry] > tolerance and (place := _located(blocks, entry)):
            block, row = place
            figures = float(state.field[entry]), float(residuals[entry])
            found.append(Violation(*block.condition(row), int(lines[entry]), *figures))
    return found


def worst_conditions(found: Sequence[Violation]) -> str:
    """Name the first few violations in a sentence."""
    names = []
    for each in found[:3]:
        name, index, line = each.name, each.index, each.line
        entry = f"{name or 'constraint'}[{','.join(index)}]" if index else name or "a constraint"
        names.append(f"{entry} on line {line}" if line else entry)
    return f" The worst conditions are those of {', '.join(names)}." if names else ""


def undefined_term(program: Program, w: Vector) -> str:
    """Name, in a sentence, the innermost term that has no value or no slope at w."""
    stated: list[Condition | Formula | None] = [*program.conditions, *program.players]
    stated += *program.constraints, program.bifunction
    nodes = ancestors([each.node for each in stated if each], lambda _: False)
    point, steep = np.tile(w[: program.size], 2), ""
    values = dict(zip(nodes, Tape(nodes).values(point), strict=True))
    for node in nodes:
        if node.term and isinstance(atom := node.operation, Atom) and atom.pole is not None:
            term = f" The term {node.term}"
            argument, is_undefined = values[node.args[atom.pole]], ~np.isfinite(values[node])
            if is_undefined.any():
                at = argument[is_undefined][0] + 0.0
                remedy = "add a bound or a start" if node.value is None else "check its data"
                return f"{term} was undefined, at an argument of {at:.3g}; {remedy}."
            if not (steep or np.isfinite(atom.slopes(node, *node.args)[0].at(point)).all()):
                steep = f"{term} had an infinite slope; add a bound or a start."
    return steep
