"""The kinds of neighbourhood. Each says which variables to free, or None if it does not apply."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._kernels.rng import random_below, signed
from spinfall._problem.definition import Point
from spinfall._problem.precision import TOLERANCE
from spinfall._problem.table import HARD_ROW
from spinfall._search.context import distinct_best
from spinfall._search.heuristic import Turn
from spinfall._search.mip.columns import ProgramColumns
from spinfall._search.mip.model import MipModel
from spinfall._search.mip.program import Program, violations_at
from spinfall._search.mip.propagation.fixing import BoundPropagator
from spinfall._search.sparse import entries_of


class Neighbourhood(NamedTuple):
    """The variables that are not `free` are fixed at their values in `point`."""

    point: Point
    free: NDArray[np.bool_]


class Surroundings(NamedTuple):
    """What a neighbourhood is built from.

    Attributes:
        centre: The solution to improve.
        seeds: Variables that must be free.
        size: The fraction of the integers to free.
    """

    model: MipModel
    turn: Turn
    centre: Point
    seeds: NDArray[np.int64]
    size: float

    def freeing(self, keys: NDArray[np.float64]) -> Neighbourhood:
        """Return the neighbourhood of the centre that frees the integers with the lowest keys."""
        integer = self.model.program.integer
        keys, free = keys[integer], ~integer
        rank = min(max(2, int(self.size * len(keys))), len(keys)) - 1
        free[integer] = keys <= np.partition(keys, rank)[rank]
        free[self.seeds] = True
        return Neighbourhood(self.centre, free)

    def around(self, guide: NDArray[Any], keys: NDArray[np.float64]) -> Neighbourhood:
        """Return what is left when the integers with the lowest keys are fixed near a guide."""
        model, integers = self.model, np.flatnonzero(self.model.program.integer)
        order = integers[np.argsort(keys[integers])]
        left = max(int(self.size * len(integers)), 2)
        fixing = BoundPropagator(model.views).fixing(guide, order, self.turn.context, left)
        lower, upper = fixing.bounds.T
        free = (lower < upper) | ~model.program.integer
        return Neighbourhood(model.snapped(np.clip(guide, lower, upper)), free)

    def growing(self, counted: NDArray[np.bool_]) -> Neighbourhood:
        """Free some `counted` variables that are connected through rows, and all the others."""
        program, rng, seeds = self.model.program, self.turn.rng, self.seeds
        taken = np.zeros(len(counted), np.bool_)
        taken[seeds] = True
        order = np.empty(len(counted), np.int64)
        order[: len(seeds)] = seeds
        wanted = max(2, round(self.size * np.count_nonzero(counted)))
        _grow(
            program,
            self.model.views.columns,
            self.centre > program.lower,
            self.move_costs(),
            counted,
            (wanted, int(2 ** rng.uniform(0.5, 6)), len(seeds)),
            rng.integers(2**62, size=1),
            taken,
            order,
        )
        return Neighbourhood(self.centre, taken | ~counted)

    def move_costs(self) -> NDArray[np.float64]:
        """Return the cost of moving each variable from the centre, as far as it is known."""
        relaxation, program = self.model.relaxation, self.model.program
        slopes = relaxation.reduced if relaxation else program.objective.costs
        return np.where(self.centre > program.lower, -slopes, slopes)

    def noise(self) -> NDArray[np.float64]:
        """Return a random number from 0 to 1 for each variable."""
        return self.turn.rng.random(self.model.num_variables)

    def support(self) -> NDArray[np.bool_]:
        """Return the integers that are off their lower bound."""
        return np.asarray(self.model.program.integer & (self.centre > self.model.program.lower))


NeighbourhoodKind: TypeAlias = Callable[[Surroundings], Neighbourhood | None]


def rins(here: Surroundings) -> Neighbourhood | None:
    """Free the integers on which the relaxation differs from the centre."""
    if (relaxation := here.model.relaxation) is None:
        return None
    distances = abs(relaxation.x - here.centre)
    return here.freeing(here.noise() - (distances > 0.01) * (0.5 + np.minimum(distances, 1)))


def rens(here: Surroundings) -> Neighbourhood | None:
    """Fix the integers that are nearest to whole values in the relaxation."""
    if (relaxation := here.model.relaxation) is None:
        return None
    x = relaxation.x
    return here.around(x, abs(x - np.round(x)) + 0.01 * here.noise())


def crossover(here: Surroundings) -> Neighbourhood | None:
    """Free the integers on which some other good solutions differ from the centre."""
    others = distinct_best(here.turn.latest + here.turn.pool, 8)
    chosen = here.turn.rng.permutation(len(others))[:3]
    differing = sum(others[k].point != here.centre for k in chosen)
    return here.freeing(here.noise() - differing) if np.any(differing) else None


def mutation(here: Surroundings) -> Neighbourhood:
    """Free random integers."""
    return here.freeing(here.noise())


def window(here: Surroundings) -> Neighbourhood:
    """Free a few runs of consecutive integers, since a model lists related variables together."""
    ranks, rng = np.cumsum(here.model.program.integer), here.turn.rng
    return here.freeing((ranks / ranks[-1] * rng.integers(1, 5) + rng.random()) % 1)


def connected_integers(here: Surroundings) -> Neighbourhood:
    """Free integers that are connected through rows, and every continuous variable."""
    return here.growing(here.model.program.integer)


def connected_variables(here: Surroundings) -> Neighbourhood:
    """Free variables that are connected through rows, and fix the other continuous ones too."""
    return here.growing(np.ones(len(here.centre), np.bool_))


def connected_support(here: Surroundings) -> Neighbourhood:
    """Free some connected integers that are off their lower bound, and all that are at it."""
    return here.growing(here.support())


def random_support(here: Surroundings) -> Neighbourhood:
    """As `connected_support`, but they are chosen at random."""
    free = (here.noise() < here.size) | ~here.support()
    free[here.seeds] = True
    return Neighbourhood(here.centre, free)


def low_reduced_cost(here: Surroundings) -> Neighbourhood:
    """Free the variables whose reduced costs make a move cheapest."""
    move_costs = here.move_costs()
    rank = int(here.size * (len(move_costs) - 1))
    blur = np.partition(abs(move_costs), rank)[rank] + 1e-9
    return here.freeing(move_costs + blur * here.turn.rng.uniform(0, 2) * here.noise())


def violated_variables(program: Program, point: Point) -> NDArray[np.int64]:
    """Return the variables of the hard rows that a point breaks."""
    rows, off = program.rows, violations_at(program, point) > TOLERANCE
    broken = np.flatnonzero(off & (rows.powers == HARD_ROW))
    indices = rows.matrix.indices[entries_of(rows.matrix.starts, broken)[1]].astype(np.int64)
    factors = entries_of(program.products.offsets, indices[indices >= len(point)] - len(point))[1]
    return np.union1d(indices[indices < len(point)], program.products.variables[factors])


@kernel
def _grow(
    program: Program,
    columns: ProgramColumns,
    point: NDArray[np.bool_],
    move_costs: NDArray[np.float64],
    counted: NDArray[np.bool_],
    plan: tuple[int, int, int],
    random_state: NDArray[np.int64],
    taken: NDArray[np.bool_],
    order: NDArray[np.int64],
) -> None:
    """Again and again, free a few variables from a row of one that is free, nonzero ones first.

    `plan` has the number of `counted` variables that are wanted, the number that one row gives, and
    the number that are free already.
    """
    (wanted, fan, size), (starts, indices, _), idle = plan, program.rows.matrix, 0
    for _ in range(40 * wanted + 100):
        first = end = signed(0)
        if size and idle < 20:
            i = order[random_below(random_state, size)]
            plain = columns.plain.starts[i + 1] - columns.plain.starts[i]
            degree = plain + columns.other.starts[i + 1] - columns.other.starts[i]
            pick = signed(random_below(random_state, degree))
            if pick < degree:
                other = columns.other.starts[i] + pick - plain
                k = (
                    columns.plain.indices[columns.plain.starts[i] + pick]
                    if pick < plain
                    else columns.other.indices[other]
                )
                first, end = starts[k], starts[k + 1]
        idle += 1
        e = first + signed(random_below(random_state, end - first))
        ones = zeros = fan
        for seen in range(max(min(end - first, 50 * fan), 1)):
            j = (
                signed(indices[e])
                if end > first
                else signed(random_below(random_state, len(point)))
            )
            e = e + 1 if e + 1 < end else first
            if j >= len(point):
                j = signed(
                    program.products.variables[program.products.offsets[j - len(point)] + seen % 2]
                )
            other_pick = (
                signed(indices[first + random_below(random_state, end - first)])
                if end > first
                else j
            )
            cheap = (
                other_pick >= len(point)
                or move_costs[j] <= move_costs[other_pick]
                or end - first <= fan
            )
            if not taken[j] and (ones if point[j] else zeros and cheap):
                ones, zeros = ones - (point[j] > 0), zeros - (point[j] == 0)
                taken[j], order[size], size, idle = True, j, size + 1, 0
                wanted -= counted[j]
                if wanted <= 0:
                    return
