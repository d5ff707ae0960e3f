"""The one JIT policy: lazy, cached on disk where possible, and free of the GIL."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from spinfall._kernels.cache import KernelCache
from spinfall._threads import fork_safe

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-adds only. Full fastmath would assume away the NaNs that the callers look for.
# Kernels allocate nothing, so they need no reference counts (_nrt). Those are atomic, and threads
# that share a problem's arrays would fight over them.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}

fork_safe(global_compiler_lock)


def kernel(function: F) -> F:
    """Compile `function` at its first call from Python, and keep the machine code on disk."""
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    # Numba raises RuntimeError when no folder is writable; each process then compiles anew.
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile `function` into the kernels that call it. Python cannot call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**options, **_OPTIONS)(function))


@contextlib.contextmanager
def compile_timer(report: Callable[[float], None]) -> Iterator[None]:
    """Call `report` with the seconds that the block spent compiling or loading kernels, if any."""
    with event.install_timer("numba:compiler_lock", report):
        yield
