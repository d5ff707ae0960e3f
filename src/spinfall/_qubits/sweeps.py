"""Passes over a state that apply or measure the drives, without a matrix.

A pass does the chunks worker, worker + workers, … The six lowest qubits are shuffles inside a
tile, and each higher one pairs a tile with another.
"""

from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline, kernel
from spinfall._kernels.lanes import LaneArray, lane_zeros
from spinfall._kernels.vector import Vector, load, splat, store
from spinfall._qubits.shuffles import FOLDED_WIDTH, flip, fold, signs, total
from spinfall._qubits.state import TILE_QUBITS, chunk_count

Complex: TypeAlias = tuple[Vector, Vector]

# NumPy integers, because Numba compiles a function anew for each Python integer passed to it.
_FIRST_SIX = cast(list[int], list(np.arange(6)))
# The qubits inside a tile.
Q0, Q1, Q2, Q3, Q4, Q5 = _FIRST_SIX
# The columns of a table of sums, which has a row for each chunk. The last column starts two for
# each qubit: Σ c ψ0* ψ1 over the pairs of amplitudes that differ in it, imaginary part first.
NORM, ENERGY, DRIVE, SLOPE, ERROR, PAIRS = _FIRST_SIX


def blank_sums(qubits: int) -> tuple[NDArray[np.float64], LaneArray]:
    """Return a table of sums, and the running sums that `measure` needs."""
    chunks, columns = chunk_count(qubits), 2 * max(qubits, TILE_QUBITS)
    return np.zeros((chunks, PAIRS + columns)), lane_zeros(chunks * columns, FOLDED_WIDTH)


@inline
def column_sum(sums: NDArray[np.float64], column: int) -> float:
    """Add up a column of the table, in a fixed order."""
    found = 0.0
    for chunk in range(len(sums)):
        found += sums[chunk, column]
    return found


@inline
def read(state: LaneArray, tile: int) -> Complex:
    """Return a tile's real and imaginary parts."""
    return load(state, 2 * tile), load(state, 2 * tile + 1)


@inline
def write(state: LaneArray, tile: int, value: Complex) -> None:
    """Set a tile's real and imaginary parts."""
    store(state, 2 * tile, value[0])
    store(state, 2 * tile + 1, value[1])


@inline
def add_partner(base: Complex, partner: Complex, x: float, y: float, z: Vector) -> Complex:
    """Return base − i (x X + y Y) ψ, given ψ with the qubit flipped and the qubit's z = ±1."""
    real, imag = base[0] + x * partner[1], base[1] - x * partner[0]
    if y != 0:
        real, imag = real - (y * z) * partner[0], imag - (y * z) * partner[1]
    return real, imag


@inline
def add_flipped(base: Complex, psi: Complex, fields: NDArray[np.float32], qubit: int) -> Complex:
    """`add_partner` for a qubit inside the tile, with x and y from `fields`."""
    partner = flip(psi[0], qubit), flip(psi[1], qubit)
    return add_partner(base, partner, fields[qubit, 0], fields[qubit, 1], signs(psi[0], qubit))


@kernel
def drive(
    state: LaneArray,
    diagonal: LaneArray,
    fields: NDArray[np.float32],
    out: LaneArray,
    sums: NDArray[np.float64],
    worker: int,
    workers: int,
) -> None:
    """Set out = −i V ψ for V = Σ fields[i, 0] X_i + fields[i, 1] Y_i.

    Also sum ⟨ψ|ψ⟩, ⟨D⟩, ⟨V⟩ and the rate 2 Re⟨Dψ|out⟩ at which V changes ⟨D⟩.
    """
    tiles = len(diagonal) // len(sums)
    zero = splat(diagonal, 0)
    for chunk in range(worker, len(sums), workers):
        norm = energy = mean = slope = fold(zero)
        for tile in range(chunk * tiles, (chunk + 1) * tiles):
            psi = read(state, tile)
            moved = add_flipped((zero, zero), psi, fields, Q0)
            moved = add_flipped(moved, psi, fields, Q1)
            moved = add_flipped(moved, psi, fields, Q2)
            moved = add_flipped(moved, psi, fields, Q3)
            moved = add_flipped(moved, psi, fields, Q4)
            moved = add_flipped(moved, psi, fields, Q5)
            for qubit in range(TILE_QUBITS, len(fields)):
                bit = 1 << (qubit - TILE_QUBITS)
                z = np.float32(-1 if tile & bit else 1)
                row = np.uintp(qubit)
                moved = add_partner(
                    moved, read(state, tile ^ bit), fields[row, 0], fields[row, 1], z
                )
            write(out, tile, moved)
            level, weight = load(diagonal, tile), psi[0] * psi[0] + psi[1] * psi[1]
            norm += fold(weight)
            energy += fold(level * weight)
            mean += fold(psi[1] * moved[0] - psi[0] * moved[1])
            slope += fold(level * (psi[0] * moved[0] + psi[1] * moved[1]))
        sums[chunk, NORM], sums[chunk, ENERGY] = total(norm), total(energy)
        sums[chunk, DRIVE], sums[chunk, SLOPE] = total(mean), 2 * total(slope)


