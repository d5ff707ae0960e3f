"""Clause-weighting search for MaxSAT, in the family of SATLike and NuWLS.

Descend on weights of the search's own. At a local minimum, raise the weights of the false hard
clauses, or of soft ones if there are none, and flip the best variable of a false clause.
"""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_below, signed
from spinfall._kernels.jit import kernel
from spinfall._search.kinds.binary.graph import Graph, graph_of
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.path import (
    FLIPS,
    Path,
    Stretch,
    follow,
    new_path,
)
from spinfall._search.kinds.terms.clauses import Clauses, new_clauses
from spinfall._search.kinds.terms.gains import (
    Gains,
    add_weights,
    flip_clauses,
    new_gains,
    pick_good,
    prefer,
    raise_all,
)
from spinfall._search.link import Found, Link

_RANDOM_FLIP_ODDS = 100
# Weights are whole numbers, so gains do not drift. The mean soft clause rises by this much.
_UNIT = 1024


def weighting(
    model: BinaryModel,
    start: Found,
    work: int,
    rng: np.random.Generator,
    link: Link,
    together: bool,
) -> Stretch:
    """Search from `start`. Soft weights rise all `together`, or only where a clause is false."""
    graph, path = graph_of(model), new_path(start, rng)
    clauses = new_clauses(graph, path.truth)
    soft = graph.weights[~graph.hard]
    raises = np.ceil(graph.weights / (soft.mean() if len(soft) else 1) * _UNIT)
    # No one balance suits all problems, so each search draws its own.
    hard_raise = float(np.ceil(_UNIT * 2 ** rng.uniform(-1, 4)))
    cap = float(np.ceil(2 ** rng.uniform(1, 9)))
    gains = new_gains(graph, clauses, np.where(graph.hard, hard_raise, raises))
    arguments = graph, clauses, gains, path, raises, hard_raise, cap, together
    return follow(model, path, lambda work: _search(*arguments, work), work, link)


@kernel
def _search(
    graph: Graph,
    clauses: Clauses,
    gains: Gains,
    path: Path,
    raises: NDArray[np.float64],
    hard_raise: float,
    cap: float,
    together: bool,
    work: int,
) -> None:
    while work > 0 and clauses.sizes[0] + clauses.sizes[1] > 0:
        chosen = pick_good(gains, path)
        if chosen < 0:
            hard = 1 if clauses.sizes[1] else 0
            if together and not hard:
                add_weights(graph, clauses, gains, raises, 1.0)
                work -= 2 * len(raises)
            else:
                for k in range(clauses.sizes[hard]):
                    term = clauses.false[hard, k]
                    if hard or gains.weights[term] < cap * raises[term]:
                        amount = hard_raise if hard else raises[term]
                        gains.weights[term] += amount
                        work -= raise_all(graph, gains, term, amount)
                work -= 5 * clauses.sizes[hard]
            term = clauses.false[hard, random_below(path.counters, clauses.sizes[hard])]
            first, end = signed(graph.offsets[term]), signed(graph.offsets[term + 1])
            if random_below(path.counters, _RANDOM_FLIP_ODDS) == 0:
                first += signed(random_below(path.counters, end - first))
                end = first + 1
            work -= end - first
            for k in range(first, end):
                chosen = prefer(gains, signed(graph.codes[k] >> 1), chosen)
        gains.flipped[chosen] = path.counters[FLIPS]
        work -= 30 + flip_clauses(graph, clauses, gains, path, np.uint32(chosen))
