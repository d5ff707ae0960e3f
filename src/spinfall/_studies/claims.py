"""Claims, and the rules that turn data into verdicts."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from spinfall._plots.style import style_of
from spinfall._studies import intervals
from spinfall._studies.intervals import Interval, number
from spinfall._studies.series import Array, Series

Verdict: TypeAlias = Literal["holds", "does not hold", "cannot tell"]

# The paper does not say when a curve has converged, so an early and a late mark are both taken.
SETTLED = (0.9, 0.99)
# "Significantly" and "substantially" are read as this factor, and "similar" times as within it.
FACTOR = 2.0
# "Similar" energies on 3-SAT differ by at most this share.
SIMILAR = 0.1


class Check(NamedTuple):
    """One measurement, the rule that it was held to, and the outcome."""

    text: str
    verdict: Verdict


class Claim(NamedTuple):
    """A statement, the checks that must all hold, and measurements that do not count.

    A `timed` claim rests on clock readings, so another run may judge it differently.
    """

    statement: str
    checks: Sequence[Check]
    asides: Sequence[Check] = ()
    from_paper: bool = True
    timed: bool = False

    @property
    def verdict(self) -> Verdict:
        """One failed check refutes the claim, and one undecided check leaves it open."""
        found = {check.verdict for check in self.checks}
        if "does not hold" in found:
            return "does not hold"
        return "holds" if found == {"holds"} else "cannot tell"


def judge(found: Interval, low: float = -math.inf, high: float = math.inf) -> Verdict:
    """Say whether the interval lies strictly between the bounds, outside them, or across one.

    >>> [judge(Interval(0, -1, 1), high=bound) for bound in (2, 0, -1)]
    ['holds', 'cannot tell', 'does not hold']
    """
    if low < found.low and found.high < high:
        return "holds"
    return "does not hold" if found.high <= low or found.low >= high else "cannot tell"


def check(what: str, found: Interval, low: float = -math.inf, high: float = math.inf) -> Check:
    """Hold a measurement to its bounds."""
    if math.isinf(low) or math.isinf(high):
        rule = f"below {number(high)}" if math.isinf(low) else f"above {number(low)}"
    else:
        rule = f"{number(low)} to {number(high)}"
    return Check(f"{what}: {found}, needs {rule}", judge(found, low, high))


def name(method: str) -> str:
    """Return a method's printed name."""
    return style_of(method).label


def lower(values: Mapping[str, Array], first: str, second: str, where: str = "") -> Check:
    """Check, instance by instance, that `first` has the lower energy density."""
    return check(*_difference(values, first, second, where), high=0)


def similar(values: Mapping[str, Array], first: str, second: str, margin: float) -> Check:
    """Check, instance by instance, that two energy densities are within `margin`."""
    return check(*_difference(values, first, second, ""), -margin, margin)


def _difference(
    values: Mapping[str, Array], first: str, second: str, where: str
) -> tuple[str, Interval]:
    a, b = values[first], values[second]
    means = f"{number(a.mean())} − {number(b.mean())}"
    return f"{where}{name(first)} − {name(second)} = {means}", intervals.mean(a - b)


def settles(
    runs: Mapping[str, Series],
    first: str,
    second: str,
    low: float = -math.inf,
    high: float = math.inf,
) -> Check:
    """Hold the ratio of two settling times to its bounds. The two marks must agree."""
    found = [intervals.ratio(runs[first].settling(s), runs[second].settling(s)) for s in SETTLED]
    what = f"settling time, {name(first)} / {name(second)}, at {SETTLED[0]:.0%}: {found[0]}"
    late = check(f"{what}; at {SETTLED[1]:.0%}", found[1], low, high)
    return late if late.verdict == judge(found[0], low, high) else Check(late.text, "cannot tell")
