"""One lane's settings, their ranges, and the centres that they are drawn around."""

from typing import NamedTuple

import numpy as np

from spinfall._search.kinds.constrained.algebra.program import Program
from spinfall._search.kinds.constrained.local.chains import Style
from spinfall._search.tuner import Centres, Space


class Settings(NamedTuple):
    """`dynamics.sweep` gives the equations. A run covers its schedule from `begin` to 1."""

    step: float
    friction: float
    rho: float
    rho_growth: float
    eta: float
    kappa: float
    kappa_end: float
    heat: float
    heat_end: float
    rate: float
    decay: float
    sharpness: float
    confine: float
    confine_end: float
    floor: float
    begin: float = 0


SPACE = Space(
    np.array(
        Settings(0.15, 0.4, 0.8, 0.4, 0.4, 0.1, 0.08, 0.35, 0.5, 0.6, 0.6, 0.6, 0.6, 0.01, 0.4)
    ),
    np.isin(Settings._fields, ["kappa", "kappa_end", "confine_end", "begin"]),
    np.array(
        Settings(0.1, 0.005, 1e-6, 0.3, 0.003, 0, 0, 1e-3, 1e-4, 1e-5, 1e-4, 0.1, 1e-5, -0.5, 0.01)
    ),
    np.array(Settings(1.9, 0.95, 1e5, 1e3, 1, 1.5, 2, 1, 1, 0.7, 1, 1e4, 3, 0.5, 30, 1)),
)

RECIPE = Settings(1, 0.2, 0.25, 4, 0.2, 0.2, 0.9, 0.04, 0.002, 0.008, 0.07, 1, 0.04, -0.02, 0.25)
# With no probe, heat, weights or confinement, the dynamics solve the continuous relaxation.
RELAXING = Settings(1, 0.6, 1, 1, 0.5, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0.25)

JUMPS = Style(1, 40, 1, 1.0, 3, 0.3, 1e-4, 0.3)
CHAINS = Style(12, 30, 5, 0.01, 1, 0.3, 1e-3, 0.3)


def centres(program: Program) -> Centres:
    """Return the centres that may suit a program, with their first shares of the lanes."""
    return {RECIPE._replace(rho=rho): 0.2 for rho in (0.005, 0.05, 0.5, 5, 50)}
