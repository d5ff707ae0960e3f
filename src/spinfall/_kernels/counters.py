"""Counters in a flat int64 array, which the kernels of several threads read and raise.

A thread that sees a count also sees all that was written before the count was raised.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _address(context: Any, builder: Any, counts: Any, values: Any) -> Any:
    return builder.gep(context.make_array(counts)(context, builder, values[0]).data, [values[1]])


def _peek(_: Any, counts: Any, index: Any) -> Any:
    """peek(counts, i): counter i."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_address(context, builder, counts, values), "acquire", 8)

    return types.int64(counts, types.intp), lower


def _tick(_: Any, counts: Any, index: Any) -> Any:
    """tick(counts, i): add 1 to counter i."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        one = context.get_constant(types.int64, 1)
        builder.atomic_rmw("add", _address(context, builder, counts, values), one, "acq_rel")

    return types.void(counts, types.intp), lower


def _claim(_: Any, counts: Any, index: Any, count: Any) -> Any:
    """claim(counts, i, n): add 1 to counter i if it is still n, and return whether it was."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, counts, values)
        raised = builder.add(values[2], context.get_constant(types.int64, 1))
        return builder.extract_value(
            builder.cmpxchg(address, values[2], raised, "acq_rel", "acquire"), 1
        )

    return types.boolean(counts, types.intp, types.int64), lower


peek = intrinsic(_peek)
tick = intrinsic(_tick)
claim = intrinsic(_claim)
