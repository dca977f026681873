"""The package's only explicit SIMD code: Numba types for 64 bytes of floats.

A vector has the precision of the array that it was loaded from: `LANES` doubles, or twice as many
singles. The operations emit plain LLVM vector instructions, which LLVM lowers to whatever the
processor has. Offsets count elements from the start of a C-ordered array, and are not checked.

Each operation is a Numba intrinsic. Its body runs at compile time: it receives the *types* of the
arguments, and returns a signature and a function `emit` that writes the instructions. Callers leave
out the first argument, `typer`. Each has a twin of the same name in `plain_vector`.
"""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic as numba_intrinsic
from numba.extending import models, register_model

from . import plain_vector

LANES = plain_vector.LANES
_INT32 = ir.IntType(32)
_ALIGNMENT = 4  # bytes: a vector may begin at any element, even of an array of singles


def intrinsic(function: Any) -> Any:
    """Numba's decorator or, if compilation is switched off, the function's plain twin."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return getattr(plain_vector, function.__name__)
    return numba_intrinsic(function)


class _VectorType(types.Type):
    """Numba's type for a vector of `element`. Its type in LLVM is `llvm_type`."""

    def __init__(self, element: Any, llvm_element: Any, lanes: int) -> None:
        super().__init__(f"graph_tc_vector_{lanes}_{element}")
        self.element = element
        self.lanes = lanes
        self.llvm_type = ir.VectorType(llvm_element, self.lanes)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells Numba to pass a vector around as one LLVM value."""

    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        super().__init__(manager, vector_type, vector_type.llvm_type)


_VECTOR_OF = {
    types.float64: _VectorType(types.float64, ir.DoubleType(), LANES),
    types.float32: _VectorType(types.float32, ir.FloatType(), 2 * LANES),
}
# Vectors of `LANES` elements, whatever their precision.
_SHORT_VECTOR_OF = _VECTOR_OF | {types.float32: _VectorType(types.float32, ir.FloatType(), LANES)}


def _address(context: Any, builder: Any, signature: Any, arguments: Any, pointee: Any) -> Any:
    """A pointer to a `pointee` at an offset in an array, which are the first two `arguments`."""
    array, offset = arguments[:2]
    array_type = signature.args[0]
    data_field = context.data_model_manager[array_type].get_field_position("data")
    data = builder.extract_value(array, data_field)
    address = builder.gep(data, [offset], source_etype=context.get_data_type(array_type.dtype))
    # Depending on its release, Numba's pointers are opaque or have a type. Typed ones need a cast.
    if data.type.is_opaque:
        return address
    return builder.bitcast(address, ir.PointerType(pointee))


def _call(builder: Any, name: str, result_type: Any, arguments: Any) -> Any:
    """Call one of LLVM's built-in functions."""
    function = builder.module.globals.get(name)
    if function is None:
        function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
        function = ir.Function(builder.module, function_type, name)
    return builder.call(function, arguments)


def _repeat(builder: Any, vector_type: _VectorType, value: Any) -> Any:
    """A vector with `value` in every lane."""
    in_first_lane = builder.insert_element(vector_type.llvm_type(ir.Undefined), value, _INT32(0))
    all_zeros = ir.VectorType(_INT32, vector_type.lanes)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, mask=all_zeros)


@intrinsic
def lanes(typer: Any, array: Any) -> Any:
    """The length of the array's vectors, as a constant."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant(types.intp, _VECTOR_OF[array.dtype].lanes)

    return types.intp(array), emit


@intrinsic
def load(typer: Any, array: Any, offset: Any) -> Any:
    """The vector that begins at `offset`."""
    return _loading(_VECTOR_OF[array.dtype], array)


@intrinsic
def load_short(typer: Any, array: Any, offset: Any) -> Any:
    """The `LANES` elements from `offset` on: a whole vector of doubles, or half one of singles."""
    return _loading(_SHORT_VECTOR_OF[array.dtype], array)


def _loading(vector_type: _VectorType, array: Any) -> Any:
    """The signature and the `emit` of an operation that loads a vector of this type."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, vector_type.llvm_type)
        return builder.load(address, align=_ALIGNMENT, typ=vector_type.llvm_type)

    return vector_type(array, types.intp), emit


