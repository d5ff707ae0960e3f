"""Jobs through an executor. Each worker is sent the model once, and keeps it.

An executor cannot address a worker. So the first calls, one for each worker, carry the model,
and later ones only its key; a worker that lacks it says so, and the call is sent again with the
model. Dask can address its workers, so there the model goes straight to those that lack it.
"""

import collections
import contextlib
import threading
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from typing import Any

from spinfall._control import Control
from spinfall._errors import SpinfallWarning
from spinfall._executors import dask_client
from spinfall._search.job import Job, Outcome, Shared, run_job
from spinfall._search.link import Link
from spinfall._search.workers.threads import Workers
from spinfall._search.workers.warm_up import warm_up

_POLL_SECONDS = 0.01
# A job ends this long before the deadline, so that its outcome can travel back in time.
_RETURN_SECONDS = 0.05
# A first call keeps its worker this long, so that the next one goes to another worker.
_LINGER_SECONDS = 0.1
_MISSING = "missing"

# These live in each worker. It may never hear that a search has ended, so it keeps only a few.
_MODELS: dict[str, Shared] = {}
_ENDED: collections.deque[str] = collections.deque(maxlen=100)
_MODELS_KEPT = 3


def _keep(key: str, shared: Shared) -> None:
    _MODELS[key] = shared
    for old in list(_MODELS)[:-_MODELS_KEPT]:
        _MODELS.pop(old, None)


def _lacks(key: str) -> bool:
    return key not in _MODELS


def _end(key: str) -> None:
    _ENDED.append(key)
    _MODELS.pop(key, None)


def _serve(key: str, enclosed: Shared | None, task: Callable[..., Any], *arguments: Any) -> Any:
    if enclosed and _lacks(key):
        _keep(key, enclosed)
    shared = _MODELS.get(key, enclosed)
    return _MISSING if shared is None else task(shared, lambda: key in _ENDED, *arguments)


def _warm(shared: Shared, ended: Callable[[], bool], control: Control | None, polish: bool) -> None:
    warm_up(shared, control, polish, ended)
    time.sleep(_LINGER_SECONDS)


def _run(shared: Shared, ended: Callable[[], bool], job: Job, goal: float, left: float) -> Outcome:
    return run_job(shared, job, Link(goal, time.perf_counter() + left, ended))


class RemoteWorkers(Workers):
    """Each local thread hands one job to the executor, and waits for it."""

    def __init__(self, shared: Shared, executor: Executor, count: int) -> None:
        super().__init__(shared, count)
        self._executor, self._count = executor, count
        self._client = dask_client(executor)
        self._key = uuid.uuid4().hex
        self._lock = threading.Lock()
        self._broken = False

    def prepare(self, control: Control | None, polish: bool, link: Link) -> list[Future[None]]:
        return [
            self._pool.submit(self._call, link, True, lambda: (_warm, control, polish))
            for _ in range(self._count)
        ]

    def submit(self, job: Job, link: Link) -> Future[Outcome | None]:
        def task() -> tuple[Any, ...]:
            return _run, job, link.goal, link.deadline - time.perf_counter() - _RETURN_SECONDS

        return self._pool.submit(self._call, link, False, task)

    def close(self) -> None:
        super().close()
        _end(self._key)
        if self._client:
            with contextlib.suppress(OSError, RuntimeError):
                self._client.run(_end, self._key, on_error="ignore")

    def _call(self, link: Link, enclose: bool, task: Callable[[], tuple[Any, ...]]) -> Any:
        """Return the task's result, or None if the search ends first."""
        while not self._broken:
            if enclose and self._client:
                self._send_where_lacking()
            enclosed = self._shared if enclose and not self._client else None
            try:
                future = self._executor.submit(_serve, self._key, enclosed, *task())
                while not wait([future], _POLL_SECONDS).done:
                    if link.halted():
                        future.cancel()
                        return None
                if isinstance(result := future.result(), str):
                    enclose = True
                else:
                    return result
            except BrokenExecutor as error:
                self._give_up(error)
        return _serve(self._key, self._shared, *task())

    def _send_where_lacking(self) -> None:
        with self._lock:
            answers = self._client.run(_lacks, self._key, on_error="ignore")
            if lacking := [worker for worker, lacks in answers.items() if lacks]:
                self._client.run(_keep, self._key, self._shared, workers=lacking, on_error="ignore")

    def _give_up(self, error: BrokenExecutor) -> None:
        with self._lock:
            if not self._broken:
                self._broken = True
                message = f"the executor broke, so the search goes on in this process: {error}"
                warnings.warn(message, SpinfallWarning, stacklevel=1)
