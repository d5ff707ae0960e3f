"""Speed and accuracy of the classical dynamics, against NumPy, SciPy and small-step RK4.

python benchmarks/spins.py [gradient] [run] [small] [scale] [accuracy]
"""

import argparse
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import spinfall as sf
from spinfall._kernels.gradient import gradient, term_table
from spinfall._kernels.lanes import lane_view, lane_zeros, to_lanes
from spinfall._problem.hamiltonian import hamiltonian

LANES = 16
# HOT-CACAO's late energy is sensitive to RK4's own error, so it is compared at two steps.
RK4_STEPS = [
    ("cc-ifalqon", 5e-3),
    ("cacao", 5e-3),
    ("hot-cacao", 1e-4),
    ("hot-cacao", 5e-5),
    ("hot-cacao+", 1e-4),
]


def best_of(function, repeats):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def row(name, figure, target="", met=None):
    print(f"| {name} | {figure} | {target} | {'' if met is None else 'yes' if met else 'NO'} |")


def plain_gradient(problem):
    """Return a k-SAT gradient for one replica, vectorised over a (clauses, k) array."""
    ((literals, _),) = hamiltonian(problem).groups()
    spins = (abs(literals) - 1).astype(np.intp)
    slopes = -np.sign(literals) / 2
    k = spins.shape[1]
    others = [np.roll(np.arange(k), -shift) for shift in range(1, k)]

    def compute(z):
        factors = 0.5 + slopes * z[spins]
        parts = slopes
        for columns in others:
            parts = parts * factors[:, columns]
        return np.bincount(spins.ravel(), parts.ravel(), len(z))

    return compute


def tuned_gradient(problem):
    """Return the fastest NumPy 3-SAT gradient we found: contiguous rows, and no temporaries."""
    ((literals, _),) = hamiltonian(problem).groups()
    spins = np.ascontiguousarray(abs(literals.T) - 1, np.intp)
    signs = np.ascontiguousarray(np.sign(literals.T), np.float64)
    weights = -signs.prod(axis=0) / 8
    f, parts = np.empty((2, *spins.shape))

    def compute(z):
        np.subtract(np.take(z, spins, out=f, mode="wrap"), signs, out=f)
        f[0] *= weights
        np.multiply(f[0], f[2], out=parts[1])
        np.multiply(f[0], f[1], out=parts[2])
        np.multiply(f[1], f[2], out=parts[0])
        parts[0] *= weights
        return np.bincount(spins.ravel(), parts.ravel(), len(z))

    return compute


PEERS = {"vectorised NumPy": plain_gradient, "tuned NumPy": tuned_gradient}


def peer_seconds(peer, problem):
    # Once a large block has been freed, malloc reuses NumPy's temporaries, which is much faster.
    np.ones(2**21)
    compute = peer(problem)
    z = np.random.default_rng(0).uniform(-1, 1, problem.num_variables)
    return best_of(lambda: compute(z), 300)


def bench_gradient(_):
    problem = sf.random_ksat(10_000, seed=1)
    table = term_table(list(hamiltonian(problem).groups()), False, np.float32)
    z = np.random.default_rng(0).uniform(-1, 1, (10_000, LANES))
    blocks = [(to_lanes(z), lane_zeros(10_000), lane_zeros(3)) for _ in range(2)]
    gradient(table, *blocks[0])
    fast = best_of(lambda: gradient(table, *blocks[0]), 1000) / LANES
    for name, peer in PEERS.items():
        expected = peer(problem)(z[:, 5])
        np.testing.assert_allclose(lane_view(blocks[0][1])[:, 5], expected, atol=1e-5)
        slow = peer_seconds(peer, problem)
        each = f"{fast / 42e-6:.2f} against {slow / 42e-6:.1f} ns a clause"
        name = f"3-SAT gradient, N = 10,000, per replica, against {name}"
        row(name, f"{slow / fast:.1f}× ({each})", "≥ 40×", slow / fast >= 40)

    def many(block):
        for _ in range(200):
            gradient(table, *block)

    with ThreadPoolExecutor(2) as pool:
        one = best_of(lambda: list(map(many, blocks)), 5)
        two = best_of(lambda: list(pool.map(many, blocks)), 5)
    row("The same on two threads, against one", f"{one / two:.2f}×", "≥ 1.7×", one / two >= 1.7)


