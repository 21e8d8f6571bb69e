"""Numbers that hold one float32 for each episode, and that write LLVM code when they are used.

`a * b + c` on `Lanes` computes nothing. It appends one SIMD instruction to the function that is
being traced. So the physics is ordinary Python that runs once, and NumPy arrays of `Lanes` serve
as its vectors and matrices. Python's `if` and `for` act during tracing; `when` and `loop` act when
the kernel runs. Terms with a literal 0 or 1 vanish, so general formulas cost nothing extra in
special cases.

Every operation is one that IEEE 754 defines exactly, a product is fused with the sum that takes it
here and nowhere else, and LLVM may reorder nothing. So every CPU gives the same bits.
"""

import functools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir

FLOAT, INT = ir.FloatType(), ir.IntType(32)
tracing = SimpleNamespace(builder=None, width=0)
"""Where instructions go, and how many lanes they have."""


def vector_of(element: ir.Type) -> ir.VectorType:
    return ir.VectorType(element, tracing.width)


def intrinsic(name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Call one of LLVM's built-in functions. LLVM completes the name from the types."""
    module = tracing.builder.module
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = module.globals.get(name) or ir.Function(module, signature, name)
    return tracing.builder.call(function, arguments)


def broadcast(scalar: ir.Value) -> ir.Value:
    """The same scalar in every lane."""
    empty = vector_of(scalar.type)(ir.Undefined)
    first = tracing.builder.insert_element(empty, scalar, INT(0))
    return tracing.builder.shuffle_vector(first, empty, vector_of(INT)(None))


def code(number: Any) -> ir.Value:
    """The LLVM value of `Lanes` or of a Python number."""
    if isinstance(number, Lanes):
        return number.value
    return vector_of(FLOAT)([float(number)] * tracing.width)


def _is(number: Any, literal: float) -> bool:
    return not isinstance(number, Lanes) and number == literal


def _operator(method: Callable[[Any, Any], Any]) -> Any:
    """Leave `Lanes` with an array to NumPy, which comes back with each element."""

    def checked(self: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else method(self, other)

    return checked


def _comparison(symbol: str) -> Any:
    return lambda a, b: Mask(tracing.builder.fcmp_ordered(symbol, code(a), code(b)))


class Lanes:
    """One float32 in each lane. A comparison with NaN is false."""

    def __init__(self, value: ir.Value, factors: tuple[Any, Any] | None = None) -> None:
        self.value, self.factors = value, factors

    @_operator
    def __add__(self, other: Any) -> "Lanes":
        if _is(other, 0):
            return self
        for product, addend in ((other, self), (self, other)):
            if factors := getattr(product, "factors", None):
                terms = map(code, (*factors, addend))
                return Lanes(intrinsic("llvm.fma", self.value.type, *terms))
        return Lanes(tracing.builder.fadd(self.value, code(other)))

    @_operator
    def __mul__(self, other: Any) -> Any:
        if _is(other, 0) or _is(other, 1):
            return self if other else 0.0
        if _is(other, -1):
            return -self
        return Lanes(tracing.builder.fmul(self.value, code(other)), (self, other))

    def __neg__(self) -> "Lanes":
        factors = self.factors and (-self.factors[0], self.factors[1])
        return Lanes(tracing.builder.fneg(self.value), factors)

    def __abs__(self) -> "Lanes":
        return Lanes(intrinsic("llvm.fabs", self.value.type, self.value))

    __radd__, __rmul__ = __add__, __mul__
    __sub__ = _operator(lambda a, b: a + -b)
    __rsub__ = _operator(lambda a, b: -a + b)
    __truediv__ = _operator(lambda a, b: Lanes(tracing.builder.fdiv(code(a), code(b))))
    __rtruediv__ = _operator(lambda a, b: Lanes(tracing.builder.fdiv(code(b), code(a))))
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))

    def __bool__(self) -> bool:
        raise TypeError("lanes have no value until the kernel runs. Use `where` or `when`.")


class Mask:
    """One truth value in each lane."""

    def __init__(self, value: ir.Value) -> None:
        self.value = value

    def __and__(self, other: "Mask") -> "Mask":
        return Mask(tracing.builder.and_(self.value, other.value))

    def __or__(self, other: "Mask") -> "Mask":
        return Mask(tracing.builder.or_(self.value, other.value))

    def __invert__(self) -> "Mask":
        return Mask(tracing.builder.not_(self.value))

    def any(self) -> "Index":
        """1 if any lane is true, and else 0."""
        found = intrinsic("llvm.vector.reduce.or", ir.IntType(1), self.value)
        return Index(tracing.builder.zext(found, INT))

    __bool__ = Lanes.__bool__


def integer(number: "Index | int") -> ir.Value:
    """The LLVM value of an `Index` or of a Python integer."""
    return number.value if isinstance(number, Index) else INT(number)


