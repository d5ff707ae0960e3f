"""Settings for each lane, tuned between rounds by the cross-entropy method.

Settings are drawn around a few centres, each of which suits one type of problem. After a round,
each centre moves towards its lanes that were among the best quarter, and a centre that had many
such lanes gets more lanes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._search.model import Model, Score


class Settings(NamedTuple):
    """One lane's settings; `motion` and `terms` give the equations."""

    step: float
    step_growth: float
    friction: float
    confine: float
    confine_end: float
    gain: float
    lag: float
    heat: float
    rate: float = 1
    rate_growth: float = 1
    decay: float = 1
    hard_rate: float = 1
    hard_decay: float = 1
    softness: float = 1


# Standard deviations: of the value for confine_end and lag, and of the logarithm for the rest.
_SPREAD = np.array(
    Settings(0.25, 0.2, 0.5, 0.2, 0.15, 0.2, 0.15, 0.5, 0.5, 0.4, 0.5, 0.5, 0.7, 0.5)
)
_LINEAR = np.isin(Settings._fields, ["confine_end", "lag"])
_LOWEST = np.array(
    Settings(1e-3, 0.2, 1e-3, 0.02, -1, 0.5, -0.5, 1e-4, 1e-4, 0.05, 1e-3, 1e-3, 1e-5, 1e-3)
)
_HIGHEST = np.array(Settings(4, 5, 0.95, 20, 2, 20, 1.2, 0.5, 2, 4, 20, 4, 10, 20))

# The centres come from offline searches on generated problems of each type.
SPIN_GLASS = Settings(1.2, 1.6, 0.04, 1.4, 0.2, 1.7, 0.45, 0.02)
_STRONG_FIELDS = Settings(0.4, 1.8, 0.05, 1.1, -0.1, 2.1, 0.1, 0.015)
_PENALTIES = Settings(0.5, 1.0, 0.1, 0.3, 0.0, 2.0, 0.2, 0.15)
_SATISFIABLE = Settings(0.25, 2.2, 0.025, 1.5, 0.1, 2.4, 0.35, 0.008, 0.3, 2, 0.22, 0.3, 0.1, 1.5)
_STRUCTURED = Settings(0.45, 1.3, 0.06, 2.0, 0.4, 1.5, 0.05, 0.02, 0.13, 0.8, 0.3, 0.2, 0.03, 0.7)
_FRUSTRATED = Settings(0.55, 1.4, 0.07, 1.9, 0.1, 2.2, 0.2, 0.02, 0.03, 0.7, 3, 0.15, 0.1, 0.7)
_COUPLED = Settings(0.24, 2.0, 0.03, 0.6, 0.3, 1.6, 0.1, 0.002, 0.01, 0.5, 0.05, 0.2, 0.05, 1.5)
_CONSTRAINED = Settings(0.6, 1.0, 0.1, 1.1, 0.15, 2.3, 0.5, 0.008, 0.06, 0.6, 3, 0.2, 0.01, 0.2)

_CENTRE_RATE = 0.35
_SHARE_RATE = 0.4
_LEAST_SHARE = 0.03


def _centres(model: Model) -> dict[Settings, float]:
    """Return the centres that may suit the model, with their first shares of the lanes."""
    if model.quadratic:
        if not model.field.fields.any():  # type: ignore[union-attr]
            return {SPIN_GLASS: 1}
        return {SPIN_GLASS: 0.4, _STRONG_FIELDS: 0.4, _PENALTIES: 0.2}
    if model.has_hard:
        return {_CONSTRAINED: 0.4, _STRUCTURED: 0.2, _FRUSTRATED: 0.2, _SATISFIABLE: 0.2}
    if model.table.parity:
        return {_FRUSTRATED: 0.5, _COUPLED: 0.3, _STRUCTURED: 0.2}
    return {_SATISFIABLE: 0.5, _STRUCTURED: 0.25, _FRUSTRATED: 0.25}


def _encode(settings: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(_LINEAR, settings, np.log(np.where(_LINEAR, 1, settings)))


def scatter(centres: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """Return settings drawn around each row of `centres`."""
    # A lane strays by a random amount, so that some exploit the centre and some explore.
    noise = _SPREAD * rng.standard_normal(centres.shape) * rng.uniform(0.3, 1.5, (len(centres), 1))
    settings = np.where(_LINEAR, centres + noise, centres * np.exp(noise))
    return np.asarray(np.clip(settings, _LOWEST, _HIGHEST))


class Tuner:
    """Proposes settings for a round, and learns from its scores."""

    def __init__(self, model: Model) -> None:
        centres = _centres(model)
        self._centres = np.array(list(centres), np.float64)
        self._shares = np.array(list(centres.values()), np.float64)

    def propose(self, lanes: int, rng: np.random.Generator) -> NDArray[np.float64]:
        """Return (lanes, settings)."""
        quantiles = (rng.permutation(lanes) + rng.random()) / lanes
        self._owners = np.searchsorted(np.cumsum(self._shares)[:-1], quantiles)
        self._proposed = scatter(self._centres[self._owners], rng)
        return self._proposed

    def learn(self, scores: list[Score]) -> None:
        """Take the scores of the last proposal."""
        ranked = sorted(scores)
        cut = ranked[(len(ranked) - 1) // 4]
        elite = np.array([score <= cut and score < ranked[-1] for score in scores])
        if not elite.any():
            return
        wins = np.bincount(self._owners[elite], minlength=len(self._shares))
        for k in np.flatnonzero(wins):
            mean = _encode(self._proposed[elite & (self._owners == k)]).mean(axis=0)
            # A mean of few lanes is mostly noise, so it moves the centre less.
            pull = 2 * _CENTRE_RATE * wins[k] / (wins[k] + 4)
            moved = (1 - pull) * _encode(self._centres[k]) + pull * mean
            self._centres[k] = np.where(_LINEAR, moved, np.exp(moved))
        self._shares += _SHARE_RATE * (wins / wins.sum() - self._shares)
        self._shares = np.maximum(self._shares, _LEAST_SHARE)
        self._shares /= self._shares.sum()
