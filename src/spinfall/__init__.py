"""Binary optimization (MaxSAT, HUBO, QUBO, Ising, MaxCut) by feedback control."""

from spinfall._control import Control
from spinfall._errors import FormatError, InputError, SpinfallWarning
from spinfall._problem.generators import random_ksat
from spinfall._problem.problem import Problem
from spinfall._results.result import Result
from spinfall._version import __version__

__all__ = [
    "Control",
    "FormatError",
    "InputError",
    "Problem",
    "Result",
    "SpinfallWarning",
    "__version__",
    "random_ksat",
]
