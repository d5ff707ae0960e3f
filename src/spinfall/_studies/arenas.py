"""The problems, amounts of work and budgets of the comparison at equal computing time."""

from collections.abc import Mapping
from typing import NamedTuple

from spinfall._studies.compute import UNPOLISHED
from spinfall._studies.sizes import FAST, PAIRED, QUANTUM, SEVEN, SMALL, Setup

Calls = tuple[tuple[float, int], ...]


class Arena(NamedTuple):
    """Instances of one kind, and each method's calls in order of growing work.

    Attributes:
        measure: "energy" is E_P, and "unsatisfied" counts the clauses that the answer breaks.
        budgets: The seconds at which methods are compared.
    """

    k: int
    variables: int
    instances: int
    measure: str
    calls: Mapping[str, Calls]
    budgets: tuple[float, ...]

    @property
    def title(self) -> str:
        """The kind and the size of the instances."""
        return f"{self.k}-SAT, N = {self.variables:,}"

    def initial(self, method: str) -> str:
        """The paper starts qubits, and all methods on 2-SAT, from the fixed state."""
        return "fixed" if self.k == 2 or method in QUANTUM else "random"


def _longer(first: float, last: float, *more: int, factor: int = 2) -> Calls:
    """Multiply one run's operation time up to `last`, and then take more replicas."""
    times = [float(first * factor**n) for n in range(20) if first * factor**n <= last]
    return (*((time, 1) for time in times), *((float(last), count) for count in more))


def _auto(*rounds: int) -> dict[str, Calls]:
    return dict.fromkeys(("auto", UNPOLISHED), tuple((float(count), 16) for count in rounds))


def arenas(setup: Setup) -> list[Arena]:
    """Return the arenas, the smallest first."""
    if setup.quick:
        small = dict.fromkeys(SEVEN, _longer(1, 32)) | _auto(1, 2)
        large = dict.fromkeys(FAST, _longer(1, 64)) | _auto(1, 2, 4)
        return [
            Arena(2, SMALL, 3, "energy", small, (0.01, 0.03)),
            Arena(3, setup.sizes[-1], 3, "unsatisfied", large, (0.01, 0.1)),
        ]
    small = dict.fromkeys(SEVEN, _longer(0.25, 1024))
    small |= {"falqon": _longer(0.25, 512), "ifalqon": _longer(0.25, 128)}
    hard = dict.fromkeys(QUANTUM, _longer(0.25, 16))
    hard |= dict.fromkeys(SEVEN[2:], _longer(0.25, 64, 8, 32, 128))
    # The pair drive acts in a time of about 1/N, and its cost grows only with the logarithm of T.
    middle = {"cc-falqon": _longer(0.25, 16)} | dict.fromkeys(FAST, _longer(0.25, 64, 16, 64, 128))
    middle |= dict.fromkeys(PAIRED, _longer(2**-10, 64, 16, 64, factor=4))
    large = dict.fromkeys(FAST, _longer(0.25, 64, 8, 32))
    large |= dict.fromkeys(PAIRED, _longer(2**-12, 64, 8, factor=4))
    return [
        Arena(2, SMALL, 30, "energy", small | _auto(1, 2), (0.003, 0.01, 0.1)),
        Arena(3, 16, 16, "unsatisfied", hard | _auto(1, 2, 4), (0.003, 0.03, 0.3)),
        Arena(3, 1000, 8, "unsatisfied", middle | _auto(1, 2, 4, 8), (0.01, 0.1, 0.3)),
        Arena(3, 10_000, 5, "unsatisfied", large | _auto(1, 2, 3, 4), (0.1, 0.3, 1.0)),
    ]
