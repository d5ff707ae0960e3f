"""The dynamics, scores and proofs of a constrained model. `model` adds the searches."""

import dataclasses
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.definition import Definition, Point
from spinfall._search.contract import Lanes, Model, Pace, Proof
from spinfall._search.kinds.constrained import settings as tuning
from spinfall._search.kinds.constrained.algebra.program import evaluate
from spinfall._search.kinds.constrained.algebra.ranges import cost_range
from spinfall._search.kinds.constrained.bound import Relaxation, relax
from spinfall._search.kinds.constrained.dynamics import sweep
from spinfall._search.kinds.constrained.dynamics.flow import Flow, System
from spinfall._search.kinds.constrained.grain import Grain
from spinfall._search.kinds.constrained.local.packing import Conflicts
from spinfall._search.kinds.constrained.local.sequence import Slots
from spinfall._search.link import Link, Score
from spinfall._search.reduce import Reduction
from spinfall._search.tuner import Centres

# The relaxation's steps relative to the dynamics', and the rounds without gain that end it.
_RELAXING, _PATIENCE = 0.2, 3
# The most extra runs in a round while the relaxation is far from steady.
_HURRY = 3


@dataclass(frozen=True, eq=False)
class ProgramModel(Model):
    """A point holds the program's integers in int64.

    Attributes:
        exact: Where float64 would round the integers, the problem and the way back to it.
        hopeless: Whether presolve has shown that no point is feasible.
        conflicts: The graph of a program whose rows only forbid pairs.
        slots: The tables of a program that orders items, as a tour does.
        relaxation: What earlier rounds have learnt of the continuous relaxation.
    """

    system: System
    grain: Grain
    exact: tuple[Definition, Reduction] | None = None
    hopeless: bool = False
    conflicts: Conflicts | None = None
    slots: Slots | None = None
    relaxation: Relaxation | None = None

    space = tuning.SPACE
    pace = Pace(growth=0.6, reheating=0.25)
    least = -math.inf

    @property
    def step_work(self) -> int:
        return self.system.step_work

    @property
    def job_bytes(self) -> int:
        program = self.system.program
        columns, height = (
            len(program.upper) + len(program.products.offsets),
            len(program.rows.lower),
        )
        return max(self.width * (40 * columns + 20 * height), 400 * columns + 40 * program.size)

    @property
    def signature(self) -> Hashable:
        return self.width, self.conflicts is None

    @property
    def finest(self) -> float:
        return self.grain.finest

    def settled(self) -> Point | None:
        return None if self.num_variables else np.zeros(0, np.int64)

    def centres(self) -> Centres:
        return tuning.centres(self.system.program)

    def score(self, points: Point) -> list[Score]:
        if self.exact is None:
            return [evaluate(self.system.program, point) for point in points]
        parts, reduction = self.exact
        ranks = (parts.rank(reduction.restore(point)) for point in points)
        return [(broken, cost - self.floor) for broken, cost in ranks]

    def run(
        self,
        settings: NDArray[np.float64],
        steps: int,
        rng: np.random.Generator,
        link: Link,
        starts: Sequence[Point] = (),
    ) -> Lanes:
        warm = self.relaxation.state if self.relaxation and self.relaxation.steady else None
        flow = Flow(self.system, settings, rng, starts, warm)
        for _ in flow.run(steps):
            if over := link.over():
                flow.round_now()
            lanes = Lanes(flow.scores(), flow.points)
            if self.exact:
                lanes = lanes._replace(scores=self.score(flow.points(np.arange(self.width))))
            if min(lanes.scores)[0] < math.inf:
                link.offer(min(lanes.scores), lambda: lanes.best(1)[0].point, False)  # noqa: B023
            if over:
                break
        return lanes

    def reheated(
        self, settings: NDArray[np.float64], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        settings = settings.copy()
        settings[:, sweep.BEGIN] = rng.uniform(0.2, 0.9, len(settings))
        return settings

    def prove(
        self, before: Proof | None, steps: int, rng: np.random.Generator, link: Link
    ) -> Proof | None:
        if self.hopeless:  # The first round still runs, so that the answer breaks few rows.
            return Proof(math.inf, None)
        program, known = self.system.program, self.relaxation
        least, most = cost_range(program)
        if not program.linear or (known and known.idle >= _PATIENCE):
            return before or Proof(self.grain.bound(least), None)
        # The first round should end soon. After it, every search gains from good multipliers.
        new = relax(self.system, self.width, known, int(_RELAXING * steps) + 60, rng, link)
        for _ in range(_HURRY if known else 0):
            if new.steady or link.over():
                break
            new = relax(self.system, self.width, new, 100, rng, link)
        impossible = new.bound > most + 1e-6 * abs(most) + self.grain.error + self.grain.finest
        return Proof(math.inf if impossible else self.grain.bound(max(new.bound, least)), new)

    def informed(self, proof: Proof | None) -> Model:
        return dataclasses.replace(self, relaxation=proof.state) if proof else self
