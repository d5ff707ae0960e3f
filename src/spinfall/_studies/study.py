"""What a study is, and what it hands to the report."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from spinfall._studies.claims import Claim
from spinfall._studies.pieces import Piece
from spinfall._studies.series import Row, Series
from spinfall._studies.sizes import Setup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A study chooses its own keys, and gets a series back under each.
Plan: TypeAlias = Mapping[Any, Sequence[Piece]]
Runs: TypeAlias = Mapping[Any, Series]


class Chart(NamedTuple):
    """A figure and its data. Clock readings go in `measured`, apart from the `rows` that repeat."""

    name: str
    title: str
    caption: str
    figure: "Figure"
    rows: Sequence[Row]
    measured: Sequence[Row] = ()


class Table(NamedTuple):
    """A table to print. The first row is the heading."""

    title: str
    rows: Sequence[Sequence[str]]


class Findings(NamedTuple):
    """A study's part of the report."""

    charts: Sequence[Chart]
    claims: Sequence[Claim]
    tables: Sequence[Table] = ()


class Study(NamedTuple):
    """An experiment: the pieces that it needs, and what it makes of them."""

    name: str
    title: str
    plan: Callable[[Setup], Plan]
    present: Callable[[Setup, Runs], Findings]
