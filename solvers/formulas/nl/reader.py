"""Read the segments of an .nl file: bounds, starts, and the bodies of rows and objectives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Vector
from solvers.formulas.nl.expressions import NUMBER, VARIABLE, Expressions, Graph
from solvers.formulas.nl.streams import Header, Stream, fault, open_stream
from solvers.formulas.program import DEFAULT_LIMITS, LimitError, ModelError, TextLimits
from solvers.formulas.tape import Node, concatenate, variables
from solvers.linalg.groups import Index
from solvers.wording import listed

_RANGE, _AT_MOST, _AT_LEAST, _FREE, _EQUAL, _COMPLEMENTS = range(6)
_REAL_SUFFIX = 4


@dataclass(frozen=True, kw_only=True)
class NlModel:
    """Bodies are numbered through the rows and then the objectives."""

    variable_names: Sequence[str]
    row_names: Sequence[str]
    lower: Vector
    upper: Vector
    start: Vector  # NaN where none is given
    row_lower: Vector
    row_upper: Vector
    complement: Index  # the variable that each row is complementary to, or -1
    maximises: Sequence[bool]
    linear: sparse.csr_array  # it stores a zero where a variable is only in the expression
    graph: Graph
    tops: Index  # the term of each body's expression

    @property
    def constants(self) -> Vector:
        """The value of each body's expression if it is a plain number, and otherwise NaN."""
        graph = self.graph
        return np.where(graph.codes[self.tops] == NUMBER, graph.numbers[self.tops], np.nan)

    @property
    def in_expressions(self) -> Mask:
        """The variables that some expression uses."""
        used = self.graph.numbers[self.graph.codes == VARIABLE].astype(np.intp)
        return np.bincount(used, minlength=len(self.lower)) > 0

    def bodies(self, numbers: Index, without: Mask | None = None) -> Node:
        """Return these bodies, perhaps without the linear terms in some variables."""
        part, others = self.linear[numbers].tocoo(), np.flatnonzero(self.constants[numbers] != 0)
        kept = (part.data != 0) & (True if without is None else ~without[part.col])
        terms = variables(part.col[kept].astype(np.intp)) * part.data[kept]
        whole = concatenate([terms, self.graph.gather(self.tops[numbers[others]])])
        return whole.sum_by(np.append(part.row[kept], others), len(numbers))


def read_nl(
    data: bytes,
    variable_names: Sequence[str] = (),
    row_names: Sequence[str] = (),
    limits: TextLimits = DEFAULT_LIMITS,
) -> NlModel:
    """Read the text or the binary form, or raise ModelError. The names are .col's and .row's."""
    try:
        header, stream = open_stream(data)
        if max(header.variables, header.rows) > limits.entries:
            raise LimitError(f"The model has over {limits.entries:,} variables or rows.", "entries")
        # Every term takes three bytes at least.
        if len(data) > 3 * limits.operations:
            raise LimitError(f"The model may have over {limits.operations:,} terms.", "operations")
        names = _names(variable_names, header.variables, "_svar", ".col")
        rows = _names(row_names[: header.rows], header.rows, "_scon", ".row")
        if integers := [names[index] for run in header.integers for index in run]:
            raise fault(
                f"The model has the integer {listed('variable', integers)}, and goldeq solves only "
                "for continuous ones."
            )
        with np.errstate(all="ignore"):
            return _Segments(header, stream).read(names, rows)
    except ModelError:
        raise
    except StopIteration:
        raise fault("The .nl file ends too soon. Write it again.") from None
    except (ValueError, LookupError, OverflowError) as error:
        raise fault(f"The .nl file is damaged ({str(error)[:80]}). Write it again.") from None


def _names(given: Sequence[str], count: int, default: str, file: str) -> Sequence[str]:
    if not given:
        return [f"{default}[{number}]" for number in range(1, count + 1)]
    if not len(given) == len(set(given)) == count:
        raise fault(
            f"The names from {file} are not this model's: it needs {count:,} distinct ones."
        )
    return given


