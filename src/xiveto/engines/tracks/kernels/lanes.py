"""Short vectors for compiled code: 32 bytes of numbers, on which an operator acts at once.

The compiler vectorises long loops by itself, but not the short ones that follow a track. Lanes become
whatever vector instructions a CPU has, and give the same numbers on all. They take + − * / < > | and &,
with each other or with a number, and keep their type. A comparison gives a mask, for `where` and `bits_of`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes: TypeAlias = Any
FLOATS, SHORTS = 8, 16  # lanes of float32 or int32, and of int16
WIDE = 2 * FLOATS
_INDEX = ir.IntType(32)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        self.is_float = isinstance(dtype, types.Float)
        super().__init__(f"Lanes({dtype}, {count})")

    @property
    def in_llvm(self) -> ir.VectorType:
        bits = 1 if self.dtype == types.boolean else self.dtype.bitwidth
        return ir.VectorType(ir.FloatType() if self.is_float else ir.IntType(bits), self.count)


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.in_llvm)


def _full(dtype: Any, bits: int = 256) -> _Vector:
    return _Vector(dtype, bits // dtype.bitwidth)


def _kind(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _Vector)), None)


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: _Vector) -> Any:
    """Return lanes as they are, or a number in every lane."""
    if isinstance(given, _Vector):
        return value
    number, nothing = context.cast(builder, value, given, kind.dtype), kind.in_llvm(ir.Undefined)
    first = builder.insert_element(nothing, number, _INDEX(0))
    return builder.shuffle_vector(first, nothing, ir.VectorType(_INDEX, kind.count)(None))


def _converted(builder: Any, value: Any, given: _Vector, wanted: _Vector) -> Any:
    if given.is_float != wanted.is_float:
        return (builder.fptosi if given.is_float else builder.sitofp)(value, wanted.in_llvm)
    resize = builder.sext if given.dtype.bitwidth < wanted.dtype.bitwidth else builder.trunc
    return resize(value, wanted.in_llvm)


def _compared(builder: Any, kind: _Vector, sign: str, x: Any, y: Any) -> Any:
    return (builder.fcmp_ordered if kind.is_float else builder.icmp_signed)(sign, x, y)


def _define(functions: tuple[Any, ...], emit: Callable[..., Any], *, gives_mask: bool = False) -> None:
    """Teach numba functions of two lanes, or of lanes and a number."""

    def typer(x: Any, y: Any) -> Any:
        kind = _kind(x, y)
        if kind is None or not all(some == kind or isinstance(some, types.Number) for some in (x, y)):
            return None
        return _Vector(types.boolean, kind.count) if gives_mask else kind

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _kind(*signature.args)
        both = (_spread(context, builder, *pair, kind) for pair in zip(values, signature.args, strict=True))
        return emit(builder, kind, *both)

    for function in functions:
        type_callable(function)(lambda _: typer)
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(function, *kinds)(lower)


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, kind, x, y: getattr(builder, "f" * kind.is_float + name)(x, y)


def _high_product(builder: Any, kind: _Vector, x: Any, y: Any) -> Any:
    wide = ir.VectorType(_INDEX, kind.count)
    product = builder.mul(builder.sext(x, wide), builder.sext(y, wide))
    return builder.trunc(builder.ashr(product, wide([16] * kind.count)), kind.in_llvm)


def lesser(x: Lanes, y: Lanes) -> Lanes:
    """Return the lesser in each lane."""


def greater(x: Lanes, y: Lanes) -> Lanes:
    """Return the greater in each lane."""


def high_product(x: Lanes, y: Lanes) -> Lanes:
    """Return x·y / 2¹⁶, rounded down, for 16-bit lanes."""


_define((operator.add, operator.iadd), _instruction("add"))
_define((operator.sub, operator.isub), _instruction("sub"))
_define((operator.mul,), _instruction("mul"))
_define((operator.truediv,), _instruction("div"))
_define((operator.or_,), _instruction("or_"))
_define((operator.and_,), _instruction("and_"))
_define((operator.lt,), lambda b, kind, x, y: _compared(b, kind, "<", x, y), gives_mask=True)
_define((operator.gt,), lambda b, kind, x, y: _compared(b, kind, ">", x, y), gives_mask=True)
_define((lesser,), lambda b, kind, x, y: b.select(_compared(b, kind, "<", x, y), x, y))
_define((greater,), lambda b, kind, x, y: b.select(_compared(b, kind, ">", x, y), x, y))
_define((high_product,), _high_product)


def _reachable(array: Any, place: Any) -> bool:
    return bool(array.is_c_contig and isinstance(place, types.Integer))


def _address(context: Any, builder: Any, array: Any, value: Any, place: Any, kind: _Vector) -> Any:
    data = context.make_array(array)(context, builder, value).data
    return builder.bitcast(builder.gep(data, [place]), kind.in_llvm.as_pointer())


def _checked(context: Any, builder: Any, array: Any, value: Any, place: Any, kind: _Vector) -> Any:
    """Return the same, after a check of the first lane and the last if numba checks bounds."""
    if context.enable_boundscheck:
        size = context.make_array(array)(context, builder, value).nitems
        for lane in (0, kind.count - 1):
            cgutils.do_boundscheck(context, builder, builder.add(place, place.type(lane)), size)
    return _address(context, builder, array, value, place, kind)


def _loading(array: Any, place: Any, dtype: Any, kind: _Vector) -> Any:
    stored = _Vector(array.dtype, kind.count)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = _checked(context, builder, array, values[0], values[1], stored)
        return _converted(builder, builder.load(pointer, align=1), stored, kind)

    return (kind(array, types.intp, dtype), emit) if _reachable(array, place) else None


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, place: Any, dtype: Any) -> Any:
    """Return lanes of a type from a place, counted flat, in a contiguous array."""
    return _loading(array, place, dtype, _full(dtype.instance_type))


@intrinsic  # type: ignore[untyped-decorator]
def load_wide(_: Any, array: Any, place: Any, dtype: Any) -> Any:
    """Return twice as many. That pays in a long loop on a CPU with AVX-512, and costs nothing on others."""
    return _loading(array, place, dtype, _full(dtype.instance_type, 512))


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    """Write lanes where `load` would read them, in the array's type."""
    stored = _Vector(array.dtype, lanes.count)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer = _checked(context, builder, array, values[0], values[1], stored)
        builder.store(_converted(builder, values[2], lanes, stored), pointer, align=1)

    return (types.void(array, types.intp, lanes), emit) if _reachable(array, place) else None


