"""The heuristics for quadratic models, in the order of their turns."""

from spinfall._search.binary.heuristics import tabu_search
from spinfall._search.ising.heuristics import (
    decimation,
    genetic_renormalization,
    population_annealing,
)

HEURISTICS = (
    decimation.HEURISTIC,
    population_annealing.HEURISTIC,
    genetic_renormalization.HEURISTIC,
    tabu_search.HEURISTIC,
)