def _integer_operator(name: str) -> Any:
    def apply(a: Any, b: Any) -> "Index":
        return Index(getattr(tracing.builder, name)(integer(a), integer(b), flags=["nsw"]))

    return apply


def _integer_comparison(symbol: str) -> Any:
    def apply(a: Any, b: Any) -> "Index":
        holds = tracing.builder.icmp_signed(symbol, integer(a), integer(b))
        return Index(tracing.builder.zext(holds, INT))

    return apply


class Index:
    """An integer that all lanes share, such as the number of a link. Comparisons give 0 or 1."""

    def __init__(self, value: ir.Value) -> None:
        self.value = value

    __add__, __sub__, __mul__ = map(_integer_operator, ("add", "sub", "mul"))
    __lt__, __gt__, __eq__, __ne__ = map(_integer_comparison, ("<", ">", "==", "!="))
    __bool__ = Lanes.__bool__

    def lanes(self) -> Lanes:
        """This number in every lane."""
        return Lanes(broadcast(tracing.builder.sitofp(self.value, FLOAT)))


def lane_numbers() -> Lanes:
    """0, 1, 2 and so on."""
    return Lanes(vector_of(FLOAT)([float(lane) for lane in range(tracing.width)]))


def where(mask: Mask, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of `mask`, and `other` in the rest. Both may be arrays."""
    if np.ndim(chosen) or np.ndim(other):
        return np.frompyfunc(functools.partial(where, mask), 2, 1)(chosen, other)
    return Lanes(tracing.builder.select(mask.value, code(chosen), code(other)))


def minimum(a: Any, b: Any) -> Lanes:
    """The lesser, or `b` if either is NaN."""
    return where(a < b, a, b)


def maximum(a: Any, b: Any) -> Lanes:
    """The greater, or `b` if either is NaN."""
    return where(a > b, a, b)


def clip(x: Lanes, low: Any, high: Any) -> Lanes:
    """`x` within its bounds, or `low` if it is NaN."""
    return minimum(maximum(x, low), high)


def sqrt(x: Lanes) -> Lanes:
    return Lanes(intrinsic("llvm.sqrt", x.value.type, x.value))


def floor(x: Lanes) -> Lanes:
    return Lanes(intrinsic("llvm.floor", x.value.type, x.value))


def with_tag(x: Lanes, tag: Index, tags: int) -> Lanes:
    """`x` with `tag` in its last bits, so that a sort carries it. `tags` is a power of 2."""
    builder = tracing.builder
    rounded = builder.and_(builder.bitcast(x.value, vector_of(INT)), broadcast(INT(-tags)))
    return Lanes(builder.bitcast(builder.or_(rounded, broadcast(tag.value)), x.value.type))


def tag_of(x: Lanes, tags: int) -> Lanes:
    """The tag that `with_tag` gave `x`."""
    builder = tracing.builder
    tag = builder.and_(builder.bitcast(x.value, vector_of(INT)), broadcast(INT(tags - 1)))
    return Lanes(builder.sitofp(tag, x.value.type))


def _holds(condition: Mask | Index) -> ir.Value:
    flag = condition.any() if isinstance(condition, Mask) else condition
    return tracing.builder.icmp_signed("!=", flag.value, INT(0))


def when(condition: Mask | Index) -> AbstractContextManager[None]:
    """Run a block unless `condition` is 0, or is false in every lane.

    All lanes run the block. It must leave the lanes outside a mask exactly as they were, or an
    episode would depend on its neighbours.
    """
    return tracing.builder.if_then(_holds(condition))


@contextmanager
def repeat(condition: Callable[[], Mask | Index]) -> Iterator[None]:
    """Run a block for as long as `condition()` holds, in the sense of `when`."""
    builder = tracing.builder
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(_holds(condition()), body, after)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(after)


class Variable:
    """Holds an `Index`, `Lanes` or a vector that changes from one turn of a loop to the next."""

    def __init__(self, first: Any) -> None:
        self._is_index, self._is_vector = isinstance(first, Index | int), np.ndim(first) > 0
        kind = INT if self._is_index else vector_of(FLOAT)
        with tracing.builder.goto_entry_block():
            self._addresses = [tracing.builder.alloca(kind) for _ in range(np.size(first))]
        self.value = first

    @property
    def value(self) -> Any:
        parts = [
            (Index if self._is_index else Lanes)(tracing.builder.load(at)) for at in self._addresses
        ]
        return np.array(parts) if self._is_vector else parts[0]

    @value.setter
    def value(self, value: Any) -> None:
        for part, address in zip(
            value if self._is_vector else [value], self._addresses, strict=True
        ):
            tracing.builder.store(integer(part) if self._is_index else code(part), address)


def loop(start: Index | int, stop: Index | int, step: int = 1) -> Iterator[Index]:
    """The kernel's `range`. The body of the `for` is traced once, and must not `break`."""
    counter = Variable(start)
    with repeat(lambda: counter.value < stop if step > 0 else counter.value > stop):
        yield (index := counter.value)
        counter.value = index + step
