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


def own(problem, seconds, target, seed=0, polish=True):
    result = sf.solve(problem, seconds, target=target, seed=seed, threads=1, polish=polish)
    return (result.objective, result.seconds_to_best) if result.feasible else (None, None)


def cp_sat(problem, seconds, target):
    outcome = constrained_peers.cp_sat(problem, seconds, target=target)
    return outcome.objective, outcome.seconds


def weighted_runs(aperture, seed, problem, seconds, target):
    yield "spinfall", own(problem, seconds, target, seed)
    yield "Aperture", maxsat_peers.aperture(aperture, problem, seconds, target)
    if seed == 0:  # The other seeds are for the two that are close.
        yield "no polish", own(problem, seconds, target, polish=False)
        yield "CP-SAT", cp_sat(problem, seconds, target)


def plain_runs(problem, seconds, target):
    for seed in range(3):
        yield f"spinfall, seed {seed}", own(problem, seconds, target, seed)
    for name in maxsat_peers.SAT_SOLVERS:
        taken = maxsat_peers.sat(problem, name, seconds)
        yield name, (None if taken is None else 0, taken)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="instances, with an index.csv")
    parser.add_argument("aperture", type=Path, help="Aperture's executable")
    parser.add_argument("--out", type=Path, default=Path("out/maxsat.csv"))
    parser.add_argument("--only", default="", help="a regular expression for file names")
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0, help="spinfall's, on the WCNF files")
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    with open(arguments.folder / "index.csv", newline="") as index:
        rows = [row for row in csv.DictReader(index) if re.search(arguments.only, row["file"])]

    constrained_peers.pin_to_one_core()
    scores, on_weighted = {}, functools.partial(weighted_runs, arguments.aperture, arguments.seed)
    with open(arguments.out, "w", newline="") as out:
        table = csv.writer(out, lineterminator="\n")
        table.writerow(["file", "published", "solver", "cost", "seconds"])
        for row in (row for row in rows if "cnf" in row["format"]):
            problem, published = sf.read(arguments.folder / row["file"]), int(row["best_known"])
            weighted = row["format"] != "cnf"
            runs = on_weighted if weighted else plain_runs
            for solver, (cost, seconds) in runs(problem, arguments.seconds, published):
                line = [
                    Path(row["file"]).name,
                    published,
                    solver,
                    cost,
                    seconds and round(seconds, 3),
                ]
                table.writerow(line)
                print(*line, flush=True)
                if weighted:
                    score = 0 if cost is None else (published + 1) / (cost + 1)
                    scores.setdefault(solver, []).append(score)
    for solver, each in scores.items():
        feasible, reached = sum(score > 0 for score in each), sum(score >= 1 for score in each)
        print(f"| {solver} | {feasible} | {reached} | {statistics.mean(each):.3f} |")


if __name__ == "__main__":
    main()
