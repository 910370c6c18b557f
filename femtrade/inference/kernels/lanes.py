"""A vector of float64 for numba kernels, one lane a target spin.

numba's loop vectoriser cannot see through table look-ups, so the kernels spell their vectors out.
These are LLVM's portable vectors: it maps them to AVX, NEON or scalar code, as the CPU allows.

A vector's width is part of its type, so a kernel is compiled once for each width that it is given.
An array of rows must be contiguous and as wide as the vectors. Bounds are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 8
# The widths, as tuples: numba has the length of a tuple in its type, but not the shape of an array.
Width = tuple[int, ...]
FULL, HALF = (0,) * LANES, (0,) * (LANES // 2)
# A code is its row times this. An address may then be a table's plus 8 or 4 times the code, which
# the processor works out for free.
CODE_UNIT = 8
# An intrinsic is called without its first argument, which a type checker cannot know.
intrinsic: Callable[..., Any] = extending.intrinsic


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(name=f"lanes{width}")
        self.vector = ir.VectorType(ir.DoubleType(), width)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, front_type.vector)


def _broadcast(builder: Any, vector: Any, value: Any) -> Any:
    if value.type == vector:
        return value
    first = builder.insert_element(ir.Constant(vector, None), value, ir.IntType(32)(0))
    mask = ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None)
    return builder.shuffle_vector(first, first, mask)


def _call(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        signature = ir.FunctionType(vector, [vector] * len(values))
        name_here = f"llvm.{name}.v{vector.count}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, name_here), values
        )

    return emit


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """An operation on vectors, for which a float stands for itself in every lane."""
    return lambda context, builder, signature, values: emit(
        builder, *(_broadcast(builder, signature.return_type.vector, each) for each in values)
    )


def _lanewise(emit: Callable[..., Any], arity: int) -> Any:
    def typed(first: _Lanes, *others: Any) -> Any:
        rest = (each if each == first else types.float64 for each in others)
        return first(first, *rest), _generator(emit)

    by_arity = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a, b),
        3: lambda context, a, b, c: typed(a, b, c),
    }
    return intrinsic(by_arity[arity])


def _define_operator(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def _(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, _Lanes) else b if isinstance(b, _Lanes) else None

    generate = _generator(lambda builder, a, b: getattr(builder, instruction)(a, b))
    for operands in (_Lanes, _Lanes), (_Lanes, types.float64), (types.float64, _Lanes):
        lower_builtin(symbol, *operands)(generate)


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _shift_into_exponent(builder: Any, value: Any) -> Any:
    integers = ir.VectorType(ir.IntType(64), value.type.count)
    shifted = builder.shl(builder.bitcast(value, integers), integers([52] * integers.count))
    return builder.bitcast(shifted, value.type)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
absolute = _lanewise(_call("fabs"), 1)
copysign = _lanewise(_call("copysign"), 2)
minimum = _lanewise(_pick("<"), 2)
maximum = _lanewise(_pick(">"), 2)
multiply_add = _lanewise(_call("fmuladd"), 3)
shift_into_exponent = _lanewise(_shift_into_exponent, 1)


@intrinsic
def zeros(typing_context: Any, width: Any) -> Any:
    """A vector of zeros, with a lane for each item of the tuple `width`."""
    lanes = _Lanes(len(width))
    return lanes(width), lambda *_: ir.Constant(lanes.vector, None)


def _address(context: Any, builder: Any, signature: Any, values: Any, unit: int = 1) -> Any:
    """For the arguments (array, at, vector): of the row `at / unit`."""
    array, _, lanes = signature.args
    data = context.make_array(array)(context, builder, values[0]).data
    small, width = array.dtype == types.int8, lanes.vector.count
    step = ir.ArrayType(ir.IntType(8), width * (1 if small else 8) // unit)
    start = builder.gep(builder.bitcast(data, step.as_pointer()), [values[1]], inbounds=True)
    row = ir.VectorType(ir.IntType(8) if small else ir.DoubleType(), width)
    return builder.bitcast(start, row.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, row: Any, like: Any) -> Any:
    """One row of an array of float64 or int8, as wide as the vector `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = builder.load(_address(context, builder, signature, values), align=1)
        return builder.sitofp(vector, like.vector) if array.dtype == types.int8 else vector

    return like(array, types.intp, like), generate


@intrinsic
def store(typing_context: Any, array: Any, row: Any, vector: Any) -> Any:
    """Write one row of an array of float64."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=1)
        return context.get_dummy_value()

    return types.void(array, types.intp, vector), generate


@intrinsic
def add_entry(typing_context: Any, table: Any, code: Any, vector: Any) -> Any:
    """The vector plus the row `code // CODE_UNIT` of the table."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = _address(context, builder, signature, values, CODE_UNIT)
        return builder.fadd(values[2], builder.load(row, align=1))

    return vector(table, types.intp, vector), generate


@intrinsic
def deposit(typing_context: Any, table: Any, code: Any, vector: Any) -> Any:
    """Add the vector to the row that `add_entry` reads."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = _address(context, builder, signature, values, CODE_UNIT)
        builder.store(builder.fadd(builder.load(row, align=1), values[2]), row, align=1)
        return context.get_dummy_value()

    return types.void(table, types.intp, vector), generate


@intrinsic
def count_ones(typing_context: Any, word: Any) -> Any:
    """The number of set bits in a 64-bit word."""
    return types.int64(types.uint64), lambda context, builder, _, values: builder.ctpop(values[0])


@intrinsic
def take_ticket(typing_context: Any, counters: Any, which: Any) -> Any:
    """Add one to `counters[which]` atomically, and return what it was."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counters)(context, builder, values[0]).data
        return builder.atomic_rmw(
            "add", builder.gep(data, [values[1]]), ir.IntType(64)(1), "monotonic"
        )

    return types.int64(counters, types.intp), generate


def aligned_rows(rows: int, dtype: type = np.float64, width: int = LANES) -> NDArray[Any]:
    """A (rows, width) array of zeros whose rows do not straddle cache lines."""
    size = rows * width * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(rows, width)
