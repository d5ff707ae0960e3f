"""The part of the contract that is the same for every model over spins."""

import functools
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.lanes import lane_view
from spinfall._problem.definition import Point
from spinfall._problem.hamiltonian import Hamiltonian
from spinfall._search.contract import Lanes, Model, Pace
from spinfall._search.kinds.binary import motion
from spinfall._search.kinds.binary.penalties import Penalties
from spinfall._search.kinds.binary.scoring import LANES, Record, new_record, score, unpack
from spinfall._search.kinds.binary.settings import SPACE
from spinfall._search.link import CHUNK_WORK, Link, Score
from spinfall._threads import Team

# Past this many vectors of state, a few lanes that take more steps beat sixteen.
_NARROW_ABOVE = 250_000
# From this many variables, runs differ little, and the best use of memory and threads is one lane.
_HUGE = 100_000
# Such a run is long, since a shorter one teaches nothing. Looking at it costs a few steps.
HUGE_PACE, HUGE_WATCH = Pace(growth=1.5, reheating=0.0), 50
# Threads that share a run meet in Python only after so many chunks.
_SHARED_CHUNKS = 8


@dataclass(frozen=True, eq=False)
class BinaryModel(Model):
    """H_P = floor + the cost of the violated terms in `table`. A point holds truth values."""

    table: Penalties

    space = SPACE
    # Reheating closes the confinement to a fraction in this range. Below it no spin moves, and
    # above it all is forgotten.
    closing: ClassVar[tuple[float, float]]

    @abstractmethod
    def with_terms(self, energy: Hamiltonian) -> "BinaryModel":
        """Return a model of this kind for other terms."""

    @abstractmethod
    def stepper(self, z: NDArray[np.float32], team: Team) -> Callable[..., None]:
        """Return the kernel, bound to its field and to a state that starts at z."""

    @abstractmethod
    def watch_every(self, steps: int) -> int:
        """Return the steps between two roundings. Scoring costs about a step."""

    def settled(self) -> Point | None:
        return None if len(self.table.costs) else np.zeros(self.num_variables, np.bool_)

    def score(self, points: Point) -> list[Score]:
        return score(self.table, points)

    def run(
        self,
        settings: NDArray[np.float64],
        steps: int,
        rng: np.random.Generator,
        link: Link,
        starts: Sequence[Point] = (),
    ) -> Lanes:
        spins = motion.initial_spins(self.num_variables, settings, rng, starts)
        record = new_record(self.num_variables)
        advance = functools.partial(
            self.stepper(lane_view(spins.u), link.team), spins, self.table, record
        )
        chunk = max(1, CHUNK_WORK * (_SHARED_CHUNKS if self.divisible else 1) // self.step_work)
        for begin in range(0, steps, chunk):
            end = min(begin + chunk, steps)
            advance((begin, end, steps, self.watch_every(steps)))
            lanes = self.lanes(record)
            link.offer(min(lanes.scores), lambda: lanes.best(1)[0].point, False)  # noqa: B023
            if end < steps and link.over():
                advance((end, end + 1, steps, 1))
                break
        return self.lanes(record)

    def reheated(
        self, settings: NDArray[np.float64], rng: np.random.Generator
    ) -> NDArray[np.float64]:
        settings, own = settings.copy(), settings[:, motion.CONFINE]
        closing = rng.uniform(*self.closing, len(settings))
        settings[:, motion.CONFINE] = closing * np.sqrt(np.median(own) * own)
        return settings

    def bytes_for(self, vectors: int) -> int:
        """Return `job_bytes` for dynamics that hold so many vectors."""
        return max(4 * self.width * vectors, 70 * len(self.table.costs)) + 120 * self.num_variables

    def lanes(self, record: Record) -> Lanes:
        """Return the best that each lane has on record."""
        scores = zip(*lane_view(record.scores)[:, : self.width].tolist(), strict=True)
        return Lanes(list(scores), functools.partial(unpack, record.best))


def floor_of(energy: Hamiltonian) -> float:
    """Return H_P if every term were at its own minimum."""
    lowest = -abs(energy.weights) if energy.parity else np.minimum(energy.weights, 0)
    return energy.constant + float(lowest.sum())


def width_for(vectors: int) -> int:
    """Return the number of lanes for a state of so many vectors."""
    return 4 if vectors > _NARROW_ABOVE else LANES


def is_huge(energy: Hamiltonian) -> bool:
    """Whether one lane should do. Hard clauses need more, to tune their rates."""
    return energy.num_variables >= _HUGE and not energy.hard.any()
