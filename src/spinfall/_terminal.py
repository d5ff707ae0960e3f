"""Messages and progress on standard error."""

import contextlib
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

# Whether to announce a compilation. None leaves it to whether a person is watching.
_announcing: bool | None = None


def error_console() -> "Console":
    """Return a console on standard error that shows labels and paths as plain text."""
    from rich.console import Console

    return Console(stderr=True, markup=False, emoji=False, highlight=False)


def escape_what_cannot_be_shown() -> None:
    """Write a letter that the console's code page lacks as an escape, in place of failing."""
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def shows_progress() -> bool:
    """Progress is for people, so it is drawn only on a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


def expect_compiling() -> None:
    """Have a compilation announced even if standard error goes to a log."""
    global _announcing
    _announcing = _announcing is not False


def announce_compiling() -> None:
    """Say, once in a process, why nothing seems to happen."""
    global _announcing
    with contextlib.suppress(AttributeError, OSError, ValueError):  # There may be no console.
        if _announcing or (
            _announcing is None and (shows_progress() or "ipykernel" in sys.modules)
        ):
            _announcing = False
            sys.stderr.write("spinfall: compiling for this machine; later runs reuse the code\n")
            sys.stderr.flush()


def printable(text: str) -> str:
    """Escape the control characters that a file's labels could send to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
