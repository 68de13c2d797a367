"""A parsed text and its data, made into a Program in which each variable has one role."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.formulas.atoms import ATOMS
from solvers.formulas.language.declarations import Data, Declarations
from solvers.formulas.language.loops import Loop
from solvers.formulas.language.sets import ONE_ROW, Members, Rows
from solvers.formulas.language.syntax import Syntax, Text
from solvers.formulas.program import (
    DEFAULT_LIMITS,
    Block,
    Condition,
    Constraint,
    Formula,
    ModelError,
    Players,
    Program,
    TextLimits,
)
from solvers.formulas.tape import Node, ancestors, constant, placed, substitute, variables
from solvers.linalg.groups import Index

# A label, written out for the answer, takes the memory of about this many numbers.
_LABEL_COST = 8


def expand(
    text: Text,
    data: Data | None = None,
    *,
    changes: Data | None = None,
    start: Data | None = None,
    limits: TextLimits = DEFAULT_LIMITS,
) -> Program:
    """Expand a text over its sets, or raise a ModelError.

    `changes` are a scenario's data, which lie over `data` entry by entry. `start` is shaped like
    the answer's values.
    """
    data, changes, start, base = data or {}, changes or {}, start or {}, None
    with np.errstate(all="ignore"):
        if changes and _may_move(text, set(changes), {*data, *start}):
            base = Declarations(text, data, {}, limits)
        return _Roles(Declarations(text, data, changes, limits, base), text.tree).program(start)


def _may_move(text: Text, moving: set[str], given: set[str]) -> bool:
    """Whether a change in these names may alter a set for which lists or objects were written."""
    for _, head, statement in text.heads():
        domain, value = head.find("domain"), statement.find("value")
        is_written = head.name in given or (value and value.all("list", "table"))
        if is_written and domain and domain.names & moving:
            return True
        if statement.names & moving:
            moving.add(head.name)
    return False


class _Roles:
    """Fixes variables, and gives each of the others its condition or its player."""

    def __init__(self, scope: Declarations, tree: Syntax) -> None:
        self.scope, self.tree, self.size = scope, tree, scope.size
        self.is_free = np.isinf(scope.lower.numbers) & np.isinf(scope.upper.numbers)
        self.is_fixed = np.zeros(self.size, bool)
        self.role_line = np.zeros(self.size, int)
        self.conditions: list[Condition] = []
        self.equations: list[tuple[Node, int]] = []  # those without `perp`, with their lines
        self.players: dict[str, Players] = {}
        self.player_count = 0
        self.constraints: list[Constraint] = []

    def program(self, start: Data) -> Program:
        """Read the statements that give roles, and return the whole model."""
        (lower, upper), bifunction = self._fixed_bounds(), None
        has_players = bool(self.tree.all("player", "bifunction"))
        for statement, clauses in _with_clauses(self.tree.parts):
            match statement.kind:
                case "condition":
                    self._condition(statement)
                case "player":
                    self._player(statement, clauses)
                case "bifunction":
                    bifunction = self._bifunction(statement, clauses)
                case "shared" if has_players:
                    self._constraint(statement)
                case "shared":
                    raise statement.error(
                        "`shared` binds players, and there are none. Declare a variable for its "
                        "price, and write a condition with `perp`."
                    )
        self._pair_equations()
        named = [(self.scope.heads[name], each) for name, each in self.scope.symbols.items()]
        return Program(
            start=np.clip(self.scope.start(start), lower.numbers, upper.numbers),
            variables=[Block(**self._block(at, s.members)) for at, s in named if s.kind == "var"],
            lower=lower,
            upper=upper,
            lets=[
                Formula(**self._block(at, symbol.members), node=symbol.value)
                for at, symbol in named
                if symbol.kind == "let" and symbol.value
            ],
            conditions=self.conditions,
            players=list(self.players.values()),
            constraints=self.constraints,
            bifunction=bifunction,
        )

    def _block(self, where: Syntax, members: Members, name: str | None = None) -> dict[str, Any]:
        self.scope.spend(where, members.size, _LABEL_COST * len(members.columns))
        return {
            "name": where.name if name is None else name,
            "size": members.size,
            "line": where.first.line,
            "labels": [self.scope.labels.names(column) for column in members.columns],
            "sets": members.headings,
        }

    def _variables(self, reference: Syntax, rows: Rows) -> Index:
        symbol = self.scope.symbol(reference, ["var"], rows.columns)
        return symbol.first + self.scope.places(reference, symbol.members, rows)

    def _declared_as(self, variable: int) -> str:
        symbols = reversed(self.scope.symbols.items())
        return next(name for name, each in symbols if each.kind == "var" and each.first <= variable)

    def _entry(self, variable: int) -> str:
        symbol = self.scope.symbols[name := self._declared_as(variable)]
        return self.scope.labels.entry(name, symbol.members.columns, variable - symbol.first)

    def _fixed_bounds(self) -> list[Node]:
        """Return the lower and the upper bounds, which are both a fixed variable's value."""
        scope, pieces, held = self.scope, [], np.full(self.size, np.nan)
        for statement in self.tree.all("fix"):
            loop = scope.loop(statement.find("loop"))
            chosen = self._variables(statement.parts[0], loop)
            node = scope.constant(statement.parts[1], loop, "A fixed value")
            pieces.append((chosen, node))
            values = node.numbers
            differs = self.is_fixed[chosen] & (held[chosen] != values)
            held[chosen] = values
            if (is_bad := differs | (held[chosen] != values) | np.isinf(values)).any():
                entry = self._entry(chosen[is_bad][0])
                raise statement.error(f"{entry} must be fixed at one finite value.")
            self.is_fixed[chosen] = True
        every = np.arange(self.size)
        return [placed([(every, each), *pieces], self.size) for each in (scope.lower, scope.upper)]

    def _claim(self, where: Syntax, chosen: Index) -> None:
        """Give these variables their role, which must be their only one."""
        ordered = np.sort(chosen)
        if len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
            raise where.error(
                f"{self._entry(twice[0])} gets more than one condition or player from this "
                "statement. Index it by each index of the loop."
            )
        if (lines := self.role_line[chosen]).any():
            raise where.error(
                f"{self._entry(chosen[lines.argmax()])} already has a condition or a player, on "
                f"line {lines.max()}. A variable takes exactly one."
            )
        self.role_line[chosen] = where.first.line

    def _relation(self, syntax: Syntax, rows: Rows) -> tuple[Node, bool]:
        """Return the formula that is at least 0, or is 0, and whether it is 0."""
        if syntax.kind != "comparison":
            return _without_infinity(self.scope.number(syntax, rows)), False
        sign, *chained = syntax.signs
        if chained:
            raise syntax.error(
                "Write each comparison as its own statement, or as a bound in `var`."
            )
        if sign in ("<", ">", "!="):
            raise syntax.error(f"`{sign}` is only for tests on data. Write >=, <= or = here.")
        left, right = (self.scope.number(part, rows) for part in syntax.parts)
        node = right - left if sign == "<=" else left - right
        return (node, True) if sign in ("=", "==") else (_without_infinity(node), False)

    def _condition(self, statement: Syntax) -> None:
        relation, perp = statement.parts[0], statement.find("perp")
        loop = self.scope.loop(statement.find("loop"))
        if perp is None:
            node, is_equality = self._relation(relation, loop)
            if not is_equality:
                raise statement.error(
                    "This needs `perp` and the variable that it goes with. For a player's "
                    "constraint, begin with `subject to`."
                )
            self.equations.append((node, statement.first.line))
            return
        chosen = self._variables(perp.parts[0], loop)
        kept = np.flatnonzero(~self.is_fixed[chosen])
        chosen, (node, is_equality) = chosen[kept], self._relation(relation, loop.take(kept))
        if is_equality and not (is_free := self.is_free[chosen]).all():
            raise perp.error(
                f"An equation needs a free variable, and {self._entry(chosen[~is_free][0])} has "
                "a bound. Write >= or <=, or take the bound away."
            )
        self._claim(perp.parts[0], chosen)
        self.conditions.append(Condition(node, chosen, statement.first.line))

    def _player(self, statement: Syntax, clauses: list[Syntax]) -> None:
        head = statement.parts[0]
        if head.name in self.players:
            raise head.error(f"There is already a player {head.name}. Rename one.")
        objectives = [clause for clause in clauses if clause.kind == "objective"]
        if len(objectives) != 1:
            where = objectives[1] if objectives else head
            raise where.error(f"{head.name} needs exactly one `maximise` or `minimise` below it.")
        players = self.scope.loop(head.find("domain"))
        loop = self.scope.loop(statement.find("loop"), players)
        pairs = np.concatenate([self._chosen(r, players, loop) for r in statement.all("reference")])
        owners, chosen = np.divmod(np.unique(pairs, return_counts=True)[0], self.size)
        is_open = ~self.is_fixed[chosen]
        self._claim(statement.parts[1], chosen[is_open])
        for clause in clauses:
            if clause.kind == "subject":
                self._constraint(clause, players)
        self.player_count += players.size
        self.players[head.name] = Players(
            **self._block(head, players.members),
            node=self.scope.number(objectives[0].parts[0], players),
            maximises=objectives[0].signs[0].startswith("max"),
            variables=chosen[is_open],
            owners=owners[is_open],
        )

    def _chosen(self, reference: Syntax, players: Loop, loop: Loop) -> Index:
        """Return player * size + variable, for each variable that a player chooses here."""
        symbol = self.scope.symbol(reference, ["var"], loop.columns)
        firsts = self.size * np.arange(players.size)
        if reference.is_name:
            self.scope.spend(reference, players.size * symbol.members.size)
            return (firsts[:, None] + symbol.first + np.arange(symbol.members.size)).ravel()
        if reference.names & (loop.columns.keys() - players.columns.keys()):
            return firsts[loop.outer] + self._variables(reference, loop)
        # An entry that the loop does not index is chosen even where the loop is empty.
        return firsts + self._variables(reference, players)

    def _constraint(self, statement: Syntax, players: Loop | None = None) -> None:
        title = statement.find("title")
        loop = self.scope.loop(statement.find("loop"), players or ONE_ROW)
        members, owners = loop.members, None
        if players:
            columns = [*(each[loop.outer] for each in players.members.columns), *members.columns]
            members = Members("", columns, loop.size, players.members.axes + members.axes)
            owners = self.player_count + loop.outer
        node, is_equality = self._relation(statement.parts[1 if title else 0], loop)
        block = self._block(statement, members, title.name if title else "")
        constraint = Constraint(**block, node=node, is_equality=is_equality, players=owners)
        self.constraints.append(constraint)

    def _bifunction(self, statement: Syntax, clauses: list[Syntax]) -> Formula:
        (title, x, y, formula), scope = statement.parts, self.scope
        for other in self.tree.all("player", "condition", "bifunction"):
            if other is not statement:
                raise other.error("A model with a bifunction has no other conditions or players.")
        symbol = scope.symbol(x, ["var"])
        if y.name in scope.heads:
            raise y.error(f"{y.name} is already declared. The second argument needs a new name.")
        own = symbol.first + np.arange(symbol.members.size)
        scope.symbols[y.name] = replace(symbol, value=variables(own + self.size))
        node = scope.number(formula, ONE_ROW)
        del scope.symbols[y.name]
        self._claim(x, own)
        for clause in clauses:
            if clause.kind == "objective":
                raise clause.error("A bifunction has no objective. Put this below a `player`.")
            if y.name in clause.names and not clause.find("loop"):
                raise clause.error(f"Write the constraint in {x.name}. It then binds {y.name} too.")
            self._constraint(clause)
        return Formula(name=title.name, size=1, line=title.first.line, node=node)

    def _pair_equations(self) -> None:
        """Give the equations that have no `perp` the free variables that are left."""
        left = np.flatnonzero((self.role_line == 0) & ~self.is_fixed)
        count = sum(node.size for node, _ in self.equations)
        if len(lacking := left[~self.is_free[left]] if count else left):
            entry = self._entry(lacking[0])
            hint = " An equation without `perp` needs a variable without bounds." if count else ""
            raise self.scope.heads[self._declared_as(lacking[0])].error(
                f"{entry} has no condition. Add one that ends in `perp {entry}`, let a player "
                f"choose it, or `fix` it.{hint}"
            )
        if count != len(left):
            names = ", ".join(map(self._entry, left[:6])) + ", ..." * (len(left) > 6)
            raise ModelError(
                f"The equations without `perp` number {count:,}, and the free variables left for "
                f"them {len(left):,}{f' ({names})' if names else ''}. Add or remove some, so that "
                "there are as many of each.",
                line=self.equations[0][1],
                column=1,
            )
        for node, line in self.equations:
            self.conditions.append(Condition(node, left[: node.size], line))
            left = left[node.size :]


