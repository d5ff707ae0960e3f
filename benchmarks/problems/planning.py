"""Large planning models with few integers, in which one LP takes a good part of the time limit."""

import numpy as np
from scipy import sparse

import spinfall as sf


class _Blocks:
    """Builds a model from arrays of variables, and arrays of rows that broadcast against them."""

    def __init__(self):
        self._columns, self._sides, self._entries = np.zeros((4, 0)), np.zeros((2, 0)), []

    def variables(self, costs, lower=0, upper=np.inf, integer=False):
        first, block = self._columns.shape[1], np.broadcast_arrays(costs, lower, upper, integer)
        self._columns = np.hstack([self._columns, np.reshape(block, (4, -1))])
        return np.arange(first, self._columns.shape[1]).reshape(block[0].shape)

    def bits(self, costs):
        return self.variables(costs, 0, 1, True)

    def rows(self, lower, upper, *terms):
        """Each term is a pair of variables and their coefficients."""
        first, block = self._sides.shape[1], np.broadcast_arrays(lower, upper)
        self._sides = np.hstack([self._sides, np.reshape(block, (2, -1))])
        rows = np.arange(first, self._sides.shape[1]).reshape(block[0].shape)
        for term in terms:
            self.add(rows, *term)
        return rows

    def add(self, rows, variables, coefficients):
        self._entries.append(
            np.reshape(np.broadcast_arrays(rows, variables, coefficients), (3, -1))
        )

    def problem(self):
        (rows, columns, values), (costs, *bounds, integer) = np.hstack(self._entries), self._columns
        places, shape = (rows.astype(int), columns.astype(int)), (self._sides.shape[1], len(costs))
        matrix = sparse.csr_array((values.astype(float), places), shape)
        return sf.Problem.from_matrices(
            costs, matrix, *self._sides, bounds=np.transpose(bounds), integrality=integer
        )