@intrinsic  # type: ignore[untyped-decorator]
def cast(_: Any, value: Any, dtype: Any) -> Any:
    """Return a number, or lanes, as lanes of a type; floats are rounded towards zero."""
    kind = _Vector(dtype.instance_type, value.count) if _kind(value) else _full(dtype.instance_type)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if isinstance(value, _Vector):
            return _converted(builder, values[0], value, kind)
        return _spread(context, builder, values[0], value, kind)

    return kind(value, dtype), emit


@intrinsic  # type: ignore[untyped-decorator]
def where(_: Any, mask: Any, x: Any, y: Any) -> Any:
    """Return x where a mask holds, and y elsewhere; one of them may be a number."""
    kind = _kind(x, y)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        both = (_spread(context, builder, *pair, kind) for pair in zip(values[1:], (x, y), strict=True))
        return builder.select(values[0], *both)

    return kind(mask, x, y), emit


@intrinsic  # type: ignore[untyped-decorator]
def bits_of(_: Any, mask: Any) -> Any:
    """Return a number with a bit for each lane of a mask, the first lowest."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


def _folding(lanes: _Vector, join: Callable[..., Any]) -> Any:
    """Join the halves of float lanes until one is left, so that the order is the same on every CPU."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        (some,), count = values, lanes.count
        while count := count // 2:
            places = (ir.VectorType(_INDEX, count)(list(range(n, n + count))) for n in (0, count))
            some = join(builder, *[builder.shuffle_vector(some, some, half) for half in places])
        return builder.fpext(builder.extract_element(some, _INDEX(0)), ir.DoubleType())

    return types.float64(lanes), emit


@intrinsic  # type: ignore[untyped-decorator]
def sum_of(_: Any, lanes: Any) -> Any:
    """Return the sum of float lanes."""
    return _folding(lanes, lambda builder, x, y: builder.fadd(x, y))


@intrinsic  # type: ignore[untyped-decorator]
def greatest_of(_: Any, lanes: Any) -> Any:
    """Return the greatest of float lanes."""
    return _folding(lanes, lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))


@intrinsic  # type: ignore[untyped-decorator]
def squared_halves(_: Any, lanes: Any) -> Any:
    """Return x² + y², where x and y are the 16-bit halves of each integer lane."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        halves = builder.bitcast(values[0], _full(types.int16).in_llvm)
        halves = builder.sext(halves, ir.VectorType(_INDEX, SHORTS))
        squares = builder.mul(halves, halves)
        every_other = (lanes.in_llvm(list(range(first, SHORTS, 2))) for first in (0, 1))
        return builder.add(*(builder.shuffle_vector(squares, squares, some) for some in every_other))

    return lanes(lanes), emit


@intrinsic  # type: ignore[untyped-decorator]
def pick(_: Any, table: Any, places: Any) -> Any:
    """Return the lanes of `table` at integer `places`, which wrap round."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        out, wrapped = values[0], builder.and_(values[1], places.in_llvm([table.count - 1] * table.count))
        for lane in map(_INDEX, range(table.count)):
            picked = builder.extract_element(values[0], builder.extract_element(wrapped, lane))
            out = builder.insert_element(out, picked, lane)
        return out

    return table(table, places), emit


@intrinsic  # type: ignore[untyped-decorator]
def root(_: Any, lanes: Any) -> Any:
    """Return the square roots of float lanes."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.FunctionType(lanes.in_llvm, [lanes.in_llvm])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{FLOATS}f32"), values
        )

    return lanes(lanes), emit


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Have the CPU start to fetch a place, counted flat, of an array. Any place is safe."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], _full(types.int8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])

    return (types.void(array, types.intp), emit) if _reachable(array, place) else None
