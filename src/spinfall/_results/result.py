"""The answer to a problem."""

import json
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinfall._formats.atomic import write_atomically
from spinfall._formats.source import encode_for
from spinfall._problem.problem import Problem, Sense, Vartype
from spinfall._problem.weights import Number

if TYPE_CHECKING:
    from os import PathLike

    from matplotlib.figure import Figure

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
    """One assignment: `values` are 0/1 or ±1, in the order of the problem's variables."""

    values: NDArray[np.int8]
    objective: Number
    feasible: bool


class Improvement(NamedTuple):
    """A moment at which the best answer improved, and whether the polish found it."""

    seconds: float
    objective: Number
    feasible: bool
    polished: bool


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """The best assignment found, and how the search went.

    Attributes:
        variables: The labels.
        values: 0/1 or ±1 for each label.
        objective: Recomputed from `values`, in the problem's own sense, without hard clauses.
        feasible: Whether every hard clause holds.
        objective_before_polish, feasible_before_polish: The best that the dynamics found alone.
        seconds_to_best, seconds: Wall time spent searching.
        stop_reason: Why the search ended, or "running" for a report from one that has not.
        rounds, replicas: The rounds completed, and the runs in each.
        samples: The best distinct assignments, the best first.
        history: Each improvement, in order.
        timings: Seconds by phase, such as "load", "compile" and "search".
    """

    variables: Sequence[Hashable]
    values: NDArray[np.int8]
    objective: Number
    feasible: bool
    sense: Sense
    vartype: Vartype
    objective_before_polish: Number
    feasible_before_polish: bool
    seconds_to_best: float
    seconds: float
    seed: int
    method: str
    stop_reason: StopReason
    rounds: int = 0
    replicas: int = 1
    samples: tuple[Sample, ...] = ()
    history: tuple[Improvement, ...] = ()
    timings: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def assignment(self) -> dict[Hashable, int]:
        """The value of each label."""
        return dict(zip(self.variables, self.values.tolist(), strict=True))

    def to_json(self) -> str:
        """Return the result as one line of versioned JSON."""
        from spinfall._results.storage import to_json

        return to_json(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `to_json` spells, made of plain Python values."""
        return dict(json.loads(self.to_json()))

    def save(self, path: "str | PathLike[str]") -> None:
        """Store `to_json` in a file. A reader never sees it half written."""
        write_atomically(path, encode_for(path, f"{self.to_json()}\n"))

    @classmethod
    def load(cls, path: "str | PathLike[str]") -> "Result":
        """Read a result that this version or an earlier one stored. "-" is standard input."""
        from spinfall._results.storage import load

        return load(path)

    def plot(self, path: "str | PathLike[str] | None" = None) -> "Figure":
        """Draw the best objective against time, and save it if `path` is given."""
        from spinfall._plots.history import history_figure

        return history_figure(self.history, self.seconds, self.sense, path)

    def __repr__(self) -> str:
        return (
            f"<Result: objective {self.objective}, {'' if self.feasible else 'in'}feasible, "
            f"{len(self.values):,} variables, {self.stop_reason} after {self.seconds:.3g} s>"
        )


def read_out(
    problem: Problem, truths: NDArray[np.bool_], method: str, seed: int, seconds: float
) -> Result:
    """Return the best of the (count, N) truth values read from the end of an evolution."""
    distinct = {truth.tobytes(): truth for truth in truths}.values()
    sign = -1 if problem.sense == "max" else 1
    scored = [(*problem._terms.evaluate(truth), truth) for truth in distinct]
    scored.sort(key=lambda entry: (entry[0], sign * entry[1]))
    samples = tuple(Sample(problem._values(truth), cost, not hard) for hard, cost, truth in scored)
    best = samples[0]
    return Result(
        variables=problem.variables,
        values=best.values,
        objective=best.objective,
        feasible=best.feasible,
        sense=problem.sense,
        vartype=problem.vartype,
        objective_before_polish=best.objective,
        feasible_before_polish=best.feasible,
        seconds_to_best=seconds,
        seconds=seconds,
        seed=seed,
        method=method,
        stop_reason="evolved",
        samples=samples,
        history=(Improvement(seconds, best.objective, best.feasible, False),),
        timings={"search": seconds},
    )
