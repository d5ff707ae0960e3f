"""Parts of a program to solve again, with the other variables held at a point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, signed
from spinfall._kernels.jit import kernel
from spinfall._problem.table import HARD_ROW, TOLERANCE
from spinfall._search.kinds.constrained.algebra.columns import Columns
from spinfall._search.kinds.constrained.algebra.program import (
    Program,
    entries_of,
    extended,
    measure,
)
from spinfall._search.kinds.constrained.bound import Relaxation
from spinfall._search.kinds.constrained.dynamics.flow import System


class Scene(NamedTuple):
    """The point to improve, other good points, and the variables that neighbourhoods grow from."""

    system: System
    point: NDArray[np.int64]
    others: list[NDArray[np.int64]]
    relaxation: Relaxation | None
    seeds: NDArray[np.int64]


def offenders(program: Program, point: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the variables of the hard rows that a point breaks."""
    rows, activities = program.rows, np.empty(len(program.rows.lower))
    measure(program, extended(program, point), activities)
    off = np.maximum(rows.lower - activities, activities - rows.upper) > TOLERANCE
    broken = np.flatnonzero(off & (rows.powers == HARD_ROW))
    places = rows.matrix.places[entries_of(rows.matrix.starts, broken)[1]].astype(np.int64)
    factors = entries_of(program.products.offsets, places[places >= len(point)] - len(point))[1]
    return np.union1d(places[places < len(point)], program.products.variables[factors])


def _doubts(scene: Scene) -> NDArray[np.float64]:
    """Return the cost of moving each variable from the point, as far as it is known."""
    slopes = scene.relaxation.reduced if scene.relaxation else scene.system.program.objective.costs
    return np.where(scene.point > 0, -slopes, slopes)


def _grown(
    scene: Scene, counted: NDArray[np.bool_], share: float, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Return variables that share rows, among them this share of the `counted` ones."""
    taken, order = np.zeros(len(counted), np.bool_), np.empty(len(counted), np.int64)
    plan = (
        max(2, round(share * np.count_nonzero(counted))),
        int(2 ** rng.uniform(0.5, 6)),
        len(scene.seeds),
    )
    taken[scene.seeds], order[: len(scene.seeds)] = True, scene.seeds
    dice = rng.integers(2**62, size=1)
    _grow(*scene.system[:2], scene.point, _doubts(scene), counted, plan, dice, taken, order)
    return taken


def _first(keys: NDArray[np.float64], share: float) -> NDArray[np.bool_]:
    rank = min(max(2, int(share * len(keys))), len(keys)) - 1
    return np.asarray(keys <= np.partition(keys, rank)[rank])


def related(scene: Scene, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Free variables that share rows."""
    return _grown(scene, np.ones(len(scene.point), np.bool_), share, rng)


def related_choices(scene: Scene, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Take back some of the bits that are set, and leave all that are not, and integers, free."""
    chosen = (scene.point > 0) & (scene.system.program.upper == 1)
    return np.asarray(_grown(scene, chosen, share, rng) | ~chosen)


def random_choices(scene: Scene, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """As `related_choices`, at random."""
    chosen = (scene.point > 0) & (scene.system.program.upper == 1)
    return np.asarray((rng.random(len(chosen)) < share) | ~chosen)


def disputed(scene: Scene, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Free the variables on which some other good points, or the relaxation, differ."""
    votes = rng.random(len(scene.point))
    rivals = [*scene.others, *([scene.relaxation.state.x] if scene.relaxation else [])]
    for rank, k in enumerate(rng.permutation(len(rivals))):
        votes = np.maximum(
            votes, (abs(rivals[k] - scene.point) > 0.02) * (2 + len(rivals) - rank - votes % 1)
        )
        if np.count_nonzero(votes > 1) >= share * len(votes):
            break
    return _first(-votes, share)


def doubtful(scene: Scene, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Free the variables whose move costs least."""
    doubts = _doubts(scene)
    blur = np.partition(abs(doubts), int(share * (len(doubts) - 1)))[int(share * (len(doubts) - 1))]
    return _first(doubts + (blur + 1e-9) * rng.uniform(0, 2) * rng.random(len(doubts)), share)


NEIGHBOURHOODS: tuple[Callable[[Scene, float, np.random.Generator], NDArray[np.bool_]], ...] = (
    related,
    related_choices,
    random_choices,
    disputed,
    doubtful,
)


@kernel
def _grow(
    program: Program,
    columns: Columns,
    point: NDArray[np.int64],
    doubts: NDArray[np.float64],
    counted: NDArray[np.bool_],
    plan: tuple[int, int, int],
    dice: NDArray[np.int64],
    taken: NDArray[np.bool_],
    order: NDArray[np.int64],
) -> None:
    """Again and again, take a few variables from a row of one that is taken: those set first.

    The plan says how many counted ones are wanted, how many a row gives, and how many are taken.
    """
    (wanted, fan, size), (starts, places, _), idle = plan, program.rows.matrix, 0
    for _ in range(40 * wanted + 100):
        first = end = signed(0)
        if size and idle < 20:
            i = order[random_below(dice, size)]
            plain = columns.plain.starts[i + 1] - columns.plain.starts[i]
            degree = plain + columns.other.starts[i + 1] - columns.other.starts[i]
            pick = signed(random_below(dice, degree))
            if pick < degree:
                other = columns.other.starts[i] + pick - plain
                k = (
                    columns.plain.places[columns.plain.starts[i] + pick]
                    if pick < plain
                    else columns.other.places[other]
                )
                first, end = starts[k], starts[k + 1]
        idle += 1
        e = first + signed(random_below(dice, end - first))
        ones = zeros = fan
        for seen in range(max(min(end - first, 50 * fan), 1)):
            j = signed(places[e]) if end > first else signed(random_below(dice, len(point)))
            e = e + 1 if e + 1 < end else first
            if j >= len(point):
                j = signed(
                    program.products.variables[program.products.offsets[j - len(point)] + seen % 2]
                )
            rival = signed(places[first + random_below(dice, end - first)]) if end > first else j
            cheap = rival >= len(point) or doubts[j] <= doubts[rival] or end - first <= fan
            if not taken[j] and (ones if point[j] else zeros and cheap):
                ones, zeros = ones - (point[j] > 0), zeros - (point[j] == 0)
                taken[j], order[size], size, idle = True, j, size + 1, 0
                wanted -= counted[j]
                if wanted <= 0:
                    return
