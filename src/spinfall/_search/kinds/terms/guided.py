"""The search that holds what `surveys` find to be forced, and walks on the rest."""

import time

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._problem.hamiltonian import Hamiltonian
from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.penalties import Penalties
from spinfall._search.kinds.terms.streams import Streams, streams_of
from spinfall._search.kinds.terms.surveys import forced_values
from spinfall._search.kinds.terms.walk import walk
from spinfall._search.link import Link

# The first attempt is a quick one, and each takes so many times the sweeps of the one before.
_FIRST_SWEEPS, _GROWTH, _MOST_SWEEPS = 100, 3, 8100
# An attempt's share of the time left.
_SHARE = 0.7
# For each sweep the walk has a step's work on what is left. Past this, its flips wait for memory.
_CACHED_WORK = 2_000_000
# Local search does as well on a smaller formula, and outside these loads. The threshold is at 0.82.
_FEWEST_VARIABLES, _LIGHTEST, _HEAVIEST = 1500, 0.72, 2.0


def load_of(table: Penalties, num_variables: int) -> float:
    """Return the bits that clauses rule out for each variable. Past 1, no random formula holds."""
    orders, counts = table.segments[:, 0], table.segments[:, 2] - table.segments[:, 1]
    return float(counts @ -np.log2(1 - 0.5**orders)) / num_variables


def suits_surveys(table: Penalties, num_variables: int) -> bool:
    """Whether clauses are many, equal in weight, and dense enough to force values."""
    equal = table.costs.min() == table.costs.max()
    return (
        num_variables >= _FEWEST_VARIABLES
        and equal
        and _LIGHTEST <= load_of(table, num_variables) <= _HEAVIEST
    )


def follow_surveys(
    streams: Streams | None,
    model: BinaryModel,
    material: Material,
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> Gain:
    """Make an attempt, unless the last one is still being paid for."""
    credit, sweeps, earned = material.memory or (0, _FIRST_SWEEPS, True)
    credit += work
    if credit <= 0:
        return Gain([material.best], earned, (credit, sweeps, earned))
    table, count, now = model.table, model.num_variables, time.perf_counter()
    deadline = np.inf if material.repeatable else now + _SHARE * (link.deadline - now)
    streams = streams or streams_of(table, count)
    values, made = forced_values(table, streams, count, sweeps, rng, link, deadline)
    if made <= 0:  # Nothing is forced, so another attempt would say the same.
        return Gain([material.best], False, finished=True)
    spent = 2 * made * model.step_work
    found = model.scored(complete(model, values, made, rng, link))
    earned = found.score <= material.best.score
    memory = credit - spent, min(_GROWTH * sweeps, _MOST_SWEEPS), earned
    hopeless = sweeps > _FIRST_SWEEPS and found.score[1] > 1.1 * material.best.score[1] + 5
    return Gain([found], earned, memory, finished=hopeless)


def complete(
    model: BinaryModel, values: NDArray[np.int8], sweeps: int, rng: np.random.Generator, link: Link
) -> NDArray[np.bool_]:
    """Keep the values that are held, and walk on the clauses that they leave open."""
    table, truth, free = model.table, values > 0, abs(values) == 2
    if link.over():
        return truth
    # For each literal, whether it is held true. As bits, they fit in the cache.
    held = np.packbits(np.column_stack([values == 1, values == -1]), bitorder="little")
    offsets, literals = np.zeros(len(table.offsets), np.int64), np.empty(len(table.codes), np.int32)
    count = _open_clauses(table, held, np.cumsum(free, dtype=np.int32), offsets, literals)
    if count:
        clauses = offsets[: count + 1], literals[: offsets[count]], np.ones(count)
        rest = Hamiltonian(int(free.sum()), False, *clauses, np.zeros(count, np.bool_), 0.0)
        small, inner = model.with_terms(rest), link.aside()
        work = sweeps * int(min(small.step_work, _CACHED_WORK + small.step_work / 5))
        truth[free] = walk(small, small.scored(truth[free]), work, rng, inner).best.point
    return truth


@kernel
def _open_clauses(
    table: Penalties,
    held: NDArray[np.uint8],
    numbers: NDArray[np.int32],
    offsets: NDArray[np.int64],
    literals: NDArray[np.int32],
) -> int:
    """Write out the free literals of each clause that is still undecided. Return how many are."""
    count = 0
    for term in range(len(table.costs)):
        codes, true = table.codes[table.offsets[term] : table.offsets[term + 1]], 0
        for code in codes:
            true |= held[code >> 3] >> (code & 7) & 1
        if not true:
            end = offsets[count]
            for code in codes:
                if not held[code >> 3] >> (code & 7 ^ 1) & 1:
                    literals[end] = numbers[code >> 1] * (1 - 2 * (code & 1))
                    end += 1
            count += end > offsets[count]
            offsets[count] = end
    return count
