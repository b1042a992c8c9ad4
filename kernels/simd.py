"""Vectors for CPU kernels, as portable IR that LLVM lowers to AVX, SSE or NEON.

A `Vector` has four doubles. A cubic spline has four live basis functions, and LLVM does not
vectorise loops that short by itself. Its loads and stores take a flat index.

`Lanes` has `LANES` float32 values, each of another row. Rows that are solved side by side need no
sum across lanes, so a row's result does not depend on its neighbours. Its loads and stores count
lines of `LANES` values.

Arithmetic, `min`, `max`, `abs` and `math.sqrt` work on both as they do on numbers, and `math.exp`
on lanes. So one formula serves the CPU and the CUDA kernels. Arrays must be C-contiguous, and no
bounds are checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Vector = Any
Lanes = Any
LANES = 32  # several vector registers' worth, which hides their latency
_INDEX = ir.IntType(32)
_DOUBLES, _FLOATS = ir.VectorType(ir.DoubleType(), 4), ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(_INDEX, LANES)
# 2^t for t from -1/2 to 1/2, highest power first, to within float32's rounding.
_POWER_OF_TWO = [math.log(2) ** power / math.factorial(power) for power in range(6, -1, -1)]


class _VectorType(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(name=f"ebcrl_{element}x{width}")


_vector, _lanes = _VectorType(types.float64, 4), _VectorType(types.float32, LANES)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _holds(array: Any, *elements: Any) -> bool:
    return bool(array.layout == "C" and array.dtype in elements)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Return a pointer to the four values of the array `args[0]` from the index `args[1]` on."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    element = context.get_data_type(signature.args[0].dtype)
    return builder.bitcast(builder.gep(data, [args[1]]), ir.VectorType(element, 4).as_pointer())


def _line_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [args[1]])


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, target: Any) -> Any:
    """Return a number as a vector of the type `target`. Such a vector stays as it is."""
    if kind == target:
        return value
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    number = context.cast(builder, value, kind, target.element)
    first = builder.insert_element(empty, number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, target.width), 0))


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        full_name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, full_name)
        return builder.call(function, values)

    return emit


_multiply_add = _llvm_function("fmuladd")


def _shuffle(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INDEX, 4), lanes))


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """Read four float32 or float64 values as doubles."""
    if not _holds(array, types.float32, types.float64):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = builder.load(_address(context, builder, signature, args), align=1)
        return values if array.dtype == types.float64 else builder.fpext(values, _DOUBLES)

    return _vector(array, types.intp), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    if not _holds(array, types.float64):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=1)

    return types.void(array, types.intp, _vector), generate


@intrinsic
def add_product(typing_context: Any, array: Any, index: Any, left: Any, right: Any) -> Any:
    """Add `left * right` to `array[index : index + 4]`."""
    if not _holds(array, types.float64):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        total = _multiply_add(builder, args[2], args[3], builder.load(address, align=1))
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
def load_lanes(typing_context: Any, array: Any, line: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_line_address(context, builder, signature, args), align=4)

    return (_lanes(array, types.intp), generate) if _holds(array, types.float32) else None


@intrinsic
def store_lanes(typing_context: Any, array: Any, line: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _line_address(context, builder, signature, args), align=4)

    return (
        (types.void(array, types.intp, _lanes), generate) if _holds(array, types.float32) else None
    )


def _splatter(target: Any) -> Any:
    """Return the intrinsic that copies a number to every lane of this type of vector."""

    @intrinsic
    def copy(typing_context: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _broadcast(context, builder, args[0], number, target)

        return target(number), generate

    return copy


splat, splat_lanes = _splatter(_vector), _splatter(_lanes)


@intrinsic
def pack(typing_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_DOUBLES, ir.Undefined)
        for position, value in enumerate(args):
            vector = builder.insert_element(vector, value, _INDEX(position))
        return vector

    return _vector(*[types.float64] * 4), generate


@intrinsic
def fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return `a * b + c` with one rounding."""
    return _vector(*[_vector] * 3), lambda _, builder, __, args: _multiply_add(builder, *args)


@intrinsic
def lane(typing_context: Any, vector: Any, position: Any) -> Any:
    signature = types.float64(_vector, types.intp)
    return signature, lambda _, builder, __, args: builder.extract_element(*args)


@intrinsic
def lane_sums(typing_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return the vector (sum(a), sum(b), sum(c), sum(d))."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def fold(left: Any, right: Any, first: list[int], second: list[int]) -> Any:
            halves = (_shuffle(builder, left, right, lanes) for lanes in (first, second))
            return builder.fadd(*halves)

        front = fold(args[0], args[1], [0, 4, 2, 6], [1, 5, 3, 7])
        back = fold(args[2], args[3], [0, 4, 2, 6], [1, 5, 3, 7])
        return fold(front, back, [0, 1, 4, 5], [2, 3, 6, 7])

    return _vector(*[_vector] * 4), generate


def _instruction(name: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        # Products and sums of lanes may fuse. Those of doubles do so only through `fma`.
        flags = ("contract", "nsz") if left.type == _FLOATS else ()
        return getattr(builder, name)(left, right, flags=flags)

    return emit


def _choice(comparison: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, left, right), left, right)

    return emit


def _exponential(builder: Any, values: Any) -> Any:
    """Emit the exponential for values within 80 of 0: a whole power of two, times a polynomial in
    the rest.
    """
    exponents = builder.fmul(values, ir.Constant(_FLOATS, 1 / math.log(2)))
    whole = _llvm_function("rint")(builder, exponents)
    rest = builder.fsub(exponents, whole)
    highest, *others = (ir.Constant(_FLOATS, coefficient) for coefficient in _POWER_OF_TWO)
    power = highest
    for coefficient in others:
        power = _multiply_add(builder, power, rest, coefficient)
    exponent_bits = builder.shl(builder.fptosi(whole, _INTEGERS), ir.Constant(_INTEGERS, 23))
    bits = builder.add(builder.bitcast(power, _INTEGERS), exponent_bits)
    return builder.bitcast(bits, _FLOATS)


def _define_unary(function: Any, emit: Callable[..., Any], *kinds: Any) -> None:
    @intrinsic
    def apply(typing_context: Any, values: Any) -> Any:
        return values(values), lambda _, builder, __, args: emit(builder, *args)

    @overload(function, strict=False, jit_options={"forceinline": True})
    def select(values: Any) -> Any:
        return (lambda values: apply(values)) if values in kinds else None


def _define_binary(function: Any, emit: Callable[..., Any]) -> None:
    """Define the function for two vectors of one type, or for a vector and a number."""

    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        target = left if isinstance(left, _VectorType) else right

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            sides = zip(args, signature.args, strict=True)
            return emit(builder, *(_broadcast(context, builder, *side, target) for side in sides))

        return target(left, right), generate

    @overload(function, strict=False, jit_options={"forceinline": True})
    def select(left: Any, right: Any) -> Any:
        has_vector = isinstance(left, _VectorType) or isinstance(right, _VectorType)
        return (lambda left, right: apply(left, right)) if has_vector else None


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
_define_unary(abs, _llvm_function("fabs"), _vector, _lanes)
_define_unary(math.sqrt, _llvm_function("sqrt"), _vector, _lanes)
_define_unary(math.exp, _exponential, _lanes)
