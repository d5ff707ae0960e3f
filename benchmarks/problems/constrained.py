"""Constrained problems of many families, made from a seed. The solver is tuned on these."""

import itertools
import math

import numpy as np

import spinfall as sf


class Builder:
    def __init__(self):
        self.cost, self.rows, self.integers = {}, [], {}

    def row(self, terms, lower=None, upper=None, **more):
        """`terms` lists (coefficient, variable, ...)."""
        merged = {}
        for weight, *key in terms:
            merged[tuple(key)] = merged.get(tuple(key), 0) + weight
        self.rows.append(sf.Constraint(merged, lower, upper, **more))

    def count(self, variables, lower=None, upper=None, **more):
        self.row([(1, v) for v in variables], lower, upper, **more)

    def pay(self, weight, *key):
        self.cost[key] = self.cost.get(key, 0) + weight

    def problem(self):
        used = dict.fromkeys(v for row in self.rows for key in row.terms for v in key)
        problem = sf.Problem.from_polynomial(
            self.cost, "binary", variables=used, integers=self.integers or None
        )
        return problem.subject_to(self.rows)


def cover(b, rng, rows=500, columns=5000, density=0.03, dearest=100):
    for j in range(columns):
        b.pay(rng.integers(1, dearest + 1), j)
    for _ in range(rows):
        b.count(rng.choice(columns, max(2, rng.binomial(columns, density)), False).tolist(), 1)


def unicost_cover(b, rng):
    cover(b, rng, 3000, 1000, 0.006, 1)


def partition(b, rng, rows=300, columns=5000):
    """Crew pairings: a column is a chain of flights in time order. Some partitions are planted."""
    flights = [[] for _ in range(rows)]
    follows = [i + 1 + rng.choice(40, 4, False) for i in range(rows)]
    left, chains = set(range(rows)), []
    while len(chains) < columns:
        chain = [min(left) if left else int(rng.integers(rows))]
        for _ in range(rng.integers(3, 10)):
            options = [j for j in follows[chain[-1]] if j < rows and (not left or j in left)]
            if options:
                chain.append(int(rng.choice(options)))
        left -= set(chain)
        if not left and len(chains) < columns // 4:
            left = set(range(rows))
        chains.append(chain)
    for j, k in enumerate(rng.permutation(columns)):
        b.pay(int(200 + 50 * len(chains[k]) + rng.integers(400)), j)
        for i in chains[k]:
            flights[i].append(j)
    for users in flights:
        b.count(users, 1, 1)


def knapsacks(b, rng, rows=20, items=300):
    weights = rng.integers(1, 1001, (rows, items))
    for j in range(items):
        b.pay(-int(weights[:, j].mean() + 500 * rng.random()), j)
    for row in weights:
        b.row(zip(row, range(items), strict=True), upper=int(0.3 * row.sum()))


def assignment(b, rng, agents=8, jobs=120, steep=False):
    """Generalised assignment, in which a cheap choice is a heavy one."""
    loads = rng.integers(1, 101, (agents, jobs))
    costs = 111 - loads + rng.integers(-10, 11, loads.shape)
    if steep:
        loads = (1 - 10 * np.log(1 - rng.random(loads.shape))).astype(int)
        costs = (1000 / loads - 10 * rng.random(loads.shape)).astype(int)
    for i in range(agents):
        terms = [(loads[i, j], (i, j)) for j in range(jobs)]
        b.row(terms, upper=int(0.8 * loads[i].sum() / agents))
        for j in range(jobs):
            b.pay(costs[i, j], (i, j))
    for j in range(jobs):
        b.count([(i, j) for i in range(agents)], 1, 1)


def large_assignment(b, rng):
    assignment(b, rng, 25, 800, steep=True)


def _edges(rng, nodes, density):
    return [edge for edge in itertools.combinations(range(nodes), 2) if rng.random() < density]


def colouring(b, rng, nodes=100, colours=20):
    for v in range(nodes):
        b.count([(v, c) for c in range(colours)], 1, 1)
    for (u, v), c in itertools.product(_edges(rng, nodes, 0.5), range(colours)):
        b.row([(1, (u, c)), (1, (v, c)), (-1, c)], upper=0)
    for c in range(colours):
        b.pay(1, c)


def independent_set(b, rng, nodes=600):
    for edge in _edges(rng, nodes, 0.1):
        b.count(edge, upper=1)
    for v in range(nodes):
        b.pay(-1, v)


def _permutation(b, size):
    for i in range(size):
        b.count([(i, j) for j in range(size)], 1, 1)
        b.count([(j, i) for j in range(size)], 1, 1)


