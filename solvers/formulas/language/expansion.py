"""A parsed text and its data, made into a Program in which each variable has one role."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.formulas.atoms import ATOMS
from solvers.formulas.language.declarations import Data, Declarations, heads
from solvers.formulas.language.limits import DEFAULT_LIMITS, TextLimits
from solvers.formulas.language.loops import Loop
from solvers.formulas.language.scope import Scope
from solvers.formulas.language.sets import ONE_ROW, Members, Rows
from solvers.formulas.language.syntax import Syntax, Text
from solvers.formulas.program import (
    Block,
    Condition,
    Constraint,
    Formula,
    ModelError,
    Players,
    Program,
)
from solvers.formulas.tape import Node, ancestors, concatenate, constant, substitute, variables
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
    scope, base = Scope(limits), None
    with np.errstate(all="ignore"):
        if changes and _may_move(text, changes, {*(data or {}), *(start or {})}):
            base = _declared(text, Scope(limits, scope.labels), data, None).scope
        return _Roles(_declared(text, scope, data, changes, base)).program(start or {})


def _may_move(text: Text, changes: Data, given: set[str]) -> bool:
    """Whether the changes may alter a set for which lists or objects were written."""
    moving = set(changes)
    for statement in text.statements:
        for head in heads(statement):
            domain, value = head.find("domain"), statement.find("value")
            is_written = head.name in given or (value and value.all("list", "table"))
            if is_written and domain and domain.names & moving:
                return True
            if statement.names & moving:
                moving.add(head.name)
    return False


def _declared(
    text: Text, scope: Scope, data: Data | None, changes: Data | None, base: Scope | None = None
) -> Declarations:
    declarations = Declarations(text, scope, data or {}, changes or {}, base)
    for statement in text.statements:
        declarations.declare(statement)
    if not declarations.size:
        raise ModelError(
            "The model has no variable. Declare one with `var`, over sets with members."
        )
    return declarations


class _Roles:
    """Fixes variables, and gives each of the others its condition or its player."""

    def __init__(self, declarations: Declarations) -> None:
        self.declarations, self.scope = declarations, declarations.scope
        self.formulas, self.size = declarations.formulas, declarations.size
        self.statements = declarations.text.statements
        self.lower, self.upper = (concatenate(declarations.bounds[k]) for k in ("lower", "upper"))
        self.is_free = np.isinf(_values(self.lower)) & np.isinf(_values(self.upper))
        self.is_fixed = np.zeros(self.size, bool)
        self.role_line = np.zeros(self.size, int)
        self.conditions: list[Condition] = []
        self.equations: list[Formula] = []
        self.players: dict[str, Players] = {}
        self.player_count = 0
        self.constraints: list[Constraint] = []
        self.bifunction: Formula | None = None

    def program(self, start: Data) -> Program:
        """Read the statements that give roles, and return the whole model."""
        self._fix([each for each in self.statements if each.kind == "fix"])
        for statement, clauses in _with_clauses(self.statements):
            match statement.kind:
                case "condition":
                    self._condition(statement)
                case "player":
                    self._player(statement, clauses)
                case "bifunction":
                    self._bifunction(statement, clauses)
                case "shared":
                    self._shared(statement)
        self._pair_equations()
        point = _values(concatenate(self.declarations.bounds["initial"])).copy()
        for places, values in self.declarations.starts(start):
            point[places] = values
        named = [(self.scope.places[name], each) for name, each in self.scope.symbols.items()]
        return Program(
            variables=[Block(**self._block(at, s.members)) for at, s in named if s.kind == "var"],
            lower=self.lower,
            upper=self.upper,
            start=np.clip(point, _values(self.lower), _values(self.upper)),
            lets=[
                Formula(**self._block(at, symbol.members), node=symbol.value)
                for at, symbol in named
                if symbol.kind == "let" and isinstance(symbol.value, Node)
            ],
            conditions=self.conditions,
            players=list(self.players.values()),
            constraints=self.constraints,
            bifunction=self.bifunction,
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

    def _loop(self, statement: Syntax, rows: Rows = ONE_ROW) -> Loop:
        return self.formulas.loops.expand(statement.find("loop"), rows)

    def _variables(self, reference: Syntax, rows: Rows) -> Index:
        symbol = self.scope.symbol(reference, ["var"], rows.columns)
        return symbol.first + self.formulas.places(reference, symbol, rows)

    def _entry(self, variable: int) -> tuple[Syntax, str]:
        """Return a variable's declaration and its name."""
        name, symbol = next(
            (name, symbol)
            for name, symbol in self.scope.symbols.items()
            if symbol.kind == "var" and variable < symbol.first + symbol.members.size
        )
        entry = self.scope.labels.entry(name, symbol.members.columns, variable - symbol.first)
        return self.scope.places[name], entry

    def _fix(self, statements: Sequence[Syntax]) -> None:
        nodes, held = [], np.full(self.size, np.nan)
        source, count = np.arange(self.size), self.size
        for statement in statements:
            reference, formula = statement.parts[:2]
            rows = self._loop(statement).rows
            chosen = self._variables(reference, rows)
            node, values = self.formulas.constant(formula, rows, "A fixed value")
            differs = self.is_fixed[chosen] & (held[chosen] != values)
            held[chosen] = values
            if (is_bad := differs | (held[chosen] != values) | np.isinf(values)).any():
                entry = self._entry(chosen[is_bad][0])[1]
                raise statement.error(f"{entry} must be fixed at one finite value.")
            self.is_fixed[chosen], source[chosen] = True, count + np.arange(rows.size)
            nodes.append(node)
            count += rows.size
        self.lower, self.upper = (
            concatenate([bound, *nodes]).take(source) for bound in (self.lower, self.upper)
        )

    def _claim(self, where: Syntax, chosen: Index) -> None:
        """Give these variables their role, which must be their only one."""
        ordered = np.sort(chosen)
        if len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
            raise where.error(
                f"{self._entry(twice[0])[1]} gets more than one condition or player from this "
                "statement. Index it by each index of the loop."
            )
        if (lines := self.role_line[chosen]).any():
            raise where.error(
                f"{self._entry(chosen[lines.argmax()])[1]} already has a condition or a player, on "
                f"line {lines.max()}. A variable takes exactly one."
            )
        self.role_line[chosen] = where.first.line

    def _relation(self, syntax: Syntax, rows: Rows) -> tuple[Node, bool]:
        """Return the formula that is at least 0, or is 0, and whether it is 0."""
        if syntax.kind != "comparison":
            return _without_infinity(self.formulas.number(syntax, rows)), False
        if len(syntax.signs) > 1:
            raise syntax.error(
                "Write each comparison as its own statement, or as a bound in `var`."
            )
        [sign] = syntax.signs
        if sign in ("<", ">", "!="):
            raise syntax.error(f"`{sign}` is only for tests on data. Write >=, <= or = here.")
        left, right = (self.formulas.number(part, rows) for part in syntax.parts)
        node = right - left if sign == "<=" else left - right
        return (node, True) if sign in ("=", "==") else (_without_infinity(node), False)

    def _condition(self, statement: Syntax) -> None:
        relation, perp = statement.parts[0], statement.find("perp")
        rows, _, members = self._loop(statement)
        if perp is None:
            node, is_equality = self._relation(relation, rows)
            if not is_equality:
                raise statement.error(
                    "This needs `perp` and the variable that it goes with. For a player's "
                    "constraint, begin with `subject to`."
                )
            self.equations.append(Formula(**self._block(statement, members, ""), node=node))
            return
        chosen = self._variables(perp.parts[0], rows)
        kept = np.flatnonzero(~self.is_fixed[chosen])
        chosen = chosen[kept]
        members = replace(members, columns=tuple(c[kept] for c in members.columns), size=len(kept))
        node, is_equality = self._relation(relation, rows.take(kept))
        if is_equality and not (is_free := self.is_free[chosen]).all():
            raise perp.error(
                f"An equation needs a free variable, and {self._entry(chosen[~is_free][0])[1]} has "
                "a bound. Write >= or <=, or take the bound away."
            )
        self._claim(perp.parts[0], chosen)
        block = self._block(statement, members, "")
        self.conditions.append(Condition(**block, node=node, variables=chosen))

    def _player(self, statement: Syntax, clauses: list[Syntax]) -> None:
        head = statement.parts[0]
        if head.name in self.players:
            raise head.error(f"There is already a player {head.name}. Rename one.")
        objectives = [clause for clause in clauses if clause.kind == "objective"]
        if len(objectives) != 1:
            where = objectives[1] if objectives else head
            raise where.error(f"{head.name} needs exactly one `maximise` or `minimise` below it.")
        players = self.declarations.domain(head)
        loop = self._loop(statement, players.rows)
        pairs = []
        for reference in statement.all("reference"):
            symbol = self.scope.symbol(reference, ["var"], loop.rows.columns)
            if reference.is_name:
                self.scope.spend(reference, players.rows.size * symbol.members.size)
                owners, chosen = np.indices((players.rows.size, symbol.members.size)).reshape(2, -1)
                pairs.append(owners * self.size + symbol.first + chosen)
            else:
                # An entry that the loop does not index is chosen even where the loop is empty.
                is_looped = reference.names & (
                    loop.rows.columns.keys() - players.rows.columns.keys()
                )
                rows, owners = (
                    loop[:2] if is_looped else (players.rows, np.arange(players.rows.size))
                )
                pairs.append(owners * self.size + self._variables(reference, rows))
        owners, chosen = np.divmod(
            np.unique(np.concatenate(pairs), return_counts=True)[0], self.size
        )
        is_open = ~self.is_fixed[chosen]
        self._claim(statement.parts[1], chosen[is_open])
        for clause in clauses:
            if clause.kind == "subject":
                self._constraint(clause, players)
        self.player_count += players.rows.size
        self.players[head.name] = Players(
            **self._block(head, players.members),
            node=self.formulas.number(objectives[0].parts[0], players.rows),
            maximises=objectives[0].signs[0].startswith("max"),
            variables=chosen[is_open],
            owners=owners[is_open],
        )

    def _constraint(self, statement: Syntax, players: Loop | None = None) -> None:
        title = statement.find("title")
        rows, outer, members = self._loop(statement, players.rows if players else ONE_ROW)
        if players:
            columns = (*(column[outer] for column in players.members.columns), *members.columns)
            members = Members("", columns, rows.size, players.members.axes + members.axes)
        node, is_equality = self._relation(statement.parts[1 if title else 0], rows)
        self.constraints.append(
            Constraint(
                **self._block(statement, members, title.name if title else ""),
                node=node,
                is_equality=is_equality,
                players=self.player_count + outer if players else None,
            )
        )

    def _shared(self, statement: Syntax) -> None:
        if not any(each.kind in ("player", "bifunction") for each in self.statements):
            raise statement.error(
                "`shared` binds players, and there are none. Declare a variable for its price, "
                "and write a condition with `perp`."
            )
        self._constraint(statement)

    def _bifunction(self, statement: Syntax, clauses: list[Syntax]) -> None:
        title, x, y, formula = statement.parts
        for other in self.statements:
            if other is not statement and other.kind in ("player", "condition", "bifunction"):
                raise other.error("A model with a bifunction has no other conditions or players.")
        symbol = self.scope.symbol(x, ["var"])
        if y.name in self.scope.places:
            raise y.error(f"{y.name} is already declared. The second argument needs a new name.")
        own = symbol.first + np.arange(symbol.members.size)
        self.scope.symbols[y.name] = replace(symbol, value=variables(own + self.size))
        node = self.formulas.number(formula, ONE_ROW)
        del self.scope.symbols[y.name]
        self.bifunction = Formula(name=title.name, size=1, line=title.first.line, node=node)
        self._claim(x, own)
        for clause in clauses:
            if clause.kind == "objective":
                raise clause.error("A bifunction has no objective. Put this below a `player`.")
            if y.name in clause.names and not clause.find("loop"):
                raise clause.error(f"Write the constraint in {x.name}. It then binds {y.name} too.")
            self._constraint(clause)

    def _pair_equations(self) -> None:
        """Give the equations that have no `perp` the free variables that are left."""
        left = np.flatnonzero((self.role_line == 0) & ~self.is_fixed)
        count = sum(equation.size for equation in self.equations)
        if len(lacking := left[~self.is_free[left]] if count else left):
            head, entry = self._entry(lacking[0])
            hint = " An equation without `perp` needs a variable without bounds." if count else ""
            raise head.error(
                f"{entry} has no condition. Add one that ends in `perp {entry}`, let a player "
                f"choose it, or `fix` it.{hint}"
            )
        if count != len(left):
            names = ", ".join(self._entry(each)[1] for each in left[:6]) + ", ..." * (len(left) > 6)
            raise ModelError(
                f"The equations without `perp` number {count:,}, and the free variables left for "
                f"them {len(left):,}{f' ({names})' if names else ''}. Add or remove some, so that "
                "there are as many of each.",
                line=self.equations[0].line,
                column=1,
            )
        for equation in self.equations:
            own, left = left[: equation.size], left[equation.size :]
            self.conditions.append(Condition(**vars(equation), variables=own))


def _values(node: Node) -> Any:
    return node.value


def _without_infinity(slack: Node) -> Node:
    """Put 1 where a slack is infinite whatever the variables are, as under a capacity of inf."""
    signs = ATOMS["add"], ATOMS["subtract"]
    parts = ancestors([slack], lambda node: node.value is not None or node.operation not in signs)
    if not any(node.value is not None and np.isinf(node.value).any() for node in parts):
        return slack
    varying = (node for node in parts if node.value is None and node.operation not in signs)
    [rest] = substitute([slack], {node: constant(np.zeros(node.size)) for node in varying})
    places = np.where(rest.value == np.inf, slack.size, np.arange(slack.size))
    return concatenate([slack, constant(1.0)]).take(places)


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
