"""The package's only explicit vector code: Numba types for 64 bytes of floats.

A vector has the precision of the array that it was loaded from: `LANES` doubles, or twice as many
singles. It emits plain LLVM vector operations, which LLVM lowers to whatever the processor has.
Offsets count elements from the start of a C-ordered array, and are not checked. Each operation has
a twin of the same name in `plain_vector`.
"""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, register_model

from . import plain_vector

LANES = plain_vector.LANES
_INT = ir.IntType(32)


def intrinsic(function: Any) -> Any:
    """Numba's decorator, untyped: callers leave out the first argument."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return getattr(plain_vector, function.__name__)
    return _intrinsic(function)


class _VectorType(types.Type):
    def __init__(self, element: Any, ir_element: Any) -> None:
        super().__init__(f"graph_tc_vector_{element}")
        self.element, self.lanes = element, LANES * 64 // element.bitwidth
        self.ir = ir.VectorType(ir_element, self.lanes)


_VECTORS = {
    types.float64: _VectorType(types.float64, ir.DoubleType()),
    types.float32: _VectorType(types.float32, ir.FloatType()),
}
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.ir))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, target: Any) -> Any:
    """A pointer to the `target` that starts at an array's offset."""
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, arguments[0]).data
    address = builder.gep(data, [arguments[1]], source_etype=context.get_data_type(kind.dtype))
    # Every access names its type, as opaque pointers need. Only typed ones, which a Numba may
    # still hand out, need the cast too.
    return address if data.type.is_opaque else builder.bitcast(address, ir.PointerType(target))


def _call(builder: Any, name: str, result: Any, arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _repeat(builder: Any, kind: _VectorType, value: Any) -> Any:
    first = builder.insert_element(kind.ir(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, kind.lanes)(None))


@intrinsic
def lanes(typer: Any, array: Any) -> Any:
    """The length of the array's vectors, as a constant."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.get_constant(types.intp, _VECTORS[array.dtype].lanes)

    return types.intp(array), emit


@intrinsic
def load(typer: Any, array: Any, offset: Any) -> Any:
    kind = _VECTORS[array.dtype]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, kind.ir)
        return builder.load(address, align=4, typ=kind.ir)

    return kind(array, types.intp), emit


@intrinsic
def store(typer: Any, array: Any, offset: Any, vector: Any) -> Any:
    kind = _VECTORS[array.dtype]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, kind.ir)
        builder.store(arguments[2], address, align=4)

    return types.void(array, types.intp, kind), emit


@intrinsic
def prefetch(typer: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte = _address(context, builder, signature, arguments, ir.IntType(8))
        read, keep_close, data = _INT(0), _INT(3), _INT(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [byte, read, keep_close, data])

    return types.void(array, types.intp), emit


@intrinsic
def at(typer: Any, array: Any, offset: Any) -> Any:
    """One element, without the cost of Python's negative indices."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.get_data_type(array.dtype)
        return builder.load(_address(context, builder, signature, arguments, element), typ=element)

    return array.dtype(array, types.intp), emit


@intrinsic
def put(typer: Any, array: Any, offset: Any, value: Any) -> Any:
    """Set one element: the counterpart of `at`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value = arguments[2]
        builder.store(value, _address(context, builder, signature, arguments, value.type))

    return types.void(array, types.intp, array.dtype), emit


@intrinsic
def splat(typer: Any, value: Any) -> Any:
    """A vector of doubles that are all `value`."""
    kind = _VECTORS[types.float64]
    return kind(types.float64), lambda _, builder, __, given: _repeat(builder, kind, given[0])


@intrinsic
def splat_like(typer: Any, array: Any, value: Any) -> Any:
    """As `splat`, in the precision of `array`."""
    kind = _VECTORS[array.dtype]
    return kind(array, array.dtype), lambda _, builder, __, given: _repeat(builder, kind, given[1])


@intrinsic
def total(typer: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, count = arguments[0], vector.lanes
        for distance in (own for own in (8, 4, 2, 1) if own < count):
            partners = ir.VectorType(_INT, count)([lane ^ distance for lane in range(count)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, _INT(0))

    return vector.element(vector), emit


def _binary(name: str, instruction: str) -> Any:
    def operation(typer: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # "contract" lets a product and a sum fuse where the processor can, and nothing else.
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return left(left, left), emit

    operation.__name__ = name
    return intrinsic(operation)


add = _binary("add", "fadd")
subtract = _binary("subtract", "fsub")
multiply = _binary("multiply", "fmul")


@intrinsic
def add_scaled(typer: Any, vector: Any, scalar: Any, other: Any) -> Any:
    """``vector + scalar * other``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = f"llvm.fmuladd.v{vector.lanes}f{vector.element.bitwidth}"
        scale = _repeat(builder, vector, arguments[1])
        return _call(builder, name, vector.ir, [scale, arguments[2], arguments[0]])

    return vector(vector, vector.element, vector), emit
