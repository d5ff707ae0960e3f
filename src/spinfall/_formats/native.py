"""spinfall's own JSON form, which holds any problem with its labels."""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from spinfall._files.documents import Document, dump
from spinfall._files.json_labels import decode_labels, encode_labels
from spinfall._formats.request import Request
from spinfall._problem.problem import Problem, definition
from spinfall._problem.terms import Kind, make_terms

NAME = "spinfall-problem"
VERSION = 1


def write_native(problem: Problem) -> Iterator[str]:
    """Write the terms as flat lists: term a takes the next `orders[a]` of the `literals`."""
    terms = definition(problem).terms
    yield dump(
        {
            "format": NAME,
            "format_version": VERSION,
            "kind": terms.kind,
            "sense": problem.sense,
            "variables": encode_labels(definition(problem).labels),
            "orders": terms.orders.tolist(),
            "literals": terms.literals.tolist(),
            "weights": terms.weights.tolist(),
            "hard": np.flatnonzero(terms.hard).tolist(),
        }
    )
    yield "\n"


def read_native(document: Document, request: Request) -> Problem:
    """Read what `write_native` wrote, in this version or an earlier one."""

    def require(holds: bool, key: str, rule: str) -> None:
        if not holds:
            raise document.error(key, f"{key!r} must {rule}")

    document.choice("format", [NAME])
    document.check_version(VERSION)
    kind = document.choice("kind", [kind for kind in get_args(Kind) if kind != "value"])
    maximize = document.choice("sense", ["min", "max"]) == "max"
    labels = decode_labels(document)
    orders, literals, hard = (
        document.items(key, "integers", int) for key in ("orders", "literals", "hard")
    )
    weights = document.items("weights", "numbers", int, float)

    size, count = len(labels), len(orders)
    least = 1 if kind in ("spin", "cut") else -size
    in_range = not literals or (min(literals) >= least and max(literals) <= size)
    require(in_range and 0 not in literals, "literals", f"be from {least} to {size}, and not 0")
    adds_up = min(orders, default=0) >= 0 and sum(orders) == len(literals)
    require(adds_up, "orders", f"be counts that add up to the {len(literals):,} literals")
    require(kind != "cut" or set(orders) <= {2}, "orders", "all be 2 in a cut")
    require(len(weights) == count, "weights", f"have a number for each of the {count:,} terms")
    require(kind != "clause" or min(weights, default=0) >= 0, "weights", "be at least 0")
    clauses = range(count if kind == "clause" else 0)
    require(all(term in clauses for term in hard), "hard", "list positions of clauses, from 0")

    is_hard = np.zeros(count, np.bool_)
    is_hard[hard] = True
    terms = make_terms(kind, size, np.cumsum([0, *orders]), literals, weights, is_hard)
    return Problem(terms, labels, request.stated_sense(maximize, document.source))
