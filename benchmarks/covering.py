"""Large set covers: the wall time from an MPS file to a first feasible answer, and peak memory.

Every measurement is of a new process on one core, from its start, with the kernels compiled.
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
from constrained_peers import pin_to_one_core
from scale import header, row

# Each set has this many elements, and there are this many sets for each element.
SET_SIZE = 10
DIGITS = 7
PROGRAMS = {
    "spinfall": """
import spinfall as sf
result = sf.solve(sf.read(path), cap, seed=0, threads=1, callback=lambda best: best.feasible)
cost = result.objective if result.feasible else None
""",
    "SCIP": """
import pyscipopt
model = pyscipopt.Model()
model.hideOutput()
model.setParams({"limits/solutions": 1, "limits/time": cap})
model.readProblem(path)
model.optimize()
cost = model.getObjVal() if model.getNSols() else None
""",
}
# The child's own high-water mark, since the one that `wait4` reports starts at its parent's.
FRAME = """
import json, os, sys
path, cap = sys.argv[1], float(sys.argv[2])
{}
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(json.dumps([cost, 1024 * int(peak)]), flush=True)
os._exit(0)
"""


def lines(*fields):
    """Return a line for each entry of the arrays among the fields, with zeros to fill the width."""
    count = next(len(field) for field in fields if isinstance(field, np.ndarray))
    places = 10 ** np.arange(DIGITS, dtype=np.int32)[::-1]
    columns = [
        np.broadcast_to(np.frombuffer(field, np.uint8), (count, len(field)))
        if isinstance(field, bytes)
        else (field.astype(np.int32)[:, None] // places % 10 + ord("0")).astype(np.uint8)
        for field in fields
    ]
    return np.hstack(columns)


def generate(path, nonzeros, seed=1):
    """Write a cover whose sets cost 1 to 100, and have one element from each of ten bands."""
    rng, sets = np.random.default_rng(seed), nonzeros // SET_SIZE
    band = sets // SET_SIZE**2
    elements = np.arange(band * SET_SIZE)
    with open(path, "wb") as file:
        file.write(b"NAME          COVER\nROWS\n N  COST\n")
        file.write(lines(b" G  R", elements, b"\n"))
        file.write(b"COLUMNS\n    MARKER    'MARKER'                 'INTORG'\n")
        for chunk in np.array_split(np.arange(sets), -(-sets // 50_000)):
            members = rng.integers(band, size=(len(chunk), SET_SIZE))
            members[chunk < band] = chunk[chunk < band, None]  # So every element is in some set.
            members += band * np.arange(SET_SIZE)
            costs = rng.integers(1, 101, len(chunk))
            entries = [lines(b"    C", chunk, b"  R", member, b"  1\n") for member in members.T]
            file.write(np.hstack([lines(b"    C", chunk, b"  COST      ", costs, b"\n"), *entries]))
        file.write(b"    MARKER    'MARKER'                 'INTEND'\nRHS\n")
        file.write(lines(b"    RHS       R", elements, b"  1\n"))
        file.write(b"BOUNDS\n")
        file.write(lines(b" BV BOUND     C", np.arange(sets), b"\n"))
        file.write(b"ENDATA\n")
    return path


def measure(solver, path, cap):
    """Return seconds, peak bytes, and the first answer's cost or the reason that there is none."""
    command = [sys.executable, "-c", FRAME.format(PROGRAMS[solver]), str(path), str(cap)]
    began, peak, room = time.perf_counter(), 0, 0.8 * psutil.virtual_memory().available
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        while (seconds := time.perf_counter() - began) < cap and peak < room:
            if child.poll() is not None:
                if not (output := child.stdout.read()):
                    return seconds, peak, "failed"
                cost, peak = json.loads(output)
                return seconds, peak, "none found" if cost is None else round(cost)
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.01)
        child.kill()
    return seconds, peak, "out of time" if peak < room else "out of memory"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", nargs="+", type=int, default=[10**6, 10**7])
    parser.add_argument("--solvers", nargs="+", choices=PROGRAMS, default=list(PROGRAMS))
    parser.add_argument("--cap", type=float, default=120, help="seconds for each run")
    arguments = parser.parse_args()
    if not all(1000 <= size <= SET_SIZE * 10**DIGITS for size in arguments.nonzeros):
        parser.error("--nonzeros must be from 1,000 to 100,000,000")
    pin_to_one_core()
    with tempfile.TemporaryDirectory() as scratch:
        paths = {size: generate(Path(scratch, f"{size}.mps"), size) for size in arguments.nonzeros}
        tiny = generate(Path(scratch, "tiny.mps"), 10_000)
        ratios = "Time, over the size before", "Memory, over the size before"
        header("Solver", "Nonzeros", "First answer's cost", "Seconds", "Peak MiB", *ratios)
        for solver in arguments.solvers:
            measure(solver, tiny, 600)  # Fills the cache of compiled kernels.
            last = None
            for size, path in paths.items():
                seconds, peak, cost = measure(solver, path, arguments.cap)
                now = (seconds, peak) if isinstance(cost, int) else None
                ratios = [f"{now[k] / last[k]:.1f}" if now and last else "" for k in (0, 1)]
                row(solver, f"{size:,}", cost, f"{seconds:.1f}", f"{peak / 2**20:,.0f}", *ratios)
                last = now


if __name__ == "__main__":
    main()
