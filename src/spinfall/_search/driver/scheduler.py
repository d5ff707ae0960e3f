"""Shares the time among the sources of solutions, by what each has earned.

Every source has an account, and one rule moves all their shares. After a round, the share of a
source that did well is multiplied by a reward, and that of any other by a penalty. Shares stay
within fixed multiples of their first values, so no source starves and none takes everything.

- A heuristic's share is relative to the time of the dynamics in the same round. It did well if it
  lowered the best cost quickly or, in a round where none did, if it made progress and ended close
  to the best.
- A subsolver's share is relative to the other subsolver's time. It did well if it has the better
  solution.

Where rounds are short, a wrong share is soon corrected, so shares move faster. The heuristic that
lowered the cost most quickly then gets at least the share of any other, whatever its first one was.

A share accrues as credit, and a turn is charged for the time that it took. So a source that
overruns waits until its debt is paid, and one that needs a long turn saves up for it. With `rounds`
the clock must decide nothing, so a turn is charged for the work that it reports instead.
"""

import math
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from spinfall._search.context import Score
from spinfall._search.driver.job import Outcome
from spinfall._search.driver.options import Options
from spinfall._search.driver.subsolver import Subsolver


class SchedulerParameters(NamedTuple):
    """Tuned on the problems of the ablation benchmark.

    Attributes:
        least_boost, most_boost: The range of a share, in multiples of its first value.
        least_boost_ahead: Takes the place of `least_boost` while the heuristics are ahead of the
            dynamics, and always for a subsolver.
        near: A rate counts as quick above this fraction of the best rate. A cost counts as close
            within this fraction of the best cost's lead over the dynamics.
        first_steps: The steps of the dynamics in the first round.
        last_round, margin: A round is stretched or cut to `margin` times the time left, unless
            `last_round` such rounds would fit. A run that is cut off halfway is wasted.
        head_start: The first boost of the subsolver that is likelier to lead. That is the detected
            model, unless a SAT solver works on the problem's own clauses.
        beside_blind: A detected model's greatest share of the time while that SAT solver is still
            looking for a first feasible solution.
        goes_first: A blind heuristic with this share has a round before the dynamics begin.
        usual_turn: A source that works on proofs is penalised once for so many idle seconds.
        lengthening: The limit on a round's polish is at least this fraction of the time so far.
        short_weight: Where the polish has such a limit, a penalty counts so many times.
        ties: The time for collecting more optima, relative to the rounds', before the best solution
            is good enough. After that they have equal time.
    """

    reward: float = 1.7
    penalty: float = 0.85
    least_boost: float = 0.2
    least_boost_ahead: float = 0.7
    most_boost: float = 8.0
    near: float = 0.3
    first_steps: int = 40
    last_round: float = 2.2
    margin: float = 0.92
    head_start: float = 3.0
    beside_blind: float = 0.2
    goes_first: float = 10.0
    ties: float = 0.15
    usual_turn: float = 0.1
    lengthening: float = 0.06
    short_weight: float = 1.8


PARAMETERS = SchedulerParameters()
_NANOSECOND = 1e-9
# Estimates of work are trusted to within these factors. Beyond them, a turn was mostly set-up.
_PACE_RANGE = 0.5 * _NANOSECOND, 8 * _NANOSECOND


@dataclass
class Account:
    """One source's standing.

    Attributes:
        first_share, boost: Its share of the time is their product.
        pace: The seconds that one unit of its work takes.
        credit: The seconds that it is owed, or if negative, that it owes.
        waits: Whether it sits out the next round. Only the dynamics do.
    """

    first_share: float
    boost: float = 1.0
    pace: float = _NANOSECOND
    credit: float = 0.0
    waits: bool = False

    @property
    def share(self) -> float:
        return self.first_share * self.boost

    def judge(self, earned: bool, least_boost: float, weight: float = 1.0) -> None:
        """Apply the reward or the penalty, `weight` times over."""
        factor = (PARAMETERS.reward if earned else PARAMETERS.penalty) ** weight
        self.boost = min(
            max(self.boost * factor, least_boost), max(self.boost, PARAMETERS.most_boost)
        )


class Budget(NamedTuple):
    """One round of a subsolver: the steps of its dynamics if any, and the work of each heuristic.

    The first job has `work`. The others have `other_work`, in which the time of the `single`
    heuristics goes to the rest.
    """

    steps: int
    work: dict[str, int]
    other_work: dict[str, int]


