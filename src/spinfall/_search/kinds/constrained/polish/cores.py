"""A core: what is left of a program when most variables are held, and the cost has a ceiling."""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.table import HARD_ROW
from spinfall._search.kinds.constrained.algebra.program import (
    ROUNDING,
    Program,
    dot,
    hard_rows,
    select,
    stack,
)
from spinfall._search.kinds.constrained.algebra.ranges import Box, box_of, cost_range
from spinfall._search.kinds.constrained.algebra.substitution import (
    Substitution,
    restriction,
    substitute,
)
from spinfall._search.kinds.constrained.bound import Relaxation
from spinfall._search.kinds.constrained.presolve.bounds import propagate
from spinfall._search.kinds.constrained.presolve.tightening import tighten
from spinfall._search.kinds.constrained.tree.branching import Explorer
from spinfall._search.link import Link

# No integer strays further than this, which keeps the running sums of a tree exact.
WINDOW = 2**20
_LARGE, _SECONDS_PER_NUMBER = 1_000_000, 4e-7


class Core(NamedTuple):
    """A program with no constant. `offset` is the cost of the held variables."""

    program: Program
    change: Substitution
    offset: float

    def reduced(self, relaxation: Relaxation | None) -> NDArray[np.float64] | None:
        """Return the reduced costs of the core's variables."""
        return relaxation.reduced[self.change.slopes != 0] if relaxation else None

    def explorer(self, relaxation: Relaxation | None, grain: float, ceiling: float) -> Explorer:
        """Return a tree search for points whose whole cost is at most `ceiling`."""
        program = _hardened(self.program, ceiling - self.offset + grain / 4)
        if relaxation is None:
            return Explorer(program, grain)
        paid = relaxation.paid - dot(relaxation.reduced, self.change.bases) + self.offset
        return Explorer(program, grain, self.reduced(relaxation), paid)


def affordable(program: Program, work: int, link: Link) -> bool:
    """Whether to cut out a core, which on a large program takes long and cannot be stopped."""
    if program.size < _LARGE:
        return not link.over()
    in_time = time.perf_counter() + _SECONDS_PER_NUMBER * program.size < link.deadline
    return in_time and work > 20 * program.size and not link.over()


def box_around(program: Program, point: NDArray[np.int64], free: NDArray[np.bool_]) -> Box:
    """Return the box in which only the free variables may leave a point."""
    box, count, reach = box_of(program), len(point), WINDOW * free
    box.low[:count] = np.maximum(point - reach, 0)
    box.high[:count] = np.minimum(point + reach, program.upper)
    return box


def core_in(program: Program, box: Box) -> Core | None:
    """Return the program within a box, or None if propagation shows that a row must break."""
    if not propagate(program, box, passes=2):
        return None
    change = restriction(box.low[: len(program.upper)], box.high[: len(program.upper)])
    part = tighten(
        substitute(program._replace(objective=program.objective._replace(constant=0.0)), change)
    )
    offset, objective = part.objective.constant, part.objective._replace(constant=0.0)
    return Core(part._replace(objective=objective), change, offset)


def _hardened(program: Program, ceiling: float) -> Program:
    """Add to each soft row a hard one that keeps it from costing more than there is to spend."""
    rows = program.rows
    if ceiling == np.inf or (rows.powers == HARD_ROW).all():
        return program
    least = cost_range(program)[0]
    spare = max(ceiling - least + ROUNDING * (abs(ceiling) + abs(least)), 0)
    chosen = np.flatnonzero((rows.powers > 0) | ((rows.powers == 0) & (rows.prices > spare)))
    soft = select(rows, chosen)
    amounts = np.where(soft.powers > 0, spare / soft.prices, 0) ** np.where(soft.powers > 1, 0.5, 1)
    hard = hard_rows(soft.matrix, soft.lower - amounts, soft.upper + amounts)
    return tighten(program._replace(rows=stack(rows, hard)))
