"""Sub-MIPs over what the lanes of the feedback dynamics dispute.

Independent runs agree on most integers, and tend to be right where they do. So those are fixed,
with propagation, and HiGHS decides the rest. A second kind of neighbourhood frees the integers on
which the lanes differ from the best solution. They are the counterparts of RENS and RINS with
feedback in place of the LP, and are ours. They need no solved relaxation, and reach solutions far
from the best one. The search itself is that of `sub_mip`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._search.mip.heuristics.sub_mip import SubMip
from spinfall._search.mip.lns.neighbourhoods import Neighbourhood, Surroundings
from spinfall._search.mip.model import MipModel


def _voters(here: Surroundings) -> NDArray[Any]:
    """Return the points of between three and eleven leading lanes."""
    runs, rng = here.turn.runs, here.turn.rng
    group = runs[rng.integers(len(runs))]
    return np.array([solution.point for solution in group[: rng.integers(3, 12)]])


def _consensus(here: Surroundings) -> Neighbourhood:
    points = _voters(here)
    return here.around(
        (points.mean(axis=0) + 0.01 * points[0]) / 1.01, points.std(axis=0) + 0.05 * here.noise()
    )


def _dispute(here: Surroundings) -> Neighbourhood:
    differing = (_voters(here) != here.centre).mean(axis=0)
    return here.freeing(0.3 * here.noise() - differing - (differing > 0))


@dataclass(frozen=True)
class FeedbackMip(SubMip):
    """Tuned on the tuning files of MIPLIB.

    Attributes:
        full_share_below: With more numbers in the program its share is less in proportion, since
            the runs are then too short for their votes to mean much.
    """

    name = "feedback_mip"
    kinds = _consensus, _dispute

    share: float = 1.0
    finite_share: float = 0.05
    full_share_below: int = 50_000

    def first_share(self, model: MipModel) -> float:
        return super().first_share(model) / max(model.program.size / self.full_share_below, 1)
