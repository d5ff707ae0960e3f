"""Ctrl-C and SIGTERM as a request to stop, so that the best answer so far is not lost."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

_DEFAULTS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


class Interruption:
    """A signal handler that only takes note. A second Ctrl-C is obeyed at once."""

    requested = False

    def __call__(self, number: int, _: FrameType | None) -> None:
        if self.requested and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.requested = True


@contextlib.contextmanager
def catching_signals() -> Iterator[Interruption]:
    """Note signals within the block. Handlers that the program has set itself are left alone."""
    if threading.current_thread() is not threading.main_thread():
        yield Interruption()
        return
    handlers = {number: signal.getsignal(number) for number in _DEFAULTS}
    outer = (handler for handler in handlers.values() if isinstance(handler, Interruption))
    interruption = next(outer, Interruption())
    taken = [number for number, handler in handlers.items() if handler == _DEFAULTS[number]]
    try:
        for number in taken:
            signal.signal(number, interruption)
        yield interruption
    finally:
        for number in taken:
            signal.signal(number, handlers[number])
