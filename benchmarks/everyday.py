"""Small problems: a sampler call beside dwave-samplers', and the time to a proof."""

import statistics
import time

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

import spinfall as sf
from spinfall.ocean import SpinfallSampler


def medians(calls, repeats):
    """Return each call's median milliseconds and last result. They take turns."""
    results, times = [call() for call in calls], [[] for _ in calls]
    for _ in range(repeats):
        for k, call in enumerate(calls):
            began = time.perf_counter()
            results[k] = call()
            times[k].append(1000 * (time.perf_counter() - began))
    return list(map(statistics.median, times)), results


def main():
    rng = np.random.default_rng(0)
    model = dimod.generators.gnp_random_bqm(10, 1, "BINARY", random_state=0)
    samplers = SpinfallSampler(), SimulatedAnnealingSampler()
    loops = [lambda s=s: [s.sample(model) for _ in range(100)] for s in samplers]
    ours, theirs = np.array(medians(loops, 21)[0]) / 100
    print(f"| Sampler call, 10 variables | {ours:.2f} ms; dwave-samplers {theirs:.2f} ms |")

    parts = rng.normal(size=(1000, 12, 12))
    separate = {((k, i), (k, j)): parts[k, i, j] for k, i, j in np.ndindex(parts.shape)}
    ring = sf.Problem.from_graph([(k, (k + 1) % 65) for k in range(65)])
    cases = {
        "Dense QUBO, 24 variables": (sf.Problem.from_qubo(rng.normal(size=(24, 24))), None),
        "Dense QUBO, 30 variables": (sf.Problem.from_qubo(rng.normal(size=(30, 30))), None),
        "1,000 separate QUBOs of 12 variables": (sf.Problem.from_qubo(separate), None),
        "All best cuts of a ring of 65 nodes": (ring, 1000),
    }
    for name, (problem, optima) in cases.items():
        (taken,), (result,) = medians(
            [lambda p=problem, n=optima: sf.solve(p, threads=1, optima=n)], 3
        )
        listed = f", {len(result.optima)} optima, all: {result.all_optima}" if optima else ""
        print(f"| {name} | {taken:.0f} ms, {result.stop_reason}{listed} |")


if __name__ == "__main__":
    main()
