"""Sixteen floats as one value of the compiled loops, which the processor works on at once.

Numba unrolls so short a loop, and then works on one float at a time. Each operation here is the IEEE one in each lane.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_Lanes)(_Model)
_LANES = _Lanes()


def _picked(builder: Any, vector: Any, places: range | list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(vector, vector, mask)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A single number stands for the same in every lane."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _picked(builder, builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0)), [0] * LANES)


def _address(context: Any, builder: Any, kind: Any, row: Any, start: Any) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, row).data, [start])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _load(_: Any, row: Any, start: Any) -> Any:
    """The floats of a contiguous row from `start` on. The row must be long enough."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, row, *given), align=8)

    return _LANES(row, types.int64), code


def _store(_: Any, row: Any, start: Any, value: Any) -> Any:
    """Write the lanes, or one number in each, where `load` reads them."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = _as_lanes(context, builder, given[2], value)
        builder.store(vector, _address(context, builder, row, *given[:2]), align=8)
        return context.get_dummy_value()

    return types.none(row, types.int64, value), code


def _greater(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _reduction(combine: Callable[..., Any]) -> Any:
    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = given[0]
        while half := vector.type.count // 2:
            halves = (_picked(builder, vector, range(first, first + half)) for first in (0, half))
            vector = combine(builder, *halves)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return intrinsic(lambda _, value: (types.float64(_LANES), code))


def _define(symbol: Callable[..., Any], combine: Callable[..., Any]) -> None:
    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pairs = zip(given, signature.args, strict=True)
        return combine(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

    type_callable(symbol)(lambda _: lambda first, second: _LANES if _LANES in (first, second) else None)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(symbol, *kinds)(code)


def _absolute(_: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        bits = ir.VectorType(ir.IntType(64), LANES)
        return builder.bitcast(
            builder.and_(builder.bitcast(given[0], bits), bits([2**63 - 1] * LANES)), _VECTOR
        )

    return _LANES(_LANES), code


absolute: Any = intrinsic(_absolute)
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
summed: Any = _reduction(ir.IRBuilder.fadd)
largest: Any = _reduction(_greater)
"""The greatest lane. It may pass over a NaN."""

_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
