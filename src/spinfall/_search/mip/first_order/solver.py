"""Solves an LP roughly but soon, with the scaling and restarts of PDLP (Applegate et al., 2021).

A program with far more variables than rows is sifted: most steps leave out the variables that rest
at their lower bound with a high reduced cost.

Its result is never trusted. It guides heuristics, and its multipliers give a Lagrangian bound.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._search.context import CHUNK_WORK
from spinfall._search.mip.columns import combined
from spinfall._search.mip.dynamics.scaling import in_float32
from spinfall._search.mip.first_order.step import (
    Constraints,
    Iterates,
    Variables,
    take_steps,
)
from spinfall._search.mip.program import Program
from spinfall._search.mip.ranges import multiplier_limits
from spinfall._search.sparse import Csr, line_sums, lines_of, transposed

Vector = NDArray[np.float64]
_HUGE = 1e18
# A program whose steps take less work than this is never sifted.
_SIFTED_ABOVE = 20_000
# A smaller program is laid out only if it has at most this share of the variables.
_MOST_CHOSEN = 0.8
# Laying it out takes as long as so many steps.
_SET_UP_STEPS = 20


class FirstOrderParameters(NamedTuple):
    """Tuned on the large tuning files of MIPLIB.

    Attributes:
        passes: The rounds of Ruiz's equilibration, before Pock and Chambolle's scaling.
        step: The geometric mean of τ and σ. The scaled matrix has a norm of at most 1.
        check_every: The steps between two looks at the residual.
        enough, stalled: It restarts once the residual has fallen by the first factor, or by the
            second and is rising again.
        longest: It also restarts after this fraction of all its steps so far.
        smoothing: How far a restart moves the primal weight towards its estimate.
        sifted, wide: Sifting keeps so many cheap variables for each row. It is for programs that
            have `wide` times as many.
        first_steps, part_work: It begins after so many steps. Between the steps on all variables,
            those on the sifted ones get so many times their work.
    """

    passes: int = 4
    step: float = 0.99
    check_every: int = 40
    enough: float = 0.2
    stalled: float = 0.5
    longest: float = 0.36
    smoothing: float = 0.5
    sifted: float = 2.0
    wide: float = 4.0
    first_steps: int = 100
    part_work: float = 3.0


class Estimate(NamedTuple):
    """A point and multipliers in the program's units.

    Attributes:
        weight: The primal weight, which is the square root of σ / τ.
        residual: The length of the last step, relative to that of the point and the multipliers.
        steps, spent: How many it has taken from its start, and the work of the last solve.
    """

    x: Vector
    multipliers: Vector
    weight: float
    residual: float = math.inf
    steps: int = 0
    spent: int = 0


class LpTask(NamedTuple):
    """Minimise `costs` · x + `pulls` · |x − `targets`| within the bounds and the program's rows."""

    costs: Vector
    lower: Vector
    upper: Vector
    targets: Vector
    pulls: Vector


class _Part(NamedTuple):
    """The program over the `chosen` variables, with a factor for each row and a unit for each."""

    chosen: NDArray[np.bool_]
    rows: Csr
    columns: Csr
    factors: Vector
    units: Vector


