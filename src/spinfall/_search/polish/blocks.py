"""Recombination of several assignments of a quadratic problem, by flipping blocks of spins.

Coupled spins that stand the same way to each other in every parent form a block. The blocks are
the spins of a much smaller problem, which is solved in turn. The idea is Houdayer and Martin's
genetic renormalization (1999).
"""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._search.dynamics.run import run_dynamics
from spinfall._search.dynamics.scoring import score
from spinfall._search.dynamics.table import NEGATIVE, per_term
from spinfall._search.dynamics.tuner import SPIN_GLASS, scatter
from spinfall._search.link import Found, Link, by_score
from spinfall._search.model import Model, lay_out
from spinfall._search.polish.crossover import cross
from spinfall._search.reduce.elimination import from_pairs

# Go a level deeper only if the blocks are this much fewer than the spins.
_SHRINKS = 0.8
_FEW_BLOCKS = 24
_STEPS = 30, 3000


def recombine(
    model: Model, parents: list[Found], work: int, rng: np.random.Generator, link: Link
) -> Found:
    """Return an assignment no worse than the first of at most 63 parents."""
    base, count, table = parents[0], model.num_variables, model.table
    if link.over():
        return base
    # Spin 0 is always up, and a field is a coupling to it.
    pairs = np.zeros((len(table.costs), 2), np.intp)
    linear = len(pairs) * 2 - len(table.codes)
    pairs[:linear, 1] = table.codes[:linear] // 2 + 1
    pairs[linear:] = table.codes[linear:].reshape(-1, 2) // 2 + 1
    patterns = np.zeros(count + 1, np.int64)
    for k, parent in enumerate(parents[1:]):
        patterns[1:] |= (parent.truth != base.truth).astype(np.int64) << k
    blocks = np.arange(count + 1)
    num_blocks = _label_blocks(pairs[linear:], patterns, blocks)
    if num_blocks > _SHRINKS * count or num_blocks == 0 or link.over():
        return cross(model, base, [parent.truth for parent in parents[1:4]], link)

    ends = blocks[pairs]
    cut = np.flatnonzero(ends[:, 0] != ends[:, 1])
    up = np.concatenate([[True], base.truth])[pairs[cut]]
    satisfied = (up[:, 0] == up[:, 1]) == per_term(table, NEGATIVE)[cut]
    couplings = np.where(satisfied, -0.5, 0.5) * table.costs[cut]
    small = lay_out(from_pairs(num_blocks, ends[cut], couplings, 0), dense_above=np.inf)

    inner = Link(deadline=link.deadline, halted=link.halted)
    steps = int(
        np.clip(work // 2 // small.step_work, _STEPS[0], min(_STEPS[1], 30 + 4 * num_blocks))
    )
    settings = scatter(np.tile(SPIN_GLASS, (small.width, 1)), rng)
    lanes = run_dynamics(small, settings, steps, rng, inner).best(small.width)
    unchanged = np.ones(num_blocks, np.bool_)
    best = Found(score(small.table, unchanged[None])[0], unchanged)
    best = cross(small, best, [lane.truth for lane in lanes[:4]], inner)
    best = min(best, lanes[0], key=by_score)  # The crossover may have been cut short.
    if num_blocks > _FEW_BLOCKS:
        best = recombine(small, [best, *lanes[: max(len(parents) - 2, 2)]], work // 2, rng, inner)
    truth = base.truth == np.concatenate([[True], best.truth])[blocks[1:]]
    child = Found(score(table, truth[None])[0], truth)
    return child if child.score <= base.score else base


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
