"""The jobs of each round, from the outcomes of the rounds before."""

import math

import numpy as np

from spinfall._control import Control
from spinfall._search.contract import CLOSED_GAP, Model, Proof
from spinfall._search.job import PARENTS, Descent, Job, Outcome
from spinfall._search.link import Found, Score, distinct_best
from spinfall._search.options import Options
from spinfall._search.portfolio import Portfolio
from spinfall._search.restarts import Restart, end_time
from spinfall._search.tuner import Tuner

_FIRST_STEPS, _FEWEST_STEPS = 40, 10
_SHORTEST_REHEAT = 50
_PATIENCE, _RETRY = 2, 5
# A round is stretched or cut to end with the time if a second one would not fit after it.
_LAST_ROUND = 2.2
_MARGIN = 0.92
# The dynamics suffice while this share of the runs in so many rounds end at the best score.
_AGREEING, _RECENT = 0.1, 3


def steps_in_round(index: int, growth: float) -> int:
    """Rounds grow fast at first, yet only quadratically, so that `rounds=100` still ends."""
    return int(_FIRST_STEPS * (1 + growth * index) ** 2)


class Planner:
    """Holds all that the search has learnt. Given no time limit, it is deterministic.

    While it is `sparing`, the searches that can wait get no work.
    """

    def __init__(
        self, model: Model, options: Options, blocks: int, initial: list[Found], unit: float
    ) -> None:
        self.round, self.sparing = 0, False
        self._model, self._options, self._blocks, self._unit = model, options, blocks, unit
        self._rng = np.random.default_rng(options.seed)
        self._tuner = Tuner(model.space, model.centres())
        repeatable = options.rounds is not None
        self._portfolio = Portfolio(model, initial, repeatable) if options.polish else None
        self._elite = distinct_best(initial, PARENTS)
        self._stale = 0
        self._recent: list[Score] = []
        self._proof: Proof | None = None
        self._effort = 0.0
        self._seconds_per_effort = 0.0

    @property
    def blind(self) -> bool:
        """Whether the best answer so far says little of how near the polish is to success."""
        return bool(self._portfolio and self._portfolio.blind)

    def agreed(self, best: Score) -> bool:
        """Whether independent runs keep ending at the best score, and no proof is in sight."""
        close = sum(
            not broken and cost <= best[1] * (1 + CLOSED_GAP) for broken, cost in self._recent
        )
        return not self._proof and close > _AGREEING * len(self._recent)

    def plan(self, seconds_left: float) -> list[Job]:
        """Return the next round's jobs."""
        steps = self._fit(steps_in_round(self.round, self._model.pace.growth), seconds_left)
        control = self._options.control
        sources = self._restarts(control) if control else self._descents(steps)
        work = steps * self._model.step_work
        return [
            Job(
                (self._options.seed, self.round, block),
                source,
                self._portfolio.plan(block, work, self.sparing) if self._portfolio else None,
                max(self._options.samples, self._options.optima or 0, PARENTS),
                self._proof,
            )
            for block, source in enumerate(sources)
        ]

    def learn(self, outcomes: list[Outcome], seconds: float) -> None:
        """Take a whole round's outcomes, in the order of its jobs."""
        self.round += 1
        self._proof = outcomes[0].proof or self._proof
        self._seconds_per_effort = seconds / self._effort
        found = [found for outcome in outcomes for found in outcome.found]
        before, self._elite = self._elite[:1], distinct_best(found + self._elite, PARENTS)
        improved = not before or self._elite[0].score < before[0].score
        self._stale = 0 if improved else self._stale + 1
        if not self._options.control:
            scores = [score for outcome in outcomes for score in outcome.scores]
            if self._model.width == 1:
                self._tuner.choose(outcomes[0].scores)
            else:
                self._tuner.learn(scores)
            self._recent = (scores + self._recent)[: _RECENT * len(scores)]
        if self._portfolio:
            reports = [outcome.polished for outcome in outcomes if outcome.polished]
            self._portfolio.learn(reports, self._elite[0].score)

    def adopt(self, found: Found) -> None:
        """Give the polish an assignment from elsewhere. The dynamics never see it."""
        if self._portfolio:
            self._portfolio.adopt(found)

    def _fit(self, steps: int, seconds_left: float) -> int:
        """A run that is cut off before its confinement has opened is wasted."""
        effort_per_step = 1 + (self._portfolio.total_share() if self._portfolio else 0)
        if self._options.rounds is None and self.round:
            steps = max(
                int(steps * min((1 + self._model.pace.most_polish) / effort_per_step, 1)),
                _FEWEST_STEPS,
            )
        seconds_per_step = self._seconds_per_effort * effort_per_step
        timed = self._options.rounds is None and seconds_per_step > 0
        if timed and seconds_left < _LAST_ROUND * steps * seconds_per_step:
            steps = max(int(_MARGIN * seconds_left / seconds_per_step), _FIRST_STEPS // 2)
        self._effort = steps * effort_per_step
        return steps

    def _descents(self, steps: int) -> list[Descent | Restart]:
        reheating = int(self._model.pace.reheating * steps)
        reheats = min(reheating // _SHORTEST_REHEAT, math.isqrt(reheating) // 6)
        each = reheating // max(reheats, 1)
        if not reheats and self._elite and not self.round:
            reheats, each = 1, _FIRST_STEPS // 2  # Carry on from `initial` at once.
        # An elite that has stopped improving would only crowd out new runs.
        elite = self._elite if self._stale < _PATIENCE or self._stale % _RETRY == 0 else []
        if self._model.width == 1:
            settings = self._tuner.audition()
            steps = max((steps - reheats * each) // len(settings), _FEWEST_STEPS)
            return [Descent(settings, steps, reheats, each, elite)] * self._blocks
        settings = self._tuner.propose(self._blocks * self._model.width, self._rng)
        return [
            Descent(block, steps - reheats * each, reheats, each, elite)
            for block in np.split(settings, self._blocks)
        ]

    def _restarts(self, control: Control) -> list[Descent | Restart]:
        end = end_time(control, self._unit, self.round)
        if control.quantum:
            return [Restart(control, end, 1, self._options.threads)]
        return [Restart(control, end, self._model.width, 1)] * self._blocks
