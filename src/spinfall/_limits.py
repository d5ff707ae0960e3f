"""Size limits, and the refusal of what would not fit in memory."""

from spinfall._errors import InputError
from spinfall._quotas import free_memory

MAX_VARIABLES = 10**8
MAX_LITERALS = 10**9
MAX_TEXT_BYTES = 8 * 2**30
MAX_JSON_DEPTH = 32

# What any use of a problem takes for each variable: its label, and its value in a few answers.
_BYTES_PER_VARIABLE = 64
# No machine that runs Python lacks this much, and asking costs more than a small run.
_ALWAYS_FREE = 2**24


def check_size(variables: int, literals: int = 0) -> None:
    """Refuse a problem beyond the stated limits, or whose variables alone would not fit."""
    if variables > MAX_VARIABLES:
        raise InputError(
            f"{variables:,} variables are past the limit of {MAX_VARIABLES:,}; "
            "if most are unused, number the variables without gaps"
        )
    if literals > MAX_LITERALS:
        raise InputError(f"{literals:,} literals are past the limit of {MAX_LITERALS:,}")
    remedy = "if most are unused, number the variables without gaps"
    require_memory(_BYTES_PER_VARIABLE * variables, f"a problem of {variables:,} variables", remedy)


def require_memory(needed: int, what: str, remedy: str) -> None:
    """Refuse a run whose estimated memory, in bytes, exceeds what is free."""
    if needed > _ALWAYS_FREE and needed > (free := free_memory()):
        raise InputError(f"{what} needs {_gib(needed)}, but {_gib(free)} is free; {remedy}")


def _gib(size: int) -> str:
    if size.bit_length() > 60:
        return f"about 2^{size.bit_length() - 1} bytes"
    return f"{size / 2**30:,.1f} GiB"
