"""The searches that learn clauses, with PySAT's solver, for any kind that has an encoding."""

from functools import partial

import numpy as np

from spinfall._search.cdcl.cores import prove
from spinfall._search.cdcl.formula import Formula
from spinfall._search.cdcl.mending import mend
from spinfall._search.cdcl.neighbourhoods import part_around, solve_parts
from spinfall._search.cdcl.satisfying import satisfy
from spinfall._search.cdcl.sessions import Strategy, take_turn
from spinfall._search.contract import Search

# What three solvers take for each literal, with room for what they learn.
BYTES_PER_LITERAL = 200


def learning_searches(has_hard: bool, trust: float, with_parts: bool = True) -> dict[str, Search]:
    """Return the searches. `trust` scales their first shares, and is 1 where they usually lead.

    Parts need a value for every variable, so they do not suit a formula with helper variables.
    """
    first, eager = 3 * trust, trust >= 1

    def later(strategy: Strategy, share: float, most: float) -> Search:
        run, share = partial(take_turn, strategy, False), share * trust
        leading = share * (0.7 if has_hard else 0.25)
        return Search(run, share, most, 0.1 * trust, leading, after="learning", by_rate=True)

    run = partial(take_turn, satisfy, eager)
    return {
        "learning": Search(run, first, first, first, until_feasible=has_hard),
        "mending": later(mend, 2, 16),
        **({"parts": later(solve_parts, 0.8, 16)} if with_parts else {}),
        "bounds": later(prove, 1.2, 4),
    }


def rehearse_learning(rng: np.random.Generator) -> None:
    """Compile what these searches call. On a toy they are saving up, and never get that far."""
    one = np.ones(1, np.int32)
    part_around(Formula(1, np.arange(2), one, np.ones(1, np.int64)), one < 0, one, 1, rng)
