"""The best objective against time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from spinfall._plots.canvas import Destination, finish, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKS = {"dynamics": ("o", "#0072B2"), "polish": ("s", "#D55E00"), "infeasible": ("x", "0.5")}
_EARLIEST = 1e-4


def history_figure(
    history: Sequence[tuple[float, float, bool, bool]], end: float, sense: str, path: Destination
) -> "Figure":
    """Draw (seconds, objective, feasible, polished) points up to `end` seconds."""
    figure = new_figure(6.4, 4.0)
    axes = figure.subplots()
    points = [
        (max(seconds, _EARLIEST), float(value), _source(feasible, polished))
        for seconds, value, feasible, polished in history
    ]
    line = [(seconds, value) for seconds, value, source in points if source != "infeasible"]
    if line:
        line.append((max(end, line[-1][0]), line[-1][1]))
        axes.step(*zip(*line, strict=True), where="post", color="0.6", linewidth=1)
    for name, (marker, colour) in _MARKS.items():
        if chosen := [(seconds, value) for seconds, value, source in points if source == name]:
            axes.plot(*zip(*chosen, strict=True), marker, color=colour, markersize=4, label=name)
    better = "higher" if sense == "max" else "lower"
    axes.set(xscale="log", xlabel="search time (s)", ylabel=f"best objective ({better} is better)")
    axes.grid(alpha=0.3)
    if points:
        axes.legend()
    return finish(figure, path)


def _source(feasible: bool, polished: bool) -> str:
    if not feasible:
        return "infeasible"
    return "polish" if polished else "dynamics"
