"""Narrowing a node's box to what its rows and products allow, and widening it again."""

import numpy as np

from spinfall._kernels.dice import signed
from spinfall._kernels.jit import inline
from spinfall._kernels.subsets import clear, include
from spinfall._problem.table import HARD_ROW, TOLERANCE
from spinfall._search.kinds.constrained.algebra.program import penalty
from spinfall._search.kinds.constrained.algebra.ranges import product_range
from spinfall._search.kinds.constrained.tree.net import (
    BLAME,
    COST_ROW,
    LEAST,
    MOST,
    NOW,
    SOFT_LEAST,
    SOFT_NOW,
    WIDEST,
    WORK,
    Net,
    Node,
)

HOLDS, FAILS, OVERFLOWS = range(3)
# Narrowing each factor of a product costs the square of its length.
_LONGEST_PRODUCT = 8


@inline
def _room(net: Net, node: Node, k: int, upper: bool) -> float:
    """Return how far a row may rise from its least, or else fall from its greatest."""
    if not upper:
        return node.rows[k, MOST] - net.rows.lower[k] + TOLERANCE  # type: ignore[no-any-return]
    soft = node.numbers[SOFT_LEAST] if k == len(node.rows) + COST_ROW else 0.0
    return net.rows.upper[k] - node.rows[k, LEAST] - soft + TOLERANCE  # type: ignore[no-any-return]


@inline
def review(net: Net, node: Node, k: int, lower: bool, upper: bool) -> None:
    """List a hard row if it is off at `now`, and queue the given sides if they may narrow."""
    now = node.rows[k, NOW]
    if k < len(node.rows) + COST_ROW:
        include(node.broken, k, max(net.rows.lower[k] - now, now - net.rows.upper[k]) > TOLERANCE)
    if lower and _room(net, node, k, False) < node.rows[k, WIDEST]:
        include(node.pending, 2 * k, lower)
    if upper and _room(net, node, k, True) < node.rows[k, WIDEST]:
        include(node.pending, 2 * k + 1, upper)


@inline
def charge(net: Net, node: Node, k: int, factor: float) -> None:
    """Add a soft row's least and present penalties to the totals, times `factor`."""
    price, power, row = net.rows.prices[k], net.rows.powers[k], node.rows[k]
    least = max(net.rows.lower[k] - row[MOST], row[LEAST] - net.rows.upper[k])
    now = max(net.rows.lower[k] - row[NOW], row[NOW] - net.rows.upper[k])
    node.numbers[SOFT_LEAST] += factor * penalty(price, power, least)
    node.numbers[SOFT_NOW] += factor * penalty(price, power, now)
    include(node.charged, k, now > TOLERANCE)


@inline
def _assign(net: Net, node: Node, j: int, low: float, high: float, now: float) -> None:
    """Set a column's bounds and value, and bring its rows up to date."""
    up, down, shift = low - node.box.low[j], high - node.box.high[j], now - node.now[j]
    node.box.low[j], node.box.high[j], node.now[j] = low, high, now
    starts, places, values = net.columns
    for e in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
        k, a = signed(places[e]), values[e]
        least, most = (a * up, a * down) if a > 0 else (a * down, a * up)
        if net.rows.powers[k] != HARD_ROW:
            charge(net, node, k, -1.0)
        node.rows[k, LEAST] += least
        node.rows[k, MOST] += most
        node.rows[k, NOW] += a * shift
        if net.rows.powers[k] == HARD_ROW:
            review(net, node, k, most < 0, least > 0)
        else:
            charge(net, node, k, 1.0)
    node.numbers[WORK] -= 20 + 6 * (starts[j + 1] - starts[j])


