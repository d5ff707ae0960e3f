"""Numbers as text. Integers never pass through floats."""

import math
import re
from decimal import Decimal

from spinfall._problem.weights import EXACT_FLOATS, Number

# float64 ends at 309 digits, and Python refuses to convert very long ones.
_INTEGER = re.compile(r"([+-]?\d{1,400})(?:\.0*)?", re.ASCII)
_DECIMAL = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


def parse_number(text: str) -> Number | None:
    """Return the finite number that `text` spells, or None.

    >>> [parse_number(text) for text in ("9007199254740993.0", "1e-3", "nan", "1_0")]
    [9007199254740993, 0.001, None, None]
    """
    text = text.replace("−", "-")
    if whole := _INTEGER.fullmatch(text):
        return int(whole[1])
    if not _DECIMAL.fullmatch(text) or not math.isfinite(value := float(text)):
        return None
    if EXACT_FLOATS <= abs(value) < 2**63 and (exact := Decimal(text)) == int(exact):
        return int(exact)
    return value
