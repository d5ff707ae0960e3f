"""Unconstrained binary problems in the QPLIB format."""

import re
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._files.source import Source
from spinfall._formats.entries import Entries, declared_variables, read_entries
from spinfall._formats.numerals import parse_number
from spinfall._formats.request import Request
from spinfall._formats.tokens import Tokens, scan
from spinfall._limits import require_memory
from spinfall._problem.problem import Problem
from spinfall._problem.quadratic import pair_terms
from spinfall._problem.weights import Number, as_weights, join_weights

# The letters stand for the objective, the variables and the constraints.
PROBLEM_TYPE = re.compile("[LDCQ][CBMIG][NBLDCQ]", re.I)
SENSES = {"minimize": False, "minimise": False, "maximize": True, "maximise": True}


class _Cursor:
    """Reads the sections in turn."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.row = 0

    @property
    def at_end(self) -> bool:
        return self.row == len(self.tokens.row_starts) - 1

    def take(self, what: str, width: int | None = 1) -> int:
        """Return the first token of the next line, which has `width` and perhaps a remark."""
        if self.at_end:
            raise self.tokens.source.cut_short(f"expected {what}")
        start, stop = self.tokens.row_starts[self.row : self.row + 2].tolist()
        self.row += 1
        if width is not None and stop != start + width:
            following = self.tokens.text(start + width) if stop > start + width else "0"
            if parse_number(following) is not None:
                raise self.tokens.source.unexpected(what, self.tokens.line(start))
        return int(start)

    def count(self, what: str) -> int:
        return self.tokens.count(self.take(what), what)

    def number(self, what: str) -> Number:
        return self.tokens.number(self.take(what), what)

    def entries(self, what: str, size: int, arity: int) -> Entries:
        count = self.count(f"the number of {what}")
        entries = read_entries(self.tokens, self.row, count, range(1, size + 1), arity)
        self.row += count
        return entries


def read_qplib(source: Source, request: Request) -> Problem:
    """Read ½ Σ q x_i x_j + Σ b x_i + c, where the sum takes each listed entry once."""
    tokens = scan(source, b"!%")
    cursor = _Cursor(tokens)
    cursor.take("the problem's name", width=None)
    is_linear = _problem_type(tokens, cursor.take("the problem's type")).startswith("L")
    token = cursor.take("minimize or maximize")
    if (sense := tokens.text(token).lower()) not in SENSES:
        raise tokens.unexpected("minimize or maximize", token)
    maximize = request.stated_sense(SENSES[sense], source, tokens.line(token))
    size = declared_variables(tokens, cursor.take("the number of variables"))

    quadratic = Entries(np.empty((0, 2), np.int64), np.empty(0, np.int64))
    if not is_linear:
        quadratic = cursor.entries("quadratic entries", size, 2)
    linear = _linear(cursor, size)
    constant = cursor.number("the objective's constant")
    labels = range(1, size + 1) if cursor.at_end else _trailer(cursor, size)

    pairs = np.concatenate([quadratic.indices, linear.indices.repeat(2, axis=1)])
    weights = join_weights(_halve(quadratic.values), linear.values)
    return Problem(pair_terms("product", size, pairs, weights, constant), labels, maximize)


def _problem_type(tokens: Tokens, token: int) -> str:
    if not PROBLEM_TYPE.fullmatch(code := tokens.text(token).upper()):
        raise tokens.unexpected("a QPLIB problem type such as QBN", token)
    scope = "spinfall reads only unconstrained binary QPLIB problems, such as QBN and QBB"
    if code[2] not in "NB":
        raise tokens.error(f"type {code} has constraints; {scope}", token)
    if code[1] != "B":
        raise tokens.error(f"type {code} has variables that are not binary; {scope}", token)
    return code


def _linear(cursor: _Cursor, size: int) -> Entries:
    default = cursor.number("the default linear coefficient")
    listed = cursor.entries("linear entries", size, 1)
    variables, first = np.unique(listed.indices, return_index=True)
    if len(variables) < len(listed.values):
        again = np.setdiff1d(np.arange(len(listed.values)), first)[0]
        token = int(cursor.tokens.row_starts[cursor.row - len(listed.values) + again])
        raise cursor.tokens.error("this variable has a linear coefficient already", token)
    if not default:
        return listed
    require_memory(96 * size, "the default linear coefficient", "use a machine with more memory")
    others = np.delete(np.arange(size), variables)
    values = join_weights(listed.values, as_weights([default]).repeat(len(others)))
    return Entries(np.concatenate([listed.indices, others[:, None]]), values)


def _halve(values: NDArray[Any]) -> NDArray[Any]:
    values = as_weights(values)
    if values.dtype != np.float64 and not (values % 2).any():
        return np.asarray(values // 2)
    if values.dtype == object:
        return as_weights(np.array([Fraction(value, 2) for value in values.tolist()]))
    return np.asarray(values / 2)


def _trailer(cursor: _Cursor, size: int) -> Sequence[Hashable]:
    """Check what follows the objective, and return the labels: names where there are any."""
    tokens = cursor.tokens
    cursor.take("the value for infinity")
    for what in "starting values", "bound duals":
        cursor.number(f"the default for the {what}")
        cursor.entries(what, size, 1)
    names: dict[int, str] = {}
    taken = set()
    for _ in range(cursor.count("the number of variable names")):
        token = cursor.take("'variable name'", width=2)
        variable, name = tokens.count(token, "a variable"), tokens.text(token + 1)
        if not 1 <= variable <= size or variable in names or name in taken:
            expected = f"a variable from 1 to {size} and its name, both for the first time"
            raise tokens.source.unexpected(expected, tokens.line(token))
        names[variable] = name
        taken.add(name)
    if not cursor.at_end:
        token = cursor.take("the number of constraint names")
        if tokens.text(token) != "0":
            raise tokens.unexpected("0 constraint names", token)
    if not cursor.at_end:
        raise tokens.unexpected("the end of the file", int(tokens.row_starts[cursor.row]))
    if not names:
        return range(1, size + 1)
    require_memory(48 * size, "the list of names", "use a machine with more memory")
    return tuple(names.get(variable, variable) for variable in range(1, size + 1))
