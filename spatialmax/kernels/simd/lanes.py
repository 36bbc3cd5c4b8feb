"""Explicit SIMD for numba: a value that holds one number in each of several lanes.

Lanes take ``+ - * /``, ``abs`` and comparisons, mixed freely with scalars. A register's worth is
8 doubles, or 16 integers for `larger_sum`; LLVM splits that where registers are narrower.
Eight singles take half a register, and half the time on most processors. Mixed with doubles they
become doubles. `as_lanes` views an array whose last axis has that length as an array of lanes.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable
from numba.np.arrayobj import make_array, populate_array

from spatialmax.kernels.compilation import step

WIDTH = 8
INTEGER_WIDTH = 16

intrinsic: Any = extending.intrinsic  # untyped, since callers leave out the first argument


class LanesType(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"Lanes({element}, {width})")

    def can_convert_to(self, typing: Any, other: Any) -> Any:
        """So that lanes of one precision can be stored in an array of the other."""
        return Conversion.unsafe if {self, other} == {_DOUBLES, _SINGLES} else None


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


_DOUBLES = LanesType(types.float64, WIDTH)
_INTEGERS = LanesType(types.int32, INTEGER_WIDTH)
_SINGLES = LanesType(types.float32, WIDTH)
_FORMATS = {_DOUBLES: (64, 52, 1023), _SINGLES: (32, 23, 127)}
"""The bits in all, those of the mantissa, and the exponent's bias."""


def _lanes_among(*operands: Any) -> Any:
    found = [operand for operand in operands if isinstance(operand, LanesType)]
    return max(found, key=lambda lanes: lanes == _DOUBLES, default=None)


@lower_cast(LanesType, LanesType)
def _convert(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    change = builder.fpext if wanted == _DOUBLES else builder.fptrunc
    return change(value, context.get_value_type(wanted))


def _widen(context: Any, builder: Any, value: Any, given: Any, lanes: LanesType) -> Any:
    """The value as such lanes, repeating it if it is a scalar."""
    if isinstance(given, LanesType):
        return context.cast(builder, value, given, lanes)
    blank = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    scalar = context.cast(builder, value, given, lanes.element)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), lanes.width), None)
    return builder.shuffle_vector(first, blank, zeros)


def _call_llvm(builder: Any, name: str, value: Any) -> Any:
    function = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(value.type, [value.type]),
        f"llvm.{name}.v{value.type.count}{value.type.element.intrinsic_name}",
    )
    return builder.call(function, [value])


def _define_binary(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    def result_type(left: Any, right: Any) -> Any:
        lanes = _lanes_among(left, right)
        return LanesType(types.boolean, lanes.width) if lanes and compares else lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _lanes_among(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair, lanes) for pair in pairs))

    type_callable(function)(lambda context: result_type)
    for operands in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(function, *operands)(lower)


def _define_unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda value: _lanes_among(value))
    lower_builtin(function, LanesType)(lambda context, builder, _, values: emit(builder, *values))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define_binary(getattr(operator, _name), _arithmetic(_instruction))
    _define_binary(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name, _symbol in ("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="):
    _define_binary(getattr(operator, _name), _comparison(_symbol), compares=True)
_define_binary(operator.and_, lambda builder, a, b: builder.and_(a, b))
_define_binary(operator.or_, lambda builder, a, b: builder.or_(a, b))
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: _call_llvm(builder, "fabs", a))


@intrinsic
def as_lanes(typing: Any, array: Any) -> Any:
    """View a C-contiguous array as lanes; its last axis must be one register long."""
    if array.layout != "C":
        return None
    lanes = {types.float64: _DOUBLES, types.float32: _SINGLES, types.int32: _INTEGERS}[array.dtype]
    viewed = types.Array(lanes, array.ndim - 1, "C", aligned=False)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        source = make_array(array)(context, builder, values[0])
        view = make_array(viewed)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=context.get_constant(types.intp, lanes.width * lanes.element.bitwidth // 8),
            meminfo=source.meminfo,
        )
        return impl_ret_borrowed(context, builder, viewed, view._getvalue())

    return viewed(array), lower


@intrinsic
def repeat(typing: Any, value: Any) -> Any:
    """The scalar in every lane: integers for an int32, else doubles."""
    lanes = _INTEGERS if value == types.int32 else _DOUBLES
    return lanes(value), lambda context, builder, _, v: _widen(context, builder, v[0], value, lanes)


@intrinsic
def by_precision(typing: Any, lanes: Any, for_doubles: Any, for_singles: Any) -> Any:
    """Whichever constant suits these lanes, chosen as the kernel is compiled."""
    place = 1 if lanes == _DOUBLES else 2
    signature = (for_doubles if place == 1 else for_singles)(lanes, for_doubles, for_singles)
    return signature, lambda _, __, ___, values: values[place]


@intrinsic
def rounded_like(typing: Any, value: Any, lanes: Any) -> Any:
    """The value in the precision of these lanes."""
    return lanes(value, lanes), lambda context, b, _, v: _widen(context, b, v[0], value, lanes)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    lanes = _lanes_among(chosen, otherwise) or _DOUBLES

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _widen(context, builder, values[1], chosen, lanes)
        second = _widen(context, builder, values[2], otherwise, lanes)
        return builder.select(values[0], first, second)

    return lanes(mask, chosen, otherwise), lower


