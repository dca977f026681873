"""The package's only explicit vector code: a Numba type for eight doubles.

It emits plain LLVM vector operations, which LLVM lowers to whatever the processor has. Offsets
count elements from the start of a C-ordered array, and are not checked. Each operation has a twin
of the same name in `plain_vector`.
"""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, register_model

from . import plain_vector

LANES = plain_vector.LANES
_IR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)


def intrinsic(function: Any) -> Any:
    """Numba's decorator, untyped: callers leave out the first argument."""
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return getattr(plain_vector, function.__name__)
    return _intrinsic(function)


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("graph_tc_vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IR))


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


@intrinsic
def load(typer: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, _IR), align=8, typ=_IR)

    return _VECTOR(array, types.intp), emit


@intrinsic
def store(typer: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, _IR), align=8)

    return types.void(array, types.intp, _VECTOR), emit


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
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_IR(ir.Undefined), arguments[0], _INT(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INT, LANES)(None))

    return _VECTOR(types.float64), emit


@intrinsic
def total(typer: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        for distance in (4, 2, 1):
            partners = ir.VectorType(_INT, LANES)([lane ^ distance for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, _INT(0))

    return types.float64(_VECTOR), emit


def _binary(name: str, instruction: str) -> Any:
    def operation(typer: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # "contract" lets a product and a sum fuse where the processor can, and nothing else.
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _VECTOR(_VECTOR, _VECTOR), emit

    operation.__name__ = name
    return intrinsic(operation)


add = _binary("add", "fadd")
subtract = _binary("subtract", "fsub")
multiply = _binary("multiply", "fmul")


@intrinsic
def add_scaled(typer: Any, vector: Any, scalar: Any, other: Any) -> Any:
    """``vector + scalar * other``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_IR(ir.Undefined), arguments[1], _INT(0))
        scale = builder.shuffle_vector(first, first, ir.VectorType(_INT, LANES)(None))
        return _call(builder, f"llvm.fmuladd.v{LANES}f64", _IR, [scale, arguments[2], arguments[0]])

    return _VECTOR(_VECTOR, types.float64, _VECTOR), emit