def _without_infinity(slack: Node) -> Node:
    """Put 1 where a slack is infinite whatever the variables are, as under a capacity of inf."""
    signs = ATOMS["add"], ATOMS["subtract"]
    parts = ancestors([slack], lambda node: node.value is not None or node.operation not in signs)
    if not any(node.value is not None and np.isinf(node.value).any() for node in parts):
        return slack
    varying = (node for node in parts if node.value is None and node.operation not in signs)
    [rest] = substitute([slack], {node: constant(np.zeros(node.size)) for node in varying})
    at = np.flatnonzero(rest.value == np.inf)
    return placed([(np.arange(slack.size), slack), (at, constant(np.ones(len(at))))], slack.size)


def _with_clauses(statements: Sequence[Syntax]) -> list[tuple[Syntax, list[Syntax]]]:
    """Put each objective and `subject to` with the player or the bifunction above it."""
    grouped: list[tuple[Syntax, list[Syntax]]] = []
    clauses: list[Syntax] | None = None
    for statement in statements:
        if statement.kind not in ("objective", "subject"):
            grouped.append((statement, []))
            clauses = grouped[-1][1] if statement.kind in ("player", "bifunction") else clauses
        elif clauses is None:
            raise statement.error("This belongs to a player. Put `player NAME chooses x` above it.")
        else:
            clauses.append(statement)
    return grouped
