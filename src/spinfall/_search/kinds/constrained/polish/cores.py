"""Large-neighbourhood search: hold most variables, and solve the rest by a tree or the dynamics."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._search.contract import Gain, Material
from spinfall._search.kinds.constrained.algebra.program import Program, evaluate
from spinfall._search.kinds.constrained.algebra.ranges import box_of
from spinfall._search.kinds.constrained.algebra.substitution import (
    Substitution,
    restriction,
    substitute,
)
from spinfall._search.kinds.constrained.base import ProgramModel
from spinfall._search.kinds.constrained.dynamics.flow import Flow, System
from spinfall._search.kinds.constrained.polish.neighbourhoods import NEIGHBOURHOODS, Scene
from spinfall._search.kinds.constrained.presolve.bounds import propagate
from spinfall._search.kinds.constrained.presolve.tightening import tighten
from spinfall._search.kinds.constrained.tree.branching import Explorer
from spinfall._search.link import Found, Link, by_score, distinct_best
from spinfall._search.tuner import Tuner

# No integer strays further than this, which keeps the running sums of a tree exact.
WINDOW = 2**20
_MOST_COUPLINGS = 20_000


class Core(NamedTuple):
    """A part of a program, with no constant. `offset` is the cost of the held variables."""

    program: Program
    change: Substitution
    offset: float


@dataclass
class Experience:
    """For each neighbourhood the share that it frees, and its recent gains and work."""

    shares: NDArray[np.float64]
    tuner: Tuner
    gains: NDArray[np.float64] = field(default_factory=lambda: np.ones(len(NEIGHBOURHOODS)))
    work: NDArray[np.float64] = field(default_factory=lambda: np.ones(len(NEIGHBOURHOODS)))

    def choose(self, rng: np.random.Generator) -> int:
        """Draw a neighbourhood, one that has paid more often."""
        odds = self.gains / self.work
        return int(rng.choice(len(odds), p=0.7 * odds / odds.sum() + 0.3 / len(odds)))

    def learn(self, kind: int, gained: bool, too_easy: bool) -> None:
        """Widen a neighbourhood that held nothing better, and narrow one that was too hard."""
        self.gains[kind] = 0.95 * self.gains[kind] + gained + 0.002
        self.work[kind] = 0.95 * self.work[kind] + 1
        if not gained:
            self.shares[kind] = np.clip(self.shares[kind] * (1.12 if too_easy else 0.89), 1e-6, 1)


class Attempt(NamedTuple):
    """A core's best point if any, whether the core was too easy, and the work spent."""

    point: NDArray[np.int64] | None
    too_easy: bool
    spent: int


Solver = Callable[[ProgramModel, Core, Found, Experience, int, np.random.Generator, Link], Attempt]


def core_of(program: Program, point: NDArray[np.int64], free: NDArray[np.bool_]) -> Core | None:
    """Return what is left when the other variables are held, or None if that breaks a row."""
    box, count = box_of(program), len(point)
    low, high, reach = box.low[:count], box.high[:count], WINDOW * free
    low[:], high[:] = np.maximum(point - reach, 0), np.minimum(point + reach, high)
    if not propagate(program, box, passes=2):
        return None
    change = restriction(low, high)
    part = tighten(substitute(program, change))
    offset = part.objective.constant - program.objective.constant
    return Core(part._replace(objective=part.objective._replace(constant=0.0)), change, offset)


def improve(
    solver: Solver,
    first_share: float,
    model: ProgramModel,
    material: Material,
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> Gain:
    """Solve one core after another around the best point, or now and then around a fresh one."""
    known = distinct_best(material.found + material.pool, 8)
    fresh = material.found[0]
    start = current = fresh if not fresh.score[0] and rng.random() < 0.3 else known[0]
    others = [found.point for family in (known, *material.families) for found in family[:8]]
    shares = np.full(len(NEIGHBOURHOODS), first_share)
    experience = copy.deepcopy(material.memory) or Experience(
        shares, Tuner(model.space, model.centres())
    )
    program, left = model.system.program, work
    while left > 0 and not link.over() and (not current.score[0] or solver is by_dynamics):
        kind, relaxation = experience.choose(rng), model.relaxation
        reduced, relaxed = (relaxation.reduced, relaxation.state.x) if relaxation else (None, None)
        scene = Scene(model.system, current.point, others, reduced, relaxed)
        free = NEIGHBOURHOODS[kind](scene, experience.shares[kind], rng)
        core = core_of(program, current.point, free)
        attempt = Attempt(None, True, 0)
        if core and len(core.program.upper):
            attempt = solver(model, core, current, experience, work, rng, link)
        left -= attempt.spent + 20 * program.size + 400_000
        gained = False
        if core and attempt.point is not None:
            found = model.scored(core.change.restore(attempt.point))
            gained = found.score < current.score
            current = min(found, current, key=by_score)  # An equal one replaces it too.
            link.offer(current.score, current.point.copy, True)
        experience.learn(kind, gained, attempt.too_easy)
    return Gain([current], current.score < start.score, experience)


def by_tree(
    model: ProgramModel,
    core: Core,
    current: Found,
    experience: Experience,
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> Attempt:
    """Search a core by propagation, preferring its cheapest point or else the present one."""
    if len(core.program.objective.couplings) > _MOST_COUPLINGS:
        return Attempt(None, False, 0)
    (program, change, offset), reduced, paid = core, None, 0.0
    slopes, cost = program.objective.costs, evaluate(model.system.program, current.point)[1]
    if model.relaxation:
        reduced = model.relaxation.reduced[change.slopes != 0]
        paid = model.relaxation.paid - float(model.relaxation.reduced @ change.bases) + offset
        slopes = reduced if rng.random() < 0.6 else slopes
    wanted, grain = change.project(current.point), model.grain.at(cost)
    if rng.random() < 0.75:
        wanted = np.where(slopes == 0, wanted * (rng.random() < 0.5), program.upper * (slopes < 0))
    # Now and then a point that is only as good will do, so as to wander on a plateau.
    cutoff = cost - offset - grain * (rng.random() < 0.7)
    budget = 1_500_000 + 40 * model.system.program.size
    tree = Explorer(program, grain, reduced, paid).explore(wanted, cutoff, budget, rng, link)
    return Attempt(tree.point if tree.answered else None, tree.exhausted, tree.spent)


def by_dynamics(
    model: ProgramModel,
    core: Core,
    current: Found,
    experience: Experience,
    work: int,
    rng: np.random.Generator,
    link: Link,
) -> Attempt:
    """Run the dynamics on a core. It is too easy if several lanes find the present cost again."""
    system = System.of(core.program)
    steps = int(np.clip(work / 6 / system.step_work, 60, 1500))
    flow = Flow(system, experience.tuner.propose(model.width, rng), rng)
    for _ in flow.run(steps):
        if link.over():
            return Attempt(None, False, work)
    scores = flow.scores()
    experience.tuner.learn(scores)
    broken, cost = evaluate(model.system.program, current.point)
    level = broken, cost - core.offset + model.grain.at(cost) / 2
    point = flow.points(np.array([min(range(len(scores)), key=scores.__getitem__)]))[0]
    return Attempt(point, min(scores) <= level, steps * system.step_work + 600_000)
