"""The heuristics for programs, in the order of their turns."""

from spinfall._search.mip.heuristics import (
    branch_and_cut,
    dive,
    ejection_chains,
    feasibility_chains,
    feedback_lns,
    feedback_mip,
    lazy_clauses,
    lns,
    lp,
    lp_completion,
    numvc,
    pattern_search,
    sub_mip,
    two_opt,
)
from spinfall._search.sat.heuristics import cdcl, core_guided

HEURISTICS = (
    numvc.HEURISTIC,
    two_opt.HEURISTIC,
    dive.HEURISTIC,
    ejection_chains.HEURISTIC,
    feasibility_chains.HEURISTIC,
    lazy_clauses.HEURISTIC,
    lp.HEURISTIC,
    lp_completion.HEURISTIC,
    branch_and_cut.HEURISTIC,
    feedback_mip.HEURISTIC,
    sub_mip.HEURISTIC,
    lns.HEURISTIC,
    feedback_lns.HEURISTIC,
    cdcl.HEURISTIC,
    core_guided.HEURISTIC,
    pattern_search.HEURISTIC,
)

# For a program that was detected in clauses, which have their own local search and SAT solver.
BESIDE_CLAUSES = (
    numvc.HEURISTIC,
    two_opt.HEURISTIC,
    feedback_lns.HEURISTIC,
    pattern_search.HEURISTIC,
)
