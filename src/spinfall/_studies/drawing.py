"""The parts that the studies' figures share."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from spinfall._plots.canvas import new_figure
from spinfall._plots.style import style_of
from spinfall._studies.series import Array, Row, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TIME = "operation time $T$"
DENSITY = "energy density $E_P/N$"
TOPOLOGIES = {"all": "pair drive on all pairs", "graph": "pair drive on the problem's graph"}
DRIVES = (r"$\Vert\beta^X\Vert$", r"$\Vert\beta^Y\Vert$", r"$\Vert\beta_{ij}\Vert$")
DRIVE_LINES = ("--", "-", ":")

_MARKERS = 20
# Strengths decay for ever; only this share of the largest is shown.
_FAINTEST = 1e-7


def panels(rows: int = 1, columns: int = 1, **share: Any) -> tuple["Figure", list["Axes"]]:
    """Return a figure and its axes, row by row."""
    width = {1: 6.4, 2: 9.6}.get(columns, 11.0)
    figure = new_figure(width, 4.5 if rows == 1 else 3.7 * rows)
    grid = list(figure.subplots(rows, columns, squeeze=False, **share).flat)
    for axes in grid:
        axes.grid(alpha=0.25)
        axes.tick_params(labelsize=11)
        axes.spines[["top", "right"]].set_visible(False)
        for label in axes.xaxis.label, axes.yaxis.label:
            label.set_fontsize(12)
    return figure, grid


def legend(figure: "Figure", columns: int = 4) -> None:
    """Put one legend for all panels above them, where it hides no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    place: Any = "outside upper center"
    compact: dict[str, Any] = {"columnspacing": 1.0, "handlelength": 1.7, "handletextpad": 0.4}
    figure.legend(
        entries.values(), entries, loc=place, ncols=columns, frameon=False, fontsize=10.5, **compact
    )


def look(method: str, **changes: Any) -> dict[str, Any]:
    """Return a method's keywords for Matplotlib."""
    label, colour, marker = style_of(method)
    own = {"label": label, "color": colour, "marker": marker}
    return {"markersize": 5.5, "linewidth": 1.4, **own, **changes}


def error_bars(
    axes: "Axes", x: Any, y: Any, errors: Any, method: str, every: Any = 1, **changes: Any
) -> None:
    """Draw a method's line, with faint bars."""
    style = look(method, **changes)
    bars = axes.errorbar(x, y, errors, errorevery=every, markevery=every, elinewidth=1, **style)
    for lines in bars.lines[2]:
        lines.set_alpha(0.5)


def mean_curves(axes: "Axes", runs: Iterable[Series]) -> None:
    """Draw mean energy densities, with the standard deviation over all runs, on log axes."""
    lowest, highest = np.inf, 0.0
    for turn, series in enumerate(runs):
        density = series.density[:, 1:]
        mean, deviation = density.mean(axis=(0, 2)), density.std(axis=(0, 2), ddof=1)
        # Methods take turns, so that their bars do not cover each other.
        every = turn % 3, 3
        error_bars(axes, series.times[1:], mean, deviation, series.piece.method, every)
        lowest, highest = min(lowest, mean.min()), max(highest, mean.max())
    axes.set(xscale="log", yscale="log", xlabel=TIME, ylabel=DENSITY)
    axes.set_ylim(max(lowest, _FAINTEST * highest) / 1.6, 1.5 * highest)
    plain_ticks(axes)


def plain_ticks(axes: "Axes") -> None:
    """Label a short logarithmic y axis with decimals, where powers of ten would be too few."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    low, high = axes.get_ylim()
    if high < 300 * low:
        steps = (1, 2, 5) if high > 5 * low else range(1, 10)
        axes.yaxis.set_major_locator(LogLocator(subs=tuple(steps)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def single_run(axes: "Axes", series: Series, values: Array, **changes: Any) -> None:
    """Draw (T,) values of one run against a logarithmic time."""
    step = -(-len(values) // _MARKERS)
    every = len(axes.lines) % step, step  # Curves that coincide still show their markers.
    axes.plot(series.times[1:], values[1:], markevery=every, **look(series.piece.method, **changes))
    axes.set(xscale="log", xlabel="time $t$")


def strength_axis(axes: "Axes", largest: float) -> None:
    """Make the y axis logarithmic, down to a fixed share of the largest strength."""
    axes.set_yscale("log", nonpositive="mask")
    axes.set(ylim=(_FAINTEST * largest, 3 * largest), ylabel="control strength")


def run_rows(runs: Mapping[str, Series], start: int) -> list[Row]:
    """Return the energy density and the strengths of one start on the first instance."""
    return [
        series.label()
        | {"initial": series.piece.initial, "start": start, "time": time, "energy_density": density}
        | dict(zip(("beta_x", "beta_y", "beta_pair"), strengths, strict=True))
        for series in runs.values()
        for time, density, strengths in zip(
            series.piece.times,
            series.density[0, :, start].tolist(),
            series["strengths"][0, :, start].tolist(),
            strict=True,
        )
    ]
