"""Explicit SIMD for numba: a value that holds one number in each of several lanes.

Lanes take ``+ - * /``, ``abs`` and comparisons, mixed freely with scalars. `as_lanes` views an
array as lanes of 8 doubles or 8 singles; mixed with doubles, singles become doubles. `as_registers`
views it as 8 doubles or 16 singles, which fill a register. LLVM splits them for narrower registers.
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
REGISTER_SINGLES = 16
_REGISTER_BYTES = 64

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
_SINGLES = LanesType(types.float32, WIDTH)
_WIDE_SINGLES = LanesType(types.float32, REGISTER_SINGLES)
_FORMATS = {types.float64: (64, 52, 1023), types.float32: (32, 23, 127)}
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


def _view(array: Any, lanes: LanesType, ndim: int) -> Any:
    """The signature and code of a view as such lanes, which keeps or drops the last axis."""
    if array.layout != "C":
        return None
    viewed = types.Array(lanes, ndim, "C", aligned=False)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        source = make_array(array)(context, builder, values[0])
        view = make_array(viewed)(context, builder)
        shape = cgutils.unpack_tuple(builder, source.shape)
        strides = cgutils.unpack_tuple(builder, source.strides)
        size = lanes.width * lanes.element.bitwidth // 8
        old_size = context.get_abi_sizeof(context.get_data_type(array.dtype))
        shape[-1] = builder.udiv(shape[-1], shape[-1].type(size // old_size))
        strides[-1] = itemsize = context.get_constant(types.intp, size)
        data = builder.bitcast(source.data, view.data.type)
        populate_array(view, data, shape[:ndim], strides[:ndim], itemsize, source.meminfo)
        return impl_ret_borrowed(context, builder, viewed, view._getvalue())

    return viewed(array), lower


@intrinsic
def as_lanes(typing: Any, array: Any) -> Any:
    """View a C-contiguous array as lanes; its last axis must be `WIDTH` long."""
    return _view(array, _DOUBLES if array.dtype == types.float64 else _SINGLES, array.ndim - 1)


@intrinsic
def as_registers(typing: Any, array: Any) -> Any:
    """View the rows of a C-contiguous array of numbers or lanes as whole registers."""
    doubles = array.dtype in (types.float64, _DOUBLES)
    return _view(array, _DOUBLES if doubles else _WIDE_SINGLES, array.ndim)


@intrinsic
def folded(typing: Any, register: Any) -> Any:
    """A register as `WIDTH` lanes: of singles, the sum of its halves."""
    if register == _DOUBLES:
        return register(register), lambda _, __, ___, values: values[0]

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        numbers = ir.VectorType(ir.IntType(32), WIDTH)
        halves = (numbers(list(range(first, first + WIDTH))) for first in (0, WIDTH))
        return builder.fadd(*(builder.shuffle_vector(*values * 2, half) for half in halves))

    return _SINGLES(register), lower


@intrinsic
def repeat(typing: Any, value: Any) -> Any:
    """The scalar in every lane of doubles."""
    return _DOUBLES(value), lambda context, b, _, v: _widen(context, b, v[0], value, _DOUBLES)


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
    lanes = _lanes_among(chosen, otherwise) or (_DOUBLES if mask.width == WIDTH else _WIDE_SINGLES)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _widen(context, builder, values[1], chosen, lanes)
        second = _widen(context, builder, values[2], otherwise, lanes)
        return builder.select(values[0], first, second)

    return lanes(mask, chosen, otherwise), lower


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
    size, mantissa, bias = _FORMATS[exponent.element]
    integers = ir.VectorType(ir.IntType(size), exponent.width)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # Adding 2^mantissa leaves the biased exponent in the lowest bits.
        shifted = builder.fadd(values[0], values[0].type(2.0**mantissa + bias))
        bits = builder.shl(builder.bitcast(shifted, integers), integers(mantissa))
        return builder.bitcast(bits, values[0].type)

    return exponent(exponent), lower


@intrinsic
def binary_exponent(typing: Any, x: Any) -> Any:
    """⌊log₂ x⌋ for positive normal numbers."""
    size, mantissa, bias = _FORMATS[x.element]
    integers = ir.VectorType(ir.IntType(size), x.width)

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        biased = builder.lshr(builder.bitcast(values[0], integers), integers(mantissa))
        shifted = builder.or_(biased, integers((bias + mantissa) << mantissa))
        reals = values[0].type
        return builder.fsub(builder.bitcast(shifted, reals), reals(2.0**mantissa + bias))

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
    """The sum over `WIDTH` lanes, as a double."""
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
    padded = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _REGISTER_BYTES, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(padded.data))
    return np.ndarray(shape, dtype, padded, -address % _REGISTER_BYTES)
