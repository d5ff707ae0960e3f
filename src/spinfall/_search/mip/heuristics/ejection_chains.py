"""Ejection chains, after Glover (1996): long sequences of moves, each repairing the one before.

It picks a violated row, or the objective, and compares a sample of the moves that repair it. As in
Feasibility Jump (Luteberget and Sartor, 2023), a move takes one variable to the value that just
satisfies the row. If the best move does not lower the weighted violation, the search goes on to
repair a row that the move made worse, and keeps the chain as soon as it gains. A chain that never
gains is undone. The weights then rise: those of the violated rows, or that of the objective if
there are none. It helps on most programs, and above all where equations tie variables together, so
that no move or pair of moves leads from one feasible solution to another.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline, kernel
from spinfall._kernels.rng import random_below, random_share, signed
from spinfall._kernels.subsets import any_member, clear
from spinfall._problem.definition import Point
from spinfall._problem.precision import TOLERANCE
from spinfall._search.context import CHUNK_WORK, Solution, by_score
from spinfall._search.heuristic import Heuristic, Report, Turn
from spinfall._search.mip import jump_state as at
from spinfall._search.mip.columns import ProgramColumns
from spinfall._search.mip.dynamics.run import ProgramViews
from spinfall._search.mip.jump_state import (
    JumpState,
    activity_change,
    jump_state_at,
    keep_if_best,
    move,
    objective_change,
    score_change,
)
from spinfall._search.mip.model import MipModel
from spinfall._search.mip.program import Program


class JumpParameters(NamedTuple):
    """The defaults are tuned on generated programs. Each descent draws its own values near them.

    Attributes:
        depth: The most moves in a chain.
        sample: The most moves that are compared.
        patience: The failed chains between two rises of the weights.
        forcing: The probability that a failed chain's first move is made all the same.
        tenure: The typical number of chains for which undoing a move is tabu.
        violation_bias: What a violated row counts, however slightly it is off.
        weight_growth: The fraction by which each rise of the weights exceeds the one before.
        cost_weight: The objective's first weight, for a typical move.
    """

    depth: float = 14
    sample: float = 55
    patience: float = 12
    forcing: float = 0.006
    tenure: float = 1.1
    violation_bias: float = 0.5
    weight_growth: float = 4e-4
    cost_weight: float = 0.3


# For a search that leaves the objective out.
FOR_FEASIBILITY = JumpParameters(cost_weight=1e-6, violation_bias=1.5, sample=80)
# The standard deviation of the logarithm of each parameter's draws.
SPREAD = JumpParameters(
    depth=0.7,
    sample=0.5,
    patience=0.8,
    forcing=1.0,
    tenure=0.6,
    violation_bias=1.1,
    weight_growth=1.2,
    cost_weight=1.1,
)
# The typical work of one descent, for each number in the program.
_DESCENT_WORK = 1000
# The least work between two points that a descent yields, for each number in the program.
_YIELD_WORK = 50
# The nanoseconds that a unit of `JumpState.numbers[WORK]` takes.
_NANOSECONDS = 1.8
_LONGEST, _MOST_CANDIDATES, _HEAVIEST = 128, 512, 1e9
# No variable moves past this. An open integer's first steps are no longer than the second number.
_FARTHEST, _FIRST_REACH = 2.0**62, 1000
# The row number that stands for the objective.
_OBJECTIVE = -1
# The entries of `MoveMemory.counters`, after the random generator's state.
_CLOCK, _FAILURES = 1, 2


@dataclass(frozen=True)
class EjectionChains(Heuristic[MipModel]):
    """Tuned on generated programs."""

    name = "ejection_chains"

    usual: JumpParameters = JumpParameters()
    share: float = 0.6

    def first_share(self, model: MipModel) -> float:
        return self.share

    def take_turn(self, model: MipModel, turn: Turn) -> Report:
        """Make several descents, from the best solution or from one of the dynamics' latest.

        The centre of the draws moves towards parameters that gain, and otherwise back to the usual.
        """
        rng, context, usual = turn.rng, turn.context, np.log(self.usual)
        start = best = turn.best if rng.random() < 0.6 else _new_start(turn)
        centre, left = usual if turn.memory is None else turn.memory, turn.work
        while left > 0 and not context.over():
            typical = (
                _DESCENT_WORK * (model.program.size + 2000) * (4 if best.score.violations else 1)
            )
            work = min(left, int(typical * 2 ** rng.uniform(-2, 2)))
            drawn = centre + rng.normal(0, SPREAD)
            before, left = best, left - work
            for point in Descent(model.views, best.point, JumpParameters(*np.exp(drawn)), rng).run(
                work
            ):
                if point is not None:
                    best = min(
                        best, context.offer(model.scored(model.snapped(point))), key=by_score
                    )
                if context.over():
                    break
            gained = best.score < before.score
            centre = centre + (0.3 * (drawn - centre) if gained else 0.03 * (usual - centre))
        return Report(best, model.improves(best.score, start.score), centre)


class MoveMemory(NamedTuple):
    """`tabu_until[i]` has the times until which variable i may not fall, and may not rise.

    `variables` and `steps` are room for candidate moves.
    """

    tabu_until: NDArray[np.int64]
    counters: NDArray[np.int64]
    variables: NDArray[np.int64]
    steps: NDArray[np.float64]


class MoveChain(NamedTuple):
    """The moves of the current chain, and the tabu time that each of them overwrote."""

    variables: NDArray[np.int64]
    steps: NDArray[np.float64]
    tabu_before: NDArray[np.int64]


def _new_start(turn: Turn) -> Solution:
    """Return this job's best run or, more often, an infeasible one that undercuts the best."""
    violations, cost = turn.best.score
    cheaper = [solution for solution in turn.runs[0] if solution.score.cost < cost]
    return cheaper[0] if cheaper and not violations and turn.rng.random() < 0.7 else turn.latest[0]


