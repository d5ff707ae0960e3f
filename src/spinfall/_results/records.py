"""The small parts of a `Result`."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from numpy.typing import NDArray

from spinfall._problem.definition import Point, Rank
from spinfall._problem.weights import Number

StopReason: TypeAlias = Literal[
    "running",
    "time_limit",
    "rounds",
    "target",
    "optimal",
    "infeasible",
    "callback",
    "interrupted",
    "evolved",
]


@dataclass(frozen=True, eq=False)
class Sample:
    """One assignment: `values` are 0/1, ±1 or integers, in the order of the problem's variables."""

    values: NDArray[Any]
    objective: Number
    feasible: bool


class Improvement(NamedTuple):
    """A moment at which the best answer improved, and whether the polish found it."""

    seconds: float
    objective: Number
    feasible: bool
    polished: bool


class Answer(NamedTuple):
    """An assignment of a problem, with its exact rank."""

    rank: Rank
    point: Point
