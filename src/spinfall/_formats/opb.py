"""Pseudo-Boolean objectives without constraints, in the OPB format."""

import itertools
import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from spinfall._errors import InputError
from spinfall._files.source import Source, quote
from spinfall._formats.numbering import NUMBERED_NAME, numbering
from spinfall._formats.numerals import parse_number
from spinfall._formats.request import Request
from spinfall._limits import check_size, require_memory
from spinfall._problem.labels import NumberedNames
from spinfall._problem.problem import Problem, definition
from spinfall._problem.terms import Terms, make_terms
from spinfall._problem.weights import Number

_SENSE = re.compile(r"\s*(min|max)(?:imi[sz]e)?\s*:", re.I)
_NAME = re.compile(r"(?!(?:nan|inf|infinity)$)[^\W\d][\w\[\](){},.^]*", re.I)
_DETACHED_SIGN = re.compile(r"(?<=[+\-−~])\s+")
_HEADER = re.compile(rb"#(variable|constraint)=[ \t]*(\d{1,18})")
_CONSTRAINED = "the file has constraints, and spinfall reads only OPB files that have none"


@dataclass
class _Objective:
    """Terms as they are read. `names` numbers the variables from 1 as they first appear."""

    source: Source
    names: dict[str, int] = field(default_factory=dict)
    known_literals: dict[str, int] = field(default_factory=dict)
    literals: list[int] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)
    weights: list[Number] = field(default_factory=list)

    def extend(self, text: str, line: int) -> None:
        for word in _DETACHED_SIGN.sub("", text).replace("*", " ").split():
            if literal := self.known_literals.get(word):
                self.literals.append(literal)
            elif (weight := parse_number(word)) is not None:
                self.offsets.append(len(self.literals))
                self.weights.append(weight)
            elif self.weights and _NAME.fullmatch(name := word.removeprefix("~")):
                number = self.names.setdefault(name, len(self.names) + 1)
                self.known_literals[word] = number if name == word else -number
                self.literals.append(self.known_literals[word])
            else:
                expected = "a finite coefficient" + (", a variable or ';'" if self.weights else "")
                raise self.source.error(f"expected {expected}, found {quote(word)}", line)


def read_opb(source: Source, request: Request) -> Problem:
    """Read `min: +2 x1 ~x2 ... ;`, a sum of products of literals."""
    declared: dict[bytes, int] = {}
    objective = _Objective(source)
    maximize, closed = None, False
    for number, raw in enumerate(source.text.split(b"\n"), 1):
        line = raw.decode().strip()
        if line.startswith("*") and maximize is None and not declared:
            declared.update((key, int(count)) for key, count in _HEADER.findall(raw))
            if declared.get(b"constraint"):
                raise source.error(_CONSTRAINED, number)
        if not line or line.startswith("*"):
            continue
        if "=" in line or line.startswith("soft:"):
            raise source.error(_CONSTRAINED, number)
        if maximize is None:
            if not (sense := _SENSE.match(line)):
                raise source.unexpected("'min:' and the objective", number)
            maximize = request.stated_sense(sense[1].lower() == "max", source, number)
            line = line[sense.end() :]
        if not closed:
            text, end, line = line.partition(";")
            objective.extend(text, number)
            closed = bool(end)
        if line.strip() and not line.lstrip().startswith("*"):
            found = quote(line.strip())
            raise source.error(f"expected no constraints or other text, found {found}", number)
    if not closed:
        raise source.cut_short("expected an objective from 'min:' to ';'")

    labels, positions = _labels(source, list(objective.names), declared.get(b"variable"))
    seen = np.array(objective.literals, np.int64)
    literals = np.sign(seen) * np.array([0, *positions], np.int64)[abs(seen)]
    offsets = [*objective.offsets, len(literals)]
    terms = make_terms("product", len(labels), offsets, literals, objective.weights)
    return Problem(terms, labels, bool(maximize))


def _labels(
    source: Source, names: list[str], declared: int | None
) -> tuple[Sequence[Hashable], Sequence[int]]:
    """Return the labels, and the position from 1 of each of `names` among them."""
    labels = names
    if all(map(NUMBERED_NAME.fullmatch, names)):
        numbers = [int(name[1:]) for name in names]
        if declared is not None and all(1 <= number <= declared for number in numbers):
            check_size(declared)
            return NumberedNames("x", declared), numbers
        labels = [f"x{number}" for number in sorted(numbers)]
    if declared is not None and len(names) > declared:
        raise source.error(f"the header declares {declared:,} variables, but {len(names):,} occur")
    position = {name: k for k, name in enumerate(labels, 1)}
    return tuple(labels), [position[name] for name in names]


def write_opb(problem: Problem) -> Iterator[str]:
    """Write the objective as a sum of products. Spin +1 becomes bit 1."""
    terms = definition(problem).terms
    if terms.hard.any():
        raise InputError("hard clauses would be OPB constraints; write .wcnf or .json instead")
    if terms.kind == "spin":
        orders = np.bincount(terms.orders).tolist()
        size = sum((count * 8 * (k + 4)) << k for k, count in enumerate(orders) if count)
        require_memory(size, "writing these spin products over bits", "write .json instead")
    numbers, legend = numbering(problem, "*")
    yield f"* #variable= {terms.num_variables} #constraint= 0\n{legend}{problem.sense}:"
    for weight, literals in _products(terms):
        if literals:
            names = (f"{'~' * (k < 0)}x{numbers[abs(k)]}" for k in literals)
            yield f" {weight:+} {' '.join(names)}"
        elif terms.num_variables:  # The standard has no constants, but x + ~x is 1.
            yield f" {weight:+} x1 {weight:+} ~x1"
        else:
            yield f" {weight:+}"
    yield " ;\n"


def _products(terms: Terms) -> Iterator[tuple[Number, list[int]]]:
    """Rewrite each term as products of which at most one holds, so that nothing is rounded."""
    literals, offsets = terms.literals.tolist(), terms.offsets.tolist()
    for weight, span in zip(terms.weights.tolist(), itertools.pairwise(offsets), strict=True):
        row = literals[slice(*span)]
        if terms.kind == "product":
            yield weight, row
        elif terms.kind == "clause":
            yield weight, [-k for k in row]
        elif terms.kind == "cut":
            yield weight, [row[0], -row[1]]
            yield weight, [-row[0], row[1]]
        else:
            for signs in itertools.product((1, -1), repeat=len(row)):
                signed = [sign * k for sign, k in zip(signs, row, strict=True)]
                yield -weight if signs.count(-1) % 2 else weight, signed
