"""Restarts from the best states: close the confinement part of the way, and open it again."""

import numpy as np
from numpy.typing import NDArray

from spinfall._search.dynamics import motion
from spinfall._search.dynamics.run import run_dynamics
from spinfall._search.link import Found, Link, distinct_best
from spinfall._search.model import Model

PARENTS = 4
# Fractions of a lane's own confinement. Below the range no spin moves; above it all is forgotten.
_CLOSING = {True: (0.62, 0.85), False: (0.2, 0.8)}


def reheat(
    model: Model,
    parents: list[Found],
    settings: NDArray[np.float64],
    steps: int,
    rng: np.random.Generator,
    link: Link,
) -> list[Found]:
    """Run every lane from one of the best `parents`. Return the best of old and new."""
    parents = parents[:PARENTS]
    settings = settings.copy()
    typical = np.median(settings[:, motion.CONFINE])
    closing = rng.uniform(*_CLOSING[model.quadratic], len(settings))
    settings[:, motion.CONFINE] = closing * np.sqrt(typical * settings[:, motion.CONFINE])
    starts = [parents[lane % len(parents)].truth for lane in range(model.width)]
    lanes = run_dynamics(model, settings, steps, rng, link, starts)
    return distinct_best(lanes.best(model.width) + parents, model.width)
