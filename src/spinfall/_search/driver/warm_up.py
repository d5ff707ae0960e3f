"""Compiles kernels, or loads them from the cache, by calling them on a tiny model."""

import dataclasses
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spinfall._dynamics.control import Control
from spinfall._highs.process import keep_no_spares
from spinfall._kernels.compiler import NotCachedError, cached_only
from spinfall._kernels.eager import wait_for
from spinfall._search.context import JobContext
from spinfall._search.driver.sources.feedback import FeedbackJob, FeedbackParameters
from spinfall._search.driver.sources.restarts import RestartJob
from spinfall._search.driver.workers.job import Shared
from spinfall._search.heuristic import Heuristic, Turn
from spinfall._search.layout import HEURISTICS
from spinfall._search.model import SearchModel
from spinfall._search.tuner import Tuner

# The kind of model, its signature, the control law and the source, for all that is compiled.
_READY: set[tuple[object, ...]] = set()
_SEED = 0, 0, 0


class WarmUp(NamedTuple):
    """The job of compiling. An `optional` source is only loaded, if it is in the cache."""

    control: Control | None
    heuristics: tuple[Heuristic[Any], ...]
    dynamics: bool = True
    optional: frozenset[str] = frozenset()

    @property
    def names(self) -> frozenset[str]:
        """The names of all its sources."""
        return frozenset([h.name for h in self.heuristics] + ["feedback"] * self.dynamics)

    def run(self, shared: Shared, context: JobContext) -> set[str]:
        """Prepare this process for jobs on `shared`. Return the names of the sources now ready."""
        kind = type(shared.model), shared.model.signature, self.control
        if missing := {name for name in self.names if (*kind, name) not in _READY}:
            for name, call in self._calls(shared.model, context.halted).items():
                with (
                    suppress(NotCachedError),
                    cached_only() if name in self.optional else nullcontext(),
                ):
                    if name in missing and not context.halted():
                        call()
                        # A halted call may have returned before it reached its kernels.
                        _READY.update([] if context.halted() else [(*kind, name)])
        return {name for name in self.names if (*kind, name) in _READY}

    def _calls(
        self, model: SearchModel, halted: Callable[[], bool]
    ) -> dict[str, Callable[[], object]]:
        if model.shares_one_run:
            wait_for(np.zeros(1, np.int64), 0, 0, 0)
        problem, tiny = model.warm_up_model()
        context = JobContext(goal=-np.inf, halted=halted)
        start = [tiny.scored(tiny.origin())]
        turn = Turn(1, np.random.default_rng(0), context, runs=[start], latest=start, pool=[])
        calls: dict[str, Callable[[], object]] = {
            "feedback": partial(self._run_dynamics, Shared(tiny, problem), context)
        }
        return calls | {h.name: partial(h.warm_up, tiny, turn) for h in self.heuristics}

    def _run_dynamics(self, tiny: Shared, context: JobContext) -> None:
        model, rng = tiny.model, np.random.default_rng(0)
        if self.control:
            RestartJob(_for_tiny(self.control), _SEED, end=1.0).run(tiny, context)
        else:
            proposal = Tuner(model.space, model.centres()).propose(model.width, rng)
            FeedbackJob(FeedbackParameters(), _SEED, proposal, steps=1).run(tiny, context)


def _for_tiny(control: Control) -> Control:
    """A caller's drives name places that a tiny problem lacks. Any others call the same kernels."""
    return dataclasses.replace(control, drives=[{"Y0 Z1": 1}]) if control.drives else control


def compile_source(model: SearchModel, name: str) -> None:
    """Compile the dynamics or one heuristic, for models like this one, in a compiling process."""
    keep_no_spares()
    dynamics = name == "feedback"
    request = WarmUp(None, () if dynamics else (HEURISTICS[name],), dynamics)
    request.run(Shared(model, None), JobContext())
