"""Kernels that only borrow their arrays."""

from typing import Any, cast

from spinfall._kernels.jit import F, kernel


def borrowing_kernel(function: F) -> F:
    """Like `kernel`, for a function that allocates nothing, and so can count no references.

    Counting is atomic. Numba leaves some in inner loops, where threads that share a problem's
    arrays would fight over the counters.
    """
    dispatcher = kernel(function)
    cast(Any, dispatcher).targetoptions["_nrt"] = False
    return dispatcher
