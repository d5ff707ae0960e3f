"""Small random integer programs, their verdicts by definition, and their text in each format."""

import itertools
import math
import random
from typing import NamedTuple


class Row(NamedTuple):
    terms: dict
    lower: float
    upper: float
    cost: int | None = None


class Program(NamedTuple):
    """A term's key lists variables from 1, and −k stands for one minus variable k."""

    bounds: list
    maximize: bool
    objective: dict
    rows: list
    top: int | None = None

    def points(self):
        return itertools.product(*(range(lower, upper + 1) for lower, upper in self.bounds))

    def verdict(self, point):
        """Return the objective, or None if the point is infeasible."""
        broken = [r for r in self.rows if not r.lower <= total(r.terms, point) <= r.upper]
        cost = sum(row.cost or 0 for row in broken)
        if any(row.cost is None for row in broken) or cost >= (self.top or math.inf):
            return None
        return total(self.objective, point) + cost


def total(terms, point):
    return sum(
        weight * math.prod(point[k - 1] if k > 0 else 1 - point[-k - 1] for k in key)
        for key, weight in terms.items()
    )


def random_program(format, seed):
    """Some point is feasible, as the sides are drawn around it. Quarters add up exactly."""
    rng, bits = random.Random(seed), format in ("opb", "wbo")
    bounds = [(0, 1) if bits else rng.choice([(0, 1), (0, 3), (-2, 1), (-3, -1)]) for _ in range(4)]
    planted = [rng.randint(*pair) for pair in bounds]

    def terms():
        keys = [(k,) for k in rng.sample(range(1, 5), rng.randint(1, 4))]
        for _ in range(rng.choice([0, 0, 1, 3])):
            pair = sorted(rng.choices(range(1, 5), k=2))
            keys.append(tuple(rng.sample(range(1, 5), rng.randint(2, 3)) if bits else pair))
        keys = [tuple(k * rng.choice([1, 1, -1 if bits else 1]) for k in key) for key in keys]
        return {key: rng.choice([-7, -2, -1, 1, 3, 5 if bits else 1.25]) for key in keys}

    rows = []
    for _ in range(rng.randint(1, 4)):
        at = total(row := terms(), planted)
        sides = [(at, at), (at - 2, math.inf), (-math.inf, at + 1), (at - 1, at + 4)]
        cost = rng.choice([None, 2, 5]) if format == "wbo" else None
        rows.append(Row(row, *rng.choice(sides[: 4 if format in ("mps", "qplib") else 3]), cost))
    if format == "wbo":
        return Program(bounds, False, {}, rows, rng.choice([None, 5, 7, 99]))
    constant = {} if bits else {(): rng.choice([0, 4, -2.5])}
    return Program(bounds, not bits and rng.random() < 0.5, terms() | constant, rows)


def of_order(terms, order):
    return [(*key, weight) for key, weight in terms.items() if len(key) == order]


def comparison(row):
    if row.lower == row.upper:
        return f"= {row.lower}"
    return f">= {row.lower}" if row.upper == math.inf else f"<= {row.upper}"


def as_lp(program, rng):
    def spell(terms, factor):
        words = [f"{weight:+} x{i}" for i, weight in of_order(terms, 1)]
        if pairs := of_order(terms, 2):
            words.append("+ [")
            for i, j, weight in pairs:
                words.append(f"{factor * weight:+} x{i} " + ("^2" if i == j else f"* x{j}"))
            words.append("] / 2" if factor == 2 else "]")
        words += [f"{weight:+}" for (weight,) in of_order(terms, 0)]
        return "".join(word + rng.choice([" ", " ", "\n "]) for word in words)

    lines = [("Max" if program.maximize else "MIN") + rng.choice(["", "imize"])]
    lines += [f" obj: {spell(program.objective, 2)}", rng.choice(["Subject To", "st", "S.T."])]
    lines += [f" r{k}: {spell(r.terms, 1)}{comparison(r)}" for k, r in enumerate(program.rows)]
    lines.append("Bounds")
    for k, (lower, upper) in enumerate(program.bounds, 1):
        lines.append(
            rng.choice([f" {lower} <= x{k} <= {upper}", f" x{k} >= {lower}\n x{k} <= {upper}"])
        )
    return "\n".join([*lines, rng.choice(["General", "GENERALS"]), " x1 x2 x3 x4", "End", ""])


