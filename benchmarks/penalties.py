"""Penalty QUBOs with no hint of their constraints, beside dwave-samplers, on one thread.

`models` solves generated problems, `files` public ones, and `looking` times the recovery of
constraints on problems that have none.
"""

import argparse
import csv
import statistics
import time
from pathlib import Path

import numpy as np
from constrained_peers import pin_to_one_core
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler
from peers import doubling
from penalty_models import MAKERS, shuffled
from scale import header, row
from scipy import sparse

import spinfall as sf
from spinfall._search.kinds.binary.forms import form_of
from spinfall._search.reduce.hidden import recover
from spinfall.ocean import SpinfallSampler


def annealing(model, seconds, seed):
    def call(sweeps, seed):
        return SimulatedAnnealingSampler().sample(model, num_sweeps=sweeps, seed=seed).first.energy

    return min(energy for _, energy in doubling(call, seconds, seed))


def tabu(model, seconds, seed):
    return TabuSampler().sample(model, timeout=int(1000 * seconds), seed=seed).first.energy


def gap(value, reference):
    return f"{value:.0f}" if not reference else f"{max(value - reference, 0) / abs(reference):.2%}"


def models(arguments):
    """Each seed makes its own problem. A cell is the gap to the reference, or the energy over 0."""
    header("Problem", "Variables", "spinfall", "Seconds", "Annealing", "Tabu")
    for name in [name for name in MAKERS if arguments.only in name]:
        cells, moments = [[], [], []], []
        for seed in range(arguments.seeds):
            rng = np.random.default_rng(seed)
            model, find_reference = MAKERS[name](rng)
            model, reference = shuffled(model, rng), find_reference()
            began, target = time.perf_counter(), reference + 1e-9 * abs(reference)
            options = {"time_limit": arguments.seconds, "seed": seed, "threads": 1}
            if not moments:
                SpinfallSampler().sample(model, rounds=2)  # Compiles the kernels.
                began = time.perf_counter()
            values = [SpinfallSampler().sample(model, target=target, **options).first.energy]
            moments.append(time.perf_counter() - began)
            values += [peer(model, arguments.seconds, seed) for peer in (annealing, tabu)]
            for cell, value in zip(cells, values, strict=True):
                cell.append(gap(value, reference))
        ours, *theirs = (", ".join(cell) for cell in cells)
        row(name, f"{model.num_variables:,}", ours, f"{statistics.median(moments):.2f}", *theirs)


def files(arguments):
    header("File", "Published", "spinfall", "Recovered")
    with open(arguments.folder / "index.csv", newline="") as index:
        entries = [entry for entry in csv.DictReader(index) if arguments.only in entry["file"]]
    for entry in entries:
        problem, best = sf.read(arguments.folder / entry["file"]), int(entry["best_known"])
        seeds = range(arguments.seeds)
        results = [sf.solve(problem, 10, target=best, seed=seed, threads=1) for seed in seeds]
        values = ", ".join(str(result.objective) for result in results)
        row(entry["file"], best, values, dict(results[0].recovered))


def _graph(rng, terms, degree, weights):
    ends = rng.integers(2 * terms // degree, size=(terms, 2))
    return sf.Problem.from_graph(np.column_stack([ends, rng.choice(weights, terms)]))


def _repelling(rng, terms):
    ends = rng.integers(terms // 10, size=(terms, 2))
    matrix = sparse.coo_array((rng.integers(1, 101, terms), ends.T), shape=[terms // 10] * 2)
    return sf.Problem.from_qubo(matrix - sparse.diags_array(rng.uniform(100, 900, terms // 10)))


def _dense(rng, terms):
    size = round((2 * terms) ** 0.5)
    return sf.Problem.from_qubo(np.triu(rng.integers(-100, 101, (size, size))))


PLAIN = {
    "Sparse MaxCut": lambda rng, terms: _graph(rng, terms, 10, [1]),
    "Weighted MaxCut, degree 200": lambda rng, terms: _graph(rng, terms, 200, range(1, 11)),
    "Dense QUBO": _dense,
    "Sparse QUBO, positive couplings": _repelling,
    "Max-2-SAT": lambda _, terms: sf.random_ksat(terms // 4, 2, 4, seed=0),
    "3-SAT": lambda _, terms: sf.random_ksat(terms // 4, 3, 4, seed=0),
}


def looking(arguments):
    sizes = 10**4, 10**5, 10**6
    header("Milliseconds of looking", *(f"{size:,} terms" for size in sizes))
    for name, make in PLAIN.items():
        cells = []
        for size in sizes:
            energy, times = form_of(make(np.random.default_rng(0), size), True).whole[0], []
            for _ in range(3):
                began = time.perf_counter()
                found = recover(energy)
                times.append(time.perf_counter() - began)
            cells.append(f"{1000 * statistics.median(times):.0f}{' (found some)' * bool(found)}")
        row(name, *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["models", "files", "looking"])
    parser.add_argument("folder", type=Path, nargs="?", help="for `files`, with an index.csv")
    parser.add_argument("--only", default="", help="a part of the problems' or files' names")
    parser.add_argument("--seconds", type=float, default=3.0, help="for `models`")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.job == "files" and not arguments.folder:
        parser.error("`files` needs a folder")
    pin_to_one_core()
    {"models": models, "files": files, "looking": looking}[arguments.job](arguments)


if __name__ == "__main__":
    main()
