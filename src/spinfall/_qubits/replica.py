"""One state under feedback, and what can be read from it."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from spinfall._control import Control
from spinfall._errors import InputError
from spinfall._kernels.lanes import LaneArray
from spinfall._qubits.diagonal import Diagonal
from spinfall._qubits.sweeps import ENERGY, NORM, PAIRS, blank_sums, measure
from spinfall._qubits.team import Team


def drive_gains(control: Control) -> NDArray[np.float64]:
    """Return the gains of the X and Y drives, with 0 for one that is off."""
    return np.array([control.x_gain * (control.x != "off"), control.y_gain * (control.y != "off")])


def apply_law(control: Control, local: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the (N, 2) β^X and β^Y, given i⟨[H_P, X_i]⟩ and i⟨[H_P, Y_i]⟩."""
    betas = np.zeros_like(local)
    for axis, (kind, gain) in enumerate([(control.x, control.x_gain), (control.y, control.y_gain)]):
        if kind != "off":
            betas[:, axis] = gain * (local[:, axis].sum() if kind == "global" else local[:, axis])
    return betas


class Replica(ABC):
    """A state, the time that it has reached, and the β that it has been given so far."""

    def __init__(self, state: LaneArray, diagonal: Diagonal, control: Control, team: Team) -> None:
        self.state = state
        self.time = 0.0
        self.schedule: list[tuple[float, NDArray[np.float64]]] = []
        self._diagonal = diagonal
        self._control = control
        self._team = team
        self._wanted = control.x != "off", control.y != "off", True
        self._measured, self._running = blank_sums(diagonal.qubits)

    @abstractmethod
    def advance(self, until: float, steps: int) -> None:
        """Take at most `steps` steps toward `until`."""

    @abstractmethod
    def reach(self, steps: int) -> float:
        """Return the time that so many more steps are likely to reach."""

    @abstractmethod
    def observe(self) -> tuple[float, NDArray[np.float64]]:
        """Return E_P and the (N, 2) β^X and β^Y."""

    def release(self) -> None:  # noqa: B027
        """Free the memory, if any, that is needed only while advancing."""

    def feedback(self) -> tuple[float, NDArray[np.float64]]:
        """Return E_P and the exact (N, 2) β^X and β^Y."""
        sums = self._measure(self._wanted)
        pairs = sums[PAIRS:].reshape(-1, 2)[: self._diagonal.qubits]
        local = pairs * (-2 * self._diagonal.unit, 2 * self._diagonal.unit)
        return self._diagonal.energy(float(sums[ENERGY])), apply_law(self._control, local)

    def transverse(self) -> NDArray[np.float64]:
        """Return the (N, 2) ⟨X_i⟩ and ⟨Y_i⟩."""
        pairs = self._measure((True, True, False))[PAIRS:].reshape(-1, 2)
        return 2 * pairs[: self._diagonal.qubits, ::-1]

    def _measure(self, wanted: tuple[bool, bool, bool]) -> NDArray[np.float64]:
        table = self._measured
        self._team.run(measure, self.state, self._diagonal.values, wanted, self._running, table)
        sums: NDArray[np.float64] = table.sum(axis=0)
        if not 0 < sums[NORM] < np.inf:
            raise InputError("the state is no longer finite; scale dt, beta0 or the gains down")
        sums /= sums[NORM]
        return sums