def _distances(rng, count, scale=100):
    places = scale * rng.random((count, 2))
    return np.linalg.norm(places[:, None] - places, axis=2).round().astype(int)


def quadratic_assignment(b, rng, size=18):
    _permutation(b, size)
    distances = _distances(rng, size, 10)
    for i, j in _edges(rng, size, 0.6):
        flow = rng.integers(1, 10)
        for p, q in itertools.permutations(range(size), 2):
            b.pay(flow * distances[p, q], (i, p), (j, q))


def large_quadratic_assignment(b, rng):
    quadratic_assignment(b, rng, 32)


def quadratic_knapsack(b, rng, items=200):
    for key in [*_edges(rng, items, 0.4), *zip(range(items))]:
        b.pay(-rng.integers(1, 101), *key)
    weights = rng.integers(1, 51, items)
    b.row(zip(weights, range(items), strict=True), upper=int(0.4 * weights.sum()))


def small_quadratic_knapsack(b, rng):
    quadratic_knapsack(b, rng, 36)


def clustering(b, rng, nodes=80, parts=4):
    for v in range(nodes):
        b.count([(v, c) for c in range(parts)], 1, 1)
    for u, v in _edges(rng, nodes, 0.7):
        weight = rng.integers(1, 30)
        for c in range(parts):
            b.pay(weight, (u, c), (v, c))


def ordering(b, rng, size=16):
    """A quadratic cost on a linear order, whose rows forbid cycles of three."""
    pairs = list(itertools.combinations(range(size), 2))
    for i, j, k in itertools.combinations(range(size), 3):
        b.row([(1, (i, j)), (1, (j, k)), (-1, (i, k))], 0, 1)
    for u, v in _edges(rng, len(pairs), 0.3):
        b.pay(rng.integers(-20, 21), pairs[u], pairs[v])


def tour(b, rng, cities=28):
    """An asymmetric tour, with Miller, Tucker and Zemlin's big-M rows on the visiting order."""
    lengths = _distances(rng, cities) + rng.integers(0, 25, (cities, cities))
    for i in range(cities):
        b.count([(i, j) for j in range(cities) if j != i], 1, 1)
        b.count([(j, i) for j in range(cities) if j != i], 1, 1)
    for i, j in itertools.permutations(range(cities), 2):
        b.pay(lengths[i, j], (i, j))
        if i and j:
            b.integers[i] = 1, cities - 1
            b.row([(1, i), (-1, j), (cities - 1, (i, j))], upper=cities - 2)