class Descent:
    """One search from a start. Its weights rise for as long as it goes on."""

    def __init__(
        self,
        views: ProgramViews,
        start: NDArray[Any],
        parameters: JumpParameters,
        rng: np.random.Generator,
    ) -> None:
        self._views, self._kind = views, start.dtype
        self.state = state = jump_state_at(
            views.program, views.columns, views.scales.norms, start, parameters.violation_bias
        )
        slopes = abs(state.slopes[state.improving.members[: state.improving.size[0]]])
        self._unit = float(slopes.mean()) if slopes.any() else views.scales.unit
        state.numbers[at.COST_WEIGHT] = parameters.cost_weight / self._unit
        self._memory = MoveMemory(
            np.zeros((len(start), 2), np.int64),
            np.array([rng.integers(2**62), 1, 0]),
            np.empty(_MOST_CANDIDATES + 1, np.int64),
            np.empty(_MOST_CANDIDATES + 1),
        )
        self._chain = MoveChain(
            np.empty(_LONGEST, np.int64), np.empty(_LONGEST), np.empty(_LONGEST, np.int64)
        )
        sample = min(max(parameters.sample, 1), _MOST_CANDIDATES // 2)
        self._parameters = JumpParameters(
            *map(float, parameters._replace(depth=max(parameters.depth, 1), sample=sample))
        )

    def run(self, work: int) -> Iterator[Point | None]:
        """Every few milliseconds yield None, or the best point if it is new.

        Copying and scoring a point reads the whole program. So a large one yields its point only
        now and then, as soon as it is feasible, and at the end.
        """
        program, columns, state = self._views.program, self._views.columns, self.state
        is_new, due = False, 0
        for done in range(0, work, CHUNK_WORK):
            state.numbers[at.WORK] = min(CHUNK_WORK, work - done) / _NANOSECONDS
            was_broken = state.numbers[at.BEST_BROKEN]
            is_new |= _search(
                program, columns, state, self._memory, self._chain, self._parameters, self._unit
            )
            is_mended = was_broken and not state.numbers[at.BEST_BROKEN]
            if is_new and (is_mended or done >= min(due, work - CHUNK_WORK)):
                is_new, due = False, done + _YIELD_WORK * program.size
                yield state.best.astype(self._kind)
            else:
                yield None


@inline
def _target(state: JumpState, random_state: NDArray[np.int64]) -> int:
    """Return a row to repair, or `_OBJECTIVE`, which is likelier while the cost is not below the
    best.
    """
    numbers = state.numbers
    dear = numbers[at.BEST_BROKEN] == 0 and numbers[at.COST] >= numbers[at.BEST_COST]
    if state.broken.size[0] and random_share(random_state) >= (0.5 if dear else 0.1):
        return any_member(state.broken, random_state)
    if state.soft_violated.size[0] and (
        not state.improving.size[0] or random_share(random_state) < 0.5
    ):
        return any_member(state.soft_violated, random_state)
    return signed(_OBJECTIVE)


@inline
def _raise_weights(state: JumpState, parameters: JumpParameters, unit: float) -> None:
    numbers, broken = state.numbers, state.broken
    numbers[at.INCREMENT] *= 1 + parameters.weight_growth
    for slot in range(broken.size[0]):
        state.rows[broken.members[slot], at.WEIGHT] += numbers[at.INCREMENT]
    if not broken.size[0]:
        numbers[at.COST_WEIGHT] += numbers[at.INCREMENT] * parameters.cost_weight / unit
    numbers[at.WORK] -= 2 * broken.size[0]
    if numbers[at.INCREMENT] > _HEAVIEST:
        # No weight is forgotten wholly, or its row could be broken for nothing.
        for k in range(len(state.rows)):
            state.rows[k, at.WEIGHT] = max(state.rows[k, at.WEIGHT] / _HEAVIEST, 1e-3)
        numbers[at.COST_WEIGHT] = max(numbers[at.COST_WEIGHT] / _HEAVIEST, 1e-6 / unit)
        numbers[at.INCREMENT] /= _HEAVIEST


@inline
def _add_candidate(
    program: Program, state: JumpState, memory: MoveMemory, count: int, i: int, step: float
) -> int:
    """Add a move, cut to the variable's range, unless it is tabu. Return the new count."""
    lower, upper = max(program.lower[i], -_FARTHEST), min(program.upper[i], _FARTHEST)
    step = min(max(step, min(lower - state.x[i], 0.0)), max(upper - state.x[i], 0.0))
    memory.variables[count], memory.steps[count] = i, step
    return count + (step != 0 and memory.tabu_until[i, int(step > 0)] <= memory.counters[_CLOCK])


@inline
def _jump(need: float, slope: float, spare: float) -> float:
    """Return the steps that reach a row's near side, or one fewer if that would overshoot more."""
    steps = max(np.ceil((abs(need) - TOLERANCE) / abs(slope)), 1.0)
    over = steps * abs(slope) - abs(need) - spare
    steps -= steps > 1 and over > abs(need) - (steps - 1) * abs(slope)
    return steps if (need > 0) == (slope > 0) else -steps


@inline
def _repair_moves(
    program: Program, columns: ProgramColumns, state: JumpState, memory: MoveMemory, k: int
) -> int:
    (starts, indices, values) = program.rows.matrix
    row = state.rows[k]
    random_state = memory.counters
    need = min(max(row[at.ACTIVITY], row[at.LOWER]), row[at.UPPER]) - row[at.ACTIVITY]
    first, end, count, seen = starts[k], starts[k + 1], signed(0), 0
    e, factors = first + signed(random_below(random_state, end - first)), program.products
    while seen < end - first and count < _MOST_CANDIDATES:
        i, slope = signed(indices[e]), values[e]
        e, seen = e + 1 if e + 1 < end else first, seen + 1
        if i >= len(state.x):
            p = i - len(state.x)
            order = factors.offsets[p + 1] - factors.offsets[p]
            i = signed(factors.variables[factors.offsets[p] + random_below(random_state, order)])
            entry = columns.other.starts[i]
            while columns.other.indices[entry] != k:
                entry += 1
            rises = state.x[i] < program.upper[i] and random_share(random_state) < 0.5
            way = 1.0 if rises or state.x[i] <= program.lower[i] else -1.0
            # A product with two factors at 0 has no slope, yet one of them has to move first.
            slope = way * activity_change(program, columns, state.x, i, entry, way) or way * need
            state.numbers[at.WORK] -= 40 + entry - columns.other.starts[i]
        if state.x[i] != (program.upper[i] if (need > 0) == (slope > 0) else program.lower[i]):
            spare = row[at.UPPER] - row[at.LOWER]
            step = _jump(need, slope, spare) if program.integer[i] else need / slope
            count = _add_candidate(program, state, memory, count, i, step)
    state.numbers[at.WORK] -= 2 * seen + 6 * count
    return count


@inline
def _real_step(
    program: Program, columns: ProgramColumns, state: JumpState, memory: MoveMemory, i: int
) -> float:
    """Move a continuous variable as far as its rows allow or, if they allow nothing, past them.

    The step past them is Local-MIP's breakthrough move, which takes the cost below the best.
    """
    slope = state.slopes[i] + 2 * columns.squares[i] * state.x[i]
    plain = columns.plain
    numbers = state.numbers
    if slope == 0:
        return 0.0
    way = -1.0 if slope > 0 else 1.0
    far = most = abs(slope) / (2 * columns.squares[i]) if columns.squares[i] > 0 else _FARTHEST
    for e in range(plain.starts[i], plain.starts[i + 1]):
        k, rise = plain.indices[e], way * plain.values[e]
        far = min(
            far,
            (state.rows[k, at.UPPER if rise > 0 else at.LOWER] - state.rows[k, at.ACTIVITY]) / rise,
        )
    if far <= TOLERANCE or columns.other.starts[i] < columns.other.starts[i + 1]:
        wanted = (abs(numbers[at.COST]) + abs(slope)) * 10.0 ** (
            -1 - 3 * random_share(memory.counters)
        )
        far = min((max(numbers[at.COST] - numbers[at.BEST_COST], 0.0) + wanted) / abs(slope), most)
    return float(way * far)


@inline
def _improving_moves(
    program: Program, columns: ProgramColumns, state: JumpState, memory: MoveMemory, most: int
) -> int:
    count, improving, plain = signed(0), state.improving, columns.plain
    tries = min(improving.size[0], 2 * most)
    for slot in range(tries):
        i = (
            signed(improving.members[slot])
            if tries < 2 * most
            else any_member(improving, memory.counters)
        )
        if not program.integer[i]:
            count = _add_candidate(
                program, state, memory, count, i, _real_step(program, columns, state, memory, i)
            )
            continue
        way = 1.0 if objective_change(columns, state, i, 1.0) < 0 else -1.0
        if objective_change(columns, state, i, way) >= 0:
            continue
        # An integer goes as far as its rows allow, or else a random way past them.
        far = room = program.upper[i] - state.x[i] if way > 0 else state.x[i] - program.lower[i]
        room = room if room < np.inf else 1 + abs(state.x[i]) + _FIRST_REACH
        far = min(far, room)
        if columns.squares[i] > 0:
            far = min(far, abs(state.slopes[i] / (2 * columns.squares[i]) + state.x[i]) + 0.5)
        for e in range(plain.starts[i], plain.starts[i + (room > 1)]):
            k, slope = plain.indices[e], way * plain.values[e]
            gap = state.rows[k, at.UPPER if slope > 0 else at.LOWER] - state.rows[k, at.ACTIVITY]
            far = min(far, gap / slope + TOLERANCE / abs(slope))
        if far < 1 and room > 1:
            far = min((2 * room) ** (2 * random_share(memory.counters) - 0.7), room)
        count = _add_candidate(program, state, memory, count, i, way * max(np.floor(far), 1.0))
    state.numbers[at.WORK] -= 10 * tries
    return count


@inline
def _best_move(
    program: Program,
    columns: ProgramColumns,
    state: JumpState,
    memory: MoveMemory,
    k: int,
    sample: int,
) -> tuple[int, float, float]:
    """Return the variable (or −1), the step and the change in score of the best move for row k."""
    if k == _OBJECTIVE:
        count = _improving_moves(program, columns, state, memory, sample)
    else:
        count = _repair_moves(program, columns, state, memory, k)
    chosen, chosen_step, least = signed(-1), 0.0, np.inf
    for left in range(count, max(count - sample, 0), -1):
        slot = random_below(memory.counters, left)
        i, step = memory.variables[slot], memory.steps[slot]
        memory.variables[slot] = memory.variables[left - 1]
        memory.steps[slot] = memory.steps[left - 1]
        change = score_change(program, columns, state, i, step)
        if change < least or (
            change == least and _last_moved(memory, i) < _last_moved(memory, chosen)
        ):
            chosen, chosen_step, least = i, step, change
    return chosen, chosen_step, least


@inline
def _last_moved(memory: MoveMemory, i: int) -> int:
    return max(memory.tabu_until[i, 0], memory.tabu_until[i, 1])  # type: ignore[no-any-return]


@kernel
def _search(
    program: Program,
    columns: ProgramColumns,
    state: JumpState,
    memory: MoveMemory,
    chain: MoveChain,
    parameters: JumpParameters,
    unit: float,
) -> bool:
    """Spend the work in `state.numbers`. Return whether the best point has changed."""
    numbers, counters, improved = state.numbers, memory.counters, False
    while numbers[at.WORK] > 0:
        numbers[at.WORK] -= 40
        counters[_CLOCK] += 1
        clear(state.worsened)
        length, total, gained, k = 0, 0.0, False, _target(state, counters)
        depth = min(int(parameters.depth), _LONGEST)
        forcing = random_share(counters) < parameters.forcing
        while not gained and length < depth:
            # After a failure, the same row would only give the same best move again.
            narrow = length == 0 and counters[_FAILURES] and not forcing
            sample = int(
                parameters.sample ** random_share(counters) if narrow else parameters.sample
            )
            i, step, change = _best_move(program, columns, state, memory, k, sample)
            total += change
            gained = total < -1e-9 * numbers[at.INCREMENT]
            if i < 0 or not (gained or length + 1 < depth or (forcing and length == 0)):
                break
            move(program, columns, state, i, step)
            back = int(step < 0)
            chain.variables[length], chain.steps[length] = i, step
            chain.tabu_before[length] = memory.tabu_until[i, back]
            wait = 1 + random_below(counters, int(2 * parameters.tenure) + 1)
            memory.tabu_until[i, back], length = counters[_CLOCK] + wait, length + 1
            if keep_if_best(state, 1e-9 * unit):
                gained = improved = True
            if not state.worsened.size[0]:
                break
            k = any_member(state.worsened, counters)
        if gained:
            continue
        for undone in range(length - 1, int(forcing) - 1, -1):
            i, step = chain.variables[undone], chain.steps[undone]
            move(program, columns, state, i, -step)
            memory.tabu_until[i, int(step < 0)] = chain.tabu_before[undone]
        counters[_FAILURES] += 1
        if counters[_FAILURES] >= parameters.patience:
            counters[_FAILURES] = 0
            _raise_weights(state, parameters, unit)
    return improved
