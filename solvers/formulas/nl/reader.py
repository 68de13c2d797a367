"""Read the segments of an .nl file: bounds, starts, and the bodies of rows and objectives."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.formulas.nl.expressions import NUMBER, VARIABLE, Expressions, Graph
from solvers.formulas.nl.streams import Header, fault
from solvers.formulas.program import DEFAULT_LIMITS, LimitError, ModelError, TextLimits
from solvers.formulas.tape import Node, concatenate, variables
from solvers.linalg.groups import Index
from solvers.wording import listed

_RANGE, _AT_MOST, _AT_LEAST, _FREE, _EQUAL, _COMPLEMENTS = range(6)
_REAL_SUFFIX = 4


def read_nl(
    data: bytes,
    variable_names: Sequence[str] = (),
    row_names: Sequence[str] = (),
    limits: TextLimits = DEFAULT_LIMITS,
) -> "NlModel":
    """Read the text or the binary form, or raise ModelError. The names are .col's and .row's."""
    try:
        header = Header(data)
        if max(header.variables, header.rows) > limits.entries:
            raise LimitError(f"The model has over {limits.entries:,} variables or rows.", "entries")
        # Every term takes three bytes at least.
        if len(data) > 3 * limits.operations:
            raise LimitError(f"The model may have over {limits.operations:,} terms.", "operations")
        with np.errstate(all="ignore"):
            return NlModel(header, variable_names, row_names[: header.rows])
    except ModelError:
        raise
    except StopIteration:
        raise fault("The .nl file ends too soon. Write it again.") from None
    except (ValueError, LookupError, OverflowError) as error:
        raise fault(f"The .nl file is damaged ({str(error)[:80]}). Write it again.") from None


class NlModel:
    """What a file states. Bodies are numbered through the rows and then the objectives."""

    def __init__(self, header: Header, columns: Sequence[str], rows: Sequence[str]) -> None:
        self.variable_names = _names(columns, header.variables, "_svar", ".col")
        self.row_names = _names(rows, header.rows, "_scon", ".row")
        if integers := [self.variable_names[index] for run in header.integers for index in run]:
            named = listed("variable", integers)
            raise fault(
                f"The model has the integer {named}, and goldeq solves only for continuous ones."
            )
        self.start = np.full(header.variables, np.nan)  # NaN where none is given
        self.maximises = [False] * header.objectives
        self._header, self._stream = header, header.stream()
        self._expressions = Expressions(self._stream, header.variables)
        self._tops = np.full(header.rows + header.objectives, -1)  # each body's term
        self._sides = {} if header.rows else {b"r": np.zeros((3, 0))}
        self._bodies: list[int] = []
        self._pairs: list[bytes | float] = []
        while (key := self._stream.key())[0]:
            self._segment(key[0], int(key[1]))
        places, factors = _pairs(self._pairs)
        if len(self._sides) < 2 or -1 in self._tops or len(factors) < header.linear_terms:
            raise StopIteration
        self.lower, self.upper, _ = self._sides[b"b"]
        self.row_lower, self.row_upper, partners = self._sides[b"r"]
        self.complement = partners.astype(np.intp)  # the variable of each row's condition, or -1
        # This stores a zero where a variable is only in the expression.
        shape, where = (len(self._tops), header.variables), (np.array(self._bodies, int), places)
        self.linear = sparse.csr_array((factors, where), shape)
        self._graph = graph = Graph(self._expressions)
        del self._expressions, self._stream, self._header, self._pairs  # They hold the whole file.
        used = graph.numbers[graph.codes == VARIABLE].astype(np.intp)
        self.in_expressions = np.bincount(used, minlength=header.variables) > 0
        # The value of each body's expression if it is a plain number, and otherwise NaN.
        self.constants = np.where(graph.codes == NUMBER, graph.numbers, np.nan)[self._tops]

    def bodies(self, numbers: Index, without: Mask | None = None) -> Node:
        """Return these bodies, perhaps without the linear terms in some variables."""
        part, others = self.linear[numbers].tocoo(), np.flatnonzero(self.constants[numbers] != 0)
        kept = (part.data != 0) & (True if without is None else ~without[part.col])
        terms = variables(part.col[kept].astype(np.intp)) * part.data[kept]
        whole = concatenate([terms, self._graph.gather(self._tops[numbers[others]])])
        return whole.sum_by(np.append(part.row[kept], others), len(numbers))

    def _segment(self, letter: bytes, number: int) -> None:
        header, stream = self._header, self._stream
        match letter:
            case b"C" | b"O":
                body = self._body(letter == b"C", number)
                if letter == b"O":
                    self.maximises[number] = stream.whole() != 0
                self._tops[body] = self._expressions.read()
            case b"J" | b"G":
                count = stream.whole()
                self._pairs += stream.numbers("id", count)
                self._bodies += [self._body(letter == b"J", number)] * count
            case b"V":
                count, _use = stream.whole(), stream.whole()
                self._expressions.define(number, stream.numbers("id", count))
            case b"r" | b"b":
                count = header.rows if letter == b"r" else header.variables
                self._sides[letter] = self._ranges(count)
            case b"x":
                places, values = _pairs(stream.numbers("id", number))
                self.start[places] = values
            case _:
                self._pass_over(letter, number)

    def _pass_over(self, letter: bytes, number: int) -> None:
        """Read a segment that is of no use, unless it changes what the model means."""
        stream = self._stream
        match letter:
            case b"d" | b"k":
                stream.numbers("id" if letter == b"d" else "i", number)
            case b"S":
                count, name = stream.whole(), stream.name()
                if name in ("sos", "sosno") and count:
                    sets = "special ordered sets (SOS)"
                    raise fault(f"The model has {sets}, which goldeq does not solve.")
                stream.numbers("id" if number & _REAL_SUFFIX else "ii", count)
            case b"L":
                raise fault("The model has logical constraints, which goldeq does not solve.")
            case b"F":
                _kind, _arity, name = stream.whole(), stream.whole(), stream.name()
                raise fault(f"The model calls the imported function {name}, which goldeq cannot.")
            case _:
                raise ValueError(f"no segment begins with {letter!r}")

    def _body(self, is_row: bool, number: int) -> int:
        header = self._header
        if not 0 <= number < (header.rows if is_row else header.objectives):
            raise ValueError("a row or an objective is out of range")
        return number if is_row else header.rows + number

    def _ranges(self, count: int) -> Vector:
        """Return the lower sides, the upper sides and the complements."""
        stream, kinds = self._stream, []
        words: list[bytes | float] = [0, 0]
        for _ in range(count):
            kinds.append(kind := stream.digit())
            if kind != _FREE:
                words += stream.numbers("ii" if kind == _COMPLEMENTS else "d", 1 + (kind == _RANGE))
        kind_of = np.array(kinds, np.intp)
        ends = np.cumsum(np.array([2, 1, 1, 0, 1, 2])[kind_of])
        first, last = np.fromiter(map(float, words), float)[np.array([ends, ends + 1])]
        lower = np.where(np.isin(kind_of, (_AT_LEAST, _EQUAL)), last, -np.inf)
        lower = np.where(kind_of == _RANGE, first, lower)
        upper = np.where(np.isin(kind_of, (_RANGE, _AT_MOST, _EQUAL)), last, np.inf)
        is_paired = kind_of == _COMPLEMENTS
        is_sound = np.where(is_paired, (last >= 1) & (last <= len(self.start)), kind_of >= 0)
        if not (is_sound & (lower < np.inf) & (upper > -np.inf)).all():
            raise ValueError("a range makes no sense")
        return np.array([lower, upper, np.where(is_paired, last - 1, -1)])


def _names(given: Sequence[str], count: int, default: str, file: str) -> Sequence[str]:
    if given and not len(given) == len(set(given)) == count:
        need = f"it needs {count:,} distinct ones"
        raise fault(f"The names from {file} are not this model's: {need}.")
    return given or [f"{default}[{number}]" for number in range(1, count + 1)]


def _pairs(words: Iterable[bytes | float]) -> tuple[Index, Vector]:
    values = np.fromiter(map(float, words), float)
    if not np.isfinite(values).all():
        raise ValueError("a coefficient or a start is not finite")
    return values[::2].astype(np.intp), values[1::2]
