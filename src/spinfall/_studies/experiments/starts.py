"""Figure 9: how much the start matters on a tiny instance."""

from typing import Any

import numpy as np

from spinfall._studies import drawing, intervals
from spinfall._studies.claims import FACTOR, Check, Claim, check, name
from spinfall._studies.series import Array, Row
from spinfall._studies.sizes import FAST, TINY, Setup, grid
from spinfall._studies.study import Chart, Findings, Plan, Runs, Study

_REPLICAS = {"fixed": 1, "random": 2}
_COLUMNS = (
    ("fixed", 0, "fixed start"),
    ("random", 0, "random start 1"),
    ("random", 1, "random start 2"),
)
_HALF_CLAUSE = 0.5 / TINY
# The start matters "strongly" if three starts show it on more than this share of the instances.
_OFTEN = 0.5


def tiny_runs(setup: Setup, count: int, batch: int, **settings: Any) -> Plan:
    """Return each method's runs from the fixed start and from two random ones."""
    return {
        (initial, method): setup.pieces(
            3,
            TINY,
            count,
            batch,
            task="follow",
            method=method,
            initial=initial,
            replicas=replicas,
            **settings,
        )
        for initial, replicas in _REPLICAS.items()
        for method in FAST
    }


def _plan(setup: Setup) -> Plan:
    tiny = tiny_runs(setup, setup.tiny_instances, 25, times=grid(2**-7, setup.end))
    return {**tiny, **{("larger", m): setup.three_sat(m, setup.middle) for m in FAST}}


def _present(setup: Setup, runs: Runs) -> Findings:
    figure, cells = drawing.panels(2, 3, sharex=True, sharey="row")
    rows: list[Row] = []
    largest = max(runs[i, m]["strengths"][0].max() for i in _REPLICAS for m in FAST)
    for column, (initial, start, title) in enumerate(_COLUMNS):
        upper, lower = cells[column], cells[column + 3]
        shown = {method: runs[initial, method] for method in FAST}
        rows += drawing.run_rows(shown, start)
        for series in shown.values():
            drawing.single_run(upper, series, series.density[0, :, start])
            strengths = series["strengths"][0, :, start].T
            for values, line in zip(strengths, drawing.DRIVE_LINES, strict=True):
                if values.any():
                    drawing.single_run(
                        lower, series, values, linestyle=line, markersize=3.5, label=None
                    )
        upper.set(title=f"({'abc'[column]}) {title}", ylabel=drawing.DENSITY)
        lower.set_title(f"({'def'[column]}) {title}")
        drawing.strength_axis(lower, largest)
    for label, line in zip(drawing.DRIVES, drawing.DRIVE_LINES, strict=True):
        cells[-1].plot([], [], color="0.2", linestyle=line, label=label)
    for axes in cells:
        axes.label_outer()
    drawing.legend(figure, 7)
    caption = (
        f"One 3-SAT instance with N = {TINY} and α = 4.2: the energy density above, and the "
        f"control strengths below. It is the first of {setup.tiny_instances} instances, and the "
        "claims are judged on them all."
    )
    chart = Chart("figure-9", "Figure 9. Three starts on one small instance", caption, figure, rows)
    return Findings([chart], _claims(runs))


def _ends(runs: Runs) -> Array:
    """Return E_P/N by (method, instance, start), with the fixed start first."""
    return np.array([np.hstack([runs[i, m].density[:, -1] for i in _REPLICAS]) for m in FAST])


def sensitivity(runs: Runs) -> list[Claim]:
    """Judge how often the start changes the end, and the best methods."""
    ends = _ends(runs)
    varies = (np.ptp(ends, axis=2) > _HALF_CLAUSE).any(axis=0)
    leaders = ends < ends.min(axis=0) + _HALF_CLAUSE
    reorders = (leaders != leaders[:, :, :1]).any(axis=(0, 2))

    def often(what: str, count: int) -> Check:
        found = intervals.share(count, ends.shape[1])
        return check(f"share of instances on which {what}", found, low=_OFTEN)

    return [
        Claim(
            "The final energy depends strongly on the start.",
            [often("some method's end moves by half a clause", int(varies.sum()))],
        ),
        Claim(
            "The ranking of the methods depends strongly on the start.",
            [often("the set of best methods changes", int(reorders.sum()))],
        ),
    ]


def _claims(runs: Runs) -> list[Claim]:
    ends = _ends(runs)
    gains = ends[:, :, 1:].min(axis=2) - ends[:, :, 0]
    sampling = [
        check(
            f"{name(method)}, better of two random starts − fixed start",
            intervals.mean(gain),
            high=0,
        )
        for method, gain in zip(FAST, gains, strict=True)
    ]

    def scatter(method: str) -> Check:
        pair = runs["random", method], runs["larger", method]
        gaps = [np.ptp(series.density[:, -1, :2], axis=1) for series in pair]
        what = (
            f"{name(method)}, gap between two starts' final E_P/N at N = {TINY}, less "
            f"{FACTOR:g} times that at N = {pair[1].piece.variables:,}"
        )
        return check(what, intervals.combination(gaps, [1, -FACTOR]), low=0)

    return [
        Claim("Small problems behave more chaotically.", [scatter(method) for method in FAST]),
        *sensitivity(runs),
        Claim("Sampling random starts pays: the better of two beats the fixed start.", sampling),
    ]


STUDY = Study("starts", "The choice of start", _plan, _present)
