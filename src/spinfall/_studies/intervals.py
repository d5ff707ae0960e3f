"""95% confidence intervals, over instances: the starts on one instance are not independent."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spinfall._studies.series import Array

_CONFIDENCE = 0.95
_NORMAL_QUANTILE = 1.959964


class Interval(NamedTuple):
    """An estimate and the ends of its interval."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        value, low, high = (number(each) for each in self)
        return f"{value} [{low}, {high}]"


def number(value: float) -> str:
    """Format to three digits, without an exponent for thousands."""
    return (f"{value:,.0f}" if 999 < abs(value) < 1e7 else f"{value:.3g}").replace("-", "−")


def student_quantile(freedom: float) -> float:
    """Return the half-width, in standard errors, of Student's interval.

    With t = √ν tan θ, the density of θ is proportional to cos^(ν−1) θ.

    >>> round(student_quantile(9), 3)
    2.262
    """
    edges = np.linspace(0, np.pi / 2, 20_001)
    mass = np.cumsum(np.cos((edges[:-1] + edges[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(_CONFIDENCE * mass[-1], mass, edges[1:]))


def combination(groups: Sequence[Array], weights: Sequence[float]) -> Interval:
    """Return Welch's interval for a weighted sum of the means of independent groups."""
    value = float(sum(w * group.mean() for w, group in zip(weights, groups, strict=True)))
    freedoms = np.array([len(group) - 1 for group in groups])
    if not freedoms.all():
        return Interval(value, -math.inf, math.inf)
    parts = np.square(weights) * [group.var(ddof=1) / len(group) for group in groups]
    if not parts.any():
        return Interval(value, value, value)
    freedom = 1 / ((parts / parts.sum()) ** 2 / freedoms).sum()
    half = student_quantile(freedom) * math.sqrt(parts.sum())
    return Interval(value, value - half, value + half)


def mean(values: Array) -> Interval:
    """Return Student's interval for a mean. Pass differences for a paired comparison."""
    return combination([values], [1.0])


def ratio(first: Array, second: Array) -> Interval:
    """Return the paired interval for the geometric mean of `first / second`."""
    return Interval(*np.exp(mean(np.log(first / second))).tolist())


def share(count: int, total: int) -> Interval:
    """Return Wilson's interval for a proportion."""
    square = _NORMAL_QUANTILE**2
    centre = (count + square / 2) / (total + square)
    half = math.sqrt(square * (count * (total - count) / total + square / 4)) / (total + square)
    low, high = centre - half if count else 0.0, centre + half if count < total else 1.0
    return Interval(count / total, low, high)


def slope(sizes: Sequence[int], groups: Sequence[Array]) -> Interval:
    """Return the change in the mean for each factor of 10 in N.

    The fit weighs each size by N times its instances, as an energy density's variance goes as 1/N.
    """
    weights = np.array([size * len(group) for size, group in zip(sizes, groups, strict=True)])
    offsets = np.log10(sizes) - np.average(np.log10(sizes), weights=weights)
    return combination(groups, (weights * offsets / (weights * offsets**2).sum()).tolist())


def spread_ratio(first: Array, second: Array) -> Interval:
    """Return the ratio of two standard deviations, by a seeded bootstrap over shared instances."""
    picks = np.random.default_rng(0).integers(len(first), size=(4000, len(first)))
    floor = 1e-12  # A resample may hold one instance only.
    ratios = (first[picks].std(axis=1) + floor) / (second[picks].std(axis=1) + floor)
    low, high = np.quantile(ratios, [(1 - _CONFIDENCE) / 2, (1 + _CONFIDENCE) / 2]).tolist()
    return Interval(float((first.std() + floor) / (second.std() + floor)), low, high)
