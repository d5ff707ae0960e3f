"""What the loops and the scheduler know of anything that searches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from spinfall._search.heuristic import FIXED_SHARE, Boosts


class Task(NamedTuple):
    """A piece of a source's work.

    Attributes:
        call: Does the work, and returns an outcome for `Source.learn`, or None if it did nothing.
        seconds: How long it should take.
        load: The fraction of the cores that it occupies. With none, the caller's thread runs it.
    """

    call: Callable[[], Any]
    seconds: float
    load: float = 0.0


class Merit(NamedTuple):
    """What a task has achieved.

    Attributes:
        counted_seconds: Its work. With `rounds`, this is charged in place of the time that it took.
        gain: What it took off the cost of the best feasible solution.
        promising: Whether it made progress by its own measure, and ended close to the best.
        proving: Whether its bound is on course to close the gap.
    """

    counted_seconds: float = 0.0
    gain: float = 0.0
    promising: bool = False
    proving: bool = False


class Source(ABC):
    """The dynamics, a heuristic, enumeration, or the search for more optima.

    All its methods are called on the caller's thread. Only `Task.call` runs elsewhere.

    Attributes:
        name: What the log, the statistics and `disable` call it.
        first_share: Its time at the start, relative to the other sources of its group.
        slots: The most tasks that it can have under way at once.
        is_done: Whether further tasks would be of no use.
    """

    name: str
    first_share = 1.0
    slots = 1
    is_done = False

    @property
    def boosts(self) -> Boosts:
        """The range of its share."""
        return FIXED_SHARE

    def is_active(self) -> bool:
        """Whether it wants a task."""
        return not self.is_done and self.is_ready()

    @abstractmethod
    def is_ready(self) -> bool:
        """Whether it has its kernels, and is of use at this point of the search."""

    @abstractmethod
    def next_task(self, seconds: float) -> Task:
        """Return work for about so long."""

    @abstractmethod
    def learn(self, outcome: Any, seconds: float) -> Merit | None:
        """Take the outcome of a task that took so long. Return None to save its time up."""


class Group(ABC):
    """Sources that work on one model, in the order of their turns."""

    @property
    @abstractmethod
    def sources(self) -> Sequence[Source]:
        """Those that may have tasks."""

    @property
    @abstractmethod
    def weight(self) -> float:
        """Its time, relative to the other groups'."""

    @abstractmethod
    def begin_round(self, shares: float, fraction: float) -> float:
        """Return the seconds that a share of 1 earns in a new round.

        Its ready sources have these `shares` in all, and it has this `fraction` of the time.
        """

    def prepare(self) -> None:  # noqa: B027
        """Do what has to come before more of its tasks can start."""

    def collect(self) -> None:  # noqa: B027
        """Take what its running tasks have found so far."""
