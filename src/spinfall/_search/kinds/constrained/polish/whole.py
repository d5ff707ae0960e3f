"""Searches of the whole program: the local search, and a tree that rounds and may prove."""

import copy
import math
from typing import Any

import numpy as np

from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.constrained.algebra.program import Program, evaluate
from spinfall._search.kinds.constrained.algebra.ranges import cost_range
from spinfall._search.kinds.constrained.base import ProgramModel
from spinfall._search.kinds.constrained.local.chains import Style, descend
from spinfall._search.kinds.constrained.local.packing import new_pack, pack_more, point_of
from spinfall._search.kinds.constrained.local.sequence import new_ordering, point_in, reorder
from spinfall._search.kinds.constrained.polish.cores import WINDOW, affordable, box_around, core_in
from spinfall._search.kinds.constrained.tree.branching import DRIFT, GAIN
from spinfall._search.link import CHUNK_WORK, Found, Link, by_score

_MOST_COUPLINGS = 5_000
# The typical work of one descent, for each number in the program.
_DESCENT_WORK = 1000
# An order is typically cooled in this many moves for each pair of slots, and in this many stages.
_SWEEPS, _STAGES = 200, 12
# The standard deviation of the logarithm of each entry of a style.
_STYLE_SPREAD = np.array(Style(0.7, 0.5, 0.8, 1.0, 0.6, 1.1, 1.2, 1.1))


def search_locally(
    centre: Style,
    model: ProgramModel,
    material: Material,
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> Gain:
    """Make several descents, from the best point known or from one of the dynamics' latest.

    Each has its own style, drawn around one that drifts from `centre` toward those that gain.
    """
    known = material.best
    start = best = known if rng.random() < 0.6 else promising(material, known, rng)
    middle, left = np.log(centre) if material.memory is None else material.memory, work
    while left > 0 and not link.over():
        usual = _DESCENT_WORK * (model.system.program.size + 2000) * (4 if best.score[0] else 1)
        length = min(left, int(usual * 2 ** rng.uniform(-2, 2)))
        drawn = middle + _STYLE_SPREAD * rng.standard_normal(len(centre))
        before, left = best, left - length
        for point in descend(model.system, best.point, Style(*np.exp(drawn)), length, rng):
            if point is not None:
                best = min(best, model.scored(point), key=by_score)
                link.offer(best.score, best.point.copy, True)
            if link.over():
                break
        gained = best.score < before.score
        middle = middle + (0.3 * (drawn - middle) if gained else 0.03 * (np.log(centre) - middle))
    return Gain([best], best.score < start.score, middle)


def pack(
    model: ProgramModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Go on with the last round's packing, unless another search has overtaken it."""
    assert model.conflicts is not None
    graph, known = model.conflicts, material.best
    state, best = copy.deepcopy(material.memory) or (None, known)
    if state is None or known.score < best.score:
        state, best = new_pack(graph, known.point, rng), known
    for done in range(0, work, CHUNK_WORK):
        if link.over():
            break
        if pack_more(graph, state, min(CHUNK_WORK, work - done)):
            best = min(best, model.scored(point_of(graph, state, known.point)), key=by_score)
            link.offer(best.score, best.point.copy, True)
    return Gain([best], best.score < known.score, (state, best))


def anneal_order(
    model: ProgramModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Warm the best order and cool it, again and again, each time by another amount."""
    assert model.slots is not None
    known = best = material.best
    size = len(model.slots.cells)
    move_work = 30 + size
    left = work // move_work + 1
    while left > 0 and not link.over():
        moves = min(left, int(_SWEEPS * size**2 * 2 ** rng.uniform(-2, 2)))
        ordering, left = new_ordering(model.slots, best.point, rng), left - moves
        stages = max(_STAGES, moves * move_work // CHUNK_WORK)
        for rate in np.geomspace(rng.uniform(0.1, 1), 0.01, stages) / size:
            if reorder(model.slots, ordering, moves // stages + 1, rate):
                best = min(best, model.scored(point_in(model.slots, ordering)), key=by_score)
                link.offer(best.score, best.point.copy, True)
            if link.over():
                break
    return Gain([best], best.score < known.score)


def promising(material: Material, known: Found, rng: np.random.Generator) -> Found:
    """Return one of the dynamics' latest points: the best, or one that is cheaper but broken."""
    cheaper = [found for found in material.families[0] if found.score[1] < known.score[1]]
    return (
        cheaper[0] if cheaper and not known.score[0] and rng.random() < 0.7 else material.found[0]
    )


def dive(
    model: ProgramModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Round the dynamics' points by propagation. A tree that runs out is a proof."""
    program, relaxation = model.system.program, model.relaxation
    start = best = material.best
    if not affordable(program, work * (50 if best.score[0] else 1), link):
        return Gain([best], False)
    complete = not model.exact and bool((program.upper <= WINDOW).all())
    if len(program.objective.couplings) > _MOST_COUPLINGS:
        if not best.score[0]:
            return Gain([best], False)
        program, complete = _without_couplings(program), False
    core = core_in(program, box_around(program, best.point, np.ones(len(best.point), np.bool_)))
    if core is None:
        return Gain([best], False, bound=math.inf if complete else -math.inf)
    broken, cost = evaluate(program, best.point)
    change, grain = core.change, model.grain.at(cost)
    ceiling = math.inf if broken else cost - GAIN * grain
    explorer, reduced = core.explorer(relaxation, grain, ceiling), core.reduced(relaxation)
    guides = [change.project(found.point) for found in [best, *material.families[0][:6]]]
    wanted: Any = guides[rng.integers(len(guides))]
    left = work
    if not broken:
        slopes = core.program.objective.costs if reduced is None else reduced
        wanted = np.where(slopes == 0, wanted, core.program.upper * (slopes < 0))
    while left > 0 and not link.over():
        # Without an answer, short trees that start afresh do best. A proof needs one long tree.
        short = int(2 ** rng.uniform(0, 5) * (50 * program.size + 100_000))
        tree = explorer.explore(wanted, ceiling - core.offset, short if broken else left, rng, link)
        left -= tree.spent + 20 * program.size + 100_000
        if tree.point is not None:
            best = min(best, model.scored(change.restore(tree.point)), key=by_score)
            link.offer(best.score, best.point.copy, True)
        if tree.exhausted and complete:
            bound = _proven(model, best, grain, tree.answered)
            return Gain([best], best.score < start.score, bound=bound)
        if tree.exhausted or tree.answered:
            break
        resume = tree.point is not None and rng.random() < 0.8
        wanted = tree.point if resume else guides[rng.integers(len(guides))] * (rng.random() < 0.7)
    return Gain([best], best.score < start.score)


def _without_couplings(program: Program) -> Program:
    _, _, pairs, couplings = objective = program.objective
    return program._replace(objective=objective._replace(pairs=pairs[:0], couplings=couplings[:0]))


def _proven(model: ProgramModel, best: Found, grain: float, answered: bool) -> float:
    """Return the bound when a tree has run out: nothing is a grain cheaper than the best."""
    if best.score[0]:
        return -math.inf if answered else math.inf
    drift = 0 if model.grain.step else DRIFT * max(map(abs, cost_range(model.system.program)))
    return model.grain.bound(best.score[1] - (1 + GAIN) / 2 * grain - drift)