@inline
def narrow(net: Net, node: Node, j: int, low: float, high: float, now: float) -> int:
    """Narrow a column. `now` is a product's new value; a variable's follows from its bounds."""
    low, high, count = max(low, node.box.low[j]), min(high, node.box.high[j]), len(node.wanted)
    now = min(max(node.wanted[j], low), high) if j < count else now
    if low > high:
        return FAILS
    if low == node.box.low[j] and high == node.box.high[j] and now == node.now[j]:
        return HOLDS
    if node.depth[0] == len(node.trail):
        return OVERFLOWS
    line = node.trail[node.depth[0]]
    line[0], line[1], line[2], line[3] = j, node.box.low[j], node.box.high[j], node.now[j]
    node.depth[0] += 1
    _assign(net, node, j, low, high, now)
    if j >= count:
        include(node.pending, 2 * len(node.rows) + j - count, j >= count)
    else:
        for e in range(net.users.starts[j], net.users.starts[j + 1]):
            include(node.pending, 2 * len(node.rows) + signed(net.users.places[e]), j < count)
    return HOLDS


@inline
def undo(net: Net, node: Node, depth: int) -> None:
    """Take back the changes past `depth`."""
    while node.depth[0] > depth:
        node.depth[0] -= 1
        line = node.trail[node.depth[0]]
        _assign(net, node, int(line[0]), line[1], line[2], line[3])
    clear(node.pending)


@inline
def _propagate_row(net: Net, node: Node, k: int, upper: bool) -> int:
    (starts, places, values), (low, high), room = (
        net.rows.matrix,
        node.box,
        _room(net, node, k, upper),
    )
    if room < 0:
        node.rows[k, BLAME] += 1
        return FAILS
    node.numbers[WORK] -= 10 + 2 * (starts[k + 1] - starts[k])
    for e in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
        j = places[e]
        if abs(values[e]) * (high[j] - low[j]) > room:
            steps, rises = np.floor(room / abs(values[e])), (values[e] > 0) == upper
            least, most = (low[j], low[j] + steps) if rises else (high[j] - steps, high[j])
            status = narrow(net, node, signed(j), least, most, node.now[j])
            if status:
                return status
    return HOLDS


@inline
def _propagate_product(net: Net, node: Node, p: int) -> int:
    (offsets, variables, bases, slopes), j, now = net.products, len(node.wanted) + p, 1.0
    for f in range(offsets[p], offsets[p + 1]):
        now *= bases[f] + slopes[f] * node.now[variables[f]]
    least, most = product_range(net.products, p, node.box, signed(-1))
    status, order = narrow(net, node, j, least, most, now), offsets[p + 1] - offsets[p]
    low, high = node.box.low[j], node.box.high[j]
    node.numbers[WORK] -= 15 * order
    if status or order > _LONGEST_PRODUCT or (low == least and high == most):
        return status
    for f in range(offsets[p], offsets[p + 1]):
        least, most = product_range(net.products, p, node.box, f)
        if least >= 0 and most > 0:
            a = (np.ceil(low / most) - bases[f]) / slopes[f] if low > 0 else -np.inf * slopes[f]
            capped = least > 0 and high >= 0
            b = (np.floor(high / least) - bases[f]) / slopes[f] if capped else np.inf * slopes[f]
            a, b = (a, b) if slopes[f] > 0 else (b, a)
            status = narrow(net, node, signed(variables[f]), np.ceil(a), np.floor(b), 0.0)
            if status:
                return status
    return HOLDS


@inline
def propagate(net: Net, node: Node) -> int:
    """Work through what is pending. The cost's rows are long, so they wait for all others."""
    pending, height = node.pending, len(node.rows)
    while True:
        if not pending.size[0]:
            depth = node.depth[0]
            for k in range(height + COST_ROW, height):
                tight = _room(net, node, k, True) < node.rows[k, WIDEST]
                status = _propagate_row(net, node, k, tight) if tight else HOLDS
                if status:
                    return status
            if node.depth[0] == depth:
                return HOLDS
            continue
        item = signed(pending.members[0])
        include(pending, item, item < 0)
        status = HOLDS
        if item >= 2 * height:
            status = _propagate_product(net, node, item - 2 * height)
        elif item < 2 * (height + COST_ROW):
            status = _propagate_row(net, node, item >> 1, item & 1 == 1)
        if status:
            return status