@intrinsic
def store(typer: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write `vector` to the elements from `offset` on."""
    vector_type = _VECTOR_OF[array.dtype]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, _, value = arguments
        address = _address(context, builder, signature, arguments, vector_type.llvm_type)
        builder.store(value, address, align=_ALIGNMENT)

    return types.void(array, types.intp, vector_type), emit


@intrinsic
def add_to(typer: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Add `vector`, which may come from `load_short`, to the elements from `offset` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, _, value = arguments
        address = _address(context, builder, signature, arguments, vector.llvm_type)
        old = builder.load(address, align=_ALIGNMENT, typ=vector.llvm_type)
        builder.store(builder.fadd(old, value, flags=("contract",)), address, align=_ALIGNMENT)

    return types.void(array, types.intp, vector), emit


@intrinsic
def load_column(typer: Any, array: Any, offset: Any, stride: Any, count: Any) -> Any:
    """A vector of `count` elements, `stride` apart from `offset` on, and then zeros.

    `count` is at least 1.
    """
    vector_type = _VECTOR_OF[array.dtype]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element_type = context.get_data_type(array.dtype)
        zeros = vector_type.llvm_type(None)
        column = zeros
        for lane, address in enumerate(_column_addresses(context, builder, signature, arguments)):
            element = builder.load(address, typ=element_type)
            column = builder.insert_element(column, element, _INT32(lane))
        _, _, _, n_elements = arguments
        counts = _repeat(builder, vector_type, builder.sitofp(n_elements, element_type))
        lane_numbers = vector_type.llvm_type([float(lane) for lane in range(vector_type.lanes)])
        return builder.select(builder.fcmp_ordered("<", lane_numbers, counts), column, zeros)

    return vector_type(array, types.intp, types.intp, types.intp), emit


@intrinsic
def store_column(typer: Any, array: Any, offset: Any, stride: Any, count: Any, vector: Any) -> Any:
    """Write the first `count` lanes of `vector` to where `load_column` reads them."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        column = arguments[-1]
        addresses = _column_addresses(context, builder, signature, arguments)
        # Backwards, so that the last element's own lane overwrites the spare ones.
        for lane in reversed(range(vector.lanes)):
            builder.store(builder.extract_element(column, _INT32(lane)), addresses[lane])

    return types.void(array, types.intp, types.intp, types.intp, _VECTOR_OF[array.dtype]), emit


def _column_addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Each lane's address in a column. Spare lanes get the last element's, which saves a branch."""
    array, offset, stride, count = arguments[:4]
    dtype = signature.args[0].dtype
    element_type = context.get_data_type(dtype)
    last = builder.sub(count, count.type(1))
    addresses = []
    for lane in map(count.type, range(_VECTOR_OF[dtype].lanes)):
        index = builder.select(builder.icmp_signed("<", lane, last), lane, last)
        place = builder.add(offset, builder.mul(index, stride))
        addresses.append(_address(context, builder, signature, [array, place], element_type))
    return addresses


@intrinsic
def prefetch(typer: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line at `offset`, without waiting for it. It may lie past the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        for_reading = _INT32(0)
        in_nearest_cache = _INT32(3)
        as_data = _INT32(1)
        hints = [for_reading, in_nearest_cache, as_data]
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, *hints])

    return types.void(array, types.intp), emit


@intrinsic
def at(typer: Any, array: Any, offset: Any) -> Any:
    """The element at a flat offset. Unlike indexing, it skips the check for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element_type = context.get_data_type(array.dtype)
        address = _address(context, builder, signature, arguments, element_type)
        return builder.load(address, typ=element_type)

    return array.dtype(array, types.intp), emit


@intrinsic
def put(typer: Any, array: Any, offset: Any, value: Any) -> Any:
    """Set one element: the counterpart of `at`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, _, element = arguments
        builder.store(element, _address(context, builder, signature, arguments, element.type))

    return types.void(array, types.intp, array.dtype), emit


@intrinsic
def splat(typer: Any, value: Any) -> Any:
    """A vector of doubles that are all `value`."""
    vector_type = _VECTOR_OF[types.float64]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (element,) = arguments
        return _repeat(builder, vector_type, element)

    return vector_type(types.float64), emit


@intrinsic
def splat_like(typer: Any, array: Any, value: Any) -> Any:
    """As `splat`, in the precision of `array`."""
    vector_type = _VECTOR_OF[array.dtype]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, element = arguments
        return _repeat(builder, vector_type, element)

    return vector_type(array, array.dtype), emit


@intrinsic
def zeros_like(typer: Any, vector: Any) -> Any:
    """A vector of zeros, with the length and the precision of `vector`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return vector.llvm_type(None)

    return vector(vector), emit


@intrinsic
def total(typer: Any, vector: Any) -> Any:
    """The sum of a vector's lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (sums,) = arguments
        mask_type = ir.VectorType(_INT32, vector.lanes)
        # Add to each lane its partner half the vector away, then a quarter, and so on.
        distance = vector.lanes // 2
        while distance > 0:
            partners = mask_type([lane ^ distance for lane in range(vector.lanes)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
            distance //= 2
        return builder.extract_element(sums, _INT32(0))

    return vector.element(vector), emit


def _lane_by_lane(name: str, instruction: str) -> Any:
    """The operation called `name`, which applies an LLVM `instruction` to two vectors."""

    def operation(typer: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # "contract" allows fused multiply-add, and no other fast-math rewriting.
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        vector_type = left
        return vector_type(vector_type, vector_type), emit

    operation.__name__ = name
    return intrinsic(operation)


add = _lane_by_lane("add", "fadd")
subtract = _lane_by_lane("subtract", "fsub")
multiply = _lane_by_lane("multiply", "fmul")


@intrinsic
def divide_or_zero(typer: Any, left: Any, right: Any) -> Any:
    """``left / right``, or zero in the lanes where `right` is zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        dividend, divisor = arguments
        zeros = left.llvm_type(None)
        is_zero = builder.fcmp_ordered("==", divisor, zeros)
        return builder.select(is_zero, zeros, builder.fdiv(dividend, divisor))

    return left(left, left), emit


@intrinsic
def square_root(typer: Any, vector: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = f"llvm.sqrt.v{vector.lanes}f{vector.element.bitwidth}"
        return _call(builder, name, vector.llvm_type, arguments)

    return vector(vector), emit


@intrinsic
def positive_part(typer: Any, vector: Any) -> Any:
    """`vector` with zeros in place of its negative lanes. NaN stays."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (values,) = arguments
        zeros = vector.llvm_type(None)
        return builder.select(builder.fcmp_ordered("<", values, zeros), zeros, values)

    return vector(vector), emit


@intrinsic
def add_scaled(typer: Any, vector: Any, scalar: Any, other: Any) -> Any:
    """``vector + scalar * other``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addend, multiplier, multiplicand = arguments
        multipliers = _repeat(builder, vector, multiplier)
        name = f"llvm.fmuladd.v{vector.lanes}f{vector.element.bitwidth}"
        return _call(builder, name, vector.llvm_type, [multipliers, multiplicand, addend])

    return vector(vector, vector.element, vector), emit
