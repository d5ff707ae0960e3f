"""Passes over a state that apply or measure the drives, without a matrix.

A pass does the chunks worker, worker + workers, … The six lowest qubits are shuffles inside a
tile, and each higher one pairs a tile with another.
"""

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline, kernel
from spinfall._kernels.lanes import LaneArray, lane_zeros
from spinfall._kernels.vector import Vector, load, splat, store
from spinfall._qubits.pairs import Sheet, driven_by, enter_tile, own_part, set_fields
from spinfall._qubits.shuffles import FOLDED_WIDTH, flip, fold, signs, total
from spinfall._qubits.state import TILE_QUBITS, chunk_count
from spinfall._qubits.tiles import (
    FIRST_SIX,
    Q0,
    Q1,
    Q2,
    Q3,
    Q4,
    Q5,
    Complex,
    add_partner,
    read,
    share,
    write,
)

# The columns of a table of sums, which has a row for each chunk. The last column starts two for
# each qubit: Σ c ψ0* ψ1 over the pairs of amplitudes that differ in it, imaginary part first.
NORM, ENERGY, DRIVE, SLOPE, ERROR, PAIRS = FIRST_SIX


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
def add_flipped(base: Complex, psi: Complex, fields: NDArray[np.float32], qubit: int) -> Complex:
    """`add_partner` for a qubit inside the tile, with x and y from `fields`."""
    partner = flip(psi[0], qubit), flip(psi[1], qubit)
    return add_partner(base, partner, fields[qubit, 0], fields[qubit, 1], signs(psi[0], qubit))


@inline
def _by_fields(state: LaneArray, tile: int, psi: Complex, fields: NDArray[np.float32]) -> Complex:
    zero = splat(state, 0)
    moved = add_flipped((zero, zero), psi, fields, Q0)
    moved = add_flipped(moved, psi, fields, Q1)
    moved = add_flipped(moved, psi, fields, Q2)
    moved = add_flipped(moved, psi, fields, Q3)
    moved = add_flipped(moved, psi, fields, Q4)
    moved = add_flipped(moved, psi, fields, Q5)
    for qubit in range(TILE_QUBITS, len(fields)):
        bit, row = 1 << (qubit - TILE_QUBITS), np.uintp(qubit)
        z = np.float32(-1 if tile & bit else 1)
        moved = add_partner(moved, read(state, tile ^ bit), fields[row, 0], fields[row, 1], z)
    return moved


@inline
def _neighbours(part: Vector) -> Vector:
    return (
        (flip(part, Q0) + flip(part, Q1))
        + (flip(part, Q2) + flip(part, Q3))
        + (flip(part, Q4) + flip(part, Q5))
    )


@inline
def _by_all_x(state: LaneArray, tile: int, psi: Complex) -> Complex:
    real, imag, bit = _neighbours(psi[0]), _neighbours(psi[1]), 1
    while 2 * bit < len(state):
        partner = read(state, tile ^ bit)
        real, imag, bit = real + partner[0], imag + partner[1], 2 * bit
    return imag, -real


@inline
def _by_pairs(
    state: LaneArray, tile: int, psi: Complex, fields: NDArray[np.float32], sheet: Sheet
) -> Complex:
    enter_tile(sheet, tile)
    real = imag = splat(state, 0)
    for qubit in range(len(fields)):
        part = driven_by(state, tile, psi, qubit, fields[np.uintp(qubit), 0], sheet)
        real, imag = real + part[0], imag + part[1]
    return real, imag


@kernel
def drive(
    state: LaneArray,
    diagonal: LaneArray,
    fields: NDArray[np.float32],
    sheets: Sheet | None,
    out: LaneArray,
    sums: NDArray[np.float64],
    worker: int,
    workers: int,
) -> None:
    """Set out = −i V ψ for the V whose β are `fields`. A pair drive needs `sheets`.

    Also sum ⟨ψ|ψ⟩, ⟨D⟩, ⟨V⟩ and the rate 2 Re⟨Dψ|out⟩ at which V changes ⟨D⟩.
    """
    tiles, all_x = len(diagonal) // len(sums), True
    for qubit in range(len(fields)):
        all_x &= fields[qubit, 0] == 1 and fields[qubit, 1] == 0
    if sheets is not None:
        set_fields(own_part(sheets, worker), fields)
    for chunk in share(len(sums), worker, workers):
        norm = energy = mean = slope = fold(splat(diagonal, 0))
        for tile in range(chunk * tiles, (chunk + 1) * tiles):
            psi = read(state, tile)
            if sheets is not None:
                moved = _by_pairs(state, tile, psi, fields, own_part(sheets, worker))
            else:
                moved = (
                    _by_all_x(state, tile, psi) if all_x else _by_fields(state, tile, psi, fields)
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
