"""The kind of model for clauses and higher-order terms."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.hamiltonian import Hamiltonian, hamiltonian
from spinfall._problem.problem import Problem, definition
from spinfall._problem.terms import Terms
from spinfall._search.cdcl import Shares, learning_searches, rehearse_learning, shares_for
from spinfall._search.cdcl.encoding import Clauses
from spinfall._search.contract import Gain, Material, Model, Pace, Search, waiting
from spinfall._search.kinds.binary import settings
from spinfall._search.kinds.binary.crossover import cross
from spinfall._search.kinds.binary.model import (
    HUGE_PACE,
    HUGE_WATCH,
    BinaryModel,
    floor_of,
    is_huge,
    width_for,
)
from spinfall._search.kinds.binary.path import from_best_or_fresh
from spinfall._search.kinds.binary.penalties import HARD, NEGATIVE, penalties_of
from spinfall._search.kinds.binary.tabu import descend, tabu
from spinfall._search.kinds.terms.dynamics import TermField, advance_terms, term_field, term_state
from spinfall._search.kinds.terms.guided import complete, follow_surveys, load_of, suits_surveys
from spinfall._search.kinds.terms.smoothing import forget
from spinfall._search.kinds.terms.streamed import streamed_stepper
from spinfall._search.kinds.terms.streams import Streams, streams_of
from spinfall._search.kinds.terms.walk import walk_on
from spinfall._search.kinds.terms.weighting import rising_weights, weighting
from spinfall._search.link import Found, Link, distinct_best
from spinfall._search.reduce import Reduction
from spinfall._search.tuner import Centres
from spinfall._threads import Team

_NEARBY = 60_000


@dataclass(frozen=True, eq=False)
class TermModel(BinaryModel):
    """Terms of any order, each with a weight under feedback.

    `encoding` is the problem as it was given, if it is of clauses that are worth learning from.
    `shares` divides the work among the searches that do. Only a huge model has `streams`. `loops`
    has the first arguments of `advance_terms`.
    """

    field: TermField
    streams: Streams | None
    loops: tuple[bool | None, bool | None]
    encoding: Clauses | None = None
    shares: Shares | None = None

    closing = 0.2, 0.8

    @classmethod
    def of(cls, energy: Hamiltonian, huge: bool | None = None) -> "TermModel":
        """Return the model of exactly these terms."""
        count = energy.num_variables
        huge = is_huge(energy) if huge is None else huge
        table = penalties_of(energy, tiled=not huge)
        width = 1 if huge else width_for(count + len(table.costs))
        streams = streams_of(table, count) if huge else None
        loops = 2 in table.segments[:, 0] or None, 4 in table.segments[:, 0] or None
        return cls(count, floor_of(energy), width, table, term_field(table, count), streams, loops)

    def learning_from(self, terms: Terms, reduction: Reduction) -> "TermModel":
        """Return the model with the searches that learn from these clauses, where they may pay."""
        shares = shares_for(terms)
        return dataclasses.replace(
            self, encoding=shares and Clauses(terms, reduction), shares=shares
        )

    @property
    def structured(self) -> bool:
        """Whether the clauses look like an encoding of something."""
        return bool(self.shares and self.shares.eager)

    @property
    def divisible(self) -> bool:
        return self.streams is not None and not self.structured

    @property
    def pace(self) -> Pace:
        # These models need more rounds to tune than quadratic ones.
        return HUGE_PACE if self.divisible else Pace(growth=0.6, reheating=0.25, most_polish=1.5)

    @property
    def step_work(self) -> int:
        return 2 * len(self.table.codes) + 6 * self.num_variables + 50

    @property
    def job_bytes(self) -> int:
        learning = self.shares.bytes_for(self.encoding.size) if self.shares and self.encoding else 0
        return self.bytes_for(5 * self.num_variables + len(self.table.costs)) + learning

    @property
    def signature(self) -> Hashable:
        return self.table.parity, self.width, self.streams is None, self.loops

    def centres(self) -> Centres:
        if self.table.has_hard:
            others = settings.STRUCTURED, settings.FRUSTRATED, settings.SATISFIABLE
            return {settings.HARD_CLAUSES: 0.4} | dict.fromkeys(others, 0.2)
        if self.table.parity:
            return {settings.FRUSTRATED: 0.5, settings.COUPLED: 0.3, settings.STRUCTURED: 0.2}
        return {settings.SATISFIABLE: 0.5, settings.STRUCTURED: 0.25, settings.FRUSTRATED: 0.25}

    def with_terms(self, energy: Hamiltonian) -> BinaryModel:
        return self.of(energy, huge=False)

    def stepper(self, z: NDArray[np.float32], team: Team) -> Callable[..., None]:
        if self.streams:
            return streamed_stepper(self.field, self.streams, self.width, team)
        return functools.partial(advance_terms, *self.loops, self.field, term_state(self.table, z))

    def watch_every(self, steps: int) -> int:
        # Term weights keep a lane moving, so it pays to look often.
        return HUGE_WATCH if self.streams else 6

    def searches(self) -> dict[str, Search]:
        clauses = self._plain_clauses and not self.structured
        surveying = clauses and suits_surveys(self.table, self.num_variables)
        chosen = (
            {"surveys": Search(_survey, 4, most=16, least=0.2, flips=False)} if surveying else {}
        )
        if self.divisible:  # Flips wait for memory, and for one thread.
            chosen["descent"] = Search(descend, 0, most=0)
            if clauses and not surveying and load_of(self.table, self.num_variables) < 1:
                chosen["walk"] = Search(walk_on, 0.06)
        else:
            chosen |= self._flipping() | {"crossover": Search(_cross_the_best, 0, most=0)}
        learning = learning_searches(self.shares, self.table.has_hard) if self.shares else {}
        return learning | waiting(chosen)

    @property
    def _plain_clauses(self) -> bool:
        """Whether every term is a soft clause."""
        return not (self.table.parity or self.table.segments[:, [HARD, NEGATIVE]].any())

    def _flipping(self) -> dict[str, Search]:
        # In an encoding, one flip leads to another close by, until the model is very large.
        scattered = not self.structured or self.num_variables > _NEARBY
        forbidding = from_best_or_fresh(tabu)
        local = from_best_or_fresh(functools.partial(weighting, together=False))
        together = from_best_or_fresh(functools.partial(weighting, together=True))
        if self.table.parity or self.table.segments[:, NEGATIVE].any():
            chosen = {"tabu": Search(forbidding, 0.4)}
        elif self.table.has_hard:
            chosen = {
                "walk": Search(walk_on, 0.2, until_feasible=True),  # It sees only hard clauses.
                "local weights": Search(local, 0.5, leading=0.4, flips=scattered),
                "global weights": Search(together, 0.5, leading=0.4, flips=scattered),
            }
        elif self.structured:
            chosen = {
                "walk": Search(walk_on, 0.2),
                "fading weights": Search(forget, 1),
                "rising weights": Search(
                    rising_weights, 1, leading=0.5, after="learning", flips=scattered
                ),
                "local weights": Search(local, 0.1),
                "tabu": Search(forbidding, 0.1),
            }
        else:
            chosen = {
                "walk": Search(walk_on, 0.7),
                "fading weights": Search(forget, 0.2),
                "local weights": Search(local, 0.2),
                "tabu": Search(forbidding, 0.1),
            }
        return chosen

    def toy(self) -> tuple[Problem, Model]:
        if self.table.parity:
            ring: dict[tuple[int, ...], int] = {(k, (k + 1) % 5): 1 for k in range(5)}
            problem = Problem.from_polynomial(ring | {(0, 1, 2): 1})
        else:
            problem = Problem.from_clauses([[1], [-1], [1, 2, 3]])
        toy = self.of(hamiltonian(problem), self.streams is not None)
        if self.encoding:
            toy = toy.learning_from(definition(problem).terms, Reduction())
        return problem, dataclasses.replace(toy, width=self.width, loops=self.loops)

    def rehearse(self, toy: Self, found: Found, rng: np.random.Generator, link: Link) -> None:
        cross(toy, found, [found.point], link)  # A job crosses only parents that differ.
        if "surveys" in self.searches():  # A toy's force nothing, so they never get this far.
            complete(toy, np.full(toy.num_variables, 2, np.int8), 1, rng, link)
        if self.encoding:
            rehearse_learning(rng)


def _survey(
    model: TermModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    return follow_surveys(model.streams, model, material, work, rng, link)


def _cross_the_best(
    model: TermModel, material: Material, work: int, rng: np.random.Generator, link: Link
) -> Gain:
    base, *donors = distinct_best(material.found + material.pool[:2] + material.families[0][:3], 5)
    return Gain([cross(model, base, [donor.point for donor in donors], link)], False)
