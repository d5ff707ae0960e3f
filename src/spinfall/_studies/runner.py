"""Running the missing pieces, the longest first, and keeping each as it finishes."""

import contextlib
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait

from spinfall._executors import slots
from spinfall._signals import catching_signals
from spinfall._studies.compute import Halted, compute
from spinfall._studies.pieces import Piece, Record

Keep = Callable[[Piece, Record], None]

_POLL_SECONDS = 0.1


def run_pieces(
    pieces: Iterable[Piece], keep: Keep, threads: int, executor: Executor | None
) -> None:
    """Compute every piece and hand it to `keep`. Ctrl-C and SIGTERM raise `KeyboardInterrupt`."""
    ordered = sorted(pieces, key=lambda piece: -piece.cost)
    # Each instance meets all methods in turn, so a machine that slows down slows them alike.
    races = sorted(
        (piece for piece in ordered if piece.task == "race"),
        key=lambda piece: (piece.variables, piece.instances),
    )
    others = [piece for piece in ordered if piece.task != "race"]
    with catching_signals() as interruption:
        try:
            _side_by_side(others, keep, threads, executor, lambda: interruption.requested)
            # Times are comparable only on one machine with nothing else running.
            for piece in races:
                keep(piece, compute(piece, lambda: interruption.requested))
        except Halted:
            raise KeyboardInterrupt from None
        if interruption.requested:
            raise KeyboardInterrupt


def _side_by_side(
    pieces: list[Piece],
    keep: Keep,
    threads: int,
    executor: Executor | None,
    halted: Callable[[], bool],
) -> None:
    waiting = pieces[::-1]
    running: dict[Future[Record], Piece] = {}
    abandon = threading.Event()
    with contextlib.ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(threads))
        # Only threads can be told to abandon a piece.
        extra = (abandon.is_set,) if isinstance(pool, ThreadPoolExecutor) else ()
        try:
            while waiting or running:
                if halted():
                    raise Halted
                # A short queue keeps the order, and leaves little to cancel.
                room = 2 * slots(pool) - len(running)
                for _ in range(min(room, len(waiting))):
                    piece = waiting.pop()
                    running[pool.submit(compute, piece, *extra)] = piece
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    # Ctrl-C reaches worker processes too, and what they raise then is no fault.
                    if future.exception() and halted():
                        raise Halted
                    keep(running.pop(future), future.result())
        finally:
            abandon.set()
            finished = [future for future in running if not future.cancel() and future.done()]
            for future in finished:
                if future.exception() is None:
                    keep(running[future], future.result())
