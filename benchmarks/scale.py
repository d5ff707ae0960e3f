"""Start-up time, time limits, threads, and time and memory up to 10^7 variables.

Memory and compilation are measured in new processes, so that they are their own.
"""

import argparse
import csv
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import spinfall as sf

SPINFALL = [sys.executable, "-m", "spinfall"]
SIZES = [10**6, 10**7]
KNAPSACK = "Maximize\n 6 a + 5 b + 4 c\nSubject To\n 5 a + 4 b + 3 c <= 13\nGeneral\n a b c\nEnd\n"
# Sizes are compared at equal work per term. The peak is of the whole process.
SIZED = """
import json, sys, spinfall as sf
result = sf.solve(sf.random_ksat(int(sys.argv[1]), seed=1), rounds=1, seed=0, threads=1)
peak = int(next(x for x in open("/proc/self/status") if "VmHWM" in x).split()[1])
print(json.dumps([result.seconds, result.objective, peak / 2**20]))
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


def write_graph(path, nodes, edges):
    pairs = np.sort(np.random.default_rng(0).integers(1, nodes + 1, (edges, 2)))
    pairs = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)
    np.savetxt(path, pairs, "%d %d 1", header=f"{nodes} {len(pairs)}", comments="")
    return path


def startup(scratch, arguments):
    header("File", "First run, beyond its search", "Later runs")
    rng, tiny = np.random.default_rng(0), generate(scratch / "20.cnf", 20, density=8)
    (scratch / "3.lp").write_text(KNAPSACK)
    write_graph(scratch / "200.mc", 200, 2000)
    write_graph(scratch / "5000.mc", 5000, 20_000)
    values, *weights = rng.integers(1, 100, (6, 100))
    sf.write(sf.Problem.from_matrices(-values, weights, upper=1000), scratch / "100.lp")
    formulas = generate(scratch / "200.cnf", 200, density=8), generate(scratch / "250.cnf", 250, 4)
    others = [scratch / name for name in ("200.mc", "3.lp", "5000.mc", "100.lp")]
    for path in tiny, *formulas, *others:
        caches, beyond = [f"{path}.cache{k}" for k in range(1 if path in others[2:] else 3)], []
        for cache in *caches, caches[0]:
            command = [
                arguments.python,
                "-m",
                "spinfall",
                "solve",
                path,
                "--time-limit",
                "1",
                "--json",
            ]
            began = time.perf_counter()
            output = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
            beyond.append(f"{time.perf_counter() - began - json.loads(output)['seconds']:.1f}")
        row(path.name, f"{', '.join(beyond[:-1])} s", f"{beyond[-1]} s")


def limits(*_):
    header("Variables", "Time limit", "Wall time of `solve`, less compilation")
    for size in 10**3, 10**5:
        problem = sf.random_ksat(size, density=6, seed=1)
        for limit in 0.5, 3:
            began = time.perf_counter()
            compiling = sf.solve(problem, limit, seed=0).timings["compile"]
            seconds = time.perf_counter() - began - compiling
            row(f"{size:,}", f"{limit} s", f"{seconds:.3f} s")


def threads(scratch, arguments):
    """A seed with `rounds` gives one answer, so the times are to the same quality.

    "Stolen" is the share of the cores' time that a virtual machine's host kept for others.
    """
    header("400,000 variables", "Objective", "Two threads are sooner by", "Median", "Stolen")
    cases = [
        ("3-SAT, α = 4.2", sf.random_ksat(400_000, seed=1), 2),
        ("MaxCut, mean degree 6", sf.read(write_graph(scratch / "g.mc", 400_000, 1_200_000)), 3),
    ]
    with open(arguments.out / "threads.csv", "w", newline="") as out:
        table = csv.writer(out, lineterminator="\n")
        table.writerow(["problem", "threads", "seconds", "objective", "stolen"])
        for name, problem, rounds in cases:
            ratios, stolen, answers = [], [], set()
            for _ in range(5):
                seconds = []
                for count in 1, 2:
                    psutil.cpu_times_percent()
                    result = sf.solve(problem, rounds=rounds, seed=0, threads=count)
                    stolen.append(getattr(psutil.cpu_times_percent(), "steal", 0))
                    seconds.append(result.seconds)
                    answers.add(np.array(result.values).tobytes())
                    table.writerow(
                        [name, count, f"{seconds[-1]:.2f}", result.objective, stolen[-1]]
                    )
                ratios.append(seconds[0] / seconds[1])
            if len(answers) > 1:
                raise SystemExit(f"{name}: the threads changed the answer")
            each, median = ", ".join(f"{ratio:.2f}" for ratio in ratios), np.median(ratios)
            row(name, result.objective, each, f"{median:.2f}", f"{np.mean(stolen[1::2]):.0f}%")


def million(scratch, _):
    header("3-SAT with 10^6 variables and 4.2 million clauses", "Figure")
    path, stored = generate(scratch / "million.cnf", 10**6), scratch / "million.json"
    timed("solve", path, "--time-limit", 0.1)  # Fills the cache of compiled kernels.
    result, peak, seconds = timed(
        "solve", path, "--time-limit", 50, "--seed", 0, "--output", stored
    )
    row(f"Unsatisfied with `--time-limit 50` ({seconds:.1f} s in all)", result["objective"])
    row("Peak memory", f"{peak:,.0f} MiB")
    waits = []
    for delay in 3, 5, 8, 13:
        process = start("solve", path, "--time-limit", 60, "--output", stored)
        time.sleep(delay)
        began = time.perf_counter()
        process.send_signal(signal.SIGTERM)
        finish(process)
        waits.append(f"{time.perf_counter() - began:.1f} s")
    row("From SIGTERM to exit, after 3, 5, 8 and 13 s", ", ".join(waits))


def sizes(*_):
    header("Variables", "Seconds", "µs per term", "Peak GiB", "Unsatisfied")
    for size in *SIZES, SIZES[0]:  # The smaller runs before and after, for a machine that drifts.
        output = subprocess.check_output([sys.executable, "-c", SIZED, str(size)])
        seconds, unsatisfied, peak = json.loads(output)
        row(
            f"{size:,}",
            f"{seconds:.1f}",
            f"{1e6 * seconds / 4.2 / size:.2f}",
            f"{peak:.2f}",
            unsatisfied,
        )


def main():
    parts = {part.__name__: part for part in (startup, limits, threads, million, sizes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--python", default=sys.executable, help="the installation to start up")
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for threads.csv")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.only:
            parts[name](Path(scratch), arguments)


if __name__ == "__main__":
    main()
