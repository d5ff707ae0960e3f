"""The arguments of `solve`, checked."""

import math
import numbers
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from spinfall._arguments import (
    one_of,
    positive_number,
    resolve_seed,
    resolve_threads,
    whole_number,
)
from spinfall._dynamics.control import NAMED, Control, resolve_control
from spinfall._errors import InputError, SpinfallWarning
from spinfall._problem.weights import Number, as_number
from spinfall._search.layout import GROUPS, HEURISTICS

DEFAULT_SECONDS = 10.0
METHODS = ("auto", *NAMED)
# All that `disable` can switch off.
SWITCHES = HEURISTICS.keys() | GROUPS.keys() | {"detection", "enumeration"}


@dataclass(frozen=True)
class Options:
    """See `solve`. `control` is None for the self-tuning dynamics.

    `explains` asks for hidden constraints to be reported even where the search has no use for them.
    `floats` says that the caller takes the answer in float64, so no integer need be more exact.
    """

    method: str
    control: Control | None
    time_limit: float
    target: Number | None
    rounds: int | None
    seed: int
    threads: int
    replicas: int | None
    samples: int
    polish: bool
    optima: int | None = None
    disable: frozenset[str] = frozenset()
    gap: float | None = None
    stall: float | None = None
    explains: bool = True
    floats: bool = False


def check_options(
    method: str | Control = "auto",
    time_limit: float | None = None,
    target: object = None,
    rounds: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    replicas: int | None = None,
    samples: int = 1,
    polish: bool = True,
    optima: int | None = None,
    disable: str | Iterable[str] | None = (),
    gap: object = None,
    stall: float | None = None,
) -> Options:
    """Return the options with their defaults filled in."""
    automatic = not isinstance(method, Control) and one_of("method", method, METHODS) == "auto"
    name, control = ("auto", None) if automatic else resolve_control(method)
    if time_limit is None:
        time_limit = DEFAULT_SECONDS if rounds is None else math.inf
    try:
        goal = None if target is None else as_number(target, "target")
    except InputError:
        raise InputError(f"target must be a finite number, not {target!r}") from None
    return Options(
        name,
        control,
        math.inf if time_limit == math.inf else positive_number("time_limit", time_limit),
        goal,
        None if rounds is None else whole_number("rounds", rounds),
        resolve_seed(seed),
        resolve_threads(threads),
        None if replicas is None else whole_number("replicas", replicas),
        whole_number("samples", samples),
        bool(polish),
        None if optima is None else whole_number("optima", optima),
        _check_disable(disable),
        None if gap is None else _check_gap(gap),
        None if stall is None else positive_number("stall", stall),
    )


def _check_gap(gap: object) -> float:
    if isinstance(gap, bool) or not isinstance(gap, numbers.Real) or not 0 <= float(gap) < math.inf:
        raise InputError(f"gap must be a fraction of at least 0, such as 0.01 for 1%, not {gap!r}")
    return float(gap)


def _check_disable(disable: str | Iterable[str] | None) -> frozenset[str]:
    """Heuristics come and go between releases, so an unknown name must not stop a program."""
    names = (
        list(disable)
        if isinstance(disable, Iterable) and not isinstance(disable, str)
        else [disable]
    )
    if disable is not None and not all(isinstance(name, str) for name in names):
        raise InputError(f"disable must be a list of names, such as ['lns'], not {disable!r}")
    given = frozenset(name for name in names if name is not None)
    if unknown := sorted(given - SWITCHES):
        warnings.warn(
            f"disable has no effect on {', '.join(map(repr, unknown))}; "
            f"what it can switch off is {', '.join(sorted(SWITCHES))}",
            SpinfallWarning,
            stacklevel=4,
        )
    return given.union(*(GROUPS.get(name, ()) for name in given))
