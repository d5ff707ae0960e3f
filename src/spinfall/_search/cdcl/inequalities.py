"""Clauses for Σ a_j l_j ≥ d, over literals l_j with whole a_j > 0."""

import functools
import itertools

# Up to this many literals, a row is written without helper variables.
SHORT = 6


class Writer:
    """Gathers clauses over `count` variables, and over the helpers that it adds."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.literals: list[int] = []
        self.offsets = [0]

    def clause(self, *literals: int) -> None:
        """Add a clause. An empty one becomes a helper that is both true and false."""
        if not literals:
            literals = (self._helper(),)
            self.clause(-literals[0])
        self.literals += literals
        self.offsets.append(len(self.literals))

    def all_of(self, literals: list[int]) -> int:
        """Return a helper that is true just when all the literals are."""
        gate = self._helper()
        self.clause(gate, *(-literal for literal in literals))
        for literal in literals:
            self.clause(-gate, literal)
        return gate

    def at_least(self, sizes: list[int], literals: list[int], need: int) -> None:
        """Add a row."""
        if need <= 0:
            return
        pairs = sorted(
            zip((min(size, need) for size in sizes), literals, strict=True), reverse=True
        )
        sizes, literals = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        if sum(sizes) < need or sizes[-1] == need:
            self.clause(*literals * (sum(sizes) >= need))
        elif len(sizes) <= SHORT:
            for places in _fatal_sets(tuple(sizes), need):
                self.clause(*(literals[place] for place in places))
        else:
            self._diagram(sizes, literals, need)

    def _diagram(self, sizes: list[int], literals: list[int], need: int) -> None:
        """A decision diagram. Each node says that the literals to come make up what is needed."""
        nodes, rest = {need: self._helper()}, sum(sizes)
        self.clause(nodes[need])
        for size, literal in zip(sizes, literals, strict=True):
            rest -= size
            following: dict[int, int] = {}
            for needed, node in nodes.items():
                for left, unless in (needed, (literal,)), (needed - size, ()):
                    if left > rest:
                        self.clause(-node, *unless)
                    elif left > 0:
                        following[left] = following.get(left) or self._helper()
                        self.clause(-node, following[left], *unless)
            nodes = following

    def _helper(self) -> int:
        self.count += 1
        return self.count


@functools.lru_cache(4096)
def _fatal_sets(sizes: tuple[int, ...], need: int) -> list[tuple[int, ...]]:
    """Return the least sets of places that cannot all be false. The sizes do not rise."""
    spare, places = sum(sizes) - need, range(len(sizes))
    subsets = (chosen for k in places for chosen in itertools.combinations(places, k + 1))
    return [s for s in subsets if 0 < sum(sizes[j] for j in s) - spare <= sizes[s[-1]]]
