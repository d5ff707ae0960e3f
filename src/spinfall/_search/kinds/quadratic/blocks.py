"""Recombination of several assignments of a quadratic problem, by flipping blocks of spins.

Coupled spins that stand the same way to each other in every parent form a block. The blocks are
the spins of a much smaller problem, which is solved in turn. The idea is Houdayer and Martin's
genetic renormalization (1999).
"""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.binary.crossover import cross
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.penalties import NEGATIVE, Penalties, per_term
from spinfall._search.kinds.binary.settings import SPACE, SPIN_GLASS
from spinfall._search.link import Found, Link, by_score, distinct_best
from spinfall._search.reduce.elimination import from_pairs

# Go a level deeper only if the blocks are this much fewer than the spins.
_SHRINKS = 0.8
_FEW_BLOCKS = 24
_STEPS = 30, 3000
_MOST_PARENTS = 12


def recombine_all(
    model: BinaryModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    """Recombine each family, then their children with the pool."""
    pool, children = material.pool, []
    for family in material.families:
        children.append(recombine(model, family[: rng.integers(8, 14)], work // 3, rng, link))
        link.offer(children[-1].score, children[-1].point.copy, True)
    others = [pool[k] for k in rng.permutation(len(pool))[: rng.integers(3, 10)]]
    parents = distinct_best(children + pool[:1] + others, _MOST_PARENTS)
    best = recombine(model, parents, work // 3, rng, link)
    return Gain([children[0], best], best.score < min(map(by_score, material.found + pool)))


def recombine(
    model: BinaryModel, parents: list[Found], work: int, rng: np.random.Generator, link: Link
) -> Found:
    """Return an assignment no worse than the first of at most 63 parents."""
    base, count, table = parents[0], model.num_variables, model.table
    if link.over():
        return base
    pairs, patterns = pairs_of(table), disagreements(parents)
    linear = len(pairs) * 2 - len(table.codes)
    blocks = np.arange(count + 1)
    num_blocks = _label_blocks(pairs[linear:], patterns, blocks)
    if num_blocks > _SHRINKS * count or num_blocks == 0 or link.over():
        return cross(model, base, [parent.point for parent in parents[1:4]], link)

    ends = blocks[pairs]
    cut = np.flatnonzero(ends[:, 0] != ends[:, 1])
    satisfied = satisfied_in(base, pairs[cut], per_term(table, NEGATIVE)[cut])
    couplings = np.where(satisfied, -0.5, 0.5) * table.costs[cut]
    small = model.with_terms(from_pairs(num_blocks, ends[cut], couplings, 0))

    inner = link.aside()
    steps = int(
        np.clip(work // 2 // small.step_work, _STEPS[0], min(_STEPS[1], 30 + 4 * num_blocks))
    )
    settings = SPACE.scatter(np.tile(SPIN_GLASS, (small.width, 1)), rng)
    lanes = small.run(settings, steps, rng, inner).best(small.width)
    unchanged = np.ones(num_blocks, np.bool_)
    best = small.scored(unchanged)
    best = cross(small, best, [lane.point for lane in lanes[:4]], inner)
    best = min(best, lanes[0], key=by_score)  # The crossover may have been cut short.
    if num_blocks > _FEW_BLOCKS:
        best = recombine(small, [best, *lanes[: max(len(parents) - 2, 2)]], work // 2, rng, inner)
    truth = base.point == np.concatenate([[True], best.point])[blocks[1:]]
    child = model.scored(truth)
    return child if child.score <= base.score else base


def pairs_of(table: Penalties) -> NDArray[np.intp]:
    """Return each term's spins, from 1. Spin 0 is always up, and a field is a coupling to it."""
    pairs = np.zeros((len(table.costs), 2), np.intp)
    linear = len(pairs) * 2 - len(table.codes)
    pairs[:linear, 1] = table.codes[:linear] // 2 + 1
    pairs[linear:] = table.codes[linear:].reshape(-1, 2) // 2 + 1
    return pairs


def satisfied_in(
    found: Found, pairs: NDArray[np.intp], negative: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Return which of these couplings are at their lower value."""
    up = np.concatenate([[True], found.point])
    return np.asarray((up[pairs[:, 0]] == up[pairs[:, 1]]) == negative)


def disagreements(parents: list[Found]) -> NDArray[np.int64]:
    """Return for each spin, from 0, a bit for each other parent that differs from the first."""
    patterns = np.zeros(len(parents[0].point) + 1, np.int64)
    for k, parent in enumerate(parents[1:]):
        patterns[1:] |= (parent.point != parents[0].point).astype(np.int64) << k
    return patterns


@kernel
def _label_blocks(
    pairs: NDArray[np.intp], patterns: NDArray[np.int64], blocks: NDArray[np.intp]
) -> int:
    """Number the blocks by union-find. Return how many there are besides spin 0."""
    for edge in range(len(pairs)):
        a, b = pairs[edge, 0], pairs[edge, 1]
        if patterns[a] == patterns[b]:
            while blocks[a] != blocks[b]:  # Rem's algorithm: a parent is always the smaller.
                if blocks[a] < blocks[b]:
                    a, b = b, a
                above = blocks[a]
                blocks[a] = blocks[b]
                a = above
    count = -1
    for i in range(len(blocks)):
        if blocks[i] == i:
            count += 1
            blocks[i] = count
        else:
            blocks[i] = blocks[blocks[i]]
    return count
