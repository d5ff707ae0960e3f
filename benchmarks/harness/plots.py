"""One plot for each job: a profile of its scores, its runs over time, or bars."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from harness.job import Job, Record
from harness.report import best_known, grouped
from harness.scores import GAP, SECONDS_TO_REFERENCE

_COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", *colormaps["tab20"].colors
_OWN = {"spinfall": {"color": "black"}, "feedback": {"color": "black", "linestyle": ":"}}

Styles = dict[str, dict[str, Any]]


def draw(job: Job, records: list[Record], path: Path) -> None:
    """Save the plot that the job asks for."""
    figure, colours = Figure(figsize=(6, 3.2), layout="constrained"), itertools.cycle(_COLOURS)
    styles = {
        name: _OWN.get(name) or {"color": next(colours)} for name in grouped(records, "solver")
    }
    {"profile": _profile, "traces": _traces, "bars": _bars}[job.plot](figure, job, records, styles)
    figure.savefig(path, dpi=100)


def _profile(figure: Figure, job: Job, records: list[Record], styles: Styles) -> None:
    """For each solver, the share of its runs that score no more than each value."""
    axes, best = figure.subplots(), best_known(records)
    timed = job.score is SECONDS_TO_REFERENCE
    score = job.score if timed else GAP
    grid = np.geomspace(*((0.01, records[0]["limit"]) if timed else (1e-3, 99)), 400)
    for solver, runs in grouped(records, "solver").items():
        scores = np.array([score.of(run, best[run["case"]]) for run in runs])
        axes.plot(
            grid, 100 * (scores <= grid[:, None]).mean(axis=1), label=solver, **styles[solver]
        )
    axes.set(xscale="log", xlabel=score.name, ylabel="runs within it (%)", ylim=(0, 102))
    figure.legend(loc="outside right upper", fontsize=8)


def _traces(figure: Figure, job: Job, records: list[Record], styles: Styles) -> None:
    """The gap against time, in a panel for each case."""
    cases, best, limit = grouped(records, "case"), best_known(records), records[0]["limit"]
    figure.set_size_inches(9, 4.6)
    grid = figure.subplots(2, -(-len(cases) // 2), sharex=True, sharey=True, squeeze=False)
    lines = {}
    for axes, (name, runs) in zip(grid.flat, cases.items(), strict=False):
        for run in (run for run in runs if run["trace"]):
            times = [max(seconds, 1e-3) for seconds, _ in run["trace"]]
            gaps = [GAP.of(run | {"objective": value}, best[name]) for _, value in run["trace"]]
            steps = [*times, max(limit, times[-1])], [*gaps, gaps[-1]]
            (lines[run["solver"]],) = axes.step(*steps, where="post", **styles[run["solver"]])
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
        axes.set(title=Path(name).name, xscale="log", xlim=(0.01, 1.2 * limit), ylim=(-0.002, 30))
    figure.supxlabel("seconds", fontsize=10)
    figure.supylabel(GAP.name, fontsize=10)
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=4)


def _bars(figure: Figure, job: Job, records: list[Record], styles: Styles) -> None:
    """Each solver's average score, in a panel for each case."""
    cases, best = grouped(records, "case"), best_known(records)
    figure.set_size_inches(6, 0.4 + 1.2 * len(cases))
    panels = figure.subplots(len(cases), squeeze=False).flat
    for axes, (name, each) in zip(panels, cases.items(), strict=True):
        scores = {
            solver: job.score.average([job.score.of(run, best[name]) for run in runs])
            for solver, runs in grouped(each, "solver").items()
        }
        scores = {solver: score for solver, score in scores.items() if np.isfinite(score)}
        colours = [styles[solver]["color"] for solver in scores]
        bars = axes.barh(list(scores), list(scores.values()), color=colours)
        axes.bar_label(bars, fmt="%.3g", padding=3)
        axes.set_title(name, fontsize=10)
        axes.margins(x=0.15)
        axes.invert_yaxis()
    axes.set_xlabel(job.score.name)
