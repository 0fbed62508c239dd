"""Eight words or doubles as one value, for loops too short or tangled for LLVM to vectorise.

Inside kernels, lanes of words support ^ & | + - * << >> with lanes or with one word, and lanes of
doubles + - *. LLVM maps them on to whatever vector registers the CPU has. Loads and stores do
not check bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from qmcstudy.kernels.jit import Floats, Words

#: Eight 64-bit values fill a cache line of 64 bytes, and the widest vector register (AVX-512).
LANES = 8
Lanes = Any

_WORD_VECTOR = ir.VectorType(ir.IntType(64), LANES)
_FLOAT_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    """The type by which Numba knows lanes. There is one for words, and one for floats."""


_word_lanes, _float_lanes = _LanesType("qmcstudy.Lanes"), _LanesType("qmcstudy.Reals")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    """Tells Numba to hold lanes as one LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOAT_VECTOR if kind == _float_lanes else _WORD_VECTOR)


def _broadcast(builder: Any, value: Any) -> Any:
    """Lanes as they are, or a scalar copied into every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _define_operator(operation: Any, instruction: str, lanes_type: Any, scalar_type: Any) -> None:
    """Make a Python operator compile to an LLVM instruction, on lanes or on lanes and a scalar."""
    pairs = [(lanes_type, lanes_type), (lanes_type, scalar_type), (scalar_type, lanes_type)]
    # "contract" lets LLVM fuse a product with a sum, and allows no other reordering.
    flags = ["contract"] if scalar_type == types.float64 else []

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return lanes_type(*arguments) if tuple(arguments) in pairs else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_broadcast(builder, argument) for argument in arguments)
        return getattr(builder, instruction)(left, right, flags=flags)

    infer_global(operation)(Typing)
    for pair in pairs:
        lower_builtin(operation, *pair)(emit)


_WORD_INSTRUCTIONS = {
    operator.xor: "xor",
    operator.ixor: "xor",
    operator.and_: "and_",
    operator.or_: "or_",
    operator.add: "add",
    operator.iadd: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.lshift: "shl",
    operator.rshift: "lshr",
}
_FLOAT_INSTRUCTIONS = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}

for _operation, _instruction in _WORD_INSTRUCTIONS.items():
    _define_operator(_operation, _instruction, _word_lanes, types.uint64)
for _operation, _instruction in _FLOAT_INSTRUCTIONS.items():
    _define_operator(_operation, _instruction, _float_lanes, types.float64)


def _lanes_type_of(array: Any) -> Any:
    return _float_lanes if array.dtype == types.float64 else _word_lanes


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to the lanes at array[at], for arguments that start with (array, at)."""
    vector = context.get_value_type(_lanes_type_of(signature.args[0]))
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def _load(typing_context: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes_type_of(array)(array, types.int64), emit


def _store(typing_context: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, _lanes_type_of(array)), emit


def _lane_numbers(typing_context: Any) -> Any:
    return _word_lanes(), lambda *_: _WORD_VECTOR(list(range(LANES)))


def _reverse(typing_context: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        type_name = f"v{LANES}i64" if kind == _WORD_VECTOR else "i64"
        name = f"llvm.bitreverse.{type_name}"
        function = builder.module.globals.get(name) or ir.Function(
            builder.module, ir.FunctionType(kind, [kind]), name
        )
        return builder.call(function, arguments)

    return value(value), emit


#: Read or write array[at : at + 8] of a contiguous array.
load: Callable[[Words | Floats, int], Lanes] = intrinsic(_load)
store: Callable[[Words | Floats, int, Lanes], None] = intrinsic(_store)
#: 0, 1, ..., 7.
lane_numbers: Callable[[], Lanes] = intrinsic(_lane_numbers)
#: The bits of a word, or of each lane, in reverse order.
reverse: Callable[[np.uint64 | Lanes], Lanes] = intrinsic(_reverse)
