"""Size limits, and the machine's free memory and cores."""

import os
from pathlib import Path

import psutil

from spinfall._errors import InputError

MAX_VARIABLES = 10**8
MAX_LITERALS = 10**9
MAX_TEXT_BYTES = 8 * 2**30
MAX_JSON_DEPTH = 32

_CGROUP = Path("/sys/fs/cgroup")
# No machine that runs Python lacks this much, and asking costs more than a small run.
_ALWAYS_FREE = 2**24


def check_size(variables: int, literals: int = 0) -> None:
    """Refuse a problem beyond the stated limits."""
    if variables > MAX_VARIABLES:
        raise InputError(
            f"{variables:,} variables are past the limit of {MAX_VARIABLES:,}; "
            "if most are unused, number the variables without gaps"
        )
    if literals > MAX_LITERALS:
        raise InputError(f"{literals:,} literals are past the limit of {MAX_LITERALS:,}")


def free_memory() -> int:
    """Bytes that can still be allocated, within the container's quota if there is one."""
    free = int(psutil.virtual_memory().available)
    try:
        quota = int((_CGROUP / "memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, quota - int(psutil.Process().memory_info().rss))


def require_memory(needed: int, what: str, remedy: str) -> None:
    """Refuse a run whose estimated memory, in bytes, exceeds what is free."""
    if needed > _ALWAYS_FREE and needed > (free := free_memory()):
        raise InputError(f"{what} needs {_gib(needed)}, but {_gib(free)} is free; {remedy}")


def _gib(size: int) -> str:
    if size.bit_length() > 60:
        return f"about 2^{size.bit_length() - 1} bytes"
    return f"{size / 2**30:,.1f} GiB"


def available_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
