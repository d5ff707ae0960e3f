"""Time the readers against PySAT and NumPy, and measure their memory.

Each reading runs in a process of its own, so that the peak memory is that reading's alone.
Every reader's figures are those of its median run of three.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

MIB = 2**20
REPEATS = 3
WARM = "warm.cnf", "warm.wcnf"


def peak_memory():
    """The high-water mark of this process. On Linux, ru_maxrss would include the parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def make_reader(name, folder):
    """Return a function that reads a file and counts its terms."""
    if name == "spinfall":
        import spinfall as sf

        for warm in WARM:  # Loading the kernels is a cost of starting, as imports are.
            sf.read(folder / warm)
        return lambda path: (problem := sf.read(path), problem.num_terms)
    if name == "loadtxt":
        return lambda path: (rows := np.loadtxt(path, skiprows=1), len(rows))
    from pysat.formula import CNF, WCNF

    if name == "pysat-cnf":
        return lambda path: (cnf := CNF(from_file=str(path)), len(cnf.clauses))
    return lambda path: (wcnf := WCNF(from_file=str(path)), len(wcnf.soft) + len(wcnf.hard))


def measure_here(name, path):
    read = make_reader(name, path.parent)
    before = psutil.Process().memory_info().rss
    start = time.perf_counter()
    _held, terms = read(path)
    seconds = time.perf_counter() - start
    kept = psutil.Process().memory_info().rss - before
    print(json.dumps({"seconds": seconds, "peak": peak_memory(), "kept": kept, "terms": terms}))


def measure(name, path, terms):
    command = [sys.executable, __file__, "--measure", name, str(path)]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(REPEATS)]
    figures = sorted(runs, key=lambda run: run["seconds"])[REPEATS // 2]
    if figures["terms"] != terms:
        sys.exit(f"{name} read {figures['terms']} terms from {path.name}, not {terms}")
    return figures


def write_cnf(path, variables):
    import spinfall as sf

    problem = sf.random_ksat(variables, seed=1)
    sf.write(problem, path)
    return problem.num_terms


def cnf_rows(folder, variables):
    large, small = folder / "large.cnf", folder / "small.cnf"
    clauses, fewer = write_cnf(large, variables), write_cnf(small, variables // 4)
    ours, quarter = measure("spinfall", large, clauses), measure("spinfall", small, fewer)
    peer = measure("pysat-cnf", large, clauses)
    size = large.stat().st_size
    growth = ours["seconds"] / size / (quarter["seconds"] / small.stat().st_size)
    title = f"CNF, {clauses:,} clauses, {size / 1e6:.0f} MB"
    yield f"{title}: speed against PySAT", ratio(ours, peer), "≥ 5×"
    memory = f"{ours['peak'] / MIB:.0f} MiB (PySAT: {peer['peak'] / MIB:.0f})"
    yield "Peak memory of the process", memory, "< 1,024 MiB"
    yield "Memory kept after loading", f"{ours['kept'] / MIB:.0f} MiB", ""
    yield "Time per byte, against a file a quarter the size", f"{growth:.2f}×", "about 1"


def other_rows(folder, lines):
    rng = np.random.default_rng(1)
    size = lines // 5
    first = rng.integers(0, size - 1, lines)
    second = rng.integers(first + 1, size)
    whole, real = rng.integers(1, 1000, lines), rng.normal(size=lines)
    marks = np.where(whole % 2, "h", whole.astype(str))
    cases = [
        ("WCNF", "pysat-wcnf", "a.wcnf", "c", "{} {} -{} 0", (marks, first + 1, second + 1)),
        ("Graph", "loadtxt", "a.mc", f"{size} {lines}", "{} {} {}", (first + 1, second + 1, whole)),
        (
            "QUBO with 17-digit floats",
            "loadtxt",
            "a.qubo",
            f"p qubo 0 {size} 0 {lines}",
            "{} {} {}",
            (first, second, real),
        ),
    ]
    for title, peer, name, header, layout, columns in cases:
        body = map(layout.format, *(column.tolist() for column in columns))
        (path := folder / name).write_text("\n".join([header, *body, ""]))
        figure = ratio(measure("spinfall", path, lines), measure(peer, path, lines))
        rival = "numpy.loadtxt, which only parses" if peer == "loadtxt" else "PySAT"
        yield f"{title}, {lines:,} lines: speed against {rival}", figure, ""


def result_rows(folder, variables):
    import spinfall as sf
    from spinfall._results.assembly import read_out

    problem = sf.random_ksat(variables, density=0.1, seed=1)
    truths = np.random.default_rng(1).random((16, variables)) < 0.5
    result = read_out(problem, truths, "random", 1, 0.0)
    start = time.perf_counter()
    result.save(folder / "result.json")
    seconds = time.perf_counter() - start
    yield f"Saving a result of {variables:,} variables, 16 samples", f"{seconds:.2f} s", "< 1 s"


def ratio(ours, peer):
    times = f"{ours['seconds']:.2f} s against {peer['seconds']:.2f} s"
    return f"{peer['seconds'] / ours['seconds']:.1f}× ({times})"


def main():
    parts = {"cnf": cnf_rows, "others": other_rows, "result": result_rows}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10**6, help="CNF variables; lines of the rest")
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure_here(arguments.measure[0], Path(arguments.measure[1]))
        return
    print("| Figure | Measured | Target |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        for warm in WARM:
            write_cnf(Path(name) / warm, 5000)
        for part in [arguments.only] if arguments.only else parts:
            for row in parts[part](Path(name), arguments.size):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
