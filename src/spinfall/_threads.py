"""Threads and locks that are safe in other people's programs."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


class Threads(ThreadPoolExecutor):
    """A pool that still works once the main thread has ended, when Python's own refuses."""

    def __init__(self, count: int) -> None:
        super().__init__(count, "spinfall")

    def submit(self, function: Callable[..., T], /, *arguments: Any, **named: Any) -> Future[T]:
        try:
            return super().submit(function, *arguments, **named)
        except RuntimeError as error:
            if "interpreter shutdown" not in str(error):
                raise
        future: Future[T] = Future()
        _fulfil(future, lambda: function(*arguments, **named))
        return future


def in_background(function: Callable[[], T]) -> Future[T]:
    """Call a function that may never return, on a thread that nothing waits for."""
    future: Future[T] = Future()
    threading.Thread(target=_fulfil, args=(future, function), daemon=True).start()
    return future


def _fulfil(future: Future[T], function: Callable[[], T]) -> None:
    try:
        future.set_result(function())
    except BaseException as error:
        future.set_exception(error)


def fork_safe(lock: T) -> T:
    """Return a lock, and make a fork wait for it. Else a child could inherit it held for good."""
    held: Any = lock
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=held.acquire, after_in_parent=held.release, after_in_child=held.release
        )
    return lock
