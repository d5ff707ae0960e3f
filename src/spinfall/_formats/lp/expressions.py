"""Sums of terms in an LP file, such as `3 x - y + [ 2 x * y + y ^ 2 ] / 2 + 7`."""

import math

from spinfall._formats.lp.lexer import INFINITIES, NUMBER_STARTS, Lexer, is_name
from spinfall._formats.numerals import half, parse_extended
from spinfall._formats.programs import SumList
from spinfall._problem.weights import Number

_SIGNS = {"+": 1, "-": -1}


class Expressions:
    """Reads at the lexer's place. `variables` numbers the names from 1 as they first appear."""

    def __init__(self, lexer: Lexer) -> None:
        self.lexer = lexer
        self.variables: dict[str, int] = {}
        self.first_tokens: list[int] = []
        self._numbers: dict[str, Number] = {}

    def variable(self, at: int) -> int:
        """Return the number of the variable that a token must name."""
        name = self.lexer.tokens[at]
        if name not in self.variables:
            if not is_name(name):
                raise self.lexer.unexpected("a variable", at)
            self.variables[name] = len(self.variables) + 1
            self.first_tokens.append(at)
        return self.variables[name]

    def number(self, at: int) -> Number | None:
        """Return the number that a token spells, which may be infinite, or None."""
        token = self.lexer.tokens[at]
        value = self._numbers.get(token)
        maybe = value is None and (token[0] in NUMBER_STARTS or token.lower() in INFINITIES)
        if maybe and (value := parse_extended(token)) is not None:
            self._numbers[token] = value
        return value

    def signed_number(self, what: str) -> Number:
        """Read a number with its signs."""
        lexer, sign = self.lexer, 1
        while lexer.tokens[lexer.at] in _SIGNS:
            sign *= _SIGNS[lexer.tokens[lexer.at]]
            lexer.at += 1
        if (value := self.number(lexer.at)) is None:
            raise lexer.unexpected(what, lexer.at)
        lexer.at += 1
        return sign * value

    def read(
        self, into: SumList, factor: int = 1, stop: float = math.inf, objective: bool = False
    ) -> list[Number]:
        """Add `factor` times each term that starts before token `stop`. Return the constants."""
        lexer, tokens, variables = self.lexer, self.lexer.tokens, self.variables
        at = first = lexer.at
        constants = []
        while at == first or (tokens[at] in _SIGNS and at < stop):
            weight: Number = factor
            while tokens[at] in _SIGNS:
                weight *= _SIGNS[tokens[at]]
                at += 1
            if tokens[at] == "[":
                at = self._bracket(at, into, int(weight), objective)
                continue
            if tokens[at] not in variables and (value := self.number(at)) is not None:
                weight *= value
                at += 1
                if tokens[at] == "*":
                    at += 1
                elif at >= stop or not self._continues_term(at):
                    constants.append(weight)
                    continue
                if abs(weight) == math.inf:
                    raise lexer.unexpected("a finite coefficient", at - 1)
            literals = [variables.get(tokens[at]) or self.variable(at)]
            at += 1
            if tokens[at] in ("*", "^"):
                at = self._second_factor(at, literals)
            if weight:
                into.add(weight, *literals)
        lexer.at = at
        return constants

    def _continues_term(self, at: int) -> bool:
        """Whether the token after a number is its variable, and no row's name or keyword."""
        lexer = self.lexer
        if lexer.tokens[at + 1] == ":" or not is_name(lexer.tokens[at]):
            return False
        return not (lexer.section(at, self.variables) and lexer.starts_line(at))

    def _second_factor(self, at: int, literals: list[int]) -> int:
        lexer = self.lexer
        if lexer.tokens[at] == "*":
            literals.append(self.variable(at + 1))
        elif self.number(at + 1) == 2:
            literals.append(literals[0])
        else:
            raise lexer.unexpected("the exponent 2", at + 1)
        if lexer.tokens[at + 2] in ("*", "^"):
            raise lexer.unsupported("a product of more than two variables", at + 2)
        return at + 2

    def _bracket(self, at: int, into: SumList, sign: int, objective: bool) -> int:
        lexer, tokens, first = self.lexer, self.lexer.tokens, len(into.weights)
        try:
            close = tokens.index("]", at)
        except ValueError:
            raise lexer.error("this '[' is never closed", at) from None
        if "[" in tokens[at + 1 : close]:
            raise lexer.unexpected("']'", tokens.index("[", at + 1))
        lexer.at = at + 1
        if lexer.at < close and self.read(into, sign):
            raise lexer.error("a constant belongs outside the square brackets", at)
        if lexer.at != close:
            raise lexer.unexpected("'+', '-' or ']'", lexer.at)
        if tokens[close + 1] != "/":
            if objective:
                raise lexer.error("expected '/ 2' after the objective's ']'", close)
            return close + 1
        if self.number(close + 2) != 2:
            raise lexer.unexpected("2 after '] /'", close + 2)
        into.weights[first:] = map(half, into.weights[first:])
        return close + 3
