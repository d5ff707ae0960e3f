"""Messages and progress on standard error."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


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


def printable(text: str) -> str:
    """Escape the control characters that a file's labels could send to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
