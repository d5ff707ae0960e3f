"""Large-neighbourhood search: solve one core after another, by a tree or by the dynamics.

When that stops gaining, a kick forces one variable away from its value and accepts a somewhat
dearer answer, as annealing would.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.constrained.algebra.program import evaluate
from spinfall._search.kinds.constrained.base import ProgramModel
from spinfall._search.kinds.constrained.dynamics.flow import Flow, System
from spinfall._search.kinds.constrained.polish.cores import Core, affordable, box_around, core_in
from spinfall._search.kinds.constrained.polish.neighbourhoods import (
    NEIGHBOURHOODS,
    Scene,
    offenders,
)
from spinfall._search.kinds.constrained.tree.branching import GAIN
from spinfall._search.link import Found, Link, by_score, distinct_best
from spinfall._search.tuner import Tuner

_MOST_COUPLINGS = 20_000
# Cores without a gain before kicks begin, the share that then are kicks, and the cores after
# which a walk that has found no new best goes back.
_PATIENCE, _KICKING, _LEASH = 10, 0.3, 60
_TREE_WORK = 3_000_000
_STEPS = 60, 700


@dataclass
class Experience:
    """For each neighbourhood the share that it frees, and its recent gains and tries.

    `allowance` is the typical loss that a kick may bring, and `idle` counts cores since a gain.
    """

    shares: NDArray[np.float64]
    tuner: Tuner
    allowance: float
    idle: int = 0
    gains: NDArray[np.float64] = field(default_factory=lambda: np.ones(len(NEIGHBOURHOODS)))
    tries: NDArray[np.float64] = field(default_factory=lambda: np.ones(len(NEIGHBOURHOODS)))

    def choose(self, rng: np.random.Generator) -> int:
        """Draw a neighbourhood, one that has paid more often."""
        odds = self.gains / self.tries
        return int(rng.choice(len(odds), p=0.7 * odds / odds.sum() + 0.3 / len(odds)))

    def learn(self, kind: int, gained: bool, too_easy: bool) -> None:
        """Widen a neighbourhood that held nothing better, and narrow one that was too hard."""
        self.gains[kind] = 0.95 * self.gains[kind] + gained + 0.002
        self.tries[kind] = 0.95 * self.tries[kind] + 1
        if not gained:
            self.shares[kind] = min(max(self.shares[kind] * (1.12 if too_easy else 0.89), 1e-6), 1)


class Task(NamedTuple):
    """A core, the present point in it, the whole cost to reach, and the work of the whole turn."""

    core: Core
    point: NDArray[np.int64]
    ceiling: float
    grain: float
    work: int


class Attempt(NamedTuple):
    """A core's best point if any, whether the core was too easy, and the work spent."""

    point: NDArray[np.int64] | None
    too_easy: bool
    spent: int


Solver = Callable[[ProgramModel, Task, Tuner, np.random.Generator, Link], Attempt]


