"""Large neighbourhood search in which the feedback dynamics solve each subproblem.

The neighbourhoods and their adaptation are those of `lns`, and the combination is ours. The
dynamics manage far larger subproblems than a tree search does, and are not slowed by a quadratic
objective. It helps on large quadratic assignments, where a single run cannot get every part right
at once.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from spinfall._search.context import JobContext
from spinfall._search.heuristic import Heuristic
from spinfall._search.mip.dynamics.run import FeedbackRun, ProgramViews
from spinfall._search.mip.heuristics.lns import LnsResult, LnsTask, search_neighbourhoods, warm_up
from spinfall._search.mip.model import MipModel
from spinfall._search.mip.program import evaluate
from spinfall._search.model import Lanes
from spinfall._search.tuner import Tuner


class FeedbackLnsParameters(NamedTuple):
    """Tuned on generated programs.

    Attributes:
        first_size: The fraction of the variables that a neighbourhood frees at first.
        runs, steps: A turn is divided among about so many runs, each with a number of steps in this
            range.
    """

    first_size: float = 0.2
    runs: int = 6
    steps: tuple[int, int] = 60, 700
    share: float = 0.6


PARAMETERS = FeedbackLnsParameters()


def _by_feedback(
    model: MipModel, task: LnsTask, tuner: Tuner, rng: np.random.Generator, context: JobContext
) -> LnsResult:
    """A subproblem counts as too easy if the dynamics reach the current cost again."""
    views = ProgramViews.of(task.subproblem.program)
    steps = int(np.clip(task.work / PARAMETERS.runs / views.step_work, *PARAMETERS.steps))
    run = FeedbackRun(views, tuner.propose(model.width, rng), rng)
    for _ in run.run(steps):
        if context.over():
            return LnsResult(None, False, task.work)
    lanes = Lanes(run.scores(), run.points)
    tuner.learn(lanes.scores)
    (violations, cost), best = evaluate(views.program, task.point), lanes.best(1)[0]
    too_easy = best.score <= (violations, cost + task.min_gain / 2)
    return LnsResult(best.point, too_easy, steps * views.step_work + 600_000)


HEURISTIC = Heuristic(
    "feedback_lns",
    partial(search_neighbourhoods, _by_feedback, PARAMETERS.first_size),
    lambda model: PARAMETERS.share * model.finite,
    warm_up=partial(warm_up, _by_feedback),
)
