"""The heuristics for programs, in the order of their turns."""

from spinfall._search.mip.heuristics.branch_and_cut import BranchAndCut
from spinfall._search.mip.heuristics.dive import Dive
from spinfall._search.mip.heuristics.ejection_chains import EjectionChains
from spinfall._search.mip.heuristics.feasibility_chains import FeasibilityChains
from spinfall._search.mip.heuristics.feasibility_pump import FeasibilityPump
from spinfall._search.mip.heuristics.feedback_lns import FeedbackLns
from spinfall._search.mip.heuristics.feedback_mip import FeedbackMip
from spinfall._search.mip.heuristics.fix_and_propagate import FixAndPropagate
from spinfall._search.mip.heuristics.lagrangian import Lagrangian
from spinfall._search.mip.heuristics.lazy_clauses import LazyClauses
from spinfall._search.mip.heuristics.lns import Lns
from spinfall._search.mip.heuristics.lp import Lp
from spinfall._search.mip.heuristics.lp_completion import LpCompletion
from spinfall._search.mip.heuristics.numvc import NuMvc
from spinfall._search.mip.heuristics.pattern_search import PatternSearch
from spinfall._search.mip.heuristics.sub_mip import SubMip
from spinfall._search.mip.heuristics.two_opt import TwoOpt
from spinfall._search.sat.heuristics.cdcl import Cdcl
from spinfall._search.sat.heuristics.core_guided import CoreGuided

HEURISTICS = (
    Lagrangian(),
    FixAndPropagate(),
    NuMvc(),
    TwoOpt(),
    Dive(),
    EjectionChains(),
    FeasibilityChains(),
    LazyClauses(),
    Lp(),
    FeasibilityPump(),
    LpCompletion(),
    BranchAndCut(),
    FeedbackMip(),
    SubMip(),
    Lns(),
    FeedbackLns(),
    Cdcl(),
    CoreGuided(),
    PatternSearch(),
)

# For a program that was detected in clauses, which have their own local search and SAT solver.
BESIDE_CLAUSES = Lagrangian(), NuMvc(), TwoOpt(), FeedbackLns(), PatternSearch()
