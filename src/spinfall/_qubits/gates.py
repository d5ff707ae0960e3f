"""One layer of the circuit, applied in place: exp(−i γ D), then a rotation of every qubit."""

import math

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline, kernel
from spinfall._kernels.lanes import LaneArray
from spinfall._kernels.vector import Vector, load
from spinfall._qubits.state import CHUNK_QUBITS, CHUNK_TILES, TILE_QUBITS
from spinfall._qubits.sweeps import add_flipped
from spinfall._qubits.team import Team
from spinfall._qubits.tiles import (
    Q0,
    Q1,
    Q2,
    Q3,
    Q4,
    Q5,
    Complex,
    add_partner,
    read,
    sine_and_versine,
    write,
)

# Above the chunk, a pass takes this many qubits. Its rows lie a power of two apart, so they
# compete for the same cache sets, and more rows than the cache has ways would evict each other.
_PASS_QUBITS = 3
_ROW_TILES = 8


def apply_layer(
    state: LaneArray, diagonal: LaneArray, gamma: float, angles: NDArray[np.float64], team: Team
) -> None:
    """Apply exp(−i γ D), and then exp(−i (angles[i, 0] X_i + angles[i, 1] Y_i)) for each i."""
    rotations = np.zeros((max(len(angles), TILE_QUBITS), 3), np.float32)
    _set_rotations(angles, rotations)
    team.run(_low_pass, state, diagonal, gamma / (2 * math.pi), rotations)
    for first in range(CHUNK_QUBITS, len(angles), _PASS_QUBITS):
        team.run(_high_pass, state, rotations, first, min(first + _PASS_QUBITS, len(angles)))


@kernel
def _set_rotations(angles: NDArray[np.float64], rotations: NDArray[np.float32]) -> None:
    """Write each rotation as (x, y, c), meaning c − i (x X + y Y)."""
    for qubit in range(len(rotations)):
        x, y = (angles[qubit, 0], angles[qubit, 1]) if qubit < len(angles) else (0.0, 0.0)
        size = math.hypot(x, y)
        sinc = math.sin(size) / size if size else 1.0
        rotations[qubit, 0], rotations[qubit, 1] = x * sinc, y * sinc
        rotations[qubit, 2] = math.cos(size)


@inline
def _shift_phase(psi: Complex, turns: Vector) -> Complex:
    """Return exp(−2πi turns) ψ, as ψ plus a change so that small angles round without bias."""
    across, back = sine_and_versine(turns)
    return psi[0] + (across * psi[1] - back * psi[0]), psi[1] - (across * psi[0] + back * psi[1])


@inline
def _rotate_inside(psi: Complex, rotations: NDArray[np.float32], qubit: int) -> Complex:
    cosine = rotations[qubit, 2]
    return add_flipped((cosine * psi[0], cosine * psi[1]), psi, rotations, qubit)


@inline
def _rotate_across(
    state: LaneArray, rotations: NDArray[np.float32], qubit: int, first: int, count: int
) -> None:
    """Rotate one qubit in `count` tiles from `first`, where it is 0, and in their partners."""
    x, y, cosine = rotations[qubit, 0], rotations[qubit, 1], rotations[qubit, 2]
    bit, up = 1 << (qubit - TILE_QUBITS), np.float32(1)
    for tile in range(first, first + count):
        zero, one = read(state, tile), read(state, tile + bit)
        write(state, tile, add_partner((cosine * zero[0], cosine * zero[1]), one, x, y, up))
        write(state, tile + bit, add_partner((cosine * one[0], cosine * one[1]), zero, x, y, -up))


@kernel
def _low_pass(
    state: LaneArray,
    diagonal: LaneArray,
    turns: float,
    rotations: NDArray[np.float32],
    worker: int,
    workers: int,
) -> None:
    """Apply the phases, and rotate the qubits that lie inside a chunk."""
    tiles = min(len(diagonal), CHUNK_TILES)
    for start in range(worker * tiles, len(diagonal), workers * tiles):
        for done in range(1, tiles + 1):
            tile = start + done - 1
            psi = _shift_phase(read(state, tile), turns * load(diagonal, tile))
            psi = _rotate_inside(psi, rotations, Q0)
            psi = _rotate_inside(psi, rotations, Q1)
            psi = _rotate_inside(psi, rotations, Q2)
            psi = _rotate_inside(psi, rotations, Q3)
            psi = _rotate_inside(psi, rotations, Q4)
            write(state, tile, _rotate_inside(psi, rotations, Q5))
            # Join two blocks as soon as both are finished, while they are in the nearest cache.
            qubit, size = TILE_QUBITS, 1
            while not done & size:
                _rotate_across(state, rotations, qubit, tile + 1 - 2 * size, size)
                qubit, size = qubit + 1, 2 * size


@kernel
def _high_pass(
    state: LaneArray,
    rotations: NDArray[np.float32],
    first: int,
    stop: int,
    worker: int,
    workers: int,
) -> None:
    """Rotate the qubits from `first` up to `stop`, reading the state from memory once."""
    stride, rows = 1 << (first - TILE_QUBITS), 1 << (stop - first)
    jobs = len(state) // (2 * rows * _ROW_TILES)
    for job in range(jobs * worker // workers, jobs * (worker + 1) // workers):
        block, column = divmod(job * _ROW_TILES, stride)
        for qubit in range(first, stop):
            for row in range(rows):
                if not row >> (qubit - first) & 1:
                    tile = (block * rows + row) * stride + column
                    _rotate_across(state, rotations, qubit, tile, _ROW_TILES)