class _Segments:
    def __init__(self, header: Header, stream: Stream) -> None:
        self._header, self._stream = header, stream
        self._expressions = Expressions(stream, header.variables)
        self._tops = [-1] * (header.rows + header.objectives)
        self._maximises = [False] * header.objectives
        self._start, self._ranges = np.full(header.variables, np.nan), dict[bytes, Vector]()
        self._bodies: list[int] = []
        self._pairs: list[bytes | float] = []

    def read(self, variable_names: Sequence[str], row_names: Sequence[str]) -> NlModel:
        header, stream = self._header, self._stream
        readers: dict[bytes, Callable[[bytes, int], object]] = {
            **dict.fromkeys((b"C", b"O"), self._expression),
            **dict.fromkeys((b"J", b"G"), self._linear_part),
            **dict.fromkeys((b"r", b"b"), self._range),
            **dict.fromkeys((b"x", b"d"), self._guess),
            **dict.fromkeys((b"F", b"L", b"S"), self._extension),
            b"V": self._definition,
            b"k": lambda _, count: stream.numbers("i", count),
        }
        while (key := stream.key())[0]:
            if key[0] not in readers:
                raise ValueError(f"no segment begins with {key[0]!r}")
            readers[key[0]](key[0], int(key[1]))
        columns, factors = _reals(self._pairs).reshape(-1, 2).T
        is_whole = b"b" in self._ranges and (b"r" in self._ranges or not header.rows)
        if not is_whole or -1 in self._tops or len(factors) < header.linear_terms:
            raise StopIteration
        where = np.array(self._bodies, np.intp), columns.astype(np.intp)
        lower, upper, _ = self._ranges[b"b"]
        row_lower, row_upper, complement = self._ranges.get(b"r", np.zeros((3, 0)))
        return NlModel(
            variable_names=variable_names,
            row_names=row_names,
            lower=lower,
            upper=upper,
            start=self._start,
            row_lower=row_lower,
            row_upper=row_upper,
            complement=complement.astype(np.intp),
            maximises=self._maximises,
            linear=sparse.csr_array((factors, where), shape=(len(self._tops), header.variables)),
            graph=Graph(self._expressions),
            tops=np.array(self._tops, np.intp),
        )

    def _body(self, is_row: bool, number: int) -> int:
        header = self._header
        if not 0 <= number < (header.rows if is_row else header.objectives):
            raise ValueError("a row or an objective is out of range")
        return number if is_row else header.rows + number

    def _expression(self, letter: bytes, number: int) -> None:
        body = self._body(letter == b"C", number)
        if letter == b"O":
            self._maximises[number] = self._stream.whole() != 0
        self._tops[body] = self._expressions.read()

    def _linear_part(self, letter: bytes, number: int) -> None:
        count = self._stream.whole()
        self._pairs += self._stream.numbers("id", count)
        self._bodies += [self._body(letter == b"J", number)] * count

    def _definition(self, _: bytes, number: int) -> None:
        count, _use = self._stream.whole(), self._stream.whole()
        self._expressions.define(number, self._stream.numbers("id", count))

    def _guess(self, letter: bytes, count: int) -> None:
        places, values = _reals(list(self._stream.numbers("id", count))).reshape(-1, 2).T
        if letter == b"x":
            self._start[places.astype(np.intp)] = values

    def _range(self, letter: bytes, _: int) -> None:
        """Keep the lower sides, the upper sides and the complements."""
        header, stream, kinds = self._header, self._stream, []
        numbers: list[bytes | float] = []
        for _ in range(header.rows if letter == b"r" else header.variables):
            kinds.append(kind := stream.digit())
            if kind != _FREE:
                numbers += stream.numbers("ii" if kind == _COMPLEMENTS else "d", 1 + (not kind))
        kind_of = np.array(kinds, np.intp)
        ends = np.cumsum(np.array([2, 1, 1, 0, 1, 2])[kind_of])
        values = np.array([0.0, 0.0, *map(float, numbers)])
        first, last = values[ends], values[ends + 1]
        lower = np.select(
            [kind_of == _RANGE, np.isin(kind_of, (_AT_LEAST, _EQUAL))], [first, last], -np.inf
        )
        upper = np.where(np.isin(kind_of, (_RANGE, _AT_MOST, _EQUAL)), last, np.inf)
        paired = last[kind_of == _COMPLEMENTS]
        is_sound = (lower < np.inf) & (upper > -np.inf) & (kind_of >= 0)
        if not (is_sound.all() and ((paired >= 1) & (paired <= header.variables)).all()):
            raise ValueError("a range makes no sense")
        self._ranges[letter] = np.array([lower, upper, (kind_of == _COMPLEMENTS) * 0.0 - 1])
        self._ranges[letter][2, kind_of == _COMPLEMENTS] = paired - 1

    def _extension(self, letter: bytes, kind: int) -> None:
        """Pass over a suffix, unless it changes what the model means."""
        stream = self._stream
        if letter == b"L":
            raise fault("The model has logical constraints, which goldeq does not solve.")
        count = stream.whole()
        if letter == b"F":
            stream.whole()
            raise fault(
                f"The model calls the imported function {stream.name()}, which goldeq cannot."
            )
        if stream.name() in ("sos", "sosno") and count:
            raise fault("The model has special ordered sets (SOS), which goldeq does not solve.")
        stream.numbers("id" if kind & _REAL_SUFFIX else "ii", count)


def _reals(words: list[bytes | float]) -> Vector:
    values = np.fromiter(map(float, words), float, len(words))
    if not np.isfinite(values).all():
        raise ValueError("a coefficient or a start is not finite")
    return values
