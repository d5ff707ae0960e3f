"""A search in Python's integers, for problems whose numbers float64 cannot tell apart."""

import math

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.weights import Number
from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.constrained.base import ProgramModel
from spinfall._search.link import Found, Link, by_score

_MOST_POINTS, _MOST_VARIABLES = 2**20, 32
_LEAST_TRIES = 1000
_EVALUATION_WORK = 40_000


def search_exactly(
    model: ProgramModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Go through all points if they are few, from where the last round stopped. Else step about."""
    start = material.best
    size = model.system.program.size
    tries = max(work // (_EVALUATION_WORK + 5 * size), min(_LEAST_TRIES, 100_000 // size), 1)
    counts = [int(top) + 1 for top in model.system.program.upper[:_MOST_VARIABLES]]
    if model.num_variables > _MOST_VARIABLES or math.prod(counts) > _MOST_POINTS:
        best = _step_about(model, start, tries, rng, link)
        return Gain([best], best.score < start.score)
    best, done = start, material.memory or 0
    while done < math.prod(counts) and tries and not link.over():
        point = np.array(np.unravel_index(done, counts), np.int64)
        best, done, tries = min(best, model.scored(point), key=by_score), done + 1, tries - 1
    bound: Number = -math.inf
    if done == math.prod(counts):
        bound = math.inf if best.score[0] else model.floor + best.score[1]
    return Gain([best], best.score < start.score, done, bound)


def _step_about(
    model: ProgramModel, start: Found, tries: int, rng: np.random.Generator, link: Link
) -> Found:
    """Try ever shorter steps of one variable, or of two together, on the amounts and the cost."""
    assert model.exact is not None
    (parts, reduction), upper = model.exact, model.system.program.upper

    def merit(point: NDArray[np.int64]) -> tuple[Number, Number]:
        whole = reduction.restore(point)
        return sum(parts.violations(whole, soft=False).values()), parts.rank(whole).cost

    point, least = start.point, merit(start.point)
    while tries > 0 and not link.over():
        chosen = rng.choice(len(point), min(int(rng.integers(1, 3)), len(point)), replace=False)
        ways, top = rng.choice([-1, 1], len(chosen)), upper[chosen].astype(np.int64)
        for power in range(min(int(top.min()).bit_length(), 62) - 1, -1, -1):
            for sign in 1, -1:
                trial = point.copy()
                trial[chosen] = np.clip(point[chosen] + sign * ways * 2**power, 0, top)
                if (value := merit(trial)) < least:
                    point, least = trial, value
            tries -= 4
    return min(start, model.scored(point), key=by_score)
