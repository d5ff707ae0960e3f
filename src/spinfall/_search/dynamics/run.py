"""One run of the dynamics in every lane."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.lanes import lane_view, lane_zeros, to_lanes
from spinfall._search.dynamics import motion
from spinfall._search.dynamics.motion import Spins
from spinfall._search.dynamics.rows import DenseField, SparseField, advance_dense, advance_sparse
from spinfall._search.dynamics.scoring import LANES, Record, new_record, unpack
from spinfall._search.dynamics.terms import advance_terms, term_state
from spinfall._search.link import CHUNK_WORK, Found, Link
from spinfall._search.model import Model, Score

_START_SPREAD = 0.1


class Lanes(NamedTuple):
    """Each lane's best score, and its assignment as one bit of `packed`."""

    scores: list[Score]
    packed: NDArray[np.uint16]

    def best(self, count: int) -> list[Found]:
        """Return the best `count` lanes, the best first."""
        order = sorted(range(len(self.scores)), key=self.scores.__getitem__)[:count]
        truths = unpack(self.packed, np.array(order))
        return [Found(self.scores[k], truth) for k, truth in zip(order, truths, strict=True)]


def run_dynamics(
    model: Model,
    settings: NDArray[np.float64],
    steps: int,
    rng: np.random.Generator,
    link: Link,
    starts: Sequence[NDArray[np.bool_]] = (),
) -> Lanes:
    """Run lane k with `settings[k]`: from `starts[k]` if there is one, else from near zero."""
    spins = _initial_spins(model, settings, rng, starts)
    record = new_record(model.num_variables)
    advance = _kernel_for(model, lane_view(spins.u))
    # Scoring costs about a step. Term weights keep a lane moving, so it pays to look often.
    every = 8 + steps // 24 if model.quadratic else 6
    chunk = max(1, CHUNK_WORK // model.step_work)
    for begin in range(0, steps, chunk):
        end = min(begin + chunk, steps)
        advance(spins, model.table, record, (begin, end, steps, every))
        lanes = _lanes(record, model.width)
        link.offer(min(lanes.scores), lambda: lanes.best(1)[0].truth, False)  # noqa: B023
        if end < steps and link.over():
            advance(spins, model.table, record, (end, end + 1, steps, 1))
            break
    return _lanes(record, model.width)


def _lanes(record: Record, width: int) -> Lanes:
    return Lanes(list(zip(*lane_view(record.scores)[:, :width].tolist(), strict=True)), record.best)


def _kernel_for(model: Model, z: NDArray[np.float32]) -> Callable[..., None]:
    if isinstance(model.field, SparseField):
        return functools.partial(advance_sparse, model.field, to_lanes(z))
    if isinstance(model.field, DenseField):
        return functools.partial(advance_dense, model.field, to_lanes(z))
    return functools.partial(advance_terms, model.field, term_state(model.table, z))


def _initial_spins(
    model: Model,
    settings: NDArray[np.float64],
    rng: np.random.Generator,
    starts: Sequence[NDArray[np.bool_]],
) -> Spins:
    u, v, c = (lane_zeros(model.num_variables, model.width) for _ in range(3))
    position = lane_view(u)
    rng.random(dtype=np.float32, out=position)
    position -= 0.5
    position *= 2 * _START_SPREAD
    for lane, truth in enumerate(starts):
        position[:, lane] += np.where(truth, 1 - _START_SPREAD, _START_SPREAD - 1)
    lane_view(c)[:] = settings[:, motion.CONFINE]
    noise = rng.standard_normal(2**motion.NOISE_BITS + LANES, np.float32)
    return Spins(u, v, c, to_lanes(settings.T), noise)
