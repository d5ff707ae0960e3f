"""The searches that learn clauses, with PySAT's solver, for any kind that has an encoding."""

from functools import partial
from typing import NamedTuple

import numpy as np

from spinfall._problem.terms import Terms
from spinfall._search.cdcl.attempts import Encoded, Strategy, end_attempts, take_turn
from spinfall._search.cdcl.cores import prove
from spinfall._search.cdcl.formula import Formula, is_structured
from spinfall._search.cdcl.mending import mend
from spinfall._search.cdcl.neighbourhoods import part_around, solve_parts
from spinfall._search.cdcl.satisfying import satisfy
from spinfall._search.contract import Gain, Material, Search
from spinfall._search.link import Link

# What one solver takes for each literal, with room for what it learns.
_BYTES_PER_LITERAL = 70
# The most literals: for several solvers at once, for one, and for a random formula. That is only
# worth a solver for its proofs, which stop at small ones.
_MOST_FOR_ALL, _MOST_FOR_ONE, _MOST_RANDOM = 1_500_000, 40_000_000, 30_000


class Shares(NamedTuple):
    """The first shares of the work. A search with none is left out.

    Attributes:
        learning: For a first feasible answer or, without hard clauses, for a model.
        parts: These need a value for every variable, so a formula with helpers has none.
        eager: Whether the first formula is loaded at once, before the work for it is earned.
    """

    learning: float
    mending: float
    parts: float
    bounds: float
    eager: bool = False

    def bytes_for(self, literals: int) -> int:
        """Return the memory that one job's solvers take."""
        return _BYTES_PER_LITERAL * literals * (1 + (self.mending > 0) + (self.bounds > 0))


ROWS = Shares(3, 0.2, 0, 0.1)


def shares_for(terms: Terms) -> Shares | None:
    """Return the shares for a problem of clauses, or None if learning would not pay."""
    size = len(terms.literals)
    if size > _MOST_FOR_ONE or not is_structured(terms):
        return Shares(0.06, 0.03, 0.015, 0.03) if size <= _MOST_RANDOM else None
    if size > _MOST_FOR_ALL:
        return Shares(3, 0, 1, 0, eager=True)
    # With every clause soft, each call would have all of them to assume.
    return Shares(3, 2, 0.6, 1.6, True) if terms.hard.any() else Shares(3, 0.2, 0.5, 0.4, True)


def learning_searches(shares: Shares, has_hard: bool) -> dict[str, Search]:
    """Return the searches. The others begin once the first has its answer or its refutation."""

    def later(strategy: Strategy, share: float, most: float) -> Search:
        run, leading = partial(_from_feasible, strategy), share * (0.7 if has_hard else 0.25)
        return Search(run, share, most, share / 12, leading, after="learning", by_rate=True)

    run, first = partial(take_turn, satisfy, shares.eager), shares.learning
    least = first if has_hard else first / 2
    searches = {
        "learning": Search(run, first, first, least, until_feasible=has_hard, blind=shares.eager),
        "mending": later(mend, shares.mending, 16),
        "parts": later(solve_parts, shares.parts, 16)._replace(can_wait=True),
        "bounds": later(prove, shares.bounds, 8),
    }
    return {name: search._replace(flips=False) for name, search in searches.items() if search.share}


def _from_feasible(
    strategy: Strategy,
    model: Encoded,
    material: Material,
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> Gain:
    if material.best.score[0]:
        return Gain([material.best], False)
    end_attempts(model, satisfy)
    return take_turn(strategy, False, model, material, work, rng, link)


def rehearse_learning(rng: np.random.Generator) -> None:
    """Compile what these searches call. On a toy they are saving up, and never get that far."""
    one = np.ones(1, np.int32)
    part_around(Formula(1, np.arange(2), one, np.ones(1, np.int64)), one < 0, one, 1, rng)
