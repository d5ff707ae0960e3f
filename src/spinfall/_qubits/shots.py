"""Feedback from finitely many measurements, as a device would take them."""

import math

import numpy as np
from numpy.typing import NDArray

from spinfall._control import Control
from spinfall._kernels.lanes import LaneArray
from spinfall._qubits.diagonal import Diagonal
from spinfall._qubits.gates import apply_layer
from spinfall._qubits.replica import apply_law
from spinfall._qubits.state import sample
from spinfall._qubits.team import Team


class ShotMeter:
    """Estimates β_i^X = −2⟨Y_i g_i⟩ and β_i^Y = 2⟨X_i g_i⟩, with g_i = ∂H_P/∂Z_i.

    A circuit measures one group of qubits along Y (or X) and all others along Z. No two qubits of
    a group share a term, so each shot gives g_i for the whole group.
    """

    def __init__(self, diagonal: Diagonal, control: Control, shots: int) -> None:
        self.shots = shots
        self._diagonal = diagonal
        self._control = control
        groups = _independent_groups(diagonal)
        axes = [axis for axis, kind in enumerate([control.x, control.y]) if kind != "off"]
        self.circuits = [(axis, group) for axis in axes for group in groups]

    def estimate(
        self, state: LaneArray, rng: np.random.Generator, team: Team
    ) -> NDArray[np.float64]:
        """Return the (N, 2) β^X and β^Y, from `shots` shots of each circuit."""
        diagonal, turned = self._diagonal, np.empty_like(state)
        local = np.zeros((diagonal.qubits, 2))
        for axis, group in self.circuits:
            # exp(−iπX/4) brings Y to Z, and exp(−iπY/4) brings −X to Z. Either way a shot s then
            # gives −2 Z_i g_i = D(s with qubit i flipped) − D(s).
            angles = np.zeros_like(local)
            angles[group, axis] = math.pi / 4
            turned[:] = state
            apply_layer(turned, diagonal.values, 0.0, angles, team)
            for indices, counts in sample(turned, self.shots, rng):
                changes = diagonal.flat[indices ^ 1 << group[:, None]] - diagonal.flat[indices]
                local[group, axis] += (changes * counts).sum(axis=1)
        return apply_law(self._control, local / self.shots * diagonal.unit)


def _independent_groups(diagonal: Diagonal) -> list[NDArray[np.intp]]:
    """Colour the qubits that occur in H_P greedily, those with the most neighbours first."""
    masks = diagonal.masks
    neighbours = [
        int(np.bitwise_or.reduce(masks[masks >> i & 1 == 1])) for i in range(diagonal.qubits)
    ]
    groups: list[list[int]] = []
    for qubit in sorted(
        np.flatnonzero(neighbours).tolist(), key=lambda i: -neighbours[i].bit_count()
    ):
        for group in groups:
            if not any(neighbours[qubit] >> member & 1 for member in group):
                group.append(qubit)
                break
        else:
            groups.append([qubit])
    return [np.array(group) for group in groups]
