"""Figures that need no display and leave Matplotlib's global state alone."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from spinfall._errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Destination: TypeAlias = str | PathLike[str] | None

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")


def new_figure(width: float, height: float) -> "Figure":
    """Return an empty figure of the given size in inches."""
    from spinfall._plots.picture import Picture

    return Picture(figsize=(width, height), layout="constrained")


def finish(figure: "Figure", path: Destination) -> "Figure":
    """Save the figure if there is a path, and return it."""
    if path is not None:
        try:
            figure.savefig(path, dpi=150)
        except ValueError as error:
            raise InputError(f"cannot save the plot as {path}: {error}") from error
    return figure


def check_plot_name(path: str | PathLike[str]) -> None:
    """Refuse a name that `finish` would refuse, without the cost of importing Matplotlib."""
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"a plot's name must end in one of {', '.join(_SUFFIXES)}; got {path}")
