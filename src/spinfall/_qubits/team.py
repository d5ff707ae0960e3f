"""Threads that share one pass over a state."""

from collections.abc import Callable
from concurrent.futures import wait
from typing import Any

from spinfall._threads import Threads


class Team:
    """`size` workers, of which the calling thread is the first."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = Threads(size - 1) if size > 1 else None

    def run(self, task: Callable[..., object], *arguments: Any) -> None:
        """Call task(*arguments, worker, workers) for every worker, and wait for them all."""
        if self._pool is None:
            task(*arguments, 0, 1)
            return
        others = [self._pool.submit(task, *arguments, k, self.size) for k in range(1, self.size)]
        try:
            task(*arguments, 0, self.size)
        finally:
            wait(others)
        for other in others:
            other.result()

    def close(self) -> None:
        """End the threads. Later work runs on the calling thread."""
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None
