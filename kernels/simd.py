"""A vector of four doubles for CPU kernels.

A cubic spline has four live basis functions, and LLVM does not vectorise loops that short by
itself. These intrinsics emit portable vector IR, which LLVM lowers to AVX, SSE or NEON.
`load` and `store` take a flat index into a C-contiguous array and do not check bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Vector = Any
_DOUBLES = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ebcrl_float64x4")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    element = context.get_data_type(signature.args[0].dtype)
    return builder.bitcast(builder.gep(data, [args[1]]), ir.VectorType(element, 4).as_pointer())


def _from_lanes(builder: Any, lanes: Any) -> Any:
    vector = ir.Constant(_DOUBLES, ir.Undefined)
    for position, value in enumerate(lanes):
        vector = builder.insert_element(vector, value, _INDEX(position))
    return vector


def _shuffle(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INDEX, 4), lanes))


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """Read four float32 or float64 values as doubles."""
    if array.layout != "C" or array.dtype not in (types.float32, types.float64):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = builder.load(_address(context, builder, signature, args), align=1)
        return values if array.dtype == types.float64 else builder.fpext(values, _DOUBLES)

    return _vector(array, types.intp), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    if array.layout != "C" or array.dtype != types.float64:
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=1)

    return types.void(array, types.intp, _vector), generate


@intrinsic
def add_product(typing_context: Any, array: Any, index: Any, left: Any, right: Any) -> Any:
    """array[index : index + 4] += left * right"""
    if array.layout != "C" or array.dtype != types.float64:
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        total = _multiply_add(builder, [args[2], args[3], builder.load(address, align=1)])
        builder.store(total, address, align=1)

    return types.void(array, types.intp, _vector, _vector), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask for a cache line ahead of its use. An index past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[_INDEX] * 3])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.void(array, types.intp), generate


@intrinsic
def pack(typing_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return _vector(*[types.float64] * 4), lambda _, builder, __, args: _from_lanes(builder, args)


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    return _vector(types.float64), lambda _, builder, __, args: _from_lanes(builder, [*args] * 4)


def _multiply_add(builder: Any, args: Any) -> Any:
    function_type = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
    function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.fmuladd.v4f64")
    return builder.call(function, args)


@intrinsic
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c"""
    return _vector(*[_vector] * 3), lambda _, builder, __, args: _multiply_add(builder, args)


@intrinsic
def lane(typing_context: Any, vector: Any, position: Any) -> Any:
    signature = types.float64(_vector, types.intp)
    return signature, lambda _, builder, __, args: builder.extract_element(*args)


@intrinsic
def lane_sums(typing_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The vector (sum(a), sum(b), sum(c), sum(d))."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def fold(left: Any, right: Any, first: list[int], second: list[int]) -> Any:
            halves = (_shuffle(builder, left, right, lanes) for lanes in (first, second))
            return builder.fadd(*halves)

        front = fold(args[0], args[1], [0, 4, 2, 6], [1, 5, 3, 7])
        back = fold(args[2], args[3], [0, 4, 2, 6], [1, 5, 3, 7])
        return fold(front, back, [0, 1, 4, 5], [2, 3, 6, 7])

    return _vector(*[_vector] * 4), generate


def _define_operator(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        signature = _vector(_vector, _vector)
        return signature, lambda _, builder, __, args: getattr(builder, instruction)(*args)

    @overload(python_operator, strict=False, jit_options={"forceinline": True})
    def select(left: Any, right: Any) -> Any:
        if left == _vector and right == _vector:
            return lambda left, right: apply(left, right)
        return None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
