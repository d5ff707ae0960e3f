"""What a kind of model offers the driver, which knows nothing else about it."""

import functools
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from spinfall._host.threads import fork_safe
from spinfall._kernels.lanes import LaneArray, lane_view
from spinfall._problem.definition import Definition, Point
from spinfall._problem.problem import Problem
from spinfall._problem.weights import Number
from spinfall._search.context import JobContext, Score, Solution, by_score
from spinfall._search.heuristic import Heuristic
from spinfall._search.reduction import Reduction
from spinfall._search.tuner import Centres, Space

T = TypeVar("T")

# Two jobs' merged solutions get their continuous values as a run of this length would.
_MERGING_SECONDS = 0.1


class Proof(NamedTuple):
    """No feasible solution costs less than `bound`. Work on the bound resumes from `state`.

    A proof that is not `exact` rests on a floating-point LP. `unbounded` says that the cost can
    fall without end, if there is any feasible solution. `withheld` says that its source will not
    close the gap, since the problem's numbers keep it from a claim. `needs_tolerance` says that no
    point satisfies the rows as they stand, though one may within the tolerance.
    """

    bound: Number
    state: Any
    exact: bool = True
    unbounded: bool = False
    withheld: bool = False
    needs_tolerance: bool = False


class ProofRun(Protocol):
    """A method that is paused between calls of `advance`. `source` is its name in the log."""

    source: str
    ended: bool

    def suggest(self, point: Point) -> None:
        """Hand over a feasible point that was found elsewhere."""

    def advance(
        self, seconds: float, over: Callable[[], bool], take: Callable[[Point], object]
    ) -> None:
        """Run for so many seconds, unless it ends or is `over` first. `take` gets each solution."""

    def proof(self) -> Proof:
        """Return what it has shown so far."""


class Presolving(NamedTuple):
    """The time for HiGHS's presolve, and whether points will have to be mapped into its result."""

    context: JobContext
    traced: bool = False


class RoundShape(NamedTuple):
    """How long a model's rounds are.

    Attributes:
        growth: The dynamics' run r has (1 + growth × r)² times the steps of the first.
        reheating: The share of those steps that goes to runs restarted from good solutions.
        polish_share: If the heuristics have earned more than this multiple of the dynamics' time,
            the dynamics get fewer steps, so that the round does not grow longer. With `rounds`,
            the heuristics get less work instead.
        polish_seconds: Under a time limit, the heuristics share at most this long in an early
            round. The dynamics then sit out rounds, so the shares adapt many times even where one
            run is slow.
    """

    growth: float
    reheating: float
    polish_share: float = math.inf
    polish_seconds: float = math.inf


class Lanes(NamedTuple):
    """The best score of each lane of a run, and a function that returns chosen lanes' points.

    Given `rescore`, the scores only rank the lanes, and that function gives the true ones.
    `forecasts` returns each lane's last point, scored by what it may be worth once it is finished.
    """

    scores: list[Score]
    points: Callable[[NDArray[np.intp]], Point]
    rescore: Callable[[Point], list[Score]] | None = None
    forecasts: Callable[[], list[Solution]] = list

    def best(self, count: int) -> list[Solution]:
        """Return the solutions of the best `count` lanes, the best first."""
        order = sorted(range(len(self.scores)), key=self.scores.__getitem__)[:count]
        points = self.points(np.array(order))
        scores = self.rescore(points) if self.rescore else [self.scores[k] for k in order]
        return list(map(Solution, scores, points))

    def offer_best(self, context: JobContext) -> None:
        """Report the best lane, unless no lane has been scored yet."""
        if not self.rescore:
            context.offer_lazily(min(self.scores), lambda: self.best(1)[0].point)


def lane_scores(scores: LaneArray) -> list[Score]:
    """Return each lane's score, from a vector of violations and a vector of costs."""
    return list(map(Score, *lane_view(scores).tolist()))


