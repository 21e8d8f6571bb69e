"""The kernel's view of the tables in `records`, and the functions that take them."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir

from gaitopt.fast.kernel.lanes import (
    FLOAT,
    INT,
    Index,
    Lanes,
    Mask,
    broadcast,
    clip,
    code,
    integer,
    intrinsic,
    loop,
    tracing,
    vector_of,
)
from gaitopt.fast.layout import Field, Integer, PerLane, Record
from gaitopt.fast.records import TABLES

_POINTER = ir.PointerType()
_ENTRY = ir.FunctionType(ir.VoidType(), [_POINTER])
_ROUTINE = ir.FunctionType(ir.VoidType(), [_POINTER, INT] * len(TABLES) + [INT])


def _offset(address: ir.Value, element: ir.Type, count: Index | int) -> ir.Value:
    return tracing.builder.gep(address, [integer(count)], inbounds=True, source_etype=element)


class _Row:
    """Loads and stores the fields of one record."""

    def __init__(self, address: ir.Value, element: ir.Type) -> None:
        self._address, self._element = address, element
        self._loaded: dict[int, Lanes] = {}

    def _place(self, place: int) -> ir.Value:
        return _offset(self._address, self._element, int(place))

    def load(self, field: Field) -> Any:
        if isinstance(field, Integer):
            return Index(tracing.builder.load(self._place(int(field.places)), typ=INT))

        @functools.cache
        def number(place: int) -> Lanes:
            value = tracing.builder.load(self._place(place), typ=self._element)
            loaded = Lanes(broadcast(value) if self._element is FLOAT else value)
            self._loaded[place] = loaded
            return loaded

        return np.frompyfunc(number, 1, 1)(field.places)

    def store(self, field: Field, value: Any) -> None:
        convert = integer if isinstance(field, Integer) else code
        values = np.broadcast_to(np.asarray(value, dtype=object), field.places.shape)
        # Of a symmetric matrix, this keeps the lower triangle.
        for place, number in dict(
            zip(field.places.ravel().tolist(), values.flat, strict=True)
        ).items():
            if number is not self._loaded.get(place):
                tracing.builder.store(convert(number), self._place(place))
                self._loaded.pop(place, None)


class Table:
    """An array of records. A `for` over it is a loop of the kernel."""

    def __init__(self, record: type[Record], address: ir.Value, count: ir.Value) -> None:
        self._record, self._address, self.count = record, address, Index(count)
        self._element = vector_of(FLOAT) if issubclass(record, PerLane) else FLOAT

    def __getitem__(self, row: Index | int) -> Any:
        address = _offset(self._address, self._element, row * self._record.size)
        return self._record(_Row(address, self._element))

    def __iter__(self) -> Iterator[Any]:
        return (self[row] for row in loop(0, self.count))

    def _places(
        self, row: Lanes, stride: Index | int, offset: Index | int, size: int = 1
    ) -> list[ir.Value]:
        """For each lane, the address of number `row` × `stride` + `offset` of a shared table."""
        builder = tracing.builder
        # A lane that has diverged may ask for any row, or for NaN.
        rows = builder.fptosi(clip(row, 0.0, 2.0**30).value, vector_of(INT))
        scaled = builder.mul(rows, broadcast(integer(stride)))
        places = builder.add(scaled, broadcast(integer(offset)))
        last = broadcast((self.count * self._record.size - size).value)
        places = intrinsic("llvm.umin", vector_of(INT), places, last)
        each = (builder.extract_element(places, INT(lane)) for lane in range(tracing.width))
        return [_offset(self._address, FLOAT, Index(place)) for place in each]

    def gather(self, row: Lanes, stride: Index | int = 1, offset: Index | int = 0) -> Lanes:
        """Read number `row` × `stride` + `offset`, where each lane has a row of its own."""
        builder, value = tracing.builder, vector_of(FLOAT)(ir.Undefined)
        for lane, address in enumerate(self._places(row, stride, offset)):
            value = builder.insert_element(value, builder.load(address, typ=FLOAT), INT(lane))
        return Lanes(value)

    def gather_row(self, row: Lanes, size: int) -> Any:
        """Read the `size` numbers from number `row` × `size` on. It is quicker than one by one."""
        builder, kind = tracing.builder, ir.VectorType(FLOAT, size)
        rows = [builder.load(at, typ=kind, align=4) for at in self._places(row, size, 0, size)]
        columns = np.empty(size, dtype=object)
        for place in range(size):
            value = vector_of(FLOAT)(ir.Undefined)
            for lane, numbers in enumerate(rows):
                number = builder.extract_element(numbers, INT(place))
                value = builder.insert_element(value, number, INT(lane))
            columns[place] = Lanes(value)
        return columns

    def scatter(self, mask: Mask, numbers: Any, row: Lanes, stride: Index | int) -> None:
        """Write `numbers` from number `row` × `stride` on, for the lanes of `mask`."""
        builder = tracing.builder
        for lane, address in enumerate(self._places(row, stride, 0, len(numbers))):
            with builder.if_then(builder.extract_element(mask.value, INT(lane))):
                for place, number in enumerate(numbers):
                    value = builder.extract_element(code(number), INT(lane))
                    builder.store(value, _offset(address, FLOAT, place))


class Memory:
    """Has an attribute for each of `TABLES`."""

    def __init__(self, arguments: list[ir.Value]) -> None:
        self.arguments = arguments
        addresses, counts = arguments[::2], arguments[1::2]
        self._tables = dict(
            zip(TABLES, map(Table, TABLES.values(), addresses, counts), strict=True)
        )

    def __getattr__(self, name: str) -> Table:
        return self._tables[name]


def _define(function: ir.Function, body: Callable[[], None]) -> None:
    """Trace `body` as the code of `function`."""
    caller, tracing.builder = tracing.builder, ir.IRBuilder(function.append_basic_block())
    start = function.append_basic_block()
    tracing.builder.branch(start)
    tracing.builder.position_at_end(start)
    body()
    tracing.builder.ret_void()
    tracing.builder = caller


def routine(body: Callable[..., None]) -> Callable[..., None]:
    """Make `body(memory)` or `body(memory, index)` a function of the kernel, traced only once.

    A profiler shows it by its name.
    """

    @functools.wraps(body)
    def call(memory: Memory, *index: Index | int) -> None:
        module, name = tracing.builder.module, body.__name__
        if name not in module.globals:
            function = ir.Function(module, _ROUTINE, name)
            function.linkage = "internal"
            function.attributes.add("noinline")
            function.attributes.alignstack = 64  # Or a spilled vector may straddle cache lines.
            *tables, last = function.args
            _define(function, lambda: body(Memory(tables), *[Index(last)][: len(index)]))
        tracing.builder.call(module.globals[name], [*memory.arguments, integer((*index, 0)[0])])

    return call


def trace(entry: Callable[[Memory], None], width: int) -> ir.Module:
    """A module with `entry` as a C function of an int64 (address, rows) for each table."""
    module, tracing.width = ir.Module(), width
    function = ir.Function(module, _ENTRY, entry.__name__)

    def unpack() -> None:
        builder, word, arguments = tracing.builder, ir.IntType(64), []
        for place in range(2 * len(TABLES)):
            value = builder.load(_offset(function.args[0], word, place), typ=word)
            is_count = place % 2
            arguments.append(
                builder.trunc(value, INT) if is_count else builder.inttoptr(value, _POINTER)
            )
        entry(Memory(arguments))

    _define(function, unpack)
    return module