@inline
def _accumulate(running: LaneArray, slot: int, value: Vector) -> None:
    store(running, slot, load(running, slot) + fold(value))


@inline
def _measure_flipped(
    psi: Complex, level: Vector, qubit: int, wanted: tuple[bool, ...], running: LaneArray, slot: int
) -> None:
    # Each pair shows up in two lanes, and each lane gives one of the pair's two products.
    z = signs(level, qubit)
    gap = level - flip(level, qubit) if wanted[2] else z
    if wanted[0]:
        _accumulate(running, slot + 2 * qubit, gap * psi[0] * flip(psi[1], qubit))
    if wanted[1]:
        overlap = psi[0] * flip(psi[0], qubit) + psi[1] * flip(psi[1], qubit)
        _accumulate(running, slot + 2 * qubit + 1, 0.5 * z * gap * overlap)


@kernel
def measure(
    state: LaneArray,
    diagonal: LaneArray,
    wanted: tuple[bool, bool, bool],
    running: LaneArray,
    sums: NDArray[np.float64],
    worker: int,
    workers: int,
) -> None:
    """Sum ⟨ψ|ψ⟩, ⟨D⟩ and each qubit's Σ c ψ0* ψ1.

    `wanted` says whether to take the imaginary part, whether to take the real part, and whether
    c is D0 − D1, as feedback needs, or 1, as a Bloch vector needs.
    """
    tiles, columns = len(diagonal) // len(sums), sums.shape[1] - PAIRS
    for chunk in range(worker, len(sums), workers):
        slot = chunk * columns
        for column in range(columns):
            store(running, slot + column, 0)
        norm = energy = 0.0
        for tile in range(chunk * tiles, (chunk + 1) * tiles):
            psi, level = read(state, tile), load(diagonal, tile)
            weight = psi[0] * psi[0] + psi[1] * psi[1]
            norm += total(weight)
            energy += total(level * weight)
            _measure_flipped(psi, level, Q0, wanted, running, slot)
            _measure_flipped(psi, level, Q1, wanted, running, slot)
            _measure_flipped(psi, level, Q2, wanted, running, slot)
            _measure_flipped(psi, level, Q3, wanted, running, slot)
            _measure_flipped(psi, level, Q4, wanted, running, slot)
            _measure_flipped(psi, level, Q5, wanted, running, slot)
            for qubit in range(TILE_QUBITS, columns // 2):
                bit = 1 << (qubit - TILE_QUBITS)
                if tile & bit:
                    continue
                real, imag = read(state, tile | bit)
                gap = level - load(diagonal, tile | bit) if wanted[2] else splat(level, 1)
                if wanted[0]:
                    _accumulate(running, slot + 2 * qubit, gap * (psi[0] * imag - psi[1] * real))
                if wanted[1]:
                    overlap = psi[0] * real + psi[1] * imag
                    _accumulate(running, slot + 2 * qubit + 1, gap * overlap)
        sums[chunk, NORM], sums[chunk, ENERGY] = norm, energy
        for column in range(columns):
            sums[chunk, PAIRS + column] = total(load(running, slot + column))