def facilities(b, rng, sites=25, clients=80):
    """Each client is served by one open site, and sites have capacities."""
    lengths, demands = _distances(rng, sites + clients), rng.integers(5, 36, clients)
    for j in range(clients):
        b.count([(i, j) for i in range(sites)], 1, 1)
    for i in range(sites):
        capacity = int(rng.uniform(1.5, 4.5) * demands.sum() / sites)
        b.pay(int(rng.uniform(40, 60) * math.sqrt(capacity)), i)
        b.row([*((demands[j], (i, j)) for j in range(clients)), (-capacity, i)], upper=0)
        for j in range(clients):
            b.pay(lengths[i, sites + j] * demands[j] // 10, (i, j))


def network(b, rng, nodes=12, demands=40):
    """Route each demand on one path, and buy whole units of capacity on the links."""
    lengths = _distances(rng, nodes)
    links = {tuple(sorted((i, (i + 1) % nodes))) for i in range(nodes)} | {*_edges(rng, nodes, 0.4)}
    arcs = sorted(links | {(v, u) for u, v in links})
    sizes = rng.integers(1, 60, demands)
    for d in range(demands):
        source, sink = rng.choice(nodes, 2, False)
        for node in range(nodes):
            net = int(node == source) - int(node == sink)
            b.row(
                [(1 if u == node else -1, (d, u, v)) for u, v in arcs if node in (u, v)], net, net
            )
    for u, v in sorted(links):
        b.integers[u, v] = 0, 12
        b.pay(lengths[u, v] + 20, (u, v))
        for arc in (u, v), (v, u):
            b.row([*((sizes[d], (d, *arc)) for d in range(demands)), (-64, (u, v))], upper=0)


def lot_sizing(b, rng, items=8, periods=14):
    """Whole lots with set-up costs: chains of stock equations, and big-M rows."""
    demands = rng.integers(0, 40, (items, periods)) * (rng.random((items, periods)) < 0.8)
    for i, t in itertools.product(range(items), range(periods)):
        make, stock, setup, most = ("make", i, t), ("stock", i, t), ("setup", i, t), 200
        b.integers[make] = b.integers[stock] = 0, most
        before = [(1, ("stock", i, t - 1))] if t else []
        b.row([*before, (1, make), (-1, stock)], demands[i, t], demands[i, t])
        b.row([(1, make), (-most, setup)], upper=0)
        b.pay(1 + i % 3, stock)
        b.pay(80 + 30 * (i % 4), setup)
    capacity = int(max(demands.sum(axis=0).cumsum() / np.arange(1, periods + 1)) * 1.3)
    for t in range(periods):
        b.count([("make", i, t) for i in range(items)], upper=capacity)


def fleet(b, rng, kinds=12, routes=16):
    """Whole numbers of vehicles of each kind on each route, to carry its load."""
    seats = rng.integers(20, 400, kinds)
    for r in range(routes):
        b.row(
            [(int(seats[k] * rng.uniform(0.6, 1.4)), (k, r)) for k in range(kinds)],
            rng.integers(100, 1500),
        )
        for k in range(kinds):
            b.integers[k, r] = 0, 9
            b.pay(int(seats[k] * rng.uniform(3, 9) + 300), (k, r))
    for k in range(kinds):
        b.count([(k, r) for r in range(routes)], upper=rng.integers(4, 10))


def schedule(b, rng, jobs=45, horizon=110, resources=3):
    """A project in discrete time, with precedences, resources, and a cost for finishing late."""
    lengths, needs = rng.integers(1, 7, jobs), rng.integers(0, 8, (resources, jobs))
    slots = [range(horizon - length) for length in lengths]
    for j in range(jobs):
        b.count([(j, t) for t in slots[j]], 1, 1)
        weight = rng.integers(1, 6)
        for t in slots[j]:
            b.pay(weight * t, (j, t))
    for i, j in _edges(rng, jobs, 0.05):
        b.row([*((t, (j, t)) for t in slots[j]), *((-t, (i, t)) for t in slots[i])], lengths[i])
    for r, t in itertools.product(range(resources), range(horizon)):
        running = [
            (j, s) for j in range(jobs) for s in range(t - lengths[j] + 1, t + 1) if s in slots[j]
        ]
        b.row([(needs[r, j], (j, s)) for j, s in running], upper=11)


def market_split(b, rng, rows=5, items=40):
    for k, row in enumerate(rng.integers(0, 100, (rows, items))):
        b.integers["short", k] = 0, int(row.sum())
        b.row([*zip(row, range(items), strict=True), (1, ("short", k))], *[row.sum() // 2] * 2)
        b.pay(1, ("short", k))


def small_market_split(b, rng):
    market_split(b, rng, 4, 30)


def trim_loss(b, rng, widths=6, patterns=6):
    """Choose cutting patterns and how often to run each: rows with products of integers."""
    sizes = rng.integers(250, 700, widths)
    for p in range(patterns):
        b.integers["runs", p] = 0, 25
        b.pay(10, ("runs", p))
        b.pay(p + 1, ("used", p))
        b.row([(1, ("runs", p)), (-25, ("used", p))], upper=0)
        b.row([(sizes[w], (w, p)) for w in range(widths)], 1950, 2100)
        b.count([(w, p) for w in range(widths)], upper=5)
        b.integers |= {(w, p): (0, 5) for w in range(widths)}
    for w in range(widths):
        b.row([(1, ("runs", p), (w, p)) for p in range(patterns)], rng.integers(6, 25))


def roster(b, rng, staff=24, days=28, shifts=3):
    """Hard rules on rest and workload, with soft cover and wishes."""
    for n, d in itertools.product(range(staff), range(days)):
        b.count([(n, d, s) for s in range(shifts)], upper=1)
        b.pay(rng.integers(0, 4), (n, d, int(rng.integers(shifts))))
        if d + 1 < days:
            b.count([(n, d, shifts - 1), (n, d + 1, 0), (n, d + 1, 1)], upper=1)
        if d + 5 < days:
            b.count([(n, d + k, s) for k in range(6) for s in range(shifts)], upper=5)
        if d + 2 < days:
            lone = [(1 if k == 1 else -1, (n, d + k, s)) for k in range(3) for s in range(shifts)]
            b.row(lone, upper=0, cost=6)
    for n in range(staff):
        b.count([(n, d, s) for d in range(days) for s in range(shifts)], 15, 18)
    for d, s in itertools.product(range(days), range(shifts)):
        wanted = rng.integers(3, 8)
        b.count([(n, d, s) for n in range(staff)], wanted, wanted, cost=20, penalty="linear")


def circuit(b, rng, inputs=60, gates=500):
    """Make some outputs of a random circuit take the values that a hidden input gives them."""
    values = rng.integers(0, 2, inputs).tolist()
    for g in range(inputs, inputs + gates):
        u, v = rng.choice(g, 2, False).tolist()
        if rng.random() < 0.4:
            values.append(values[u] ^ values[v])
            b.row([(1, u), (1, v), (-2, u, v), (-1, g)], 0, 0)
        else:
            values.append(1 - values[u] * values[v])
            b.row([(1, u, v), (1, g)], 1, 1)
    for g in rng.choice(np.arange(gates // 2, inputs + gates), inputs, False).tolist():
        b.count([g], values[g], values[g])
    for v in range(inputs):
        b.pay(1, v)


def large_circuit(b, rng):
    circuit(b, rng, 150, 1500)


def steady_state(b, rng, nodes=350):
    """A network of threshold gates, each written as big-M rows, that must agree with itself."""
    state = rng.integers(0, 2, nodes)
    for v in range(nodes):
        sources = rng.choice(np.delete(np.arange(nodes), v), 3, False).tolist()
        table = rng.integers(0, 2, 8)
        table[state[sources] @ [1, 2, 4]] = state[v]
        for case in range(8):
            signs = [1 if case >> k & 1 else -1 for k in range(3)]
            terms = [(s / 3, u) for s, u in zip(signs, sources, strict=True)]
            b.row([*terms, (-1, (v, case))], lower=-signs.count(-1) / 3)
        b.count([(v, case) for case in range(8)], 1, 1)
        b.row([*((1, (v, case)) for case in np.flatnonzero(table).tolist()), (-1, v)], 0, 0)
        b.pay(1, v)


def budgeting(b, rng, groups=120, choices=12, budgets=14):
    """One choice from each group, under budgets whose coefficients span four orders of size."""
    uses = (
        10 ** (1 + 4 * rng.random((groups, 1)) ** 0.5) * rng.uniform(0.7, 1.3, (groups, choices))
    ).astype(int)
    pools = rng.integers(budgets, size=(groups, choices))
    for g in range(groups):
        b.count([(g, c) for c in range(choices)], 1, 1)
        for c in range(choices):
            b.pay(-int(uses[g, c] * rng.uniform(0.9, 1.5) * (1 + pools[g, c] / budgets)), (g, c))
    for k in range(budgets):
        terms = [(uses[g, c], (g, c)) for g, c in np.argwhere(pools == k).tolist()]
        b.row(terms, upper=int(1.1 * uses.mean(axis=1).sum() / budgets))


def projects(b, rng, count=300, rows=200):
    """Short rows with big coefficients of either sign, which a hidden choice keeps."""
    hidden = rng.random(count) < 0.3
    for j in range(count):
        b.pay(int(10 ** rng.uniform(1, 4)), j)
    for _ in range(rows):
        chosen = rng.choice(count, rng.integers(3, 16), False)
        weights = (10 ** rng.uniform(1, 3, len(chosen))).astype(int)
        weights *= np.where(rng.random(len(chosen)) < 0.25, -1, 1)
        b.row(
            zip(weights, chosen.tolist(), strict=True), weights @ hidden[chosen] - rng.integers(60)
        )


def small_projects(b, rng):
    projects(b, rng, 50, 30)


def large_network(b, rng):
    network(b, rng, 14, 110)


def large_tour(b, rng):
    tour(b, rng, 40)


def labelling(b, rng, sites=60, labels=6):
    """A label for each site, with a cost for each label and for some pairs, all as soft rows."""
    for i in range(sites):
        b.count([(i, c) for c in range(labels)], 1, 1)
        for c in range(labels):
            b.count([(i, c)], upper=0, cost=rng.integers(1, 60))
    for (i, j), c in itertools.product(_edges(rng, sites, 0.25), range(labels)):
        b.count([(i, c), (j, int(rng.integers(labels)))], upper=1, cost=10 ** rng.integers(1, 4))


FAMILIES = {
    family.__name__: family
    for family in (
        *(cover, unicost_cover, partition, knapsacks, assignment, large_assignment, colouring),
        *(independent_set, quadratic_assignment, quadratic_knapsack, clustering, ordering, tour),
        *(facilities, network, lot_sizing, fleet, schedule, market_split, trim_loss, roster),
        *(circuit, budgeting, projects, small_projects, large_network, large_tour, labelling),
        *(large_circuit, steady_state, small_quadratic_knapsack, small_market_split),
        large_quadratic_assignment,
    )
}


def generate(family, seed=0):
    builder = Builder()
    FAMILIES[family](builder, np.random.default_rng(seed))
    return builder.problem()
