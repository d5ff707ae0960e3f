"""Run `solve`, Aperture and CP-SAT on public WCNF files, and PySAT's solvers on CNF files.

They run one at a time on one core. A run may stop at the published value.
"""

import argparse
import csv
import functools
import re
import statistics
from pathlib import Path

import constrained_peers
import maxsat_peers

import spinfall as sf

RUNS = 3


def own(problem, seconds, target, seed=0, polish=True):
    result = sf.solve(problem, seconds, target=target, seed=seed, threads=1, polish=polish)
    return (result.objective, result.seconds_to_best) if result.feasible else (None, None)


def cp_sat(problem, seconds, target):
    outcome = constrained_peers.cp_sat(problem, seconds, target=target)
    return outcome.objective, outcome.seconds


def weighted_runs(aperture, problem, seconds, target):
    for run in range(RUNS):  # The repeats are for the two that are close.
        yield "spinfall", run, own(problem, seconds, target, run)
        yield "Aperture", run, maxsat_peers.aperture(aperture, problem, seconds, target)
    yield "no polish", 0, own(problem, seconds, target, polish=False)
    yield "CP-SAT", 0, cp_sat(problem, seconds, target)


def plain_runs(problem, seconds, target):
    for run in range(RUNS):
        yield "spinfall", run, own(problem, seconds, target, run)
    for name in maxsat_peers.SAT_SOLVERS:
        taken = maxsat_peers.sat(problem, name, seconds)
        yield name, 0, (None if taken is None else 0, taken)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="instances, with an index.csv")
    parser.add_argument("aperture", type=Path, help="Aperture's executable")
    parser.add_argument("--out", type=Path, default=Path("out/maxsat.csv"))
    parser.add_argument("--only", default="", help="a regular expression for file names")
    parser.add_argument("--seconds", type=float, default=10.0)
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    with open(arguments.folder / "index.csv", newline="") as index:
        rows = [row for row in csv.DictReader(index) if re.search(arguments.only, row["file"])]

    constrained_peers.pin_to_one_core()
    scores, on_weighted = {}, functools.partial(weighted_runs, arguments.aperture)
    with open(arguments.out, "w", newline="") as out:
        table = csv.writer(out, lineterminator="\n")
        table.writerow(["file", "published", "solver", "run", "cost", "seconds"])
        for row in (row for row in rows if "cnf" in row["format"]):
            problem, published = sf.read(arguments.folder / row["file"]), int(row["best_known"])
            weighted = row["format"] != "cnf"
            runs = on_weighted if weighted else plain_runs
            for solver, run, (cost, seconds) in runs(problem, arguments.seconds, published):
                seconds = seconds and round(seconds, 3)
                line = [Path(row["file"]).name, published, solver, run, cost, seconds]
                table.writerow(line)
                print(*line, flush=True)
                if weighted:
                    score = 0 if cost is None else (published + 1) / (cost + 1)
                    scores.setdefault((solver, run), []).append(score)
    for (solver, run), each in scores.items():
        feasible, reached = sum(score > 0 for score in each), sum(score >= 1 for score in each)
        print(f"| {solver} | {run} | {feasible} | {reached} | {statistics.mean(each):.3f} |")


if __name__ == "__main__":
    main()