def large_run(problem, method="hot-cacao+", end=64, **options):
    options = {"initial": "random", "replicas": LANES, "seed": 0, "threads": 1} | options
    return sf.evolve(problem, method, [end], **options)


def bench_run(_):
    problem = sf.random_ksat(10_000, seed=1)
    run = min((large_run(problem) for _ in range(2)), key=lambda run: run.seconds)
    for name, peer in PEERS.items():
        cost = run.seconds / peer_seconds(peer, problem)
        figure = f"{cost:,.0f} {name} gradients ({run.seconds:.2f} s)"
        name = "HOT-CACAO+, N = 10,000, T = 64, 16 replicas, one thread"
        row(name, figure, "≤ 5,000", cost <= 5000)
    density = run.energy.mean() / 10_000
    row("Its E/N", f"{density:.4f}", "0.048 ± 0.004", abs(density - 0.048) <= 0.004)
    row("The same with graph pairs", f"{large_run(problem, pairs='graph').seconds:.2f} s")
    gain = run.seconds / min(large_run(problem, threads=2).seconds for _ in range(2))
    row("All pairs on two threads, against one", f"{gain:.2f}×", "≥ 1.7×", gain >= 1.7)


def bench_small(_):
    from scipy.integrate import solve_ivp

    problems = [sf.random_ksat(12, k=2, density=1.2, seed=seed) for seed in range(20)]
    for method, end in ("cacao", 64), ("hot-cacao+", 64), ("cc-falqon", 64), ("cc-falqon", 1e5):
        seconds = np.mean([sf.evolve(problem, method, [end]).seconds for problem in problems[:10]])
        row(f"{method}, 2-SAT, N = 12, T = {end:,g}", f"{1000 * seconds:.1f} ms an instance")

    compute = plain_gradient(problems[0])

    def cc_falqon(_, m):
        x, y, z = m.reshape(3, -1)
        g = compute(z)
        beta = -2 * (y @ g)
        return 2 * np.concatenate([-g * y, g * x - beta * z, beta * y])

    start = np.repeat([1.0, 0, 0], 12)
    peer = best_of(lambda: solve_ivp(cc_falqon, (0, 1e3), start, rtol=1e-7, atol=1e-7), 2)
    ours = best_of(lambda: sf.evolve(problems[0], "cc-falqon", [1e3]), 2)
    row("cc-falqon to T = 1,000, against SciPy's RK45 at 1e-7", f"{peer / ours:.0f}×")


def bench_scale(arguments):
    for size, replicas in (100_000, 10), (arguments.largest, 1):
        problem = sf.random_ksat(size, seed=1)
        large_run(problem, end=0, replicas=replicas)  # Tracing would slow compilation.
        tracemalloc.start()
        run = large_run(problem, replicas=replicas, threads=None)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        figure = f"{run.seconds:.1f} s, {peak:,.0f} MiB, E/N {run.energy.mean() / size:.4f}"
        row(f"HOT-CACAO+, N = {size:,}, T = 64, replicas: {replicas}", figure)


def bench_accuracy(arguments):
    problem = sf.random_ksat(1000, seed=1)
    times = np.geomspace(2.0**-10, arguments.end, 17)
    options = {"initial": "random", "replicas": LANES, "seed": 0}
    for method, dt in RK4_STEPS:
        default = sf.evolve(problem, method, times, **options)
        rk4 = sf.evolve(problem, method, times, dt=dt, **options)
        gap = abs(default.energy.mean(axis=1) / rk4.energy.mean(axis=1) - 1).max()
        name = (
            f"{method}, N = 1,000, mean curve to T = {arguments.end:g} against RK4 at dt = {dt:g}"
        )
        figure = f"within {gap:.2%}, {rk4.seconds / default.seconds:,.0f}× sooner"
        row(name, figure, "≤ 3%", gap <= 0.03)


PARTS = {
    "gradient": bench_gradient,
    "run": bench_run,
    "small": bench_small,
    "scale": bench_scale,
    "accuracy": bench_accuracy,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--end", type=float, default=64, help="accuracy: RK4 takes minutes to 64")
    parser.add_argument("--largest", type=int, default=10**6, help="scale: the largest N")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    print("| Measurement | Figure | Target | Met |\n| --- | --- | --- | --- |")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments)


if __name__ == "__main__":
    main()
