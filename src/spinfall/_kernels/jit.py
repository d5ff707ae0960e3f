"""The one JIT policy: lazy, cached on disk where possible, and free of the GIL."""

import contextlib
import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-adds only. Full fastmath would assume away the NaNs that the callers look for.
# Kernels allocate nothing, so they need no reference counts (_nrt). Those are atomic, and threads
# that share a problem's arrays would fight over them.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def kernel(function: F) -> F:
    """Compile `function` at its first call from Python, and keep the machine code on disk."""
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    # Numba raises RuntimeError when no folder is writable; each process then compiles anew.
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _FolderCache(function)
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


class _FolderCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, keyed also on the files that a kernel may inline from.

    Numba watches only the kernel's own file. So its folder, this one, and the folder of each
    compiled function that its module imports are hashed into the key.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        names = list(self._function.__globals__.values())
        imported = (value.py_func for value in names if isinstance(value, Dispatcher))
        folders = {Path(inspect.getfile(f)).parent for f in (kernel, self._function, *imported)}
        sources = tuple(sorted(map(_digest, folders)))
        return (*super()._index_key(signature, codegen), sources)

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # A full or read-only disk only costs a recompile.
            super().save_overload(signature, data)


@functools.cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()
