"""Searches that make their own parents, in runs of the dynamics, and recombine them."""

from typing import NamedTuple

import numpy as np

from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.motion import CONFINE
from spinfall._search.kinds.quadratic.blocks import recombine
from spinfall._search.kinds.quadratic.culling import culled_run
from spinfall._search.kinds.quadratic.decimation import decimate
from spinfall._search.link import Found, Link, by_score, distinct_best

_FRESH_STEPS, _REHEAT_STEPS = 40, 150
_CLOSING = 0.45, 0.8
# The shortest culled run, and the share of its work that is kept for refining.
_FEWEST_CULLED, _REFINING = 1500, 0.2
_BROOD, _PASSES, _PATIENCE = 6, 3, 6
# A recombination costs about so many steps, and this much work in Python.
_RECOMBINING_STEPS, _OVERHEAD = 60, 2_000_000


class Lineage(NamedTuple):
    """`generations[k]` holds children of `_BROOD`**k runs, which wait for enough siblings."""

    generations: list[list[Found]]
    best: list[Found]
    credit: int


class _Nursery:
    """Makes assignments, and takes the work for each from `credit`."""

    def __init__(
        self, model: BinaryModel, credit: int, rng: np.random.Generator, link: Link
    ) -> None:
        self.credit, self._model, self._rng, self._link = credit, model, rng, link
        self._inner = link.aside()

    @property
    def open(self) -> bool:
        return self.credit > 0 and not self._link.over()

    def run(self, steps: int, start: Found | None = None) -> list[Found]:
        model = self._model
        settings = np.tile(next(iter(model.centres())), (model.width, 1))
        if start:
            settings[:, CONFINE] *= self._rng.uniform(*_CLOSING, model.width)
        self.credit -= steps * model.step_work
        starts = [start.point] * model.width if start else []
        return model.run(settings, steps, self._rng, self._inner, starts).best(model.width)

    def recombine(self, parents: list[Found]) -> Found:
        self.credit -= _RECOMBINING_STEPS * self._model.step_work + _OVERHEAD
        parents = sorted(parents, key=by_score)
        return self._offered(recombine(self._model, parents, _OVERHEAD, self._rng, self._link))

    def decimate(self, parents: list[Found]) -> Found:
        best = min(parents, key=by_score)
        for _ in range(_PASSES):
            if not self._link.over():
                best, work = decimate(self._model, [best, *parents], self._rng, self._link)
                self.credit -= work + _OVERHEAD // 10
        return self._offered(best)

    def refine(self, best: Found) -> Found:
        """A reheated lane gains here and there but loses on the whole, so it is recombined."""
        stale = 0
        while stale < _PATIENCE and self.open:
            child = self.recombine([best, *self.run(_REHEAT_STEPS, best)[:8]])
            best, stale = child, 0 if child.score < best.score else stale + 1
        return best

    def merge(self, parents: list[Found]) -> Found:
        """Decimation does better with equal weights, and blocks with spread ones."""
        return self.recombine([self.decimate(parents), *parents])

    def _offered(self, found: Found) -> Found:
        self._link.offer(found.score, found.point.copy, True)
        return found


def breed(
    model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Merge independent children in broods, their children again, and so on without end.

    Near a good answer, what is left to gain is in large domains. Only an unrelated answer that is
    about as good shows their borders, and a pool of the best has long lost those.
    """
    before = material.memory or Lineage([], [], -2 * _OVERHEAD)
    generations, own = [list(brood) for brood in before.generations], before.best
    nursery = _Nursery(model, before.credit + work, rng, link)
    while nursery.open:
        child = nursery.decimate(nursery.run(_FRESH_STEPS))
        for brood in generations:
            if len(brood) < _BROOD - 1:
                brood.append(child)
                break
            child = nursery.merge([child, *brood])
            own = [nursery.merge([child, *own, *brood])]
            brood.clear()
        else:
            generations.append([child])
        own = distinct_best([child, *own], 1)
    best = known = material.best
    if own and own[0] is not (before.best or [None])[0]:
        best = nursery.merge([known, *own, *generations[-1]])
    dynamics = min(family[0].score[1] for family in material.families)
    earned = bool(own) and own[0].score[1] <= (3 * known.score[1] + dynamics) / 4
    return Gain([best], earned, Lineage(generations, own, nursery.credit))


def refine(
    model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Reheat one assignment a little in every lane, and keep each change that helps.

    This job's own runs come first, even if they are behind: they may lie in a deeper valley.
    """
    credit = -2 * _OVERHEAD if material.memory is None else material.memory
    nursery, found = _Nursery(model, credit + work, rng, link), list[Found]()
    for best in distinct_best([material.found[0], *material.families[0]], model.width):
        found = distinct_best([nursery.refine(best), *found], 3)
        if not nursery.open:
            break
    earned = found[0].score < material.found[0].score
    return Gain(found[::-1], earned, nursery.credit)


def cull(
    model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Save up for a long culled run, refine its best lane, and recombine that with the pool."""
    credit = (material.memory or 0) + work
    steps = int((1 - _REFINING) * credit) // model.step_work
    if steps < _FEWEST_CULLED or credit < 10 * _OVERHEAD:
        return Gain([material.best], False, credit)
    lanes = culled_run(model, np.array(next(iter(model.centres()))), steps, rng, link)
    nursery = _Nursery(model, int(_REFINING * credit), rng, link)
    own = nursery.refine(lanes[0])
    merged = nursery.recombine([own, material.best, *material.pool[1:3]])
    return Gain([own, merged], own.score <= material.best.score, nursery.credit)
