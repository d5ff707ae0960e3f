"""The settings of multiplier feedback, their ranges, and the centres that the tuner starts from."""

from typing import NamedTuple

import numpy as np

from spinfall._search.mip.program import Program
from spinfall._search.sparse import line_sums
from spinfall._search.tuner import Centres, Space


class MultiplierSettings(NamedTuple):
    """One lane's settings, as in the module `step`. A run covers its schedule from `begin` to 1."""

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
    reach: float
    release: float
    warmth: float
    begin: float = 0


# For each setting its spread, and its least and greatest value. A spread is of the logarithm,
# unless the setting can be 0.
_RANGES = {
    "step": (0.15, 0.1, 1.9),
    "friction": (0.4, 0.005, 0.95),
    "rho": (0.8, 1e-6, 1e5),
    "rho_growth": (0.6, 0.3, 1e5),
    "eta": (0.4, 0.003, 1),
    "kappa": (0.1, 0, 1.5),
    "kappa_end": (0.08, 0, 2),
    "heat": (0.35, 1e-3, 1),
    "heat_end": (0.5, 1e-4, 1),
    "rate": (0.6, 1e-5, 0.7),
    "decay": (0.6, 1e-4, 1),
    "sharpness": (0.6, 0.1, 1e4),
    "confine": (0.7, 1e-4, 10),
    "confine_end": (0.06, -3, 1),
    "floor": (0.4, 0.01, 30),
    "reach": (0.15, 0, 1.5),
    "release": (0.7, 0.001, 3),
    "warmth": (0.3, 0, 1),
    "begin": (0, 0, 1),
}
_SPREAD, _LOWEST, _HIGHEST = np.array([_RANGES[name] for name in MultiplierSettings._fields]).T
SPACE = Space(_SPREAD, _LOWEST <= 0, _LOWEST, _HIGHEST)

# fmt: off
# The centres come from offline searches on the families in benchmarks/problems/constrained.py.
COUNTING = MultiplierSettings(1.0, 0.48, 0.5, 10, 0.5, 0.32, 0.75, 0.035, 0.0025, 0.005, 0.02, 0.5,
                    0.26, -0.06, 0.35, 0.6, 1.0, 0.4)
WEIGHING = MultiplierSettings(1.2, 0.18, 0.08, 7, 0.6, 0.3, 0.6, 0.03, 0.002, 0.028, 0.03, 1.7,
                    0.13, 0.05, 0.3, 0.16, 0.09, 0.85)
ORDERING = MultiplierSettings(0.85, 0.45, 0.6, 12, 0.25, 0.33, 0.75, 0.04, 0.001, 0.02, 0.1, 3,
                    0.13, -0.04, 0.15, 0.2, 0.15, 0.5)
FLOWING = MultiplierSettings(1.1, 0.12, 0.15, 6, 0.7, 0.35, 1.1, 0.02, 0.001, 0.003, 0.2, 3,
                   0.1, -0.28, 0.3, 0.6, 0.03, 0.85)
STEPPING = MultiplierSettings(0.85, 0.15, 2, 25, 0.4, 0.35, 1.15, 0.02, 0.01, 0.007, 0.015, 1.3,
                    0.2, -0.18, 0.45, 0.16, 0.05, 0.85)
COUPLED = MultiplierSettings(0.9, 0.25, 0.03, 12, 0.33, 0.22, 0.6, 0.015, 0.004, 0.02, 0.02, 1.2,
                   0.65, 0.05, 0.3, 0.25, 0.3, 0.5)
# This one comes from a search on the mixed tuning files of MIPLIB.
MIXED = MultiplierSettings(0.84, 0.16, 1, 18, 0.38, 0.4, 1.0, 0.017, 0.001, 0.007, 0.3, 3,
                 0.04, -0.31, 0.4, 0.66, 0.03, 1)
# fmt: on


def centres(program: Program) -> Centres:
    """Return the centres that may suit a program, with their first shares of the lanes."""
    rows, (_, costs, _, couplings) = program.rows, program.objective
    starts, _, values = rows.matrix
    sizes = abs(values)
    weighted = (
        line_sums(starts, sizes, np.maximum) > 2 * line_sums(starts, sizes, np.minimum)
    ).any()
    # Where costs differ widely only the cheap choices compete, and rows must be gentler to match.
    sizes_of_costs = abs(costs[costs != 0])
    varied = len(sizes_of_costs) > 0 and sizes_of_costs.std() > 0.2 * sizes_of_costs.mean()
    shares = {ORDERING: 1.0, COUNTING: 1.0 if weighted or len(couplings) else 3.0}
    if len(couplings):
        shares |= {COUPLED: 3, COUPLED._replace(rho=0.25): 2}
    elif varied:
        shares[(WEIGHING if weighted else COUNTING)._replace(rho=0.012)] = 2
    if weighted:
        shares[WEIGHING] = 3
    if (rows.lower == rows.upper).any():
        shares[FLOWING] = 1
    shares[STEPPING] = 2 if (program.upper > 1).any() else 0.5
    return {centre: share / sum(shares.values()) for centre, share in shares.items()}


def mixed_centres() -> Centres:
    """Return the centres for a program with continuous variables, whose best ρ varies widely."""
    centres = [MIXED._replace(rho=rho) for rho in (0.01, 0.15, 1.5, 10, 80)]
    centres += [ORDERING._replace(rho=rho, warmth=0.85) for rho in (0.1, 1, 10)]
    return dict.fromkeys(centres, 1 / len(centres))