@intrinsic
def larger_sum(typing: Any, best: Any, first: Any, second: Any) -> Any:
    """max(best, first + second) on lanes of integers."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        added = builder.add(values[1], values[2])
        return builder.select(builder.icmp_signed(">", added, values[0]), added, values[0])

    return _INTEGERS(_INTEGERS, _INTEGERS, _INTEGERS), lower


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    """The number in one lane."""
    return lanes.element(lanes, index), lambda _, builder, __, v: builder.extract_element(*v)


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    """The number of the first lane that is true, or the width if none is."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.width))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return x(x), lambda _, builder, __, values: _call_llvm(builder, "sqrt", values[0])


@intrinsic
def nearest_integer(typing: Any, x: Any) -> Any:
    return x(x), lambda _, builder, __, values: _call_llvm(builder, "rint", values[0])


@intrinsic
def power_of_two(typing: Any, exponent: Any) -> Any:
    """2ⁿ for whole n whose power is a normal number."""
    size, mantissa, bias = _FORMATS[exponent]
    integers = ir.VectorType(ir.IntType(size), WIDTH)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # Adding 2^mantissa leaves the biased exponent in the lowest bits.
        shifted = builder.fadd(values[0], values[0].type([2.0**mantissa + bias] * WIDTH))
        bits = builder.shl(builder.bitcast(shifted, integers), integers([mantissa] * WIDTH))
        return builder.bitcast(bits, values[0].type)

    return exponent(exponent), lower


@intrinsic
def binary_exponent(typing: Any, x: Any) -> Any:
    """⌊log₂ x⌋ for positive normal numbers."""
    size, mantissa, bias = _FORMATS[x]
    integers = ir.VectorType(ir.IntType(size), WIDTH)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        biased = builder.lshr(builder.bitcast(values[0], integers), integers([mantissa] * WIDTH))
        shifted = builder.or_(biased, integers([(bias + mantissa) << mantissa] * WIDTH))
        reals = values[0].type
        return builder.fsub(builder.bitcast(shifted, reals), reals([2.0**mantissa + bias] * WIDTH))

    return x(x), lower


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Σ cₙ xⁿ for a tuple c, by Estrin's scheme, whose chain of dependent steps is short."""
    multiply, add = _arithmetic("fmul"), _arithmetic("fadd")

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        power = values[0]
        scalars = cgutils.unpack_tuple(builder, values[1])
        terms = [_widen(context, builder, c, coefficients.dtype, x) for c in scalars]
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            merged = [add(builder, low, multiply(builder, high, power)) for low, high in pairs]
            terms = merged + terms[2 * len(merged) :]
            power = multiply(builder, power, power)
        return terms[0]

    return x(x, coefficients), lower


def _entry_pointers(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """For each lane, the address of matrix[rows[lane], columns[lane]]."""
    matrix, rows, columns = (
        make_array(signature.args[n])(context, builder, values[n]) for n in range(3)
    )
    width = builder.extract_value(matrix.shape, 1)
    pointers = []
    for index in map(ir.IntType(32), range(WIDTH)):
        row, column = (
            builder.zext(builder.load(builder.gep(indices.data, [index])), width.type)
            for indices in (rows, columns)
        )
        start = builder.gep(matrix.data, [builder.mul(row, width)])
        pointers.append(builder.gep(start, [column]))
    return pointers


@intrinsic
def gather(typing: Any, matrix: Any, rows: Any, columns: Any) -> Any:
    """matrix[rows[lane], columns[lane]] in each lane, from contiguous arrays."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = ir.Constant(context.get_value_type(_DOUBLES), ir.Undefined)
        for index, pointer in enumerate(_entry_pointers(context, builder, signature, values)):
            result = builder.insert_element(result, builder.load(pointer), ir.IntType(32)(index))
        return result

    contiguous = matrix.layout == rows.layout == columns.layout == "C"
    return (_DOUBLES(matrix, rows, columns), lower) if contiguous else None


@intrinsic
def scatter_add(typing: Any, matrix: Any, rows: Any, columns: Any, lanes: Any) -> Any:
    """The adjoint of `gather`: lanes that name one entry all add to it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for index, pointer in enumerate(_entry_pointers(context, builder, signature, values)):
            term = builder.extract_element(values[3], ir.IntType(32)(index))
            builder.store(builder.fadd(builder.load(pointer), term), pointer)
        return context.get_dummy_value()

    contiguous = matrix.layout == rows.layout == columns.layout == "C"
    return (types.none(matrix, rows, columns, lanes), lower) if contiguous else None


@step
def minimum(x: Any, limit: Any) -> Any:
    """A NaN in x stays."""
    return where(x > limit, limit, x)


@step
def maximum(x: Any, limit: Any) -> Any:
    """A NaN in x stays."""
    return where(x < limit, limit, x)


@step
def total(x: Any) -> Any:
    """The sum over the lanes of doubles."""
    result = 0.0
    for index in range(WIDTH):
        result += lane(x, index)
    return result


def aligned_zeros(*shape: int, dtype: Any = np.float64) -> Any:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    aligned = aligned_empty(*shape, dtype=dtype)
    aligned.fill(0)
    return aligned


def aligned_empty(*shape: int, dtype: Any = np.float64) -> Any:
    padded = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(
        shape, dtype, padded, -ctypes.addressof(ctypes.c_char.from_buffer(padded.data)) % 64
    )