class FirstOrderLp:
    """The rows of a linear program. Any number of threads may solve over them at once.

    Attributes:
        task: The program's own costs and bounds.
    """

    def __init__(self, program: Program, parameters: FirstOrderParameters) -> None:
        self._parameters, self._rows = parameters, program.rows
        nothing = np.zeros(len(program.upper))
        self.task = LpTask(program.objective.costs, program.lower, program.upper, nothing, nothing)
        self._columns = columns = transposed(rows := program.rows.matrix, len(nothing))
        self._caps, self._gives = multiplier_limits(program)
        scales = np.ones(len(self._caps)), np.ones(len(nothing))
        for _ in range(parameters.passes):
            scales = _balanced(rows, columns, *scales, np.maximum)
        self._scales = scales
        self._whole = self._part(nothing == 0)

    def start(self) -> Estimate:
        """Return the origin, with the ratio of the costs to the sides as the primal weight."""
        _, _, _, factors, units = self._whole
        sides = np.minimum(abs(self._rows.lower), abs(self._rows.upper)) * factors
        costs = _norm(self.task.costs * units) + _norm((self._caps / factors)[self._caps < _HUGE])
        weight = (costs or 1.0) / (_norm(sides[sides < _HUGE]) or 1.0)
        return Estimate(np.clip(0, self.task.lower, self.task.upper), np.zeros(len(sides)), weight)

    def solve(
        self, task: LpTask, start: Estimate, work: float, residual: float, over: Callable[[], bool]
    ) -> Estimate:
        """Go on for so much work, unless the residual falls so low or the time is `over` first."""
        parameters, free = self._parameters, task.lower < task.upper
        estimate = start._replace(x=np.clip(start.x, task.lower, task.upper), spent=0)
        whole = self._whole if free.mean() > _MOST_CHOSEN else self._part(free)
        most = int(parameters.sifted * np.count_nonzero(np.diff(whole.rows.starts)))
        if len(whole.units) < parameters.wide * most or _step_work(whole) < _SIFTED_ABOVE:
            steps = max(int(work / _step_work(whole)), parameters.check_every)
            return self._iterated(task, whole, estimate, steps, residual, over)
        while True:
            steps = parameters.check_every if estimate.steps else parameters.first_steps
            estimate = self._iterated(task, whole, estimate, steps, residual, over)
            if estimate.residual <= residual or estimate.spent >= work or over():
                return estimate
            part = self._part(self._sifted(task, estimate, most))
            affordable = int(parameters.part_work * steps * _step_work(whole) / _step_work(part))
            steps = min(affordable, estimate.steps // 2 + parameters.check_every)
            estimate = self._iterated(task, part, estimate, steps, residual, over)

    def _sifted(self, task: LpTask, estimate: Estimate, most: int) -> NDArray[np.bool_]:
        """Choose the variables above their lower bound, and the `most` that are cheapest."""
        chosen = estimate.x > task.lower
        resting = np.flatnonzero(~chosen & (task.lower < task.upper))
        reduced, _ = combined(self._rows.matrix, estimate.multipliers, task.costs)
        reduced += np.where(task.targets > task.lower, -task.pulls, task.pulls)
        chosen[resting[np.argsort((reduced * self._whole.units)[resting])[:most]]] = True
        return chosen & (task.lower < task.upper)

    def _part(self, chosen: NDArray[np.bool_]) -> _Part:
        columns = lines_of(self._columns, np.flatnonzero(chosen))
        rows = transposed(columns, len(self._caps))
        factors, units = _balanced(rows, columns, self._scales[0], self._scales[1][chosen], np.add)
        matrices = _scaled(rows, factors, units), _scaled(columns, units, factors)
        return _Part(chosen, *matrices, factors, units)

    def _iterated(
        self,
        task: LpTask,
        part: _Part,
        start: Estimate,
        steps: int,
        residual: float,
        over: Callable[[], bool],
    ) -> Estimate:
        parameters, weight = self._parameters, start.weight
        chosen, rows, columns, factors, units = part
        costs, lower, upper, targets, pulls = (each[chosen] for each in task)
        scaled = costs * units, lower / units, upper / units, targets / units, pulls * units
        variables = Variables(*map(in_float32, scaled))
        shifts, _ = combined(self._columns, start.x * ~chosen, np.zeros(len(factors)))
        sides = (self._rows.lower - shifts) * factors, (self._rows.upper - shifts) * factors
        limits = self._caps / factors, self._gives * factors**2
        constraints = Constraints(rows, columns, *map(in_float32, (*sides, *limits)))
        x, y = _iterates(start.x[chosen] / units), _iterates(start.multipliers / factors)
        stride = min(max(10 * CHUNK_WORK // _step_work(part), 1), parameters.check_every)
        done = since = 0
        first = last = reached = math.inf
        while done < steps and reached > residual and not (done and over()):
            count = min(stride, steps - done) if since else 1
            sizes = parameters.step / weight, parameters.step * weight
            take_steps(variables, constraints, x, y, sizes, (since, since + count))
            length = math.hypot(
                weight * _norm(x.reflected - x.stepped), _norm(y.reflected - y.stepped)
            )
            reached = length / (math.hypot(weight * _norm(x.stepped), _norm(y.stepped)) or 1.0)
            first = first if since else length
            done += count
            since += count
            has_fallen = length < first * (
                parameters.stalled if length > last else parameters.enough
            )
            is_long = since > parameters.longest * (start.steps + done) or done >= steps
            if since > 1 and (has_fallen or is_long):
                weight = self._restart(x, y, weight)
                since = 0
            last = length
        point = start.x.copy()
        unscaled = np.nan_to_num(x.stepped * units).clip(lower, upper)
        point[chosen] = np.where(x.stepped == variables.lower, lower, unscaled)
        spent = (
            start.spent + (done + _SET_UP_STEPS) * _step_work(part) + 4 * _step_work(self._whole)
        )
        multipliers = np.nan_to_num(y.stepped * factors)
        return Estimate(point, multipliers, weight, reached, start.steps + done, spent)

    def _restart(self, x: Iterates, y: Iterates, weight: float) -> float:
        """Move the anchors. Return a weight under which x and y have come about equally far."""
        primal, dual = _norm(x.stepped - x.anchor), _norm(y.stepped - y.anchor)
        for z in x, y:
            z.current[:] = z.anchor[:] = z.stepped
        if not 0 < primal * dual < math.inf:
            return weight
        weight *= (dual / primal / weight) ** self._parameters.smoothing
        return min(max(weight, 1 / _HUGE), _HUGE)


def _step_work(part: _Part) -> int:
    """Return the cost of one step, in units of about a nanosecond."""
    return 2 * len(part.rows.values) // 3 + len(part.factors) + len(part.units) + 300


def _balanced(
    rows: Csr, columns: Csr, factors: Vector, units: Vector, how: Any
) -> tuple[Vector, Vector]:
    """Divide each line by the root of its largest entry or of its sum. Return the new scales."""

    def rescaled(lines: Csr, own: Vector, across: Vector) -> Vector:
        sizes = own * line_sums(lines.starts, abs(lines.values) * across[lines.indices], how)
        return np.asarray(own / np.sqrt(np.where(sizes > 0, sizes, 1)))

    return rescaled(rows, factors, units), rescaled(columns, units, factors)


def _scaled(lines: Csr, own: Vector, across: Vector) -> Csr:
    values = in_float32(lines.values * own.repeat(np.diff(lines.starts)) * across[lines.indices])
    return lines._replace(values=values)


def _iterates(values: Vector) -> Iterates:
    return Iterates(*np.tile(in_float32(values), (len(Iterates._fields), 1)))


def _norm(values: NDArray[Any]) -> float:
    return math.sqrt(np.einsum("i,i", values, values, dtype=np.float64))