def as_mps(program, rng):
    def card(*fields):
        return " {:2} {:8}  {:8}  {:>12}".format(*fields, "").rstrip()

    def square(terms, factor):
        for i, j, weight in of_order(terms, 2):
            for a, b in {(i, j), (j, i)}:
                yield card("", f"x{a}", f"x{b}", factor * weight / (1 + (i != j)))

    kinds, rhs, ranges = [], [card("", "B", "obj", -program.objective[()])], []
    for k, (_, lower, upper, _) in enumerate(program.rows):
        kind, side = ("L", upper) if upper < math.inf else ("G", lower)
        if lower == upper:
            kind = "E"
        elif (width := upper - lower) < math.inf:
            options = [("L", upper, -1), ("G", lower, -1), ("E", lower, 1), ("E", upper, -1)]
            kind, side, sign = rng.choice(options)
            ranges.append(card("", "R", f"r{k}", sign * width))
        kinds.append(card(kind, f"r{k}", ""))
        rhs.append(card("", "B", f"r{k}", side))
    lines = ["NAME          random", "OBJSENSE", "    MAX" if program.maximize else "    MIN"]
    lines += [
        "ROWS",
        " N  obj",
        *kinds,
        "COLUMNS",
        "    M1        'MARKER'                 'INTORG'",
    ]
    for i in range(1, 5):
        lines.append(card("", f"x{i}", "obj", program.objective.get((i,), 0)))
        rows = enumerate(program.rows)
        lines += [card("", f"x{i}", f"r{k}", r.terms[i,]) for k, r in rows if (i,) in r.terms]
    lines += [
        "    M2        'MARKER'                 'INTEND'",
        "RHS",
        *rhs,
        "RANGES",
        *ranges,
        "BOUNDS",
    ]
    for i, (lower, upper) in enumerate(program.bounds, 1):
        if (lower, upper) == (0, 1):
            lines += rng.choice([[], [card("BV", "B", f"x{i}")], [card("UP", "B", f"x{i}", 1)]])
        else:
            low, high = rng.choice([("LO", "UP"), ("LI", "UI")])
            lines += [card(low, "B", f"x{i}", lower), card(high, "B", f"x{i}", upper)]
    if (pairs := of_order(program.objective, 2)) and rng.random() < 0.5:
        lines += ["QMATRIX", *square(program.objective, 2)]
    elif pairs:
        lines += ["QUADOBJ", *(card("", f"x{i}", f"x{j}", w * (1 + (i == j))) for i, j, w in pairs)]
    for k, row in enumerate(program.rows):
        if of_order(row.terms, 2):
            lines += [f"QCMATRIX      r{k}", *square(row.terms, 1)]
    return "\n".join([*lines, "ENDATA"])


def as_opb(program, rng):
    def spell(terms):
        names = {key: " ".join(f"{'~' * (k < 0)}x{abs(k)}" for k in key) for key in terms}
        return " ".join(f"{weight:+} {names[key]}" for key, weight in terms.items())

    lines = [f"* #variable= 4 #constraint= {len(program.rows)}"]
    lines.append(
        f"min: {spell(program.objective)} ;"
        if program.objective
        else f"soft: {program.top or ''} ;"
    )
    for row in program.rows:
        cost = "" if row.cost is None else f"[{row.cost}] "
        lines.append(f"{cost}{spell(row.terms)} {comparison(row)}{rng.choice(['', ' '])};")
    return "\n".join([*lines, ""])


def as_qplib(program, rng):
    def listed(entries):
        lines = [" ".join(map(str, e)) + rng.choice(["", " ! remark"]) for e in entries]
        return [f"{len(lines)} # entries", *lines]

    def vector(default, values):
        spelled = [
            str(value).replace("inf", "1.79769313486232E+308") for value in (default, *values)
        ]
        return [spelled[0], *listed(e for e in enumerate(spelled) if e[1] != spelled[0])]

    objective, rows = program.objective, list(enumerate(program.rows, 1))
    code = rng.choice(["QIQ", "QGQ"])
    lines = ["random", code, "maximize" if program.maximize else "minimize", 4, len(rows)]
    lines += listed((j, i, 2 * weight) for i, j, weight in of_order(objective, 2))
    lines += [*vector(1, [objective.get((i,), 0) for i in range(1, 5)]), objective[()]]
    lines += listed((k, j, i, 2 * w) for k, row in rows for i, j, w in of_order(row.terms, 2))
    lines += listed((k, i, w) for k, row in rows for i, w in of_order(row.terms, 1))
    lines += ["1.79769313486232E+308", *vector(-math.inf, [row.lower for _, row in rows])]
    lines += vector(math.inf, [row.upper for _, row in rows])
    for side in zip(*program.bounds, strict=True):
        lines += vector(0, side)
    if code == "QGQ":
        lines += vector(0, [2 if pair == (0, 1) else 1 for pair in program.bounds])
    lines += [0] * 6 + listed((i, f"x{i}") for i in range(1, 5)) + listed([(1, "first")])
    return "\n".join(map(str, lines))


WRITERS = {"lp": as_lp, "mps": as_mps, "opb": as_opb, "wbo": as_opb, "qplib": as_qplib}


def random_file(format, seed):
    program = random_program(format, seed)
    return program, WRITERS[format](program, random.Random(seed))
