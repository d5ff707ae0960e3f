"""The heuristics for quadratic models, in the order of their turns."""

from spinfall._search.binary.heuristics import tabu_search
from spinfall._search.ising.heuristics import decimation, population_annealing

HEURISTICS = (
    decimation.HEURISTIC,
    population_annealing.HEURISTIC,
    tabu_search.HEURISTIC,
)
