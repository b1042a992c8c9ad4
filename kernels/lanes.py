"""A vector of float32 in which each lane belongs to another row.

Rows that are solved side by side need no sum across lanes, so a row's result does not depend on its
neighbours. Arithmetic, `min`, `max`, `abs`, `math.sqrt` and `math.exp` work on lanes as they do on
numbers, so one formula serves the CPU and the CUDA kernels. `load` and `store` count a
C-contiguous array in lines of `LANES` values, and do not check bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Lanes = Any
LANES = 32
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ("contract", "nsz")  # products and sums may fuse
# 2^t for t from -1/2 to 1/2, highest power first, to within float32's rounding.
_POWER_OF_TWO = [math.log(2) ** power / math.factorial(power) for power in range(6, -1, -1)]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"ebcrl_float32x{LANES}")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, 0))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [args[1]])


def _holds_lanes(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float32)


@intrinsic
def load(typing_context: Any, array: Any, line: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_lanes(array, types.intp), generate) if _holds_lanes(array) else None


@intrinsic
def store(typing_context: Any, array: Any, line: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return (types.void(array, types.intp, _lanes), generate) if _holds_lanes(array) else None


@intrinsic
def splat(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _as_lanes(context, builder, args[0], number)

    return _lanes(number), generate


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
        function = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.v{LANES}f32"
        )
        return builder.call(function, values)

    return emit


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=_FLAGS)


def _choice(comparison: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)

    return emit


def _exponential(builder: Any, values: Any) -> Any:
    """For values within 80 of 0: a whole power of two, times a polynomial in the rest."""
    exponents = builder.fmul(values, ir.Constant(_FLOATS, 1 / math.log(2)))
    whole = _llvm_function("rint")(builder, exponents)
    rest = builder.fsub(exponents, whole)
    highest, *others = (ir.Constant(_FLOATS, own) for own in _POWER_OF_TWO)
    power = highest
    for coefficient in others:
        power = _llvm_function("fmuladd")(builder, power, rest, coefficient)
    exponent_bits = builder.shl(builder.fptosi(whole, _INTEGERS), ir.Constant(_INTEGERS, 23))
    bits = builder.add(builder.bitcast(power, _INTEGERS), exponent_bits)
    return builder.bitcast(bits, _FLOATS)


def _define_unary(function: Any, emit: Callable[..., Any]) -> None:
    @intrinsic
    def apply(typing_context: Any, values: Any) -> Any:
        return _lanes(_lanes), lambda _, builder, __, args: emit(builder, *args)

    @overload(function, strict=False, jit_options={"forceinline": True})
    def select(values: Any) -> Any:
        return (lambda values: apply(values)) if values == _lanes else None


def _define_binary(function: Any, emit: Callable[..., Any]) -> None:
    """Either side may be a number."""

    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            sides = zip(args, signature.args, strict=True)
            return emit(builder, *(_as_lanes(context, builder, *side) for side in sides))

        return _lanes(left, right), generate

    @overload(function, strict=False, jit_options={"forceinline": True})
    def select(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if _lanes in (left, right) else None


for _functions, _name in [
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub, operator.isub), "fsub"),
    ((operator.mul, operator.imul), "fmul"),
    ((operator.truediv,), "fdiv"),
]:
    for _function in _functions:
        _define_binary(_function, _instruction(_name))
_define_binary(min, _choice("<"))
_define_binary(max, _choice(">"))
_define_unary(abs, _llvm_function("fabs"))
_define_unary(math.sqrt, _llvm_function("sqrt"))
_define_unary(math.exp, _exponential)
