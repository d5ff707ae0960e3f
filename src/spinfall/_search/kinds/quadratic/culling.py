"""A run in which the lanes that lead replace those that trail, as in population annealing."""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.lanes import lane_view
from spinfall._search.kinds.binary.model import BinaryModel
from spinfall._search.kinds.binary.motion import GAIN, initial_spins
from spinfall._search.kinds.binary.scoring import new_record
from spinfall._search.link import Found, Link

# A run has so many stages, and lanes are ranked by the sum of so many looks in each.
_STAGES, _LOOKS = 60, 5
# Before this part of a run the ranks are noise, and after it the lanes no longer move.
_BEGIN, _END = 0.2, 0.8


def culled_run(
    model: BinaryModel,
    settings: NDArray[np.float64],
    steps: int,
    rng: np.random.Generator,
    link: Link,
) -> list[Found]:
    """Return the lanes, the best first. All have the same settings, or ranks would mean little."""
    count, looks = model.num_variables, _STAGES * _LOOKS
    spins = initial_spins(count, np.tile(settings, (model.width, 1)), rng, ())
    steps = looks * (each := max(steps // looks, 1))
    for stage in range(_STAGES):
        advance = model.stepper(np.clip(settings[GAIN] * lane_view(spins.u), -1, 1), link.team)
        totals = np.zeros(model.width)
        for first in range(stage * _LOOKS * each, (stage + 1) * _LOOKS * each, each):
            record = new_record(count)
            advance(spins, model.table, record, (first, first + each - 1, steps, steps))
            advance(spins, model.table, record, (first + each - 1, first + each, steps, 1))
            totals += lane_view(record.scores)[1, : model.width]
            if link.over():
                return model.lanes(record).best(model.width)
        if _BEGIN <= stage / _STAGES < _END:
            for state in map(lane_view, (spins.u, spins.v, spins.c)):
                state[:, totals.argmax()] = state[:, totals.argmin()]
    return model.lanes(record).best(model.width)
