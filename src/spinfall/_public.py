"""The names that `spinfall` exports."""

from spinfall._control import Control
from spinfall._errors import FormatError, InputError, SpinfallWarning
from spinfall._evolve import evolve
from spinfall._formats import read, write
from spinfall._problem.constraint import Constraint
from spinfall._problem.generators import random_ksat
from spinfall._problem.problem import Problem
from spinfall._results.result import Result
from spinfall._results.trajectory import Trajectory
from spinfall._search import solve
from spinfall._studies import reproduce
from spinfall._version import __version__

__all__ = [
    "Constraint",
    "Control",
    "FormatError",
    "InputError",
    "Problem",
    "Result",
    "SpinfallWarning",
    "Trajectory",
    "__version__",
    "evolve",
    "random_ksat",
    "read",
    "reproduce",
    "solve",
    "write",
]
