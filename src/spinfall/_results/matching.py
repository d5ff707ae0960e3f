"""A stored result, laid over a problem."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._errors import InputError
from spinfall._files.source import quote
from spinfall._problem.definition import Point
from spinfall._problem.problem import Problem, definition
from spinfall._results.result import Result


def truth_for(problem: Problem, result: Result) -> Point:
    """Return the problem's point for the values in `result`, matched by label.

    The order may differ, and so may the vartype: bit 1 and spin +1 are the same value.
    """
    parts, values = definition(problem), _in_order(problem, result)
    if result.vartype != "integer":
        if parts.domains is None:
            return np.asarray(values > 0)
        two_valued = parts.domains.spin | parts.domains.bits
        values = np.where(two_valued & (values <= 0), parts.domains.lower, values)
    return parts.point(values)


def _in_order(problem: Problem, result: Result) -> NDArray[Any]:
    if tuple(result.variables) == problem.variables:
        return result.values
    position = {label: k for k, label in enumerate(result.variables)}
    if missing := [label for label in problem.variables if label not in position]:
        raise _mismatch("has no value for", missing, "of the problem")
    if len(position) > problem.num_variables:
        known = set(problem.variables)
        strangers = [label for label in position if label not in known]
        raise _mismatch("has a value for", strangers, "that the problem lacks")
    return result.values[[position[label] for label in problem.variables]]


def _mismatch(fault: str, labels: list[Hashable], whose: str) -> InputError:
    shown = ", ".join(map(quote, labels[:3])) + (", ..." if labels[3:] else "")
    return InputError(
        f"the result {fault} {len(labels):,} variable{'s' * (len(labels) > 1)} {whose} ({shown}); "
        "use a result of this problem"
    )
