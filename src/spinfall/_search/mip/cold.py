"""What to compile first for a program, while the cache is empty."""

import numpy as np

from spinfall._kernels.jit import is_at_hand
from spinfall._problem.problem import Problem, definition
from spinfall._search.mip.dynamics import run
from spinfall._search.mip.heuristics import ejection_chains
from spinfall._search.mip.model import lay_out_program
from spinfall._search.mip.tree import search as tree
from spinfall._search.model import SearchModel

# The sources whose kernels take most of the time to compile, with the most useful first.
_LATER = "ejection_chains", "lagrangian", "lazy_clauses"
_FINITE_ORDER = "sub_mip", "feedback", "presolve", *_LATER, "dive"
_MIXED_ORDER = "sub_mip", "feedback", *_LATER


def compile_order(finite: bool) -> tuple[str, ...]:
    """Return the sources that are worth compiling in the background."""
    return "scoring", *(_FINITE_ORDER if finite else _MIXED_ORDER)


def is_cold(finite: bool) -> bool:
    """Whether one of the large kernels has yet to be compiled."""
    kernels = [run._steps, ejection_chains._search, *[tree._search] * finite]
    return not all(map(is_at_hand, kernels))


def warm_up_scoring(tiny: SearchModel) -> None:
    """Call the kernel that scores a point."""
    tiny.scored(tiny.origin())


def warm_up_presolve() -> None:
    """Call the kernels that presolve a program of bounded integers."""
    rng, count = np.random.default_rng(0), 80
    neighbours = np.eye(count) + np.roll(np.eye(count), 1, 1)
    rows, upper = np.vstack([neighbours, rng.integers(1, 9, count)]), [1] * count + [count]
    lay_out_program(
        definition(Problem.from_matrices(-rng.integers(1, 9, count), rows, upper=upper))
    )