class Scheduler:
    """Decides which subsolver runs next, how long its round is, and who gets the time in it."""

    def __init__(self, options: Options) -> None:
        self._options, self._timed = options, options.rounds is None
        self._subsolvers: dict[Subsolver, Account] = {}
        self._sources: dict[tuple[Subsolver, str], Account] = {}
        self._began_blind: set[Subsolver] = set()
        self._leader: Subsolver | None = None
        self._favourite: Subsolver | None = None
        # A round's wall time over its mean job's. It is above 1 where jobs wait for a worker.
        self._stretch = 1.0

    def add(self, subsolver: Subsolver, favoured: bool = False) -> None:
        """Open a subsolver's accounts. A `favoured` one counts as the leader whatever it finds."""
        self._subsolvers = {subsolver: Account(1)} | self._subsolvers
        *others, plain = self._subsolvers
        if others:
            likelier = plain if plain in self._began_blind and not favoured else subsolver
            self._subsolvers[likelier].boost = PARAMETERS.head_start
        self._favourite = subsolver if favoured else None
        # Until it is measured: a flip waits for memory once the model outgrows the cache.
        pace = _NANOSECOND * min(1 + subsolver.model.num_variables / 20_000, 6)
        for heuristic in subsolver.heuristics:
            share = heuristic.share(subsolver.model)
            self._sources[subsolver, heuristic.name] = Account(share, pace=pace)
        blind = max((h.share(subsolver.model) for h in subsolver.heuristics if h.blind), default=0)
        if blind >= 1:
            self._began_blind.add(subsolver)
        waits = self._timed and blind >= PARAMETERS.goes_first
        self._sources[subsolver, "feedback"] = Account(1, waits=waits)

    def next_round(self) -> list[Subsolver]:
        """Return the subsolver that is owed most or, with `rounds`, all of them."""
        running = list(self._fractions())
        if self._timed and running:
            return [max(running, key=lambda subsolver: self._subsolvers[subsolver].credit)]
        return running

    def budget(self, subsolver: Subsolver, seconds_left: float) -> Budget:
        """Credit each heuristic with its share of the subsolver's next round, and grant work."""
        accounts = {h.name: self._sources[subsolver, h.name] for h in subsolver.due_heuristics()}
        per_step = subsolver.model.step_work * self._sources[subsolver, "feedback"].pace
        spare = seconds_left * self._fractions().get(subsolver, 1) / self._stretch
        # A blind heuristic cannot earn a boost, so the others' boosts must not crowd it out.
        exempt = {h.name for h in subsolver.heuristics if h.blind and not h.single}
        asked = sum(account.share for name, account in accounts.items() if name not in exempt)
        excess = max(asked / subsolver.model.round_shape.polish_share, 1)
        shares = {name: a.share * (excess if name in exempt else 1) for name, a in accounts.items()}
        if not self._timed:  # With `rounds`, the dynamics must not depend on the heuristics.
            shares, excess = {name: share / excess for name, share in shares.items()}, 1
        steps = self._steps(subsolver, excess, spare / per_step / (1 + sum(shares.values())))
        steps, unit = self._spread(subsolver, steps, per_step, sum(shares.values()))
        spare, work = PARAMETERS.margin * spare - steps * per_step, {}
        for name, account in accounts.items():
            earnings = shares[name] * unit
            account.credit += earnings
            if account.credit > 0:
                # Savings are spent only as far as the time left allows.
                seconds = max(
                    earnings, min(account.credit, spare) if self._timed else account.credit
                )
                work[name], spare = int(seconds / account.pace) + 1, spare - seconds
        singles = {h.name for h in subsolver.heuristics if h.single}
        times = {name: amount * accounts[name].pace for name, amount in work.items()}
        factor = sum(times.values()) / (
            sum(t for name, t in times.items() if name not in singles) or 1
        )
        return Budget(
            steps,
            work,
            {name: int(factor * work[name]) + 1 for name in work if name not in singles},
        )

    def settle(
        self, subsolver: Subsolver, budget: Budget, outcomes: list[Outcome], seconds: float
    ) -> None:
        """Charge and judge every source after a whole round, which took `seconds`."""
        if self._timed:
            self._settle_subsolvers(subsolver, seconds)
            each = [sum(outcome.seconds.values()) for outcome in outcomes]
            self._stretch = max(seconds / max(fmean(each), _NANOSECOND), 1)
            if own := max(
                o.seconds.get("feedback", 0) + o.seconds.get("lagrangian", 0) for o in outcomes
            ):
                self._sources[subsolver, "feedback"].pace = own / (
                    budget.steps * subsolver.model.step_work
                )
        earners = _earners(outcomes, budget, subsolver.feedback_best)
        is_short = self._timed and subsolver.model.round_shape.is_short
        ahead = subsolver.postsolver.record < subsolver.feedback_best
        least = PARAMETERS.least_boost_ahead if ahead else PARAMETERS.least_boost
        for heuristic in subsolver.heuristics:
            name, account = heuristic.name, self._sources[subsolver, heuristic.name]
            if turn := next((outcome for outcome in outcomes if name in outcome.reports), None):
                self._charge(account, turn.reports[name].spent or 0, turn.seconds[name])
                if heuristic.single and not heuristic.blind and name not in earners:
                    account.judge(
                        False, PARAMETERS.least_boost / 2, self._weight(turn.seconds[name])
                    )
                elif not heuristic.blind:
                    weight = PARAMETERS.short_weight if is_short and name not in earners else 1
                    account.judge(name in earners, least, weight)
        if is_short and (rates := _rates(outcomes, budget)) and max(rates)[0]:
            quickest = self._sources[subsolver, max(rates)[1]]
            largest = max(self._sources[subsolver, name].share for _, name in rates)
            quickest.boost = largest / quickest.first_share

    def seconds_for_ties(self, round_seconds: float, good_enough: bool) -> float:
        """Return the time for collecting more optima after a round that took so long."""
        return round_seconds * (1 if good_enough else PARAMETERS.ties)

    def is_blind(self, subsolver: Subsolver) -> bool:
        """Whether much of its time goes to a heuristic that may succeed without warning."""
        blind = (h.name for h in subsolver.due_heuristics() if h.blind)
        return any(self._sources[subsolver, name].share >= 1 for name in blind)

    def _fractions(self) -> dict[Subsolver, float]:
        """Return each running subsolver's fraction of the time. The plain one comes last."""
        if not self._subsolvers:
            return {}
        *others, plain = self._subsolvers
        if not others or (detected := others[0]).finished:
            return {plain: 1.0}
        fraction = self._subsolvers[detected].share / sum(
            a.share for a in self._subsolvers.values()
        )
        if self.is_blind(plain):
            fraction = min(fraction, PARAMETERS.beside_blind)
        return {detected: fraction, plain: 1 - fraction}

    def _steps(self, subsolver: Subsolver, shortening: float, affordable: float) -> int:
        """Rounds grow fast at first, yet only quadratically, so that `rounds=100` still ends."""
        growth = subsolver.model.round_shape.growth
        steps = PARAMETERS.first_steps * (1 + growth * subsolver.rounds) ** 2
        if subsolver.rounds:
            steps /= shortening
            if self._timed and affordable < PARAMETERS.last_round * steps:
                steps = PARAMETERS.margin * affordable
        return max(int(steps), PARAMETERS.first_steps // 2)

    def _spread(
        self, subsolver: Subsolver, steps: int, per_step: float, polish: float
    ) -> tuple[int, float]:
        """Return the steps to take now, and the seconds that a share of 1 earns in this round.

        Dynamics that take more than they earn are in debt, and take no steps until it is paid.
        """
        account, unit = self._sources[subsolver, "feedback"], steps * per_step
        if self._timed and polish:
            longest = subsolver.model.round_shape.polish_seconds
            unit = min(unit, max(longest, PARAMETERS.lengthening * subsolver.seconds) / polish)
        steps = 0 if account.waits and polish else steps
        account.credit = min(account.credit + (unit - steps * per_step), 0)
        account.waits = account.credit < 0
        return steps, unit

    def _weight(self, seconds: float) -> float:
        """Return how many rounds a turn counts as, so that a few long ones teach enough."""
        return min(max(seconds / PARAMETERS.usual_turn, 1), 5) if self._timed else 1

    def _charge(self, account: Account, work: int, seconds: float) -> None:
        seconds = seconds if self._timed else work * account.pace
        account.credit = min(account.credit - seconds, 0)
        if self._timed and work:
            account.pace = min(max(seconds / work, _PACE_RANGE[0]), _PACE_RANGE[1])

    def _settle_subsolvers(self, subsolver: Subsolver, seconds: float) -> None:
        """Among equal solutions the one that came first leads. Short rounds count for less."""
        if self._leader is None or subsolver.postsolver.rank < self._leader.postsolver.rank:
            self._leader = subsolver
        if len(fractions := self._fractions()) > 1:
            weight = min(3 * seconds / min(1, self._options.time_limit / 10), 2)
            for each, fraction in fractions.items():
                account, leads = self._subsolvers[each], each is (self._favourite or self._leader)
                account.credit += (fraction - (each is subsolver)) * seconds
                account.judge(leads, PARAMETERS.least_boost_ahead, weight)


def _rates(outcomes: list[Outcome], budget: Budget) -> list[tuple[float, str]]:
    """Return what each turn took off the best cost for its work, with the heuristic's name."""
    return [
        (gain / max(budget.work[name], outcome.reports[name].spent or 0), name)
        for outcome in outcomes
        for name, gain in outcome.gains.items()
    ]


def _earners(outcomes: list[Outcome], budget: Budget, feedback_best: Score) -> set[str]:
    """Return the heuristics that did well in a round."""
    rates = _rates(outcomes, budget)
    quick = PARAMETERS.near * max((rate for rate, _ in rates), default=0)
    reports = [(name, r) for o in outcomes for name, r in o.reports.items() if r.promising]
    best = min((report.best.score for _, report in reports), default=feedback_best)
    lead = feedback_best.cost - best.cost if best.violations == feedback_best.violations else 0
    close = Score(best.violations, best.cost + PARAMETERS.near * lead)
    gainers = {name for rate, name in rates if rate > quick}
    followers = {name for name, r in reports if feedback_best > r.best.score <= close}
    provers = {name for name, r in reports if r.bound > -math.inf or r.proof}
    return (gainers or followers) | provers
