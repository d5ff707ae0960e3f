"""The fields that version 2 of spinfall's own JSON adds: domains and constraints."""

import math
import sys
from typing import Any

import numpy as np

from spinfall._files.documents import Document
from spinfall._files.json_labels import decode_labels, encode_labels
from spinfall._problem.domains import MAX_INTEGER, Domains
from spinfall._problem.sums import make_sums
from spinfall._problem.table import HARD_ROW, ConstraintTable, make_table
from spinfall._problem.weights import plain

DOMAIN_FIELDS = ("lower", "upper", "spins")
TABLE_FIELDS = (
    *("row_names", "row_sizes", "row_orders", "row_literals", "row_weights"),
    *("row_lower", "row_upper", "row_costs", "row_powers", "cost_limit"),
)
_NULL = type(None)


def require(document: Document, holds: object, key: str, rule: str) -> None:
    """Refuse a field unless something `holds`."""
    if not holds:
        raise document.error(key, f"{key!r} must {rule}")


def domain_fields(domains: Domains) -> dict[str, Any]:
    """Return the bounds of every variable, and the positions of the spins."""
    arrays = domains.lower, domains.upper, np.flatnonzero(domains.spin)
    return dict(zip(DOMAIN_FIELDS, (array.tolist() for array in arrays), strict=True))


def table_fields(table: ConstraintTable) -> dict[str, Any]:
    """Return the rows as flat lists, with null for an open side and for a hard row's price."""
    sums, powers = table.sums, table.powers.tolist()
    costs = zip(table.costs.tolist(), powers, strict=True)
    values = (
        encode_labels(table.names),
        np.diff(sums.starts).tolist(),
        np.diff(sums.offsets).tolist(),
        sums.literals.tolist(),
        sums.weights.tolist(),
        [None if side == -math.inf else plain(side) for side in table.lower.tolist()],
        [None if side == math.inf else plain(side) for side in table.upper.tolist()],
        [None if power == HARD_ROW else plain(cost) for cost, power in costs],
        [None if power == HARD_ROW else power for power in powers],
        table.cost_limit,
    )
    return dict(zip(TABLE_FIELDS, values, strict=True))


def read_domains(document: Document, size: int) -> Domains:
    """Read what `domain_fields` gave."""
    lower, upper, spins = (document.items(key, "integers", int) for key in DOMAIN_FIELDS)
    for key, bounds in ("lower", lower), ("upper", upper):
        require(document, len(bounds) == size, key, f"have a bound for each of {size:,} variables")
        small = max(map(abs, bounds), default=0) <= MAX_INTEGER
        require(document, small, key, "have bounds that are smaller than 2^62")
    domains = Domains(np.array(lower, np.int64), np.array(upper, np.int64), np.zeros(size, bool))
    require(document, (domains.lower <= domains.upper).all(), "upper", "be at least 'lower'")
    fit = all(0 <= i < size and (lower[i], upper[i]) == (-1, 1) for i in spins)
    require(document, fit, "spins", "list positions, from 0, of variables with the bounds -1 and 1")
    domains.spin[spins] = True
    return domains


def check_negations(document: Document, key: str, literals: list[int], domains: Domains) -> None:
    """Refuse a literal that is out of range, or that negates what is no bit."""
    size = len(domains.lower)
    in_range = max(map(abs, literals), default=0) <= size and 0 not in literals
    require(document, in_range, key, f"be from {-size} to {size}, and not 0")
    array = np.array(literals, np.int64)
    require(document, domains.bits[-array[array < 0] - 1].all(), key, "be negative only for bits")


def read_table(document: Document, domains: Domains) -> ConstraintTable:
    """Read what `table_fields` gave."""
    names = decode_labels(document, "row_names")
    sizes, orders, literals = (
        document.items(key, "integers", int) for key in ("row_sizes", "row_orders", "row_literals")
    )
    weights = _numbers(document, "row_weights", int, float)
    lower, upper, costs = (
        _numbers(document, key, int, float, _NULL)
        for key in ("row_lower", "row_upper", "row_costs")
    )
    powers = document.items("row_powers", "integers and nulls", int, _NULL)
    limit = document.get("cost_limit", "a finite number or null", _is_finite_or_null)

    for key in "row_sizes", "row_lower", "row_upper", "row_costs", "row_powers":
        rule = f"have an item for each of the {len(names):,} names in 'row_names'"
        require(document, len(document.fields[key]) == len(names), key, rule)
    for key, counts, items in ("row_sizes", sizes, orders), ("row_orders", orders, literals):
        adds_up = min(counts, default=0) >= 0 and sum(counts) == len(items)
        require(document, adds_up, key, f"be counts that add up to {len(items):,}")
    rule = f"have a number for each of the {len(orders):,} terms"
    require(document, len(weights) == len(orders), "row_weights", rule)
    check_negations(document, "row_literals", literals, domains)
    lower = [-math.inf if side is None else side for side in lower]
    upper = [math.inf if side is None else side for side in upper]
    ordered = all(a <= b for a, b in zip(lower, upper, strict=True))
    require(document, ordered, "row_upper", "be at least 'row_lower'")
    require(document, all((cost or 0) >= 0 for cost in costs), "row_costs", "be at least 0")
    priced = zip(costs, powers, strict=True)
    matched = all(power is None if cost is None else power in (0, 1, 2) for cost, power in priced)
    require(document, matched, "row_powers", "be 0, 1 or 2 beside a cost, and else null")
    require(
        document, limit is None or (names and limit >= 0), "cost_limit", "be at least 0, with rows"
    )

    starts, offsets = np.cumsum([0, *sizes]), np.cumsum([0, *orders])
    sums = make_sums(len(domains.lower), starts, offsets, literals, weights)
    powers = [HARD_ROW if power is None else power for power in powers]
    return make_table(sums, lower, upper, names, [cost or 0 for cost in costs], powers, limit)


def _is_finite_or_null(value: Any) -> bool:
    return value is None or (type(value) in (int, float) and abs(value) <= sys.float_info.max)


def _numbers(document: Document, key: str, *types: type) -> list[Any]:
    found = document.items(key, "numbers and nulls" if _NULL in types else "numbers", *types)
    require(document, all(map(_is_finite_or_null, found)), key, "hold only finite numbers")
    return found
