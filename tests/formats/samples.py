"""A small file in each format, and its objective written out from the format's definition."""

from collections.abc import Callable
from typing import NamedTuple


class Sample(NamedTuple):
    text: str
    variables: tuple
    sense: str
    vartype: str
    objective: Callable
    feasible: Callable = lambda *values: True

    def options(self, name):
        return {"vartype": self.vartype} if name == "terms.json" else {}


def weighted(a, b, c):
    return (2**63 - 2) * (not (b or not c)) + 7 * (not (not a or c)) + 4


def cut(a, b, c):
    return 1.5 * (a != b) - 2 * (b != c) + 1200 * (a != c)


def qubo(a, b, c):
    return -1.5 * a + 3 * a * b - b + 1200.25 * b * c + 2 * c


SAMPLES = {
    "satlib.cnf": Sample(
        "c by José\nc\np  cnf 3  4 \n 1 -2\n 0 2 3\n-1 0\n1 -2 0\nc between\n-3 0\n%\n0\n\n",
        (1, 2, 3),
        "min",
        "binary",
        lambda a, b, c: 2 * (b and not a) + (a and not b and not c) + c,
    ),
    "old.wcnf": Sample(
        f"p wcnf 3 5 {2**63 - 1}\n{2**63 - 1} 1 -2 0\n{2**63 - 2} 2 -3 0\n7 -1 3 0\n4 0\n0 1 0\n",
        (1, 2, 3),
        "min",
        "binary",
        weighted,
        lambda a, b, c: bool(a or not b),
    ),
    "new.wcnf": Sample(
        f'c{{\nc "nvars": 3\nc}}\n0 0\n0 1 0\n{2**63 - 2} 2 -3 0\nh 1 -2 0\n7 -1 3 0\n4 0\n',
        (1, 2, 3),
        "min",
        "binary",
        weighted,
        lambda a, b, c: bool(a or not b),
    ),
    "g05_3.0": Sample(
        "# für Tests\n3 3 \n1 2 1.5\n2 3 -2.000000\n3 1 1.2e3\n", (1, 2, 3), "max", "spin", cut
    ),
    "be.sparse": Sample(
        "3 4\n1 1 -3\n1 2 5\n2 3 -4\n3 3 1\n",
        (1, 2, 3),
        "min",
        "binary",
        lambda a, b, c: -3 * a + 10 * a * b - 8 * b * c + c,
    ),
    "bqp.qubo": Sample(
        "c x\np qubo 0 3 3 2\n0 0 -1.5\n1 1 -1\n2 2 2.0\nc links\n0 1 3\n1 2 1200.25\n",
        (0, 1, 2),
        "min",
        "binary",
        qubo,
    ),
    "tiny.qplib": Sample(
        "tiny\nQBB\nmaximize\n3 # variables\n3 # quadratic\n2 1 -4.0\n3 2 3.0\n3 3 10\n"
        "6.0 # default\n1\n2 -5.0\n7.0 # constant\n1.79769313486232E+308 # infinity\n"
        "0.0\n0\n0.0\n0\n0\n0\n",
        (1, 2, 3),
        "max",
        "binary",
        lambda a, b, c: (-4 * a * b + 3 * b * c + 10 * c) / 2 + 6 * a - 5 * b + 6 * c + 7,
    ),
    "products.opb": Sample(
        "* #variable= 3 #constraint= 0\nmin: +2 x3 ~x2 x1 -15 x2\n 4 ~x3 +9 x1 ~x1;\n",
        ("x1", "x2", "x3"),
        "min",
        "binary",
        lambda a, b, c: 2 * a * (1 - b) * c - 15 * b + 4 * (1 - c),
    ),
    "terms.json": Sample(
        '{"(5, 1, 2)": 1.5,\n "(1,)": "-2",\n "()": 3}\n',
        (1, 2, 5),
        "min",
        "spin",
        lambda a, b, c: 1.5 * a * b * c - 2 * a + 3,
    ),
    "own.json": Sample(
        '{"format": "spinfall-problem", "format_version": 1, "kind": "cut", "sense": "max",\n'
        '"variables": ["é", ["b", 1], null], "orders": [2, 2, 2], "literals": [1, 2, 2, 3, 1, 3],\n'
        '"weights": [1.5, -2, 1200], "hard": []}\n',
        ("é", ("b", 1), None),
        "max",
        "spin",
        cut,
    ),
    "model.coo": Sample(
        "# vartype=SPIN\n0 0 1.25e-1\n0 7 -2.5\n1000000000 7 12\n",
        (0, 7, 10**9),
        "min",
        "spin",
        lambda a, b, c: a / 8 - 2.5 * a * b + 12 * b * c,
    ),
    "matrix.csv": Sample("-1.5,3,0\n0,-1,1200.25\n0,0,2\n", (0, 1, 2), "min", "binary", qubo),
    "labelled.csv": Sample(
        ",café,b,c\ncafé,-1.5,3,0\nb,0,-1,1200.25\nc,0,0,2\n",
        ("café", "b", "c"),
        "min",
        "binary",
        qubo,
    ),
    "edges.csv": Sample(
        "source,target,weight\nZürich,Bern,1.5\nBern,Genf,-2\nGenf,Zürich,1200\n",
        ("Zürich", "Bern", "Genf"),
        "max",
        "spin",
        cut,
    ),
}
