"""What a kind of model offers the search. The loop, planner, tuner and portfolio see only this."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.definition import Definition, Point
from spinfall._problem.problem import Problem
from spinfall._problem.weights import Number
from spinfall._search.link import Found, Link, Score, by_score
from spinfall._search.reduce import Reduction
from spinfall._search.tuner import Centres, Space

# Among fractions, a gap of this share of the cost counts as closed.
CLOSED_GAP = 1e-9


class Proof(NamedTuple):
    """No feasible answer costs less than `bound`. The model carries on from `state`."""

    bound: Number
    state: Any


class Pace(NamedTuple):
    """How fast the rounds grow, and the share of their steps that goes to reheating.

    Under a time limit, a polish that has more than `most_polish` times the dynamics' work shortens
    their runs, so that rounds stay short enough for the shares to be learnt.
    """

    growth: float
    reheating: float
    most_polish: float = math.inf


class Lanes(NamedTuple):
    """Each lane's best score in a run, and a function that gives the points of chosen lanes."""

    scores: list[Score]
    points: Callable[[NDArray[np.intp]], Point]

    def best(self, count: int) -> list[Found]:
        """Return the best `count` lanes, the best first."""
        order = sorted(range(len(self.scores)), key=self.scores.__getitem__)[:count]
        points = self.points(np.array(order))
        return [Found(self.scores[k], point) for k, point in zip(order, points, strict=True)]


class Material(NamedTuple):
    """What a search may start from.

    Attributes:
        families: This job's independent runs, then any reheated ones. Each has its best first.
        found: The best of those, and what this job's earlier searches made.
        pool: The best of earlier rounds.
        memory: What this search left behind in the round before, or None.
        repeatable: Whether the outcome must depend on nothing but this and the generator.
    """

    families: list[list[Found]]
    found: list[Found]
    pool: list[Found]
    memory: Any
    repeatable: bool = True

    @property
    def best(self) -> Found:
        """The best assignment known. Among equals, this job's wins."""
        return min(self.found + self.pool, key=by_score)


class Gain(NamedTuple):
    """What a search found, the best last, and whether it needed its time for that.

    Attributes:
        bound: A cost that it has shown no feasible answer to be below.
        nearer: Whether it has brought a proof so much nearer as to earn more work.
        finished: Whether it has nothing more to do.
    """

    found: list[Found]
    earned: bool
    memory: Any = None
    bound: Number = -math.inf
    nearer: bool = False
    finished: bool = False


class Search(NamedTuple):
    """One search of the polish.

    Attributes:
        run: Takes the model, the material, the work to spend, a generator and the link.
        share, most: Its work relative to the dynamics': at first, and at most.
        least, leading: The share that it always keeps, and while the polish beats the dynamics.
        until_feasible: Whether it is of no more use once an answer is feasible.
        after: The search that must have ended before this one begins.
        by_rate: Whether it never strays from the best, and so always ends among the leaders. Beside
            it, searches are judged by what they take off the best cost for their work.
        blind: Whether it shows no progress until it succeeds, so that no rival may crowd it out.
        flips: Whether its work goes into flips all over the model, which a large one slows down.
        can_wait: Whether it has kernels of its own, which are not compiled until they are needed.
    """

    run: Callable[[Any, Material, int, np.random.Generator, Link], Gain]
    share: float
    most: float = 8.0
    least: float = 0.06
    leading: float = 0.0
    until_feasible: bool = False
    after: str | None = None
    by_rate: bool = False
    blind: bool = False
    flips: bool = True
    can_wait: bool = False


def waiting(searches: dict[str, Search]) -> dict[str, Search]:
    """Return the searches, each marked as one that can wait."""
    return {name: search._replace(can_wait=True) for name, search in searches.items()}


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """A problem laid out for kernels that run `width` lanes. Its cost is `floor` plus a score's."""

    num_variables: int
    floor: float
    width: int

    space: ClassVar[Space]
    # No score's cost is below this.
    least: ClassVar[float] = 0.0

    @property
    @abstractmethod
    def pace(self) -> Pace:
        """How its rounds grow."""

    @property
    @abstractmethod
    def step_work(self) -> int:
        """The cost of one step of the dynamics, in units of about a nanosecond."""

    @property
    @abstractmethod
    def job_bytes(self) -> int:
        """An estimate of the memory that one job takes, for its lanes or for its polish."""

    @property
    @abstractmethod
    def signature(self) -> Hashable:
        """Models of one kind with equal signatures call the same compiled code."""

    @abstractmethod
    def settled(self) -> Point | None:
        """Return the best point if there is nothing to search for."""

    @abstractmethod
    def centres(self) -> Centres:
        """Return the settings that may suit the model, with their first shares of the lanes."""

    @abstractmethod
    def run(
        self,
        settings: NDArray[np.float64],
        steps: int,
        rng: np.random.Generator,
        link: Link,
        starts: Sequence[Point] = (),
    ) -> Lanes:
        """Run the dynamics, lane k with `settings[k]` and from `starts[k]` if there is one."""

    @abstractmethod
    def reheated(
        self, settings: NDArray[np.float64], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        """Return settings under which a run forgets only a part of its start."""

    @abstractmethod
    def score(self, points: Point) -> list[Score]:
        """Return the scores of up to 16 points."""

    @abstractmethod
    def searches(self) -> dict[str, Search]:
        """Return the searches of the polish, in the order in which they run."""

    @abstractmethod
    def toy(self) -> tuple[Problem, "Model"]:
        """Return a tiny problem and its model, which has this one's signature."""

    @abstractmethod
    def rehearse(self, toy: Self, found: Found, rng: np.random.Generator, link: Link) -> None:
        """On its toy, call those kernels of this model's polish that one short job may miss."""

    @property
    def divisible(self) -> bool:
        """Whether threads do better to share one run, through `Link.team`, than to make several."""
        return False

    @property
    def finest(self) -> float:
        """The size that stands in for a cost near 0 when a gap is measured."""
        return 0.0

    def prove(
        self, before: Proof | None, steps: int, rng: np.random.Generator, link: Link
    ) -> Proof | None:
        """Work on a bound, in a round of so many steps. None if this kind has no bounds."""
        return None

    def informed(self, proof: Proof | None) -> "Model":
        """Return the model as the dynamics and searches should see it, given what is proven."""
        return self

    def scored(self, point: Point) -> Found:
        """Return a point with its score."""
        return Found(self.score(point[None])[0], point)


class Guess(NamedTuple):
    """Another problem, with constraints, that the given one seems to encode.

    Attributes:
        reduction: The way between the two problems' points.
        counts: Its number of constraints of each kind.
        lay_out: Gives its model, whose reduction leads back to the given problem. None if it is
            not worth a search.
        faithful: Whether it is no guess at all, but the same problem with rows for hard clauses.
    """

    parts: Definition
    reduction: Reduction
    counts: dict[str, int]
    lay_out: Callable[[], "Layout"] | None
    faithful: bool = False

    def broken(self, point: Point) -> int:
        """Return the number of its constraints that a point of the given problem breaks."""
        if (table := self.parts.table) is None:
            return 0
        return table.judge(self.parts.values(self.reduction.project(point)))[0]


class Layout(NamedTuple):
    """A model, and the way between its points and the problem's.

    Where scores are rounded, a cost that seems up to `doubt` worse may be better.
    """

    model: Model
    reduction: Reduction
    doubt: float
    guess: Guess | None = None
