"""A program scaled for the dynamics, in float32."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._highs.linear_program import equilibrate
from spinfall._host.deadline import look_at_clock
from spinfall._problem.precision import TOLERANCE
from spinfall._problem.table import HARD_ROW
from spinfall._search.mip.columns import ProgramColumns, columns_of
from spinfall._search.mip.program import Objective, ProductTable, Program
from spinfall._search.sparse import Csr, line_sums, owners

# The columns of `ScaledProgram.sites`, then of `ScaledProgram.limits`.
TOP, COST, SQUARE, ROW_FLOOR, COST_FLOOR, BOTTOM, REAL = range(7)
LOWER, UPPER = range(2)
_HUGE = 1e18
_EQUILIBRATION_PASSES = 6
# A lane counts as satisfying a row with a continuous variable within this many of its norms.
_LANE_TOLERANCE = 0.01


class ScaledProgram(NamedTuple):
    """Each row is divided by the root mean square of its coefficients, and the cost by `unit`.

    Attributes:
        sites: For each variable its upper bound, its linear and square costs, the two parts of the
            least curvature that its step is divided by, its lower bound, and whether it is
            continuous.
        limits: Each row's sides.
        caps: The greatest force of each row, which for a soft one is its price.
        quadratic_strengths: The fixed strength of a row with a quadratic penalty, and 0 for any
            other.
        plain, other, members, couplings: As in `ProgramColumns`.
    """

    sites: NDArray[np.float32]
    limits: NDArray[np.float32]
    caps: NDArray[np.float32]
    quadratic_strengths: NDArray[np.float32]
    plain: Csr
    other: Csr
    members: Csr
    couplings: Csr
    products: ProductTable


class Scales(NamedTuple):
    """The way back from a scaled program to the program's own units.

    Attributes:
        unit, norms: A force f on row k is the multiplier f × `unit` / `norms[k]`.
        columns: The unit of each variable, which is 1 for an integer.
        tolerances: By how much a lane may miss each row, since an LP will make its continuous
            variables exact.
    """

    unit: float
    norms: NDArray[np.float64]
    columns: NDArray[np.float64]
    tolerances: NDArray[np.float64]


def scaled_program(program: Program, columns: ProgramColumns) -> tuple[ScaledProgram, Scales]:
    """Return the scaled program, and the factors that lead back to the program's units."""
    units, count = np.ones(len(program.upper)), len(program.upper)
    if mixed := not program.integer.all():
        program = _in_units(program, units := _column_units(program))
        columns = columns_of(program)
    rows, (starts, indices, values) = program.rows, program.rows.matrix
    norms = np.sqrt(line_sums(starts, values**2) / np.maximum(np.diff(starts), 1))
    norms[norms == 0] = 1
    plain, other = (m._replace(values=m.values / norms[m.indices]) for m in columns[:2])
    members = columns.members
    members = members._replace(values=members.values / norms[other.indices][owners(members.starts)])
    pulls = other.values**2 + line_sums(members.starts, members.values**2)

    prices = rows.prices * norms ** np.maximum(rows.powers, 0)
    largest = max(abs(part).max(initial=0) for part in (prices, *program.objective[1::2])) or 1.0
    prices, costs = prices / largest, program.objective.costs / largest
    couplings, squares = columns.couplings.values / largest, columns.squares / largest
    bends = line_sums(columns.couplings.starts, couplings**2)
    soft = line_sums(other.starts, prices[other.indices] ** 2 * pulls)
    fields = costs**2 + bends + squares**2 + soft
    unit = float(np.sqrt(fields[fields > 0].mean())) if fields.any() else 1.0

    degrees = np.diff(plain.starts) + np.diff(other.starts)
    stiffness = line_sums(plain.starts, plain.values**2) + line_sums(other.starts, pulls)
    sites = np.empty((count, 7))
    sites[:, TOP], sites[:, COST], sites[:, SQUARE] = program.upper, costs / unit, squares / unit
    sites[:, ROW_FLOOR] = np.where(degrees > 0, stiffness / np.maximum(degrees, 1), 1)
    sites[:, COST_FLOOR] = np.sqrt(bends + soft) / unit
    sites[:, BOTTOM], sites[:, REAL] = program.lower, ~program.integer
    capped = (rows.powers != HARD_ROW) & (rows.powers < 2)
    offsets, variables, bases, slopes = program.products
    field = ScaledProgram(
        _single(sites),
        _single(np.column_stack([rows.lower / norms, rows.upper / norms])),
        _single(np.where(capped, prices / unit, np.inf)),
        _single(np.where(rows.powers == 2, 2 * prices / unit + 1 / _HUGE, 0)),
        plain._replace(values=_single(plain.values)),
        other._replace(values=_single(other.values)),
        members._replace(values=_single(members.values)),
        columns.couplings._replace(values=_single(couplings / unit)),
        ProductTable(offsets, variables, _single(bases), _single(slopes)),
    )
    real = line_sums(starts, ~program.integer_columns[indices]) > 0 if mixed else False
    return field, Scales(
        unit * largest, norms, units, np.maximum(real * _LANE_TOLERANCE * norms, TOLERANCE)
    )


def _column_units(program: Program) -> NDArray[np.float64]:
    """Equilibrate geometrically, with the integers' unit held at 1."""
    count, (starts, indices, values) = len(program.upper), program.rows.matrix
    direct = indices < count
    entries = owners(starts)[direct], indices[direct].astype(np.intp), np.log(abs(values[direct]))
    used, ranges = np.bincount(entries[1], minlength=count) > 0, program.upper - program.lower
    # No variable's unit exceeds its range, and one that is in no linear term takes that.
    most = np.log(np.where(ranges > 0, ranges, 1))
    alone = np.where(np.isfinite(most), most, 0)

    def restricted(units: NDArray[np.float64]) -> NDArray[np.float64]:
        look_at_clock()
        return np.where(program.integer, 0, np.where(used, np.minimum(units, most), alone))

    units, _ = equilibrate(entries, (len(starts) - 1, count), _EQUILIBRATION_PASSES, restricted)
    return np.asarray(np.exp(units.clip(-40, 40)))


def _in_units(program: Program, units: NDArray[np.float64]) -> Program:
    """Return the program over x / units."""
    look_at_clock()
    (constant, costs, pairs, couplings) = program.objective
    rows = program.rows
    products = program.products
    each = np.append(units, np.ones(len(products.offsets) - 1))
    return program._replace(
        lower=program.lower / units,
        upper=program.upper / units,
        objective=Objective(constant, costs * units, pairs, couplings * units[pairs].prod(axis=1)),
        rows=rows._replace(
            matrix=rows.matrix._replace(values=rows.matrix.values * each[rows.matrix.indices])
        ),
        products=products._replace(slopes=products.slopes * units[products.variables]),
    )


def in_float32(values: NDArray[np.float64]) -> Any:
    """Return float32, in which the square of any entry is still finite."""
    return np.clip(values, -_HUGE, _HUGE).astype(np.float32)


def _single(values: NDArray[np.float64]) -> Any:
    look_at_clock()
    return in_float32(values)
