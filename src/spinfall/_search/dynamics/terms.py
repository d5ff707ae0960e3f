"""The kernel for clauses and higher-order terms, each with feedback on its own weight.

    w ← w + rate · (violation − decay · (w − 1))

The violation runs from 0 to 1. Hard clauses have their own rate and decay.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.jit import inline, kernel
from spinfall._kernels.lanes import LaneArray, lane_view, lane_zeros
from spinfall._kernels.vector import Vector, load, prefetch, splat, store
from spinfall._search.dynamics import motion
from spinfall._search.dynamics.motion import Spins, law_at, move, ramp, watch
from spinfall._search.dynamics.scoring import Record
from spinfall._search.dynamics.table import HARD, NEGATIVE, TermTable, per_term

# Past this many variables the spins outgrow the cache, and it pays to fetch them ahead.
_CACHED_VARIABLES = 30_000
_FETCH_AHEAD = 48
# The weakest term that float32 can carry beside the strongest, with room for products.
_WEAKEST = 1e-25


class TermField(NamedTuple):
    """Each term's signed strength, and 1/σ for each variable."""

    strengths: NDArray[np.float32]
    scales: NDArray[np.float32]


class TermState(NamedTuple):
    """The term weights, the gradient, and room for the products of one long term."""

    weights: LaneArray
    gradient: LaneArray
    prefixes: LaneArray


class _Rule(NamedTuple):
    """For one segment: a literal's factor is base + slope · z, and w ← keep·w + add + push·Π."""

    base: np.float32
    slope: np.float32
    strength: Vector
    keep: Vector
    add: Vector
    push: Vector


def term_field(table: TermTable, num_variables: int) -> TermField:
    """Scale the terms. A hard clause starts as strong as a typical soft one."""
    hard = per_term(table, HARD)
    strengths = np.maximum(table.costs / (table.costs.max(initial=0) or 1), _WEAKEST)
    if hard.any():
        strengths[hard] = 1 if hard.all() else np.sqrt(np.mean(strengths[~hard] ** 2))
    squares = np.zeros(num_variables)
    for order, first, end, start, _, _ in table.segments:
        variables = (table.codes[start : start + order * (end - first)] >> 1).reshape(-1, order)
        # A clause pulls on a variable only while its other literals are false. Long clauses
        # count as if of three literals, since those that exist are rarely far from violated.
        pull = strengths[first:end] ** 2 * (1 if table.parity else 0.5 ** (min(order, 3) + 1))
        np.add.at(squares, variables, pull[:, None])
    strengths[per_term(table, NEGATIVE)] *= -1
    scales = 1 / np.sqrt(np.where(squares > 0, squares, 1))
    return TermField(strengths.astype(np.float32), scales.astype(np.float32))


def term_state(table: TermTable, num_variables: int, width: int) -> TermState:
    """Return the state at the start of a run."""
    weights = lane_zeros(len(table.costs), width)
    lane_view(weights)[:] = 1
    longest = int(table.segments[:, 0].max(initial=0))
    return TermState(weights, lane_zeros(num_variables, width), lane_zeros(longest, width))


@inline
def _rule(settings: LaneArray, progress: float, parity: bool, hard: int, negative: int) -> _Rule:
    rate = load(settings, motion.HARD_RATE if hard else motion.RATE)
    rate = ramp(rate, load(settings, motion.RATE_GROWTH), progress)
    decay = rate * load(settings, motion.HARD_DECAY if hard else motion.DECAY)
    strength = splat(settings, 1) if hard else load(settings, motion.SOFTNESS)
    # violation = offset + swing · Π
    swing = (0.5 if parity else 1.0) * (-1 if negative else 1)
    offset = 0.5 if parity else 1.0 * negative
    base, slope = np.float32(0 if parity else 0.5), np.float32(1 if parity else -0.5)
    return _Rule(base, slope, strength, 1 - decay, decay + rate * offset, rate * swing)


@inline
def _literal(z: LaneArray, rule: _Rule, code: np.uint32) -> tuple[np.uint32, np.float32, Vector]:
    """Return a literal's variable, and its factor's slope and value."""
    variable = np.uint32(code >> 1)
    flipped = np.float32(rule.slope).view(np.uint32) ^ (code << 31)
    slope = np.uint32(flipped).view(np.float32)
    return variable, slope, rule.base + slope * load(z, variable)


