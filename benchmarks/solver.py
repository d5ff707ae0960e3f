"""Run `solve` and its peers on a folder of public instances, one at a time on one thread.

Each run's improvements go to a JSON file, from which solver_report.py makes the tables and the
plot. A run stops early at the published value, which no solver here has passed.
"""

import argparse
import contextlib
import csv
import json
import re
import signal
import sys
from pathlib import Path

import peers
from solver_report import report

import spinfall as sf
from spinfall._problem.problem import definition

OWN_SECONDS, PEER_SECONDS = 10.0, 8.0
# A peer that overruns its time by this factor has no answer on that file. A smaller overrun counts.
OVERRUN = 3


def load(folder, row):
    """Read a file, with the two facts that its format cannot state."""
    return sf.read(
        folder / row["file"],
        vartype="spin" if row["format"] == "json" else None,
        maximize=row["sense"] == "max" if row["format"] == "qbsolv" else None,
    )


def own_trace(problem, published, seed, polish):
    result = sf.solve(problem, OWN_SECONDS, target=published, seed=seed, threads=1, polish=polish)
    return [(point.seconds, point.objective) for point in result.history if point.feasible]


def peer_trace(problem, published, answers):
    """Score a peer's answers with the problem's exact objective."""
    sign, trace = -1 if problem.sense == "max" else 1, []
    for seconds, truth in answers:
        broken, objective = definition(problem).evaluate(truth)
        if not broken and (not trace or sign * objective < sign * trace[-1][1]):
            trace.append((seconds, objective))
            if sign * objective <= sign * published:
                break
    return trace


def peers_for(problem):
    """Yield (name, function, seconds) for the peers that can take the problem."""
    if problem.num_constraints or definition(problem).terms.hard.any():
        return
    quadratic = {"dwave": peers.DWave, "bifurcation": peers.Bifurcation}
    kinds = quadratic if definition(problem).terms.orders.max() <= 2 else {"openjij": peers.OpenJij}
    for name, kind in kinds.items():
        peer = kind(problem)
        yield name, peer.default, PEER_SECONDS
        yield f"{name} tuned", peer.tuned, PEER_SECONDS


@contextlib.contextmanager
def patience(seconds):
    def give_up(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def measure(folder, row, seeds, with_peers):
    problem, published = load(folder, row), int(row["best_known"])
    traces = {
        name: [own_trace(problem, published, seed, polish) for seed in range(seeds)]
        for name, polish in [("spinfall", True), ("no polish", False)]
    }
    for name, run, seconds in peers_for(problem) if with_peers else ():
        traces[name] = [[] for _ in range(seeds)]
        with contextlib.suppress(TimeoutError):
            for seed in range(seeds):
                with patience(OVERRUN * seconds):
                    traces[name][seed] = peer_trace(problem, published, run(seconds, seed))
    return {"published": published, "sense": problem.sense, "traces": traces}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="instances, with an index.csv")
    parser.add_argument("--out", type=Path, default=Path("out/solver"), help="for data and plot")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="a regular expression for file names")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--resume", action="store_true", help="keep the files already measured")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    stored = arguments.out / "traces.json"
    data = json.loads(stored.read_text()) if arguments.resume else {}
    with open(arguments.folder / "index.csv", newline="") as index:
        rows = [row for row in csv.DictReader(index) if re.search(arguments.only, row["file"])]
    for row in [row for row in rows if row["file"] not in data]:
        print(row["file"], file=sys.stderr, flush=True)
        try:
            entry = measure(arguments.folder, row, arguments.seeds, not arguments.no_peers)
        except sf.FormatError as error:
            print(f"refused: {error}", file=sys.stderr)
            continue
        data[row["file"]] = entry
        stored.write_text(json.dumps(data))
    report(data, arguments.out)


if __name__ == "__main__":
    main()
