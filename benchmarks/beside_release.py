"""Time this code and another checkout to the published value of each file, in turns on one core.

    python benchmarks/beside_release.py OTHER/src FOLDER

It uses the public interface alone, so it can run release 1.0, which the jobs of run.py cannot.
"""

import argparse
import math
import multiprocessing
import os
import statistics
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness import worker
from harness.job import Case, Options, listed_files
from harness.scores import lead

SEEDS, SECONDS = 9, 1.0


def _timed_run(case: Case, seed: int) -> float:
    """Return one run's seconds to the published value, or infinity if it is not reached."""
    import spinfall as sf

    try:
        problem = case.problem
    except sf.FormatError:  # An earlier release reads fewer formats.
        return math.inf
    if seed == 0:  # The kernels are loaded off the clock.
        sf.solve(problem, 0.15, seed=SEEDS, threads=1)
    result = sf.solve(problem, SECONDS, target=case.target, seed=seed, threads=1)
    reached = result.feasible and lead(problem.sense, result.objective, case.reference) >= 0
    return result.seconds_to_best if reached else math.inf


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source", type=Path, help="the other checkout's src folder")
    parser.add_argument("folders", type=Path, nargs="+", help="public files, with an index.csv")
    given = parser.parse_args()
    if not (given.source / "spinfall").is_dir():
        parser.error(f"{given.source} does not hold the package spinfall")
    core, spawn = [min(os.sched_getaffinity(0))], multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, spawn, worker.start, (core, None)) as this,
        ProcessPoolExecutor(1, spawn, worker.start, (core, given.source.resolve())) as other,
    ):
        print("case,seconds,other_seconds,reached,other_reached")
        for case in listed_files(Options("", tuple(given.folders), "", (), SECONDS, SEEDS, {})):
            pairs = [
                [pool.submit(_timed_run, case, seed).result() for pool in (this, other)]
                for seed in range(SEEDS)
            ]
            sides = list(zip(*pairs, strict=True))
            medians = (f"{statistics.median(side):.3g}" for side in sides)
            reached = (sum(map(math.isfinite, side)) for side in sides)
            print(case.name, *medians, *reached, sep=",", flush=True)


if __name__ == "__main__":
    main()
