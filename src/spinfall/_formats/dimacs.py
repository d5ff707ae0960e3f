"""DIMACS CNF, and WCNF with a `p` line or in the 2022 form without one."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinfall import _limits
from spinfall._errors import InputError
from spinfall._formats.numbering import numbering
from spinfall._formats.request import Request
from spinfall._formats.source import Source
from spinfall._formats.tokens import Tokens, scan
from spinfall._problem.problem import Problem
from spinfall._problem.terms import Terms, make_terms
from spinfall._problem.weights import Number

_CLAUSES_PER_PIECE = 2**16


class _Header(NamedTuple):
    """The `p` line, which takes `length` tokens: none if the file has no such line."""

    length: int = 0
    variables: int | None = None
    clauses: int | None = None
    top: Number | None = None


def read_cnf(source: Source, request: Request) -> Problem:
    """Read `p cnf n m`, then clauses that each end at 0."""
    return _read(source, request, weighted=False)


def read_wcnf(source: Source, request: Request) -> Problem:
    """Read clauses that each start with a weight, or with `h` if they are hard."""
    return _read(source, request, weighted=True)


def _read(source: Source, request: Request, weighted: bool) -> Problem:
    request.stated_sense(False, source)
    tokens = scan(source, b"cC")
    header = _header(tokens, weighted)
    first, stop = header.length, _end_of_data(tokens)
    values = tokens.values[first:stop]

    is_literal = values != 0
    ends = np.flatnonzero(~is_literal)
    weights = hard = None
    if weighted:
        ends = _without_zero_weights(ends)
        heads = np.concatenate([[0], ends + 1])
        heads = heads[heads < len(values)]
        is_literal[heads] = False
        weights, hard = _weights(tokens, first + heads, header.top)
    if (misplaced := tokens.is_word[first:stop] & is_literal).any():
        raise tokens.unexpected("a literal (an integer) or 0", first + int(misplaced.argmax()))
    variables = _count_variables(tokens, header, values, is_literal)
    _check_ends(tokens, header, first + ends, stop)

    literals = values.astype(np.int32)[is_literal]
    offsets = np.arange(len(ends) + 1)
    offsets *= -2 if weighted else -1
    offsets[1:] += ends
    offsets[1:] += 1
    del tokens, values, is_literal, misplaced, ends
    terms = make_terms("clause", variables, offsets, literals, weights, hard)
    return Problem(terms, range(1, variables + 1))


def _header(tokens: Tokens, weighted: bool) -> _Header:
    if not len(tokens) or tokens.text(0).lower() != "p":
        return _Header()
    length = tokens.row_end(0)
    name, layout = ("wcnf", "variables clauses [top]") if weighted else ("cnf", "variables clauses")
    if length not in (4, 4 + weighted) or tokens.text(1).lower() != name:
        raise tokens.source.unexpected(f"'p {name} {layout}'", tokens.line(0))
    variables = tokens.count(2, "the number of variables")
    with tokens.source.blame(tokens.line(0)):
        _limits.check_size(variables)
    top = tokens.number(4, "the weight of a hard clause") if length == 5 else None
    return _Header(length, variables, tokens.count(3, "the number of clauses"), top)


def _end_of_data(tokens: Tokens) -> int:
    """Leave out the `%` and `0` with which SATLIB's files end."""
    last = [tokens.text(token) for token in range(max(len(tokens) - 2, 0), len(tokens))]
    return len(tokens) - (2 if last == ["%", "0"] else last[-1:] == ["%"])


def _without_zero_weights(zeros: NDArray[np.int64]) -> NDArray[np.int64]:
    """Keep the zeros that end a clause. In a run of zeros, ends and weights alternate."""
    opens_run = np.diff(zeros, prepend=-1) > 1
    if opens_run.all():
        return zeros
    run_start = np.maximum.accumulate(np.where(opens_run, zeros, -1))
    return zeros[np.flatnonzero((zeros - run_start) % 2 == 0)]