@inline
def _weigh(weights: LaneArray, rule: _Rule, term: int, product: Vector) -> Vector:
    """Update a term's weight, and return it."""
    weight = rule.keep * load(weights, term) + rule.add + rule.push * product
    store(weights, term, weight)
    return weight * rule.strength


@inline
def _add(gradient: LaneArray, variable: np.uint32, slope: np.float32, rest: Vector) -> None:
    store(gradient, variable, load(gradient, variable) + slope * rest)


@kernel
def advance_terms(
    field: TermField,
    state: TermState,
    spins: Spins,
    table: TermTable,
    record: Record,
    span: tuple[int, int, int, int],
) -> None:
    """Take the steps from `begin` to `end` of `steps`; span = (begin, end, steps, watch every)."""
    begin, end, steps, every = span
    z, codes = spins.z, table.codes
    weights, gradient, prefixes = state
    far = len(z) > _CACHED_VARIABLES
    for step in range(begin, end):
        for segment in range(len(table.segments)):
            order, first, last, k, hard, negative = table.segments[segment]
            rule = _rule(spins.settings, step / steps, table.parity, hard, negative)
            for term in range(first, last):
                if far:
                    for ahead in range(k + _FETCH_AHEAD, min(k + _FETCH_AHEAD + order, len(codes))):
                        prefetch(z, codes[ahead] >> 1)
                        prefetch(gradient, codes[ahead] >> 1)
                strength = field.strengths[np.uint32(term)]
                if order == 3:
                    a, slope_a, fa = _literal(z, rule, codes[np.uint64(k)])
                    b, slope_b, fb = _literal(z, rule, codes[np.uint64(k + 1)])
                    c, slope_c, fc = _literal(z, rule, codes[np.uint64(k + 2)])
                    pair = fa * fb
                    weight = strength * _weigh(weights, rule, term, pair * fc)
                    _add(gradient, c, slope_c, weight * pair)
                    weight *= fc
                    _add(gradient, a, slope_a, weight * fb)
                    _add(gradient, b, slope_b, weight * fa)
                elif order == 2:
                    a, slope_a, fa = _literal(z, rule, codes[np.uint64(k)])
                    b, slope_b, fb = _literal(z, rule, codes[np.uint64(k + 1)])
                    weight = strength * _weigh(weights, rule, term, fa * fb)
                    _add(gradient, a, slope_a, weight * fb)
                    _add(gradient, b, slope_b, weight * fa)
                elif order == 4:
                    a, slope_a, fa = _literal(z, rule, codes[np.uint64(k)])
                    b, slope_b, fb = _literal(z, rule, codes[np.uint64(k + 1)])
                    c, slope_c, fc = _literal(z, rule, codes[np.uint64(k + 2)])
                    d, slope_d, fd = _literal(z, rule, codes[np.uint64(k + 3)])
                    left, right = fa * fb, fc * fd
                    weight = strength * _weigh(weights, rule, term, left * right)
                    left, right = weight * left, weight * right
                    _add(gradient, a, slope_a, right * fb)
                    _add(gradient, b, slope_b, right * fa)
                    _add(gradient, c, slope_c, left * fd)
                    _add(gradient, d, slope_d, left * fc)
                else:
                    product = splat(z, 1)
                    for j in range(order):
                        store(prefixes, j, product)
                        product *= _literal(z, rule, codes[np.uint64(k + j)])[2]
                    suffix = strength * _weigh(weights, rule, term, product)
                    for j in range(order - 1, -1, -1):
                        a, slope_a, fa = _literal(z, rule, codes[np.uint64(k + j)])
                        _add(gradient, a, slope_a, suffix * load(prefixes, j))
                        suffix *= fa
                k += order
        law = law_at(spins.settings, step, steps)
        for i in range(len(z)):
            move(spins, law, i, field.scales[i] * load(gradient, i))
            store(gradient, i, 0)
        watch(spins, table, record, steps - 1 - step, every)
