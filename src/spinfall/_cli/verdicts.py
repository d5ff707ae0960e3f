"""Bounds and broken constraints, in words."""

import heapq
from collections.abc import Hashable, Mapping

import numpy as np

from spinfall._cli.terminal import printable
from spinfall._problem.problem import Problem, definition
from spinfall._problem.table import HARD_ROW
from spinfall._problem.weights import Number
from spinfall._results.result import Result

_SHOWN_ROWS = 5


def count_constraints(count: int) -> str:
    """Return "1 constraint" or "2 constraints"."""
    return f"{count:,} constraint{'s' * (count != 1)}"


def describe_broken(violations: Mapping[Hashable, Number]) -> str:
    """Name the constraints that are furthest off, and count the others.

    >>> describe_broken({"cover": 1, "weight": 2.5})
    'breaks 2 constraints: weight by 2.5, cover by 1'
    """
    worst = heapq.nlargest(_SHOWN_ROWS, violations.items(), key=lambda item: item[1])
    shown = ", ".join(f"{_one_line(name)} by {_short(amount)}" for name, amount in worst)
    more = f", and {hidden:,} more" if (hidden := len(violations) - len(worst)) else ""
    return f"breaks {count_constraints(len(violations))}: {shown}{more}"


def describe_bound(result: Result) -> str:
    """Give the bound, and a feasible answer's gap as a share of the larger of the two in size."""
    assert result.bound is not None
    if not result.feasible:
        return _short(result.bound)
    if not (gap := abs(result.objective - result.bound)):
        return f"{_short(result.bound)} (no gap)"
    share = gap / max(abs(result.objective), abs(result.bound))
    return f"{_short(result.bound)} (gap {_short(gap)}, or {100 * share:.3g}%)"


def describe_soft(problem: Problem, result: Result) -> str | None:
    """Say what the soft constraints add to the objective, if there are any."""
    table = definition(problem).table
    if table is None or not (soft := table.powers != HARD_ROW).any():
        return None
    rows, amounts = table.broken(result.values)
    broken, cost = np.count_nonzero(soft[rows]), _short(table.cost_of(rows, amounts))
    return f"{broken:,} of {count_constraints(int(soft.sum()))} broken, at a cost of {cost}"


def describe_recovered(result: Result) -> str | None:
    """Say what constraints were hidden in the problem, and whether the answer keeps them."""
    if not result.recovered:
        return None
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in result.recovered.items())
    if not (broken := result.recovered_broken):
        return f"{kinds}; the answer keeps them all"
    return f"{kinds}; the answer breaks {broken:,}, so a penalty may be too weak"


def _short(number: Number) -> str:
    return f"{number:.10g}" if isinstance(number, float) else str(number)


def _one_line(name: Hashable) -> str:
    return printable(str(name)).replace("\n", r"\n")
