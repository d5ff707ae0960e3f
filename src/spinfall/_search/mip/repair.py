"""From a fractional point to a solution: round its integers, complete it, and repair it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.precision import TOLERANCE
from spinfall._search.context import Solution, by_score
from spinfall._search.heuristic import NANOSECOND, Turn
from spinfall._search.mip.heuristics.ejection_chains import FOR_FEASIBILITY, Descent
from spinfall._search.mip.highs_turns import TurnClock
from spinfall._search.mip.locks import locks_of
from spinfall._search.mip.model import MipModel
from spinfall._search.mip.propagation.fixing import BoundPropagator


def propagated(
    model: MipModel, guide: NDArray[Any], keys: NDArray[np.float64], turn: Turn
) -> NDArray[np.float64]:
    """Fix the integers near a guide, the lowest keys first, and propagate after each."""
    integers = np.flatnonzero(model.program.integer)
    shaken = keys[integers] + 1e-3 * turn.rng.random(len(integers))
    fixing = BoundPropagator(model.views).fixing(guide, integers[np.argsort(shaken)], turn.context)
    return np.asarray(np.clip(guide, *fixing.bounds.T))


def rounded(model: MipModel, x: NDArray[Any], threshold: float, turn: Turn) -> Solution:
    """Fix the integers, those with the largest values first. Fractions above `threshold` go up.

    One that rows lock in only one direction goes the other way, however small its fraction. So a
    fixed charge is paid wherever there is any flow.
    """
    program = model.program
    down, up = locks_of(program).T
    thresholds = np.where(up == down, threshold, np.where(down, TOLERANCE, 1 - TOLERANCE))
    guide = np.where(program.integer, np.ceil(x - thresholds), x)
    keys = np.maximum(program.lower - x, -1)
    return turn.context.offer(model.scored(model.snapped(propagated(model, guide, keys, turn))))


def repaired(model: MipModel, start: Solution, work: int, turn: Turn, clock: TurnClock) -> Solution:
    """Solve for the continuous variables, and mend the rows that are broken by ejection chains."""
    context, seconds = turn.context, clock.limit(NANOSECOND * work)
    best = context.offer(model.completed(start, seconds, context))
    clock.count(model.program.size)
    if not best.score.violations:
        return best
    clock.add(work)
    for point in Descent(model.views, best.point, FOR_FEASIBILITY, turn.rng).run(work):
        if point is not None:
            best = min(best, context.offer(model.scored(model.snapped(point))), key=by_score)
        if not best.score.violations or context.over():
            break
    return best if best.score.violations else context.offer(model.completed(best, seconds, context))


def warm_up_repair(tiny: MipModel, turn: Turn) -> None:
    """Call the kernels that round and repair."""
    start = rounded(tiny, tiny.origin(), 0.5, turn)
    next(Descent(tiny.views, start.point, FOR_FEASIBILITY, turn.rng).run(1))
