"""Draw a plot for each job, from the CSV files that the other benchmarks wrote into one folder."""

import argparse
import csv
import statistics
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

PEERS = "#0072B2", "#D55E00", "#009E73", "#CC79A7"


def style(solver, solvers):
    if solver in ("spinfall", "no polish", "no-polish"):
        return {"color": "black", "linestyle": "-" if solver == "spinfall" else ":"}
    peers = [name for name in solvers if name not in ("spinfall", "no polish", "no-polish")]
    return {"color": PEERS[peers.index(solver)]}


def grouped(rows, *keys):
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys) if keys[1:] else row[keys[0]]].append(row)
    return groups


def shares(axes, values, grid, xlabel, ylabel):
    """For each solver, the share of its values that are at most each point of the grid."""
    for solver, each in values.items():
        share = 100 * (np.array(each) <= grid[:, None]).mean(axis=1)
        axes.plot(grid, share, label=solver, **style(solver, list(values)))
    axes.set(xscale="log", xlabel=xlabel, ylabel=ylabel, ylim=(0, 102))
    axes.legend()


def gaps(figure, values):
    label = "gap to the published value after 10 s (%)"
    shares(figure.subplots(), values, np.geomspace(1e-3, 100, 400), label, "runs within it (%)")


def constrained(figure, rows):
    def gap(row, solver):
        if row[solver] == "none":
            return np.inf
        best, sign = float(row["best_known"]), -1 if row["sense"] == "max" else 1
        return 100 * sign * (float(row[solver]) - best) / max(abs(best), 1)

    solvers = "spinfall", "no-polish", "cp-sat", "scip"
    gaps(figure, {solver: [gap(row, solver) for row in rows] for solver in solvers})


def maxsat(figure, rows):
    def gap(row):
        return 100 * (float(row["cost"] or "inf") + 1) / (int(row["published"]) + 1) - 100

    runs = grouped([row for row in rows if "wcnf" in row["file"]], "solver")
    gaps(figure, {solver: list(map(gap, each)) for solver, each in runs.items()})


def maxcut(figure, rows):
    files, solvers = grouped(rows, "file"), list(grouped(rows, "solver"))
    figure.set_size_inches(9, 4.6)
    grid = figure.subplots(2, -(-len(files) // 2), sharex=True, sharey=True, squeeze=False)
    for axes, name in zip(grid.flat, sorted(files), strict=False):
        for (solver, run), trace in grouped(files[name], "solver", "run").items():
            times = [max(float(row["seconds"]), 1e-3) for row in trace]
            gap = [100 - 100 * int(row["cut"]) / int(row["published"]) for row in trace]
            line = [*times, max(30, times[-1])], [*gap, gap[-1]]
            axes.step(*line, where="post", label=solver * (run == "0"), **style(solver, solvers))
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
        axes.set(title=name, xscale="log", xlim=(0.01, 35), ylim=(-0.002, 30))
    figure.supxlabel("seconds", fontsize=10)
    figure.supylabel("gap to the published cut (%)", fontsize=10)
    lines = {line.get_label(): line for axes in grid.flat for line in axes.lines}
    figure.legend([lines[name] for name in solvers], solvers, loc="outside upper center", ncols=4)


def random_sat(figure, rows):
    runs = grouped(rows, "solver")
    times = {solver: [float(row["seconds"]) for row in each] for solver, each in runs.items()}
    shares(
        figure.subplots(), times, np.geomspace(0.1, 30, 400), "seconds", "formulas satisfied (%)"
    )


def bars(figure, panels, unit):
    for axes, (title, values) in zip(figure.subplots(len(panels)), panels.items(), strict=True):
        colours = ["black" if name in ("spinfall", "2 threads") else PEERS[0] for name in values]
        axes.bar_label(
            axes.barh(list(values), values.values(), color=colours), fmt="%.4g", padding=3
        )
        axes.set_title(title, fontsize=10)
        axes.margins(x=0.1)
        axes.invert_yaxis()
    axes.set_xlabel(unit)


def qubits(figure, rows):
    cases = [(case, each) for case, each in grouped(rows, "case").items() if "12" not in case]
    figure.set_size_inches(6, 4.8)
    panels = {case: {row["solver"]: float(row["ms"]) for row in each} for case, each in cases}
    bars(figure, panels, "milliseconds")


def threads(figure, rows):
    panels = defaultdict(dict)
    for (problem, count), each in grouped(rows, "problem", "threads").items():
        name = "1 thread" if count == "1" else f"{count} threads"
        panels[problem][name] = round(statistics.median(float(row["seconds"]) for row in each), 1)
    bars(figure, panels, "seconds to the same answer")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for draw in constrained, maxsat, maxcut, random_sat, qubits, threads:
        if (path := folder / f"{draw.__name__}.csv").exists():
            figure = Figure(figsize=(6, 3.2), layout="constrained")
            with open(path, newline="") as file:
                draw(figure, list(csv.DictReader(file)))
            figure.savefig(path.with_suffix(".png"), dpi=100)


if __name__ == "__main__":
    main()
