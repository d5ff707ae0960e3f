"""One run of multiplier feedback in every lane, from its start to its best rounded points."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import kernel
from spinfall._kernels.lanes import lane_view, lane_zeros, to_lanes
from spinfall._problem.definition import Point
from spinfall._search.context import CHUNK_WORK, Score
from spinfall._search.mip.columns import ProgramColumns, columns_of
from spinfall._search.mip.dynamics import step as dynamics
from spinfall._search.mip.dynamics.rounding import LaneRecord, keep_best, refresh
from spinfall._search.mip.dynamics.scaling import BOTTOM, TOP, ScaledProgram, Scales, scaled_program
from spinfall._search.mip.dynamics.step import advance
from spinfall._search.mip.lagrangian import Relaxation
from spinfall._search.mip.program import Program
from spinfall._search.model import lane_scores

_START_SPREAD = 0.1
_ROUND_EVERY = 3
# Steps between fresh sums. Where there are products, a running sum is only an estimate.
_REFRESH_EVERY, _REFRESH_PRODUCTS_EVERY = 96, 12


class ProgramViews(NamedTuple):
    """A program in all the layouts that kernels read."""

    program: Program
    columns: ProgramColumns
    field: ScaledProgram
    scales: Scales

    @classmethod
    def of(cls, program: Program) -> "ProgramViews":
        """Lay a program out."""
        columns = columns_of(program)
        return cls(program, columns, *scaled_program(program, columns))

    @property
    def step_work(self) -> int:
        """The cost of one step, in units of about a nanosecond."""
        plain, other, members, couplings = (len(part.indices) for part in self.columns[:4])
        lines = 8 * len(self.program.upper) + 5 * len(self.program.rows.lower)
        return 2 * plain + 6 * other + 5 * members + couplings // 2 + lines + 2000


class FeedbackRun:
    """Lane k has `settings[k]`, and starts from `starts[k]` if there is one, else near zero.

    A lane whose warmth is over ½ takes its multipliers, and failing a start its x, from `warm`.
    """

    def __init__(
        self,
        views: ProgramViews,
        settings: NDArray[np.float64],
        rng: np.random.Generator,
        starts: Sequence[NDArray[Any]] = (),
        warm: Relaxation | None = None,
    ) -> None:
        program, field, width = views.program, views.field, len(settings)
        count, height = len(program.upper), len(program.rows.lower)
        self._views, self._mixed = views, None if program.integer.all() else True
        self.state = state = dynamics.LaneState(
            lane_zeros(count, width),
            lane_zeros(count, width),
            lane_zeros(2 * height, width),
            lane_zeros(2 * height, width),
            lane_zeros(int(np.diff(field.other.starts).max(initial=0)), width),
            np.zeros((count, 2), np.uint8),
            to_lanes(settings.T),
            rng.standard_normal(2**dynamics.NOISE_BITS + width, np.float32),
        )
        x = lane_view(state.x)
        rng.random(dtype=np.float32, out=x)
        x *= _START_SPREAD
        x += np.clip(0, field.sites[:, BOTTOM], field.sites[:, TOP])[:, None]
        warmed = settings[:, dynamics.WARMTH] > 0.5
        if warm:
            x[:, warmed] = (warm.x / views.scales.columns)[:, None]
        for lane, start in enumerate(starts):
            x[:, lane] = start / views.scales.columns
        root = 1 + (settings[:, dynamics.RHO_GROWTH] ** 0.25 - 1) * settings[:, dynamics.BEGIN] ** 2
        rho = settings[:, dynamics.RHO] * root**4
        quadratic = np.flatnonzero(field.quadratic_strengths)
        lane_view(state.rows)[1::2], lane_view(state.duals)[1::2] = rho, 1
        if warm:
            forces = warm.multipliers * views.scales.norms / views.scales.unit
            lane_view(state.duals)[::2] = forces[:, None] * (warmed / rho)
        lane_view(state.rows)[2 * quadratic + 1] = field.quadratic_strengths[quadratic, None]
        lane_view(state.duals)[2 * quadratic] = 0
        sizes = count + len(program.products.offsets) - 1, count, 2
        self._record = LaneRecord(*(lane_zeros(size, width, np.float64) for size in sizes))
        lane_view(self._record.scores)[:] = np.inf

    def run(self, steps: int) -> Iterator[None]:
        """Take the steps, and pause every few milliseconds and at the end."""
        program, scales, state = self._views.program, self._views.scales, self.state
        every = _REFRESH_PRODUCTS_EVERY if len(program.products.bases) else _REFRESH_EVERY
        chunk = max(1, CHUNK_WORK // self._views.step_work)
        begin = 0
        while begin < steps:
            if begin % every == 0:
                refresh(program, scales, state, self._record.z)
            end = min(begin + chunk, steps, (begin // every + 1) * every)
            _steps(self._mixed, *self._views, state, self._record, (begin, end, steps))
            if end // chunk > begin // chunk or end == steps:
                yield
            begin = end

    def round_now(self) -> None:
        """Take one last step and round it, so that a run that is cut short still has a point."""
        _steps(self._mixed, *self._views, self.state, self._record, (0, 1, 1))

    def scores(self) -> list[Score]:
        """Return each lane's best score."""
        return lane_scores(self._record.scores)

    def points(self, lanes: NDArray[np.intp], kind: Any = np.int64) -> Point:
        """Return the best points of the given lanes."""
        return lane_view(self._record.best)[:, lanes].T.astype(kind, order="C")

    def last_points(self) -> NDArray[np.float64]:
        """Return where each lane stands now, in the program's units."""
        return np.asarray(lane_view(self.state.x).T * self._views.scales.columns)


@kernel
def _steps(
    mixed: bool | None,
    program: Program,
    columns: ProgramColumns,
    field: ScaledProgram,
    scales: Scales,
    state: dynamics.LaneState,
    record: LaneRecord,
    span: tuple[int, int, int],
) -> None:
    """Take the steps from `begin` to `end` of `steps`; span = (begin, end, steps).

    With `mixed` as None, the code for continuous variables is not even compiled.
    """
    begin, end, steps = span
    for step in range(begin, end):
        advance(mixed, field, state, step, steps)
        if (steps - 1 - step) % _ROUND_EVERY == 0:
            keep_best(program, columns.couplings, columns.squares, scales, state.x, record)
