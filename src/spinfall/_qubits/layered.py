"""Feedback in layers, as hardware would run it: Algorithm 1 of the paper."""

import math

import numpy as np
from numpy.typing import NDArray

from spinfall._control import Control, beta0_at
from spinfall._kernels.lanes import LaneArray
from spinfall._qubits.diagonal import Diagonal
from spinfall._qubits.gates import apply_layer
from spinfall._qubits.replica import Replica
from spinfall._qubits.shots import ShotMeter
from spinfall._qubits.team import Team

# A layer's β lags the state, so E_P creeps up whenever β changes sign, at any dt. A rise matters
# once it is this fraction of the range of H_P.
NOTABLE_RISE = 1e-3


def rise_message(rise: float, time: float, dt: float, other_remedy: str) -> str:
    """Return the warning for a run whose energy rose."""
    return (
        f"the energy had risen by {rise:.3g} at t = {time:g}, so dt = {dt:g} is too large for the "
        f"feedback to keep it falling; use a smaller dt{other_remedy and ' or '}{other_remedy}"
    )


def layers_by(time: float, dt: float) -> int:
    """Return how many whole layers fit into `time`, allowing that 0.3/0.1 rounds below 3."""
    return math.floor(min(time / dt * (1 + 1e-12), 2.0**62))


class LayeredReplica(Replica):
    """A state that takes exp(−i β0 H_P dt) and then the drive, with β from the layer before.

    Attributes:
        rise: The most that E_P has stood above an earlier value, and the time at which it did.
    """

    def __init__(
        self,
        state: LaneArray,
        diagonal: Diagonal,
        control: Control,
        team: Team,
        dt: float,
        meter: ShotMeter | None,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(state, diagonal, control, team)
        self.rise = 0.0, 0.0
        self._dt = dt
        self._meter = meter
        self._rng = rng
        self._lowest = self._energy = math.inf
        self._measure_betas()

    def observe(self) -> tuple[float, NDArray[np.float64]]:
        return self._energy, self.schedule[-1][1]

    def reach(self, steps: int) -> float:
        return (len(self.schedule) - 1 + steps) * self._dt

    def advance(self, until: float, steps: int) -> None:
        left = layers_by(until, self._dt) - (len(self.schedule) - 1)
        for _ in range(min(left, steps)):
            start, betas = self.schedule[-1]
            gamma = beta0_at(self._control, start) * self._dt * self._diagonal.unit
            apply_layer(self.state, self._diagonal.values, gamma, betas * self._dt, self._team)
            self._measure_betas()
        self.time = until if left <= steps else self.schedule[-1][0]

    def _measure_betas(self) -> None:
        now = len(self.schedule) * self._dt
        self._energy, betas = self.feedback()
        if self._meter:
            betas = self._meter.estimate(self.state, self._rng, self._team)
        self.schedule.append((now, betas))
        self._lowest = min(self._lowest, self._energy)
        self.rise = max(self.rise, (self._energy - self._lowest, now))
