"""What every flip-by-flip search keeps: where it is, the best place it has been, and its dice."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline
from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.link import CHUNK_WORK, Found, Link

# Places in `Path.scores`, then in `Path.counters`.
BROKEN, COST, BEST_BROKEN, BEST_COST = range(4)
RANDOM, FLIPS, FLIPS_TO_BEST, TRAIL = range(4)


class Path(NamedTuple):
    """`trail` lists the flips since `best`, so that an improvement need not copy every variable."""

    truth: NDArray[np.bool_]
    best: NDArray[np.bool_]
    trail: NDArray[np.uint32]
    scores: NDArray[np.float64]
    counters: NDArray[np.int64]


class Stretch(NamedTuple):
    """A search's best and last assignments, and whether the best took more than a quick descent."""

    best: Found
    last: NDArray[np.bool_]
    laboured: bool


def from_best_or_fresh(search: Callable[..., Stretch]) -> Callable[..., Gain]:
    """Return `search` as the polish calls it. It starts from the best known, or somewhere new."""

    def run(
        model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
    ) -> Gain:
        known = material.best
        start = known if rng.random() < 0.5 else material.families[0][0]
        best, _, laboured = search(model, start, work, rng, link)
        return Gain([best], laboured and best.score < start.score)

    return run


def new_path(start: Found, rng: np.random.Generator) -> Path:
    """Return a path at `start`."""
    trail = np.empty(len(start.point) // 8 + 1, np.uint32)
    counters = np.array([rng.integers(2**62), 0, 0, 0], np.int64)
    return Path(start.point.copy(), start.point.copy(), trail, np.array(start.score * 2), counters)


def follow(
    model: BinaryModel, path: Path, search: Callable[[int], None], work: int, link: Link
) -> Stretch:
    """Call `search` with small amounts of work, until all is spent."""
    for done in range(0, work, CHUNK_WORK):
        if link.over():
            break
        search(min(CHUNK_WORK, work - done))
        running = path.scores[BEST_BROKEN], path.scores[BEST_COST]
        # A large model improves in every chunk, and reporting would cost more than searching.
        if running < link.best and (model.step_work < CHUNK_WORK or running <= (0, link.goal)):
            link.offer(_rescored(model, path).score, path.best.copy, True)
    laboured = 10 * path.counters[FLIPS_TO_BEST] > path.counters[FLIPS]
    return Stretch(_rescored(model, path), path.truth, bool(laboured))


def _rescored(model: BinaryModel, path: Path) -> Found:
    """A running sum of floats drifts, so a score is computed afresh before it is believed."""
    return model.scored(path.best)


@inline
def record_flip(path: Path, variable: np.uint32) -> None:
    """Flip a variable once `scores` has its effect, and remember the assignment if it is best."""
    scores, length = path.scores, path.counters[TRAIL] + 1
    path.truth[variable] = not path.truth[variable]
    path.counters[FLIPS] += 1
    if length <= len(path.trail):
        path.trail[length - 1] = variable
    if scores[BROKEN] < scores[BEST_BROKEN] or (
        scores[BROKEN] == scores[BEST_BROKEN] and scores[COST] < scores[BEST_COST]
    ):
        scores[BEST_BROKEN], scores[BEST_COST] = scores[BROKEN], scores[COST]
        if length <= len(path.trail):
            for k in range(length):
                path.best[path.trail[k]] = path.truth[path.trail[k]]
        else:
            for i in range(len(path.truth)):
                path.best[i] = path.truth[i]
        length, path.counters[FLIPS_TO_BEST] = 0, path.counters[FLIPS]
    path.counters[TRAIL] = length
