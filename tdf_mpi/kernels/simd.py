"""What the kernels are written with: a decorator, and short vectors that live in registers.

The compiler vectorises long loops by itself, but keeps the sums of short ones in memory. A `Vector`
is LLVM's own vector type, which it lowers to whatever the CPU has: AVX-512, AVX2 or NEON.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_jitable, register_model

from .cache import compile_cached

intrinsic: Callable[..., Any] = numba.extending.intrinsic  # callers omit its first parameter

LANES = 16  # float32 in a vector
WIDE_LANES = 64  # int16 in a vector
_LANES = {types.float32: LANES, types.int16: WIDE_LANES}


def kernel(signature: str, finite: bool = True) -> Callable[[Callable[..., Any]], Any]:
    """Compile for this signature on import, or load from numba's cache.

    If `finite`, the compiler may assume that no number is infinite or NaN.
    """
    fast = {"contract", "reassoc", "nsz", "arcp"} | ({"nnan", "ninf"} if finite else set())
    return lambda function: compile_cached(function, signature, fastmath=fast, error_model="numpy")


@register_jitable
def padded(count: int, lanes: int = LANES) -> int:
    """The count, rounded up to whole vectors. Kernels can call it too."""
    return -(-count // lanes) * lanes


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy of a float32 array, none of whose vectors lies across two lines of the CPU's cache."""
    room = np.empty(array.size + LANES, np.float32)
    first = -room.ctypes.data // room.itemsize % LANES
    copy = room[first : first + array.size].reshape(array.shape)
    copy[:] = array
    return copy


class Vector(types.Type):
    """The numba type of a vector of float32 or int16."""

    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, _LANES[dtype]
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _pointer(context: Any, builder: Any, signature: Any, args: Any, to: Any = None) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    pointer = (to or context.get_value_type(Vector(array.dtype))).as_pointer()
    return builder.bitcast(builder.gep(data, [index]), pointer)


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """A scalar in every lane; a vector as it is."""
    if kind == vector:
        return value
    empty, index = context.get_value_type(vector)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(
        empty, context.cast(builder, value, kind, vector.dtype), index(0)
    )
    return builder.shuffle_vector(first, empty, ir.VectorType(index, vector.lanes)(None))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector at a flat index of a contiguous array. Bounds are the caller's duty."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=1)

    return Vector(array.dtype)(array, index), code


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector at a flat index of a contiguous array."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args), align=1)

    return types.void(array, index, Vector(array.dtype)), code


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at a flat index ahead of its use. Any index is safe."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _pointer(context, builder, signature, args, ir.IntType(8))
        read, keep, data = map(ir.IntType(32), (0, 3, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep, data)

    return types.void(array, index), code


@intrinsic
def zeros(_: Any) -> Any:
    """A float32 vector of zeros."""
    vector = Vector(types.float32)
    return vector(), lambda context, *_: context.get_value_type(vector)(None)


@intrinsic
def rint(_: Any, vector: Any) -> Any:
    """Each float32 lane, rounded to the nearest integer."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.rint.v{LANES}f32", args[0].type, args[0])

    return vector(vector), code


@intrinsic
def unpack(_: Any, words: Any) -> Any:
    """The real and imaginary parts in a vector or a float32 of words made by `packed`."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind: Any = ir.IntType(32)
        kind = ir.VectorType(kind, LANES) if isinstance(words, Vector) else kind
        bits, sixteen = builder.bitcast(args[0], kind), kind(16)
        parts = builder.shl(builder.lshr(bits, sixteen), sixteen), builder.shl(bits, sixteen)
        floats = [builder.bitcast(part, args[0].type) for part in parts]
        return context.make_tuple(builder, signature.return_type, floats)

    return types.UniTuple(words, 2)(words), code


@numba.njit(inline="always")
def packed(real: float, imag: float) -> np.uint32:
    """A complex number as two bfloat16 in a word, which adds 1e-5 to the power of its noise."""
    high, low = np.float32(real).view(np.uint32), np.float32(imag).view(np.uint32)
    return np.uint32((high + 0x8000) & 0xFFFF0000 | (low + 0x8000) >> 16)


@intrinsic
def pack(_: Any, real: Any, imag: Any) -> Any:
    """`packed` for two float32 vectors. The words are given as float32, as `unpack` takes them."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(ir.IntType(32), LANES)
        high, low = (
            builder.lshr(builder.add(builder.bitcast(part, kind), kind(0x8000)), kind(16))
            for part in args
        )
        return builder.bitcast(builder.or_(builder.shl(high, kind(16)), low), args[0].type)

    return real(real, imag), code


def unpacked(words: np.ndarray) -> np.ndarray:
    """The complex numbers in an array of words made by `packed`."""
    bits = words.view(np.uint32)
    parts = np.stack([bits & np.uint32(0xFFFF0000), bits << np.uint32(16)], axis=-1)
    return np.ascontiguousarray(parts).view(np.complex64)[..., 0]


@intrinsic
def store_interleaved(_: Any, array: Any, index: Any, rows: Any) -> Any:
    """Write the transpose of `rows`, four float32 vectors in an array, at a flat index."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.VectorType(ir.FloatType(), 4 * LANES)
        data = context.make_array(rows)(context, builder, args[2]).data
        values = builder.load(builder.bitcast(data, kind.as_pointer()), align=1)
        order = [row * LANES + lane for lane in range(LANES) for row in range(4)]
        mask = ir.VectorType(ir.IntType(32), 4 * LANES)(order)
        target = _pointer(context, builder, signature, args, kind)
        builder.store(builder.shuffle_vector(values, values, mask), target, align=1)

    return types.void(array, index, rows), code


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of a float32 vector's lanes."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        summed = _call(builder, name, ir.FloatType(), ir.FloatType()(0), args[0])
        summed.fastmath.add("fast")  # or the lanes are added one after the other
        return summed

    return types.float32(vector), code


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    """The largest of a float32 vector's lanes."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        top = _call(builder, f"llvm.vector.reduce.fmax.v{LANES}f32", ir.FloatType(), args[0])
        top.fastmath.add("fast")  # or each comparison looks out for NaN
        return top

    return types.float32(vector), code


@intrinsic
def peak(_: Any, vector: Any) -> Any:
    """The largest int16 lane's value and index."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        top = _call(builder, f"llvm.vector.reduce.smax.v{WIDE_LANES}i16", ir.IntType(16), args[0])
        equal = builder.icmp_signed(
            "==", args[0], _spread(context, builder, top, types.int16, vector)
        )
        lane = builder.cttz(builder.bitcast(equal, ir.IntType(WIDE_LANES)), cgutils.true_bit)
        return context.make_tuple(builder, signature.return_type, [top, lane])

    return types.Tuple([types.int16, types.int64])(vector), code


def _define(name: str) -> None:
    """Give vectors an arithmetic operator, with vectors or scalars on either side."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pairs = zip(args, signature.args, strict=True)
            operands = [_spread(context, builder, *pair, vector) for pair in pairs]
            if vector.dtype == types.float32:
                return getattr(builder, f"f{name}")(*operands, flags=("contract",))
            return getattr(builder, name)(*operands)

        return vector(left, right), code

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        # numba wants these parameters and the implementation's to be alike, annotations included.
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None

    for spelling in (name, f"i{name}"):
        overload(getattr(operator, spelling))(choose)


for _name in ("add", "sub", "mul"):
    _define(_name)
