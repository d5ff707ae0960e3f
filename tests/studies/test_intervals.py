"""The statistics, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import stats

from spinfall._studies import intervals
from spinfall._studies.claims import Check, Claim, judge, lower
from spinfall._studies.intervals import Interval
from spinfall._studies.series import last_above


@pytest.mark.parametrize("freedom", [1, 1.5, 2, 9, 99, 1000])
def test_student_quantile(freedom):
    expected = stats.t.ppf(0.975, freedom)
    assert intervals.student_quantile(freedom) == pytest.approx(expected, rel=1e-4)


def test_paired_and_unpaired_intervals():
    a, b = np.random.default_rng(0).lognormal(size=(2, 10))
    paired = stats.ttest_rel(a, b).confidence_interval()
    assert intervals.mean(a - b)[1:] == pytest.approx(paired, abs=1e-4)
    logs = stats.ttest_rel(np.log(a), np.log(b)).confidence_interval()
    assert intervals.ratio(a, b)[1:] == pytest.approx(np.exp(logs), rel=1e-4)
    welch = stats.ttest_ind(a, b[:4], equal_var=False).confidence_interval()
    assert intervals.combination([a, b[:4]], [1, -1])[1:] == pytest.approx(welch, abs=1e-4)


@pytest.mark.parametrize("count", [0, 3, 50, 100])
def test_shares(count):
    expected = stats.binomtest(count, 100).proportion_ci(method="wilson")
    assert intervals.share(count, 100)[1:] == pytest.approx(expected, abs=1e-6)


def test_the_slope_interval_covers_the_truth_95_times_in_100():
    rng, sizes = np.random.default_rng(1), [100, 1000, 10_000]
    covered = 0
    for _ in range(1000):
        groups = [rng.normal(-0.3 * np.log10(n), n**-0.5, 10) for n in sizes]
        found = intervals.slope(sizes, groups)
        covered += found.low < -0.3 < found.high
    assert 925 <= covered <= 975


def test_the_spread_ratio_is_paired():
    values = np.random.default_rng(2).normal(size=100)
    assert intervals.spread_ratio(3 * values, values) == pytest.approx((3, 3, 3))


def test_one_instance_decides_nothing():
    assert judge(intervals.mean(np.array([-1.0])), high=0) == "cannot tell"


def test_pairing_sees_a_small_steady_gap_but_no_tie():
    noise = np.random.default_rng(3).normal(size=10)
    values = {"a": noise, "b": noise + 1e-3}
    assert lower(values, "a", "b").verdict == "holds"
    assert lower(values, "b", "a").verdict == "does not hold"
    assert lower(values, "a", "a").verdict == "does not hold"


def test_a_range_needs_the_whole_interval():
    found = [judge(Interval(x, x - 1, x + 1), -2, 2) for x in (0, 2, 4, -4)]
    assert found == ["holds", "cannot tell", "does not hold", "does not hold"]


def test_a_claim_is_as_weak_as_its_weakest_check():
    yes, unknown, no = (Check("", each) for each in ("holds", "cannot tell", "does not hold"))
    assert Claim("", [yes], asides=[no]).verdict == "holds"
    assert Claim("", [yes, unknown]).verdict == Claim("", []).verdict == "cannot tell"
    assert Claim("", [yes, unknown, no]).verdict == "does not hold"


def test_crossing_times():
    times = np.array([0, *np.geomspace(0.01, 100, 200)])
    curves = np.array([np.exp(-times), np.ones_like(times), np.zeros_like(times)])
    found = last_above(times, curves, np.full(3, 0.1))
    assert found == pytest.approx([np.log(10), 100, 0.01], rel=1e-3)