def _nearby_arcs(rng, nodes, degree):
    """Return the tails, heads and lengths of a ring's arcs and of those to near neighbours."""
    places = rng.random((nodes, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    linked = distances <= np.sort(distances)[:, [degree]]
    ring = np.argsort(np.arctan2(*(places - 0.5).T))
    linked[ring, np.roll(ring, 1)] = True
    tails, heads = np.nonzero((linked | linked.T) & (distances > 0))
    return tails, heads, distances[tails, heads]


def multicommodity(rng, commodities, nodes=50):
    """Open arcs of limited capacity, and route every commodity over them."""
    b, (tails, heads, lengths) = _Blocks(), _nearby_arcs(rng, nodes, 6)
    amounts, supply = rng.integers(5, 25, (commodities, 1)), np.zeros((commodities, nodes))
    for k in range(commodities):
        supply[k, rng.choice(nodes, 2, replace=False)] = amounts[k, 0], -amounts[k, 0]
    opened = b.bits(np.round(40 * commodities * lengths * rng.uniform(0.5, 1.5, len(tails))))
    flows = b.variables(np.round(30 * lengths * rng.uniform(1, 1.3, (commodities, len(tails))), 2))
    balance = b.rows(supply, supply)
    b.add(balance[:, tails], flows, 1)
    b.add(balance[:, heads], flows, -1)
    capacity = np.round(commodities * rng.uniform(1, 2.5, len(tails)))
    b.rows(-np.inf, 0 * capacity, (flows, 1), (opened, -capacity))
    b.rows(-np.inf, 0 * flows, (flows, 1), (opened, -amounts))
    return b.problem()


def scenarios(rng, count, sites=25, shops=60):
    """Open warehouses once, so that each has a fair load whichever demand comes about."""
    b, places = _Blocks(), rng.random((sites + shops, 2))
    distances = np.linalg.norm(places[:sites, None] - places[sites:], axis=2)
    demand = rng.integers(5, 35, (count, 1, shops))
    capacity = rng.integers(100, 250, (sites, 1))
    opened = b.bits(count * rng.integers(200, 600, (sites, 1)))
    shipped = b.variables(np.round(20 * distances * rng.uniform(1, 1.2, (count, sites, shops)), 2))
    b.rows(demand, demand, (shipped, 1))
    b.rows(-np.inf, np.zeros((count, sites, 1)), (shipped, 1), (opened, -capacity))
    b.rows(np.zeros((count, sites, 1)), np.inf, (shipped, 1), (opened, -0.5 * capacity))
    b.rows(-np.inf, 0 * shipped, (shipped, 1), (opened, -demand))
    return b.problem()


def supply_chain(rng, products, periods=26, plants=6, depots=12):
    """Run plants in some periods, and make, store and ship many products."""
    b, demand = _Blocks(), rng.integers(0, 20, (periods, products, 1, depots))
    running = b.bits(products * rng.integers(100, 300, (periods, 1, plants, 1)))
    made = b.variables(rng.uniform(1, 5, (periods, products, plants, depots)).round(2))
    stock = b.variables(rng.uniform(0.2, 1, demand.shape).round(2))
    balance = b.rows(demand, demand, (made, 1), (stock, -1))
    b.add(balance[1:], stock[:-1], 1)
    effort = rng.uniform(0.5, 1.5, (products, plants, 1)).round(2)
    b.rows(-np.inf, 0 * running, (made, effort), (running, -40 * products))
    b.rows(-np.inf, np.full((periods, 1, 1, depots), 12 * products), (stock, 1))
    return b.problem()


def transmission(rng, hours, buses=120):
    """Build power lines, whose flows follow from the buses' angles, so that little load is shed."""
    b, (tails, heads, lengths) = _Blocks(), _nearby_arcs(rng, buses, 3)
    tails, heads, lengths = (each[tails < heads] for each in (tails, heads, lengths))
    load = np.round(rng.uniform(0.2, 1, buses) * rng.uniform(0.6, 1.4, (hours, buses)), 2)
    plants = (rng.random(buses) < 0.2) * rng.uniform(2, 10, (hours, buses)).round(1)
    built = b.bits(np.round(20 * hours * lengths * rng.uniform(0.5, 1.5, len(tails)), 1))
    output, shed = (
        b.variables(rng.uniform(1, 5, buses).round(2), 0, plants),
        b.variables(40, 0, load),
    )
    angles = b.variables(0 * load, -1, 1)
    flows = b.variables(np.zeros((hours, len(tails))), -np.inf)
    balance, zero = b.rows(load, load, (output, 1), (shed, 1)), 0 * flows
    b.add(balance[:, tails], flows, -1)
    b.add(balance[:, heads], flows, 1)
    ease, capacity = np.round(1 / (lengths + 0.02), 1), rng.integers(2, 5, len(tails))
    for sign in (1, -1):
        b.rows(-np.inf, zero, (flows, sign), (built, -capacity))
        law = (flows, sign), (angles[:, tails], -sign * ease), (angles[:, heads], sign * ease)
        b.rows(-np.inf, zero + 2 * ease, *law, (built, 2 * ease))
    return b.problem()


def hubs(rng, cities, count=5):
    """Choose hubs and attach each city to one, in Ernst and Krishnamoorthy's flow formulation."""
    b, places = _Blocks(), rng.random((cities, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2).round(2)
    traffic = rng.integers(1, 20, (cities, cities))
    sent, received = traffic.sum(axis=1)[:, None], traffic.sum(axis=0)[:, None]
    attached = b.bits(distances * (3 * sent + 2 * received))
    flows = b.variables(np.tile(0.75 * distances, (cities, 1, 1)))
    is_hub, apart = attached.diagonal(), ~np.eye(cities, dtype=bool)
    b.rows(np.ones((cities, 1)), 1, (attached, 1))
    b.rows(count, count, (is_hub, 1))
    b.rows(-np.inf, 0 * attached, (attached, apart), (is_hub, -1.0 * apart))
    balance = b.rows(0 * attached, 0, (attached, -sent))
    b.add(balance[:, :, None], flows, apart)
    b.add(balance[:, None, :], flows, -1.0 * apart)
    b.add(balance[:, None, :], attached, traffic[:, :, None])
    return b.problem()


SIZES = {
    "multicommodity": (100, 250),
    "scenarios": (30, 80),
    "supply_chain": (40, 100),
    "transmission": (50, 150),
    "hubs": (35, 50),
}


def generate(family, size, seed=1):
    """The search was tuned on seed 0."""
    return globals()[family](np.random.default_rng(seed), size)
