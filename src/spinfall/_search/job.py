"""The unit of work: one block of lanes for one round. Its outcome depends on nothing else."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._problem.problem import Problem
from spinfall._problem.weights import Number
from spinfall._search.contract import Model, Proof
from spinfall._search.link import Found, Link, Score, distinct_best
from spinfall._search.portfolio import Polished, PolishPlan, polish
from spinfall._search.restarts import Restart, run_restart

# The assignments that a reheat starts from.
PARENTS = 4


class Shared(NamedTuple):
    """What all jobs of a search need, and each worker gets once. Only restarts need `problem`."""

    model: Model
    problem: Problem | None


class Descent(NamedTuple):
    """A run from near zero, then `reheats` shorter ones. `elite` joins in for the later half.

    With more `settings` than lanes, there are several runs from near zero.
    """

    settings: NDArray[np.float64]
    steps: int
    reheats: int
    reheat_steps: int
    elite: list[Found]


class Job(NamedTuple):
    """`seed` is the search's seed, the round and the block. `proof` is the last round's."""

    seed: tuple[int, int, int]
    source: Descent | Restart
    polish: PolishPlan | None
    keep: int
    proof: Proof | None = None


class Outcome(NamedTuple):
    """The score of each lane's first run, the best of the dynamics, and the polish's report."""

    scores: list[Score]
    found: list[Found]
    polished: Polished | None
    proof: Proof | None

    @property
    def bound(self) -> Number:
        """The greatest cost that the job has shown no feasible answer to be below."""
        return max(part.bound if part else -math.inf for part in (self.proof, self.polished))


def run_job(shared: Shared, job: Job, link: Link) -> Outcome:
    """Run the dynamics, then the polish. The dynamics never see what the polish found."""
    model, proof = shared.model.informed(job.proof), None
    rng, polish_rng = np.random.default_rng(job.seed).spawn(2)
    link = dataclasses.replace(link)
    scores: list[Score]
    if isinstance(job.source, Restart):
        assert shared.problem is not None
        scores, families = [], [run_restart(shared.problem, model, job.source, rng, link)]
    else:
        scores, families = _descend(model, job.source, rng, link)
        if job.seed[2] == 0 and not link.over():  # One block is enough for the bound.
            proof = model.prove(job.proof, job.source.steps, rng, link)
            model = model.informed(proof)
    found = distinct_best([found for family in families[::-1] for found in family], job.keep)
    report = job.polish and polish(model, families, job.polish, polish_rng, link)
    return Outcome(scores, found, report, proof)


def _descend(
    model: Model, descent: Descent, rng: np.random.Generator, link: Link
) -> tuple[list[Score], list[list[Found]]]:
    scores, family = list[Score](), list[Found]()
    for first in range(0, len(descent.settings), model.width):
        if not first or not link.over():
            lanes = model.run(
                descent.settings[first : first + model.width], descent.steps, rng, link
            )
            scores, family = scores + lanes.scores, family + lanes.best(model.width)
    independent = family = distinct_best(family, model.width)
    for index in range(descent.reheats):
        if link.over():
            break
        if descent.elite and index == descent.reheats // 2:
            family = distinct_best(family[: PARENTS // 2] + descent.elite, PARENTS)
        family = _reheat(model, family[:PARENTS], descent, rng, link)
    return scores, [independent] if family is independent else [independent, family]


def _reheat(
    model: Model, parents: list[Found], descent: Descent, rng: np.random.Generator, link: Link
) -> list[Found]:
    """Run every lane from one of the parents. Return the best of old and new."""
    starts = [parents[lane % len(parents)].point for lane in range(model.width)]
    settings = model.reheated(descent.settings[: model.width], rng)
    lanes = model.run(settings, descent.reheat_steps, rng, link, starts)
    return distinct_best(lanes.best(model.width) + parents, model.width)
