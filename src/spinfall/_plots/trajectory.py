"""Energy and control strengths against time."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from spinfall._plots.canvas import Destination, finish, new_figure
from spinfall._plots.style import style_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRIVES = (
    (r"$\Vert\beta^X\Vert$", "--", "x"),
    (r"$\Vert\beta^Y\Vert$", "-", "o"),
    (r"$\Vert\beta_{ij}\Vert$", ":", "s"),
)
_MOST_MARKERS = 24
# Strengths decay exponentially for ever; only this share of the largest is shown.
_FAINTEST = 1e-8


def trajectory_figure(
    times: NDArray[np.float64],
    energy: NDArray[np.float64],
    strengths: NDArray[np.float64],
    method: str,
    path: Destination,
) -> "Figure":
    """Draw (T, R) energies and (T, R, 3) strengths as means over the R replicas."""
    figure = new_figure(6.4, 6.0)
    upper, lower = figure.subplots(2, 1, sharex=True)
    # A log axis suits times that are spread over decades, but not evenly spaced ones.
    later = times[times > 0]
    if len(later) > 1 and later[-1] > 30 * later[0] and np.median(later) < later[-1] / 4:
        upper.set_xscale("log")
        times, energy, strengths = later, energy[-len(later) :], strengths[-len(later) :]
    label, colour, marker = style_of(method)
    every = -(-len(times) // _MOST_MARKERS)

    replicas = energy.shape[1]
    mean = energy.mean(axis=1)
    upper.plot(times, mean, color=colour, marker=marker, ms=4, markevery=every, label="mean")
    if replicas > 1:
        low, high = energy.min(axis=1), energy.max(axis=1)
        span = f"range of {replicas:,} replicas"
        upper.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0, label=span)
        upper.legend()
    upper.set(title=label, ylabel="energy $E_P$")

    means = strengths.mean(axis=1)
    for (name, line, mark), values in zip(_DRIVES, means.T, strict=True):
        if values.any():
            shown = np.where(values > 0, values, np.nan)
            lower.plot(times, shown, line + mark, color=colour, ms=4, markevery=every, label=name)
    if means.any():
        lower.set_yscale("log")
        lower.set_ylim(max(means[means > 0].min(), _FAINTEST * means.max()) / 2, 2 * means.max())
        lower.legend()
    lower.set(xlabel="time $t$", ylabel="control strength")
    for axes in upper, lower:
        axes.grid(alpha=0.3)
    return finish(figure, path)
