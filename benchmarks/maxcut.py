"""Run `solve` and heuristics of MQLib on public MaxCut graphs, one at a time on one core.

Every improvement of every run goes to a CSV file. `solve` may stop at the published value.
"""

import argparse
import csv
import gzip
import re
import subprocess
import tempfile
from pathlib import Path

from constrained_peers import pin_to_one_core

import spinfall as sf

# Of MQLib's twelve tabu searches, these led a trial on generated graphs: a torus, and the rest.
TORUS_TABU, TABU = "HASAN2000TS", "PALUBECKIS2004bMST2"


def own(problem, seconds, published, seed):
    result = sf.solve(problem, seconds, target=published, seed=seed, threads=1)
    return [(point.seconds, point.objective) for point in result.history]


def mqlib(program, heuristic, path, seconds):
    """Its clock starts after reading. An answer counts even if it comes late."""
    with tempfile.NamedTemporaryFile() as plain:
        plain.write(
            gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        )
        plain.flush()
        command = [
            program,
            "-h",
            heuristic,
            "-fM",
            plain.name,
            "-r",
            str(seconds),
            "-s",
            "0",
            "-nv",
        ]
        history = subprocess.check_output(command, text=True).rpartition("[")[2].strip("]\n")
    pairs = (entry.split(":") for entry in history.split(";"))
    return [(float(moment), round(float(cut))) for cut, moment in pairs]


def graphs(folders, pattern):
    for folder in folders:
        with open(folder / "index.csv", newline="") as index:
            for row in csv.DictReader(index):
                if row["format"] == "rudy" and re.search(pattern, row["file"]):
                    yield folder / row["file"], int(row["best_known"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mqlib", type=Path, help="MQLib's executable")
    parser.add_argument("folders", type=Path, nargs="+", help="graphs, with an index.csv")
    parser.add_argument("--out", type=Path, default=Path("out/maxcut.csv"))
    parser.add_argument("--only", default=r"G(22|35|55|63|72|81)\b", help="a regular expression")
    parser.add_argument("--seconds", type=float, default=30.0)
    parser.add_argument("--seeds", type=int, default=3, help="spinfall's")
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)

    pin_to_one_core()
    with open(arguments.out, "w", newline="") as out:
        table = csv.writer(out, lineterminator="\n")
        table.writerow(["file", "published", "solver", "run", "seconds", "cut"])
        for path, published in graphs(arguments.folders, arguments.only):
            problem, name = sf.read(path), path.name.removesuffix(".gz")
            runs = {
                ("spinfall", seed): own(problem, arguments.seconds, published, seed)
                for seed in range(arguments.seeds)
            }
            torus = problem.num_terms == 2 * problem.num_variables
            for heuristic in "BURER2002", TORUS_TABU if torus else TABU:
                runs[heuristic, 0] = mqlib(arguments.mqlib, heuristic, path, arguments.seconds)
            for key, trace in runs.items():
                # Of the improvements within a twentieth of each other in time, the last will do.
                later = [moment for moment, _ in trace[1:]] + [float("inf")]
                kept = 0
                for (moment, cut), following in zip(trace, later, strict=True):
                    if following > 1.05 * kept:
                        table.writerow([name, published, *key, f"{moment:.3g}", cut])
                        kept = following
                print(name, published, *key, f"{cut} at {moment:.1f} s", flush=True)


if __name__ == "__main__":
    main()
