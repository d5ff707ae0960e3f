"""The one signal policy: Ctrl-C and SIGTERM ask a run to stop, so that its work is not lost."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import NoReturn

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
    handlers = {number: signal.getsignal(number) for number in _DEFAULTS if _may_handle()}
    outer = (handler for handler in handlers.values() if isinstance(handler, Interruption))
    interruption = next(outer, Interruption())
    with contextlib.ExitStack() as stack:
        for number, handler in handlers.items():
            if handler == _DEFAULTS[number]:
                stack.enter_context(_handling(number, interruption))
        yield interruption


@contextlib.contextmanager
def catching_ctrl_c(has_work: Callable[[], bool]) -> Iterator[Interruption]:
    """For a command: note the first Ctrl-C, but obey it at once if there is no work to keep."""
    interruption = Interruption()

    def handler(number: int, frame: FrameType | None) -> None:
        if not has_work():
            raise KeyboardInterrupt
        interruption(number, frame)

    with _handling(signal.SIGINT, handler):
        yield interruption


def exiting_on_sigterm(last_line: str, code: int) -> contextlib.AbstractContextManager[None]:
    """For a command that has no answer yet: print a line on SIGTERM, and exit."""

    def give_up(*_: object) -> NoReturn:
        print(last_line, flush=True)
        raise SystemExit(code)

    return _handling(signal.SIGTERM, give_up)


def _may_handle() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def _handling(number: int, handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if _may_handle():
            stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
