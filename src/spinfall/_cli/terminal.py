"""Messages and progress on standard error."""

import sys

from rich.console import Console


def error_console() -> Console:
    """Return a console on standard error that shows labels and paths as plain text."""
    return Console(stderr=True, markup=False, emoji=False, highlight=False)


def shows_progress() -> bool:
    """Progress is for people, so it is drawn only on a terminal."""
    return sys.stderr.isatty()


def printable(text: str) -> str:
    """Escape the control characters that a file's labels could send to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
