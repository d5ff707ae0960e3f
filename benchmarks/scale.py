"""Start-up time, large satisfiable formulas, and time and memory from 10^3 to 10^6 variables.

Every measurement is of a new process, so that memory and compilation are its own.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import spinfall as sf

SPINFALL = [sys.executable, "-m", "spinfall"]
SIZES = [10**3, 10**4, 10**5, 10**6]
KNAPSACK = "Maximize\n 6 a + 5 b + 4 c\nSubject To\n 5 a + 4 b + 3 c <= 13\nGeneral\n a b c\nEnd\n"
# Sizes are compared at equal work per term: three rounds, and CACAO to T = 4.
SIZED = """
import json, sys, spinfall as sf
def peak():
    return 1024 * int(next(x for x in open("/proc/self/status") if "VmHWM" in x).split()[1])
def run(size):
    problem = sf.random_ksat(size, density=4.2, seed=1)
    if sys.argv[1] == "solve":
        result = sf.solve(problem, rounds=3, seed=0)
        return result.seconds, result.replicas, result.objective / size
    run = sf.evolve(problem, "cacao", [4], initial="random", replicas=2, seed=0)
    return run.seconds, 2, run.energy.mean() / size
run(200)
before = peak()
print(json.dumps([*run(int(sys.argv[2])), peak() - before]))
"""


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def finish(process):
    """Return a process's JSON output and its peak memory in MiB."""
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{process.args} failed")
    return json.loads(output), usage.ru_maxrss / 1024


def start(*arguments, **environment):
    command = [*SPINFALL, *map(str, arguments), "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment)


def timed(*arguments, **environment):
    began = time.perf_counter()
    return *finish(start(*arguments, **environment)), time.perf_counter() - began


def generate(path, size, density=4.2, seed=1):
    flags = ["--variables", size, "--density", density, "--seed", seed, "--output", path]
    subprocess.run([*SPINFALL, "generate", "ksat", *map(str, flags)], check=True, stdout=sys.stderr)
    return path


def startup(scratch, _):
    header("Command", "First run, beyond its search", "Later runs")
    tiny = generate(scratch / "tiny.cnf", 20, density=8)
    model = scratch / "tiny.lp"
    model.write_text(KNAPSACK)
    small = generate(scratch / "small.cnf", 200, density=8)  # These two are past enumeration.
    values, *weights = np.random.default_rng(0).integers(1, 100, (6, 100))
    sf.write(sf.Problem.from_matrices(-values, weights, upper=1000), scratch / "small.lp")
    cases = [(path, "auto") for path in (tiny, model, small, scratch / "small.lp")]
    cases.append((tiny, "hot-cacao+"))
    for number, (path, method) in enumerate(cases):
        cache = {"NUMBA_CACHE_DIR": str(scratch / f"cache{number}")}
        runs = [
            timed("solve", path, "--time-limit", 0.2, "--method", method, **cache) for _ in "ab"
        ]
        beyond = [f"{seconds - result['seconds']:.1f} s" for result, _, seconds in runs]
        row(f"`solve {path.name} --method {method}`", *beyond)


def limits(*_):
    header("Variables", "Time limit", "Wall time of `solve`, less compilation", "Target")
    for size in 10**3, 10**5:
        problem = sf.random_ksat(size, density=6, seed=1)
        for limit in 0.5, 3:
            began = time.perf_counter()
            compiling = sf.solve(problem, limit, seed=0).timings["compile"]
            seconds = time.perf_counter() - began - compiling
            row(f"{size:,}", f"{limit} s", f"{seconds:.3f} s", "± 5% or 0.1 s")


def sat(_, arguments):
    header("Formula", "Goal", "Seconds to the goal, by seed", "Target")
    cases = [("3-SAT, N = 10,000, α = 4.2", lambda seed: sf.random_ksat(10_000, seed=seed), 5, 10)]
    if arguments.instances:
        cases.append(
            ("f2000.cnf", lambda _: sf.read(arguments.instances / "satlib/f2000.cnf"), 0, 5)
        )
    for name, make, goal, limit in cases:
        results = [sf.solve(make(seed), limit, target=goal, seed=seed) for seed in range(8)]
        times = [
            f"{r.seconds_to_best:.2f}" if r.objective <= goal else f"missed ({r.objective} left)"
            for r in results
        ]
        row(name, f"≤ {goal} unsatisfied", ", ".join(times), f"{limit} s")


def million(scratch, _):
    header("3-SAT with 10^6 variables and 4.2 million clauses", "Figure", "Target")
    path, stored = generate(scratch / "million.cnf", 10**6), scratch / "million.json"
    timed("solve", path, "--time-limit", 0.1)  # Fills the cache of compiled kernels.
    result, _, seconds = timed("solve", path, "--time-limit", 55, "--target", 10_000, "--seed", 0)
    row(f"From the file to {result['objective']:,} unsatisfied clauses", f"{seconds:.1f} s", "60 s")
    result, peak, seconds = timed(
        "solve", path, "--time-limit", 50, "--seed", 0, "--output", stored
    )
    row(f"Unsatisfied with `--time-limit 50` ({seconds:.1f} s in all)", result["objective"], "")
    row("Peak memory", f"{peak:,.0f} MiB", "2,048 MiB")
    waits = []
    for delay in 3, 5, 8, 13:
        process = start("solve", path, "--time-limit", 60, "--output", stored)
        time.sleep(delay)
        began = time.perf_counter()
        process.send_signal(signal.SIGTERM)
        finish(process)
        waits.append(f"{time.perf_counter() - began:.1f} s")
    row("From SIGTERM to exit, after 3, 5, 8 and 13 s", ", ".join(waits), "3 s")


def sizes(*_):
    header("Call", "Variables", "Replicas", "Seconds", "µs per term", "Bytes per term", "Cost / N")
    for call in "solve", "evolve":
        for size in SIZES:
            output = subprocess.check_output([sys.executable, "-c", SIZED, call, str(size)])
            seconds, replicas, density, memory = json.loads(output)
            terms = 4.2 * size
            figures = f"{seconds:.3g}", f"{1e6 * seconds / terms:.1f}", f"{memory / terms:.0f}"
            row(f"`{call}`", f"{size:,}", replicas, *figures, f"{density:.4f}")


def main():
    parts = {part.__name__: part for part in (startup, limits, sat, million, sizes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--instances", type=Path, help="the folder that holds satlib/f2000.cnf")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only:
            parts[name](Path(scratch), arguments)


if __name__ == "__main__":
    main()
