"""Tables and a time-to-quality plot from the traces that solver.py stored."""

import argparse
import csv
import json
import math
import statistics
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

SLOW_PEER = 0.2
LIMIT = 10.0
ANNEALERS = ["dwave", "openjij"]
RACED = [name + tuning for name in [*ANNEALERS, "bifurcation"] for tuning in ["", " tuned"]]
STYLES = {
    "spinfall": ("#000000", "-"),
    "no polish": ("#000000", ":"),
    "dwave": ("#0072B2", "-"),
    "dwave tuned": ("#0072B2", "--"),
    "openjij": ("#009E73", "-"),
    "openjij tuned": ("#009E73", "--"),
    "bifurcation": ("#D55E00", "-"),
    "bifurcation tuned": ("#D55E00", "--"),
}


def gap(entry, value):
    """How far a value falls short of the published one."""
    return (value - entry["published"]) * (-1 if entry["sense"] == "max" else 1)


def time_to(entry, trace, value):
    return next((t for t, own in trace if gap(entry, own) <= gap(entry, value)), math.inf)


def median_run(entry, name):
    """The run whose final gap, and then time, is the median."""
    runs = sorted(
        entry["traces"][name], key=lambda t: (gap(entry, t[-1][1]), t[-1][0]) if t else (math.inf,)
    )
    return runs[len(runs) // 2]


def speedup(entry, peer, own):
    """(The peer's time to its final value) / (our median time to that value), over its seeds.

    Returns None where the peer needs no more than 0.2 s. If we never get there, our time counts
    as ten times our limit.
    """
    traces = [trace for trace in entry["traces"].get(peer, []) if trace]
    if not traces or statistics.median(trace[-1][0] for trace in traces) <= SLOW_PEER:
        return None
    ratios = []
    for seconds, value in (trace[-1] for trace in traces):
        ours = statistics.median(time_to(entry, trace, value) for trace in entry["traces"][own])
        ratios.append(seconds / min(ours, 10 * LIMIT))
    return statistics.geometric_mean(ratios)


def cell(entry, names):
    name = next((name for name in names if name in entry["traces"]), None)
    if name is None:
        return ""
    if not (trace := median_run(entry, name)):
        return "none"
    seconds, value = trace[-1]
    return f"{'✓' if gap(entry, value) == 0 else value} {seconds:.2g} s"


def table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def per_file(data, columns):
    rows = [
        [Path(name).name[:30], entry["published"], *(cell(entry, of) for of in columns.values())]
        for name, entry in data.items()
    ]
    table(["File", "Published", *columns], rows)


def write_runs(data, path):
    with open(path, "w", newline="") as out:
        rows = csv.writer(out, lineterminator="\n")
        rows.writerow(["file", "published", "solver", "run", "value", "seconds"])
        for name, entry in data.items():
            for solver, traces in entry["traces"].items():
                for run, trace in enumerate(traces):
                    last = (trace[-1][1], f"{trace[-1][0]:.3g}") if trace else ("", "")
                    rows.writerow([Path(name).name, entry["published"], solver, run, *last])


def report(data, out):
    rows = []
    for name in dict.fromkeys(name for entry in data.values() for name in entry["traces"]):
        entries = [entry for entry in data.values() if name in entry["traces"]]
        hits = [
            [bool(trace) and gap(entry, trace[-1][1]) <= 0 for trace in entry["traces"][name]]
            for entry in entries
        ]
        rows.append([name, len(entries), ", ".join(map(str, np.sum(hits, axis=0)))])
    table(["Solver", "Files it can take", "Published value reached, by seed"], rows)

    rows = []
    for peer in RACED:
        own = {name: speedup(entry, peer, "spinfall") for name, entry in data.items()}
        own = {name: ratio for name, ratio in own.items() if ratio is not None}
        if own:
            alone = [speedup(data[name], peer, "no polish") for name in own]
            worst = min(own, key=own.get)
            means = [
                f"{statistics.geometric_mean(ratios):.1f}×" for ratios in (own.values(), alone)
            ]
            rows.append([peer, len(own), *means, f"{own[worst]:.1f}× ({Path(worst).name})"])
    table(["Peer", "Files", "spinfall is sooner by", "Without polish", "Least"], rows)

    columns = {
        "spinfall": ["spinfall"],
        "No polish": ["no polish"],
        "Annealer": ANNEALERS,
        "Annealer, tuned": [f"{name} tuned" for name in ANNEALERS],
        "Bifurcation": ["bifurcation"],
        "Bifurcation, tuned": ["bifurcation tuned"],
    }
    per_file(data, columns)
    write_runs(data, out / "runs.csv")

    for own in "spinfall", "no polish":
        finals = [(name, e, t) for name, e in data.items() for t in e["traces"][own]]
        print(f"{own}: runs without a feasible answer: {sum(not t for _, _, t in finals)}")
        cuts = [(gap(e, t[-1][1]) / e["published"], n) for n, e, t in finals if "gset" in n]
        if cuts:
            print(f"{own}: largest Gset gap in any run: {max(cuts)[0]:.3%} ({max(cuts)[1]})")
    plot(data, out / "time_to_quality.png")


def plot(data, path):
    """The share of runs that have reached the published value, against time."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    times = np.geomspace(1e-4, LIMIT, 300)
    titles = {"dwave": "Quadratic files", "openjij": "Higher-order files"}
    for axes, (peer, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        entries = [entry for entry in data.values() if peer in entry["traces"]]
        for name, (colour, line) in STYLES.items():
            reached = [
                time_to(entry, trace, entry["published"])
                for entry in entries
                for trace in entry["traces"].get(name, [])
            ]
            if reached:
                share = 100 * (np.array(reached) <= times[:, None]).mean(axis=1)
                label = "spinfall, no polish" if name == "no polish" else name
                axes.plot(times, share, line, color=colour, label=label)
        axes.set(xscale="log", xlabel="time on one thread (s)", title=f"{title} ({len(entries)})")
        axes.set_ylabel("runs at the published value (%)")
        axes.label_outer()
        axes.grid(alpha=0.3)
        if entries:
            axes.legend(loc="upper left", fontsize=8)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the folder that solver.py wrote")
    folder = parser.parse_args().out
    report(json.loads((folder / "traces.json").read_text()), folder)