def _weights(
    tokens: Tokens, heads: NDArray[np.int64], top: Number | None
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    hard = tokens.is_word[heads]
    hard[hard] = tokens.words[tokens.values[heads[hard]] - 1] == b"h"
    stated = np.flatnonzero(~hard)
    numbers = tokens.numbers(heads[stated], "'h' or a weight")
    if (negative := numbers < 0).any():
        raise tokens.unexpected("a weight of at least 0", int(heads[stated[negative.argmax()]]))
    if top is not None:
        # NumPy would compare integers with a float, or floats with a huge integer, inexactly.
        alike = numbers.dtype == np.int64 and isinstance(top, int)
        hard[stated] = (numbers if alike else numbers.astype(object)) >= top
    weights = np.zeros(len(heads), numbers.dtype)
    weights[stated] = numbers
    weights[hard] = 0
    return weights, hard


def _count_variables(
    tokens: Tokens, header: _Header, values: NDArray[np.int64], is_literal: NDArray[np.bool_]
) -> int:
    allowed = _limits.MAX_VARIABLES if header.variables is None else header.variables
    largest = max(int(values.max(initial=0)), -int(values.min(initial=0)))
    if header.variables is None or largest > allowed:  # The largest may be a weight.
        literals = values[is_literal]
        largest = max(int(literals.max(initial=0)), -int(literals.min(initial=0)))
    if largest > allowed:
        token = header.length + int((is_literal & (abs(values) > allowed)).argmax())
        bound = "the limit is" if header.variables is None else "the 'p' line declares"
        reason = f"found literal {tokens.text(token)}, but {bound} {allowed:,} variables"
        raise tokens.error(reason, token)
    return largest if header.variables is None else allowed


def _check_ends(tokens: Tokens, header: _Header, ends: NDArray[np.int64], stop: int) -> None:
    """Check the tokens at which clauses end against the header, or else against the lines."""
    if stop > (ends[-1] + 1 if len(ends) else header.length):
        raise tokens.source.cut_short("the last clause does not end with 0")
    if header.clauses is None:
        # With no count to check, a lost 0 would join two clauses unnoticed.
        closed = np.zeros(len(tokens) + 1, np.bool_)
        closed[0] = closed[ends + 1] = closed[stop:] = True
        if not (lines := closed[tokens.ends]).all():
            expected = "a clause that ends with 0 on its own line, as there is no 'p' line"
            raise tokens.source.unexpected(expected, int(lines.argmin()) + 1)
    elif len(ends) != header.clauses:
        reason = f"the 'p' line declares {header.clauses:,} clauses, but there are {len(ends):,}"
        if len(ends) < header.clauses:
            raise tokens.source.cut_short(reason)
        raise tokens.error(f"{reason}; correct the 'p' line", int(ends[header.clauses]))


def write_cnf(problem: Problem) -> Iterator[str]:
    """Write clauses that are all soft and of weight 1."""
    terms = _clauses(problem, "CNF")
    if terms.hard.any() or (terms.weights != 1).any():
        raise InputError("CNF holds no weights and no hard clauses; write WCNF (.wcnf) instead")
    numbers, legend = numbering(problem, "c")
    yield f"{legend}p cnf {terms.num_variables} {len(terms)}\n"
    yield from _lines(terms, numbers, weighted=False)


def write_wcnf(problem: Problem) -> Iterator[str]:
    """Write the 2022 form."""
    terms = _clauses(problem, "WCNF")
    numbers, legend = numbering(problem, "c")
    count = terms.num_variables
    yield f"c {count} variables, {len(terms)} clauses\n{legend}"
    yield from _lines(terms, numbers, weighted=True)
    if count and not (abs(terms.literals) == numbers.argmax()).any():
        # This form has no header. A clause that always holds keeps the unused variables.
        yield f"h {count} -{count} 0\n"


def _clauses(problem: Problem, name: str) -> Terms:
    if problem._terms.kind != "clause":
        raise InputError(f"{name} holds only clauses; write this problem as .opb or .json instead")
    return problem._terms


def _lines(terms: Terms, numbers: NDArray[np.int64], weighted: bool) -> Iterator[str]:
    for start in range(0, len(terms), _CLAUSES_PER_PIECE):
        piece = slice(start, start + _CLAUSES_PER_PIECE)
        offsets = terms.offsets[start : piece.stop + 1]
        literals = terms.literals[offsets[0] : offsets[-1]]
        orders = np.diff(offsets).tolist()
        layouts = {order: "%d " * order + "0\n" for order in set(orders)}
        rows = [layouts[order] for order in orders]
        if weighted:
            clauses = zip(
                terms.hard[piece].tolist(), terms.weights[piece].tolist(), rows, strict=True
            )
            rows = [f"{'h' if hard else weight} {row}" for hard, weight, row in clauses]
        yield "".join(rows) % tuple((np.sign(literals) * numbers[abs(literals)]).tolist())
