"""Exact reductions: variables whose best value follows from the others."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spinfall._problem.definition import Point
from spinfall._search.reduce.elimination import Elimination


class Stage(Protocol):
    """One reduction."""

    def project(self, point: Point, /) -> Point:
        """Return the part of a point that is left."""

    def restore(self, point: Point, /) -> Point:
        """Complete a point in the best way."""


@dataclass(frozen=True)
class Reduction:
    """The way between a problem's variables and its model's."""

    stages: tuple[Stage, ...] = ()

    def project(self, point: Point) -> Point:
        """Return the model's part of an assignment."""
        for stage in self.stages:
            point = stage.project(point)
        return point

    def restore(self, point: Point) -> Point:
        """Complete an assignment of the model in the best way."""
        for stage in reversed(self.stages):
            point = stage.restore(point)
        return point

    @property
    def has_ties(self) -> bool:
        """Whether `scatter` can give anything that `restore` does not."""
        return any(isinstance(stage, Elimination) for stage in self.stages)

    def scatter(self, point: Point, rng: np.random.Generator) -> Point:
        """As `restore`, but an eliminated spin that is as good either way falls at random."""
        for stage in reversed(self.stages):
            point = (
                stage.restore(point, rng)
                if isinstance(stage, Elimination)
                else stage.restore(point)
            )
        return point