def improve(
    solver: Solver,
    first_share: float,
    model: ProgramModel,
    material: Material,
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> Gain:
    """Start from the best point, or now and then from a fresh one."""
    known, fresh = distinct_best(material.found + material.pool, 8), material.found[0]
    start = best = current = fresh if not fresh.score[0] and rng.random() < 0.25 else known[0]
    others = [found.point for family in (known, *material.families) for found in family[:8]]
    experience = copy.deepcopy(material.memory) or Experience(
        np.full(len(NEIGHBOURHOODS), first_share),
        Tuner(model.space, model.centres()),
        model.grain.finest,
    )
    left, away = work, 0
    while left > 0 and affordable(model.system.program, work, link):
        current, spent = _try_a_core(solver, model, current, others, experience, work, rng, link)
        left, away = left - spent - 20 * model.system.program.size - 400_000, away + 1
        experience.idle = 0 if current.score < best.score else experience.idle + 1
        if current.score <= best.score:
            best, away = current, 0
            link.offer(best.score, best.point.copy, True)
        elif away > _LEASH:
            current = best
    return Gain([best], best.score < start.score, experience)


def _try_a_core(
    solver: Solver,
    model: ProgramModel,
    current: Found,
    others: list[NDArray[np.int64]],
    experience: Experience,
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> tuple[Found, int]:
    """Return the point to go on from, and the work spent."""
    program, point, kind = model.system.program, current.point, experience.choose(rng)
    broken, cost = evaluate(program, point) if model.exact else current.score
    kicking = not broken and experience.idle > _PATIENCE and rng.random() < _KICKING
    seeds = offenders(program, point) if broken else np.empty(0, np.int64)
    scene = Scene(model.system, point, others, model.relaxation, seeds)
    free = NEIGHBOURHOODS[kind](scene, experience.shares[kind] * (0.7 if kicking else 1), rng)
    free[seeds] = True
    box, grain = box_around(program, point, free), model.grain.at(cost)
    ceiling = math.inf if broken else cost - GAIN * grain
    if kicking:
        if not len(movable := np.flatnonzero(free & (point > 0))):
            return current, 0
        kicked = rng.choice(movable)
        box.high[kicked] = point[kicked] - 1
        ceiling = cost + experience.allowance * rng.exponential()

    core, attempt, found = core_in(program, box), Attempt(None, True, 0), current
    if core and len(core.program.upper):
        task = Task(core, core.change.project(point), ceiling, grain, work)
        attempt = solver(model, task, experience.tuner, rng, link)
    if core and attempt.point is not None:
        found = model.scored(core.change.restore(attempt.point))
    if not kicking:
        experience.learn(kind, found.score < current.score, attempt.too_easy)
        return min(found, current, key=by_score), attempt.spent  # An equal one replaces it too.
    rise = found.score[1] - current.score[1]
    accepted = found is not current and not found.score[0] and rise <= ceiling - cost
    if attempt.point is not None or attempt.too_easy:
        allowance = experience.allowance * (1.1 if not accepted else 0.8 if rise > 0 else 0.97)
        experience.allowance = min(max(allowance, model.grain.finest / 100), abs(cost) + grain)
    return found if accepted else current, attempt.spent


def by_tree(
    model: ProgramModel, task: Task, tuner: Tuner, rng: np.random.Generator, link: Link
) -> Attempt:
    """Search a core by propagation, preferring its cheapest point or else the present one."""
    core, program = task.core, task.core.program
    if len(program.objective.couplings) > _MOST_COUPLINGS:
        return Attempt(None, False, 0)
    reduced, wanted = core.reduced(model.relaxation), task.point
    slopes = program.objective.costs if reduced is None or rng.random() < 0.4 else reduced
    if rng.random() < 0.75:
        wanted = np.where(slopes == 0, wanted * (rng.random() < 0.5), program.upper * (slopes < 0))
    explorer = core.explorer(model.relaxation, task.grain, task.ceiling)
    budget = _TREE_WORK + 40 * model.system.program.size
    tree = explorer.explore(wanted, task.ceiling - core.offset, budget, rng, link)
    return Attempt(tree.point, tree.exhausted, tree.spent)


def by_dynamics(
    model: ProgramModel, task: Task, tuner: Tuner, rng: np.random.Generator, link: Link
) -> Attempt:
    """Run the dynamics on a core. It is too easy if they just find the present cost again."""
    system = System.of(task.core.program)
    steps = int(np.clip(task.work / 6 / system.step_work, *_STEPS))
    flow = Flow(system, tuner.propose(model.width, rng), rng)
    for _ in flow.run(steps):
        if link.over():
            return Attempt(None, False, task.work)
    scores = flow.scores()
    tuner.learn(scores)
    broken, cost = evaluate(system.program, task.point)
    point = flow.points(np.array([min(range(len(scores)), key=scores.__getitem__)]))[0]
    level = min(scores) <= (broken, cost + task.grain / 2)
    return Attempt(point, level, steps * system.step_work + 600_000)
