"""The search: mend a row that the preferred point breaks by moving one variable, or hold it still.

Each choice is propagated, and undone if it fails. A point that breaks no row is an answer, after
which the cost counts as broken until it is lower. This is Balas's additive algorithm (1965),
extended to integers, products and soft rows. If the tree runs out, nothing better exists.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall._kernels.dice import random_share, signed
from spinfall._kernels.jit import inline, kernel
from spinfall._problem.table import HARD_ROW, TOLERANCE
from spinfall._search.kinds.constrained.algebra.program import Objective, Program, dot
from spinfall._search.kinds.constrained.tree.net import (
    BLAME,
    BOUND_ROW,
    COST_ROW,
    FEWEST,
    LEAST,
    MOST,
    NOW,
    SOFT_NOW,
    WIDEST,
    WORK,
    Net,
    Node,
    net_of,
    root_of,
)
from spinfall._search.kinds.constrained.tree.propagation import (
    HOLDS,
    OVERFLOWS,
    charge,
    narrow,
    propagate,
    review,
    undo,
)
from spinfall._search.link import CHUNK_WORK, Link

PAUSED, EXHAUSTED, ABANDONED = range(3)
# Places in `Tree.counters`.
_RANDOM, _LEVEL, _STARTED = range(3)
_ROWS_COMPARED = 64
# The share of a grain by which a point must be cheaper. The rest allows for rounding.
GAIN = 0.9
# Running sums of fractions drift by less than this share of their size.
DRIFT = 2.0**-38


class Tree(NamedTuple):
    """The open choices, and the best point: the cheapest answer, or else the least broken.

    Attributes:
        choices: For each level, the trail's depth, and the variable and bounds of the other branch.
        prices: What a step of each variable up is thought to cost.
        terms: The least gain in cost that counts, `paid`, the weight of chance in a choice, and
            the price of any step.
    """

    choices: NDArray[np.float64]
    best: NDArray[np.float64]
    prices: NDArray[np.float64]
    terms: NDArray[np.float64]
    counters: NDArray[np.int64]


class Explored(NamedTuple):
    """The best point, whether it is an answer, whether the tree ran out, and the work spent."""

    point: NDArray[np.int64] | None
    answered: bool
    exhausted: bool
    spent: int


class Explorer:
    """Searches one program again and again, and remembers which rows tend to fail.

    If `reduced` is given, no feasible point costs less than reduced · x − paid.
    """

    def __init__(
        self,
        program: Program,
        grain: float,
        reduced: NDArray[np.float64] | None = None,
        paid: float = 0,
    ) -> None:
        # Costs are scaled until the rows' tolerance is nothing to a grain, and without rounding.
        self._scale = scale = math.ldexp(1024, -math.frexp(grain)[1])
        self._gain = GAIN * grain * scale
        _, costs, pairs, couplings = program.objective
        costs, reduced = scale * costs, None if reduced is None else scale * reduced
        rows = program.rows._replace(prices=scale * program.rows.prices)
        program = program._replace(
            objective=Objective(0.0, costs, pairs, scale * couplings), rows=rows
        )
        self._net, self._box = net_of(program, 0 * costs if reduced is None else reduced)
        self._prices = costs if reduced is None else reduced
        self._paid = (
            np.inf if reduced is None else scale * paid + DRIFT * dot(abs(reduced), program.upper)
        )
        self._blame: NDArray[np.float64] | None = None

    def explore(
        self, wanted: NDArray[Any], cutoff: float, work: int, rng: np.random.Generator, link: Link
    ) -> Explored:
        """Look for points that cost at most `cutoff`, each at least a grain less than the last."""
        net, prices, cutoff = self._net, self._prices, self._scale * cutoff
        net.rows.upper[COST_ROW:] = cutoff, cutoff + self._paid
        node = root_of(net, self._box, wanted, self._blame)
        typical = float(np.median(abs(prices[prices != 0]))) if prices.any() else 1.0
        terms = np.array(
            [self._gain, self._paid, 2 ** rng.uniform(-3, 1), typical * 2 ** rng.uniform(-6, 0)]
        )
        counters = np.array([rng.integers(2**62), 0, 0])
        tree = Tree(
            np.empty((len(node.trail) + 1, 4)), np.empty(len(wanted)), prices, terms, counters
        )
        spent, status = 0, PAUSED
        while status == PAUSED and spent < work and not (spent and link.over()):
            node.numbers[WORK] = chunk = min(CHUNK_WORK, work - spent)
            status = _search(net, node, tree)
            spent += chunk - int(node.numbers[WORK])
        self._blame = 1 + (node.rows[:, BLAME] - 1) * 0.9
        point = tree.best.astype(np.int64) if node.numbers[FEWEST] < np.inf else None
        return Explored(point, node.numbers[FEWEST] < 0, status == EXHAUSTED, spent)


@inline
def _tightest(net: Net, node: Node) -> int:
    """Return the broken row with the least freedom for how often it has failed."""
    chosen, least, size = signed(-1), np.inf, node.broken.size[0]
    for place in range(max(size - _ROWS_COMPARED, 0), size):
        k = signed(node.broken.members[place])
        row = node.rows[k]
        low = row[NOW] < net.rows.lower[k]
        room = row[MOST] - net.rows.lower[k] if low else net.rows.upper[k] - row[LEAST]
        freedom = (1 + room / row[WIDEST]) / row[BLAME]
        if freedom < least or chosen < 0:
            chosen, least = k, freedom
    node.numbers[WORK] -= 4 * min(size, _ROWS_COMPARED)
    return chosen


@inline
def _mender(net: Net, node: Node, tree: Tree, k: int, need: float) -> tuple[int, float]:
    """Return the variable (or −1) that changes row k by `need` most cheaply, and its step."""
    (starts, places, values), (low, high), factors = net.rows.matrix, node.box, net.products
    chosen, chosen_step, least, count = signed(-1), 0.0, np.inf, len(node.wanted)
    node.numbers[WORK] -= 30 + 3 * (starts[k + 1] - starts[k])
    for e in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
        j, a = signed(places[e]), values[e]
        way = 1.0 if (a > 0) == (need > 0) else -1.0
        room = high[j] - node.now[j] if way > 0 else node.now[j] - low[j]
        if room <= 0:
            continue
        steps = min(max(np.ceil((abs(need) - TOLERANCE) / abs(a)), 1.0), room)
        help_ = min(abs(a) * steps, abs(need))
        if j >= count:
            # Move a factor the way that the product should go, or failing that any free one.
            p, j, best = j - count, signed(-1), -1.0
            for f in range(factors.offsets[p], factors.offsets[p + 1]):
                i = signed(factors.variables[f])
                rises = (factors.slopes[f] > 0) == (way > 0)
                able = node.now[i] < high[i] if rises else node.now[i] > low[i]
                merit = able + random_share(tree.counters)
                if low[i] < high[i] and merit > best:
                    j, best, steps = i, merit, 1.0 if rises == able else -1.0
            if j < 0:
                continue
            way, steps = steps, 1.0
        price = max(way * steps * tree.prices[j], 0.0) + tree.terms[3]
        price *= (1 + tree.terms[2] * random_share(tree.counters)) / help_
        if price < least or chosen < 0:
            chosen, chosen_step, least = j, way * steps, price
    return chosen, chosen_step


@inline
def _choose(net: Net, node: Node, tree: Tree) -> tuple[int, float]:
    """Return a move that some broken row, or else the cost, calls for. −1 if none is possible."""
    soft, k = node.charged.size[0], len(node.rows) + COST_ROW
    while True:
        if node.broken.size[0]:
            k = _tightest(net, node)
        elif soft:
            soft -= 1
            k = signed(node.charged.members[soft])
        now = node.rows[k, NOW]
        costing = k == len(node.rows) + COST_ROW
        need = net.rows.upper[k] - now - node.numbers[SOFT_NOW]
        if not costing:
            need = min(max(now, net.rows.lower[k]), net.rows.upper[k]) - now
        j, step = _mender(net, node, tree, k, need)
        if j >= 0 or costing or node.broken.size[0]:
            return j, step
        k = len(node.rows) + COST_ROW


@inline
def _keep(net: Net, node: Node, tree: Tree) -> None:
    """Remember the present point if it is an answer, or until there is one, the least broken."""
    broken, cost = node.broken.size[0], node.rows[COST_ROW, NOW] + node.numbers[SOFT_NOW]
    answer = not broken and cost <= net.rows.upper[COST_ROW] + TOLERANCE
    if answer or 0 < broken < node.numbers[FEWEST]:
        node.numbers[FEWEST] = -1 if answer else broken
        node.numbers[WORK] -= len(tree.best) // 4
        for i in range(len(tree.best)):
            tree.best[i] = node.now[i]
    if answer:
        net.rows.upper[COST_ROW] = cost - tree.terms[0]
        net.rows.upper[BOUND_ROW] = cost - tree.terms[0] + tree.terms[1]


@kernel
def _search(net: Net, node: Node, tree: Tree) -> int:
    counters, status = tree.counters, signed(HOLDS)
    for k in range(0 if counters[_STARTED] else len(node.rows)):
        if net.rows.powers[k] == HARD_ROW:
            review(net, node, k, k >= 0, k >= 0)
        else:
            charge(net, node, k, 1.0)
    counters[_STARTED] = 1
    while node.numbers[WORK] > 0 or status:
        status = status or propagate(net, node)
        if status == OVERFLOWS:
            return ABANDONED
        j, step = signed(-1), 0.0
        if status == HOLDS:
            _keep(net, node, tree)
            j, step = _choose(net, node, tree)
        if j >= 0:
            # A long step is a guess, so the other branch holds all that it passes over.
            edge, choice = node.now[j] + step, tree.choices[counters[_LEVEL]]
            low, high = (edge, np.inf) if step > 0 else (-np.inf, edge)
            choice[0], choice[1] = node.depth[0], j
            choice[2], choice[3] = (-np.inf, edge - 1) if step > 0 else (edge + 1, np.inf)
            counters[_LEVEL] += 1
        elif counters[_LEVEL]:
            counters[_LEVEL] -= 1
            choice = tree.choices[counters[_LEVEL]]
            undo(net, node, int(choice[0]))
            j, low, high = int(choice[1]), choice[2], choice[3]
        else:
            return EXHAUSTED
        status = narrow(net, node, j, low, high, 0.0)
    return PAUSED