class _Cache(dict[Any, Any]):
    """Arrives empty in another process, where rebuilding costs less than sending would."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Cache, ()


@dataclass(frozen=True, eq=False)
class SearchModel(ABC):
    """A presolved problem, laid out for kernels that advance `width` runs at once.

    Each run has one lane of a SIMD vector. A point's true cost is `floor` plus its score's cost.
    """

    num_variables: int
    floor: float
    width: int
    cache: _Cache = field(default_factory=_Cache, kw_only=True, repr=False)

    space: ClassVar[Space]
    # No score's cost is below this.
    least: ClassVar[float] = 0.0
    # Whether some heuristic works on a bound from the start.
    has_bounds: ClassVar[bool] = False

    @property
    @abstractmethod
    def round_shape(self) -> RoundShape:
        """How long its rounds are."""

    @property
    @abstractmethod
    def step_work(self) -> int:
        """The cost of one step of the dynamics, in units of about a nanosecond."""

    @property
    @abstractmethod
    def job_bytes(self) -> int:
        """An estimate of the memory that one job takes, for its lanes or for its heuristics."""

    @property
    @abstractmethod
    def signature(self) -> Hashable:
        """Models of one kind with equal signatures call the same compiled code."""

    @abstractmethod
    def trivial_solution(self) -> Point | None:
        """Return the optimal point if presolve has left nothing to search."""

    @abstractmethod
    def origin(self) -> Point:
        """Return a point for the heuristics to start from, if the dynamics are switched off."""

    @abstractmethod
    def centres(self) -> Centres:
        """Return the settings of the dynamics that may suit it, with their shares of the lanes."""

    @abstractmethod
    def run(
        self,
        settings: NDArray[np.float64],
        steps: int,
        rng: np.random.Generator,
        context: JobContext,
        starts: Sequence[Point] = (),
    ) -> Lanes:
        """Run the dynamics. Lane k has `settings[k]`, and starts at `starts[k]` if there is one."""

    @abstractmethod
    def reheated(
        self, settings: NDArray[np.float64], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        """Return settings under which a run forgets only a part of its start."""

    @abstractmethod
    def score(self, points: Point) -> list[Score]:
        """Return the scores of up to 16 points."""

    @abstractmethod
    def warm_up_model(self) -> tuple[Problem, "SearchModel"]:
        """Return a tiny problem, and a model of it that has this one's signature."""

    @property
    def shares_one_run(self) -> bool:
        """Whether the threads should share the steps of one run, in place of making one each."""
        return False

    @property
    def smallest_cost(self) -> float:
        """The size that stands in for a cost near 0 when a relative gap is measured."""
        return 0.0

    def snapped(self, x: NDArray[Any]) -> Point:
        """Return the nearest point that is within the bounds, and whole where it must be."""
        return x

    def improves(self, new: Score, old: Score) -> bool:
        """Whether a score is better by more than the noise in it."""
        return new < old

    def finished(self, solution: Solution, seconds: float, context: JobContext) -> Solution:
        """Return the best run of dynamics that took so long, with exact continuous values."""
        return solution

    def caught_up(self, start: Solution, own: Solution, context: JobContext) -> Solution:
        """Return what to go on from, once a job has got from `start` to its `own` solution.

        Another job may have improved on that start meanwhile, and then both gains are wanted.
        """
        other = context.best_of_others()
        if other is None or not self.improves(other.score, start.score):
            return own
        best = min(own, other, key=by_score)
        both = np.where(own.point != start.point, own.point, other.point)
        is_new = (both != own.point).any() and (both != other.point).any()
        if is_new and self.improves(own.score, start.score):
            merged = self.finished(self.scored(both), _MERGING_SECONDS, context)
            best = min(best, merged, key=by_score)
        context.adopted += own.score.cost - best.score.cost
        return context.offer(best)

    def easy_proof(self) -> ProofRun | None:
        """Return a run that is likely to prove the model before a search could begin, if any."""
        return None

    def informed(self, proof: Proof | None) -> "SearchModel":
        """Return the model with what the work on its bound has learnt, such as multipliers."""
        return self

    def close(self) -> None:
        """End what the heuristics have left running in this process."""
        for cached in list(self.cache.values()):
            getattr(cached, "close", lambda: None)()

    def scored(self, point: Point) -> Solution:
        """Return a point with its score."""
        return Solution(self.score(point[None])[0], point)


_CACHE_LOCK = fork_safe(threading.RLock())


def per_model(build: Callable[[Any], T]) -> Callable[[Any], T]:
    """Decorate a function of a model, so that each process computes it only once."""

    @functools.wraps(build)
    def cached(model: SearchModel) -> T:
        with _CACHE_LOCK:
            if build not in model.cache:
                model.cache[build] = build(model)
            return cast(T, model.cache[build])

    return cached


class DetectedModel(NamedTuple):
    """A problem with constraints that the given one seems to encode as penalties or clauses.

    Attributes:
        reduction: Maps points between the two problems.
        counts: The number of constraints of each kind that were detected.
        lay_out: Returns its layout, whose reduction leads back to the given problem. It is None for
            a problem too small to be worth a second search.
        equivalent: Whether nothing was guessed, and hard clauses have only been restated as rows.
    """

    parts: Definition
    reduction: Reduction
    counts: dict[str, int]
    lay_out: Callable[[], "Layout"] | None
    equivalent: bool = False

    def broken(self, point: Point) -> int:
        """Return how many of the detected constraints a point of the given problem breaks."""
        if (table := self.parts.table) is None:
            return 0
        return table.judge(self.parts.values(self.reduction.project(point)))[0]


class Precision(NamedTuple):
    """What a constrained problem's model may give up.

    Attributes:
        eased: Its rows may use the tolerance, if it has continuous variables or open bounds.
        floats: It is searched in float64, even if that rounds some of its integers.
        unsafe: HiGHS may presolve it even if no claim about the result could be trusted.
    """

    eased: bool = False
    floats: bool = False
    unsafe: bool = False


class Layout(NamedTuple):
    """A problem that is ready to be searched.

    Attributes:
        reduction: Maps points between the problem and the model.
        rounding_error: Bounds the error of a float64 score. Candidates within it of the incumbent
            are evaluated exactly.
        heuristics: Those for this kind of model, in the order of their turns.
        detect: Looks for constraints that the problem hides, if it can hide any.
        is_trusted: Whether a proof about the model is one about the problem.
        lost: Says whether the process that postsolves has died.
        close: Lets that process go.
    """

    model: SearchModel
    reduction: Reduction
    rounding_error: float
    heuristics: tuple[Heuristic[Any], ...] = ()
    detect: Callable[[], DetectedModel | None] | None = None
    is_trusted: bool = True
    lost: Callable[[], bool] = lambda: False
    close: Callable[[], None] = lambda: None
