"""Seconds until `solve` and probSAT satisfy random 3-SAT formulas, one at a time on one core."""

import argparse
import csv
import math
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from constrained_peers import pin_to_one_core

import spinfall as sf

SATISFIABLE = 10


def own(problem, seconds):
    result = sf.solve(problem, seconds, seed=0, threads=1)
    return result.seconds if result.objective == 0 else math.inf


def probsat(program, problem, seconds):
    """Run it at its defaults. Its reading, some milliseconds, is on the clock."""
    with tempfile.TemporaryDirectory() as folder:
        sf.write(problem, path := Path(folder, "p.cnf"))
        began = time.perf_counter()
        try:
            done = subprocess.run([program, path, "1"], capture_output=True, timeout=seconds)
        except subprocess.TimeoutExpired:
            return math.inf
    if done.returncode != SATISFIABLE:
        raise SystemExit(f"probSAT ended with {done.returncode}")
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("probsat", type=Path, help="probSAT's executable")
    parser.add_argument("--out", type=Path, default=Path("out/random_sat.csv"))
    parser.add_argument("--variables", type=int, default=10_000)
    parser.add_argument("--density", type=float, default=4.2)
    parser.add_argument("--formulas", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=30.0)
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)

    pin_to_one_core()
    times = {"spinfall": [], "probSAT": []}
    with open(arguments.out, "w", newline="") as out:
        table = csv.writer(out, lineterminator="\n")
        table.writerow(["formula", "solver", "seconds"])
        for seed in range(arguments.formulas):
            problem = sf.random_ksat(arguments.variables, density=arguments.density, seed=seed)
            times["spinfall"].append(own(problem, arguments.seconds))
            times["probSAT"].append(probsat(arguments.probsat, problem, arguments.seconds))
            table.writerows([seed, name, f"{each[-1]:.3f}"] for name, each in times.items())
    for name, each in times.items():
        print(f"| {name} | {sum(map(math.isfinite, each))} | {statistics.median(each):.2f} s |")


if __name__ == "__main__":
    main()
