"""The stored pieces of one method and size, joined into arrays."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spinfall._studies.pieces import Piece, Record

Array: TypeAlias = NDArray[np.float64]
Row: TypeAlias = dict[str, Any]


class Series:
    """Runs on I instances from R starts, recorded at T times.

    Attributes:
        piece: The first piece. The others differ only in their seeds.
        seeds: (instance seed, start seed) for each instance.
    """

    def __init__(self, pieces: Sequence[Piece], records: Mapping[Piece, Record]) -> None:
        self.piece = pieces[0]
        self.times = np.array(self.piece.times)
        self.seeds = [pair for p in pieces for pair in zip(p.instances, p.starts, strict=True)]
        self.measured = [records[piece]["measured"] for piece in pieces]
        self._data = [entry for piece in pieces for entry in records[piece]["data"]]

    def __getitem__(self, name: str) -> Array:
        """Return a stored quantity with instances first: "strengths" is (I, T, R, 3)."""
        return np.array([entry[name] for entry in self._data], np.float64)

    @property
    def density(self) -> Array:
        """(I, T, R) E_P / N."""
        return self["energy"] / self.piece.variables

    @property
    def curves(self) -> Array:
        """(I, T) E_P / N as a mean over starts."""
        return np.asarray(self.density.mean(axis=2))

    @property
    def final(self) -> Array:
        """(I,) The end of each curve."""
        return self.curves[:, -1]

    def runs_at(self, time: float) -> Array:
        """Return E_P / N at a recorded time, as (I, R)."""
        return self.density[:, self.piece.times.index(time)]

    def at(self, time: float) -> Array:
        """Return each curve at a recorded time."""
        return np.asarray(self.runs_at(time).mean(axis=1))

    def settling(self, share: float) -> Array:
        """Return when each curve has made this share of its whole fall."""
        left = self.curves - self.final[:, None]
        return last_above(self.times, left, (1 - share) * left[:, 0])

    def label(self) -> Row:
        """Return the columns that name this series in a table."""
        piece = self.piece
        return {"method": piece.method, "pairs": piece.pairs, "variables": piece.variables}

    def summary_rows(self, times: Sequence[float] | None = None) -> list[Row]:
        """Return the mean and the standard deviation over all runs at each time."""
        density = self.density
        return [
            self.label()
            | {
                "time": time,
                "instances": len(density),
                "starts": density.shape[2],
                "mean_energy_density": float(density[:, index].mean()),
                "standard_deviation": float(density[:, index].std(ddof=1)),
            }
            for index, time in enumerate(self.piece.times)
            if times is None or time in times
        ]


def last_above(times: Array, curves: Array, levels: Array) -> Array:
    """Return when each of (I, T) curves falls to its level for good, between recorded times.

    A curve that ends above its level gets the last time, and one never above it the first after 0.

    >>> last_above(np.array([0, 1, 4.0]), np.array([[9, 3, 1.0]]), np.array([2.0])).tolist()
    [2.0]
    """
    later = times > 0
    times, found = times[later], []
    for curve, level in zip(curves[:, later], levels, strict=True):
        above = np.flatnonzero(curve > level)
        if not len(above) or above[-1] == len(times) - 1:
            found.append(times[-1] if len(above) else times[0])
            continue
        at = above[-1]
        part = (curve[at] - level) / (curve[at] - curve[at + 1])
        found.append(times[at] * (times[at + 1] / times[at]) ** part)
    return np.array(found, np.float64)
