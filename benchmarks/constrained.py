"""Run `solve`, CP-SAT and SCIP on a folder of public models, one at a time on one core.

Every solver has the same time, and may stop at a published value that is a proven optimum.
Reading and model building are off the clock. The runs go to runs.json, and a table to results.csv.
"""

import argparse
import csv
import functools
import json
import re
import sys
from pathlib import Path

import constrained_peers as peers
from constrained_report import TOLERANCE, published, report

import spinfall as sf
from spinfall._files.atomic import write_atomically


def own(problem, seconds, target, polish):
    result = sf.solve(problem, seconds, target=target, seed=0, threads=1, polish=polish)
    return {
        "objective": result.objective if result.feasible else None,
        "seconds": result.seconds_to_best if result.feasible else None,
        "bound": result.bound,
        "note": result.stop_reason,
    }


def peer(problem, seconds, target, run):
    outcome = run(problem, seconds, target=target)
    return {key: getattr(outcome, key) for key in ("objective", "seconds", "bound", "note")}


SOLVERS = {
    "spinfall": functools.partial(own, polish=True),
    "no-polish": functools.partial(own, polish=False),
    "cp-sat": functools.partial(peer, run=peers.cp_sat),
    "scip": functools.partial(peer, run=peers.scip),
}


def target_of(row):
    """Return the proven optimum, eased by its rounding if it has a fraction, or else None."""
    if row["proven_optimal"] != "yes":
        return None
    value, sign = published(row), -1 if row["sense"] == "max" else 1
    return value if isinstance(value, int) else value + sign * TOLERANCE * abs(value)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="models, with an index.csv")
    parser.add_argument("--out", type=Path, default=Path("out/constrained"), help="for the data")
    parser.add_argument("--only", default="", help="a regular expression for file names")
    parser.add_argument("--resume", action="store_true", help="keep the runs already stored")
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    stored, data = arguments.out / "runs.json", {"seconds": arguments.seconds, "runs": {}}
    if arguments.resume and stored.exists():
        data = json.loads(stored.read_text())
        if data["seconds"] != arguments.seconds:
            parser.error(f"the stored runs had {data['seconds']} s; give the same --seconds")
    with open(arguments.folder / "index.csv", newline="") as index:
        rows = [row for row in csv.DictReader(index) if re.search(arguments.only, row["file"])]

    peers.pin_to_one_core()
    for row in rows:
        runs = data["runs"].setdefault(row["file"], {})
        if missing := [name for name in arguments.solvers if name not in runs]:
            problem = sf.read(arguments.folder / row["file"])
        for name in missing:
            runs[name] = SOLVERS[name](problem, arguments.seconds, target_of(row))
            print(row["file"], name, runs[name]["objective"], file=sys.stderr, flush=True)
            write_atomically(stored, json.dumps(data, indent=1).encode())
    if contradictions := report(rows, data["runs"], arguments.out / "results.csv"):
        raise SystemExit("\n".join(contradictions))


if __name__ == "__main__":
    main()
