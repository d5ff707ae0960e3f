"""Small random models with constraints, judged apart from spinfall in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np

import spinfall as sf

POWERS = {"fixed": 0, "linear": 1, "quadratic": 2}


def value(terms, x):
    return sum(Fraction(c) * math.prod(x[i] for i in key) for key, c in terms.items())


class Model:
    """`rows` holds (terms, lower, upper, cost, penalty), and `domains` each variable's values."""

    def __init__(self, objective, rows, domains, spins=False, maximize=False):
        self.objective, self.rows, self.domains = objective, rows, domains
        self.sign = -1 if maximize else 1
        plain = (-1, 1) if spins else range(2)
        integers = {i: (d[0], d[-1]) for i, d in enumerate(domains) if d != plain}
        problem = sf.Problem.from_polynomial(
            objective,
            "spin" if spins else "binary",
            maximize=maximize,
            variables=range(len(domains)),
            integers=integers or None,
        )
        self.problem = problem.subject_to(
            sf.Constraint(terms, lower, upper, cost=cost, penalty=penalty)
            for terms, lower, upper, cost, penalty in rows
        )

    def rank(self, x):
        """Return the number of broken hard rows, and the objective."""
        broken, total = 0, value(self.objective, x)
        for terms, lower, upper, cost, penalty in self.rows:
            a = value(terms, x)
            below = 0 if lower is None else Fraction(lower) - a
            off = max(below, 0 if upper is None else a - Fraction(upper))
            if off > 1e-6 and cost is None:
                broken += 1
            elif off > 1e-6:
                total += self.sign * Fraction(cost) * off ** POWERS[penalty]
        return broken, total

    def optimum(self):
        """Return the best feasible objective, or None."""
        ranks = map(self.rank, itertools.product(*self.domains))
        costs = [self.sign * total for broken, total in ranks if not broken]
        return self.sign * min(costs) if costs else None


def random_model(size, seed, orders=(1,), integers=0.0, soft=0.0, number=int, shift=0, planted=0.9):
    """Rows mostly hold at one hidden point. `number` maps each small coefficient to its own."""
    rng = np.random.default_rng(seed)
    spins = rng.random() < 0.25

    def domain():
        if rng.random() >= integers:
            return (-1, 1) if spins else range(2)
        low = int(rng.integers(-3, 3)) + shift
        return range(low, low + int(rng.integers(1, 6)))

    def polynomial(count, unit):
        keys = (tuple(rng.integers(size, size=rng.choice(orders)).tolist()) for _ in range(count))
        small = [-1, 1, 1] if unit else range(-9, 10)
        return {key: (int if unit else number)(int(rng.choice(small))) for key in keys}

    domains = [domain() for _ in range(size)]
    hidden, rows = [d[rng.integers(len(d))] for d in domains], []
    for _ in range(rng.integers(1, size + 1)):
        terms = polynomial(rng.integers(1, 7), rng.random() < 0.4)
        level = value(terms, hidden) + (0 if rng.random() < planted else int(rng.integers(-4, 5)))
        level = int(level) if level.denominator == 1 else float(level)
        room = int(rng.integers(3))
        sides = [
            (level, level),
            (level - room, None),
            (None, level + room),
            (level - room, level + 1),
        ]
        cost = abs(number(int(rng.integers(1, 9)))) if rng.random() < soft else None
        penalty = "fixed" if cost is None else str(rng.choice(list(POWERS)))
        rows.append((terms, *sides[rng.integers(4)], cost, penalty))
    objective = polynomial(2 * size, False) | {(): number(3)}
    return Model(objective, rows, domains, spins, rng.random() < 0.4)


def _nudged(small):
    return small * 2**60 + small * small % 7


STYLES = {
    "bits": {},
    "integers": {"integers": 0.6},
    "soft rows": {"integers": 0.3, "soft": 0.5},
    "quadratic": {"orders": (1, 2), "integers": 0.4, "soft": 0.2},
    "polynomial": {"orders": (1, 1, 2, 3, 4), "integers": 0.3, "soft": 0.2},
    "decimals": {"integers": 0.4, "soft": 0.2, "number": lambda small: small / 10},
    "fractions": {"orders": (1, 1, 2), "integers": 0.4, "number": lambda small: small / 7**0.5},
    "huge coefficients": {"integers": 0.3, "soft": 0.2, "number": _nudged},
    "huge values": {"orders": (1, 1, 1, 2), "integers": 0.5, "shift": 2**60},
    "often infeasible": {"integers": 0.4, "planted": 0.3},
}
