"""The state-vector simulator against QuTiP, qsim, Lightning, Qulacs and Aer, and its memory.

    python benchmarks/qubits.py                                  # everything
    python benchmarks/qubits.py qutip --qubits 16 --methods falqon
    python benchmarks/qubits.py layer memory threads

Every problem is the paper's random 2-SAT at α = 1.2. It has few terms, which is the best case for
the peers; spinfall's cost for a pass does not depend on the terms. The comparisons use one
thread. Each peer runs in several set-ups, and its fastest counts.
"""

import argparse
import csv
import functools
import itertools
import os
import resource
import subprocess
import sys
from pathlib import Path

for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "QULACS_NUM_THREADS":
    os.environ[variable] = "1"


import numpy as np  # noqa: E402
from qubit_layers import aer_layer, best_aer_setup, lightning_layer, qsim_layer, qulacs_layer  # noqa: E402
from qubit_problems import DT, TIMES, timed, two_sat, z_terms  # noqa: E402
from qubit_qutip import Qutip  # noqa: E402

import spinfall as sf  # noqa: E402


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def store(options, case, seconds):
    with open(options.out, "a", newline="") as out:
        rows = ([case, name, f"{each * 1e3:.1f}"] for name, each in seconds.items())
        csv.writer(out, lineterminator="\n").writerows(rows)


def in_turns(*calls):
    """Return the median of each call's seconds. Turns share a machine's slow spells fairly."""
    return np.median([[call() for call in calls] for _ in range(7)], axis=0)


def against_qutip(options):
    for method in options.methods:
        # Set-ups are ranked at N = 12, where trying them all is cheap. The best two go on.
        small = Qutip(12, method)
        reference = small.reference()
        integrators = "adams", "tsit5", "vern7", "dop853"
        setups = itertools.product(["csr"], ["plain", "shifted"], integrators)
        ranked = sorted(small.loosest(setup, reference, 3) for setup in setups)
        _, _, fastest, digits = ranked[0]
        ranked = sorted([*ranked, small.loosest(("dia", *fastest[1:]), reference, digits)])
        for qubits in options.qubits:
            peer = Qutip(qubits, method)
            reference = peer.reference()
            found = min(peer.loosest(setup, reference, at - 0.5) for *_, setup, at in ranked[:2])
            _, their_error, setup, digits = found
            own = functools.partial(sf.evolve, two_sat(qubits), method, TIMES, threads=1)
            ours, theirs = in_turns(
                lambda own=own: timed(own, 3)[0],
                lambda peer=peer, options=(*setup, 10**-digits): peer.run(*options)[0],
            )
            store(
                options, f"continuous {method}, N = {qubits}", {"spinfall": ours, "QuTiP": theirs}
            )
            run = own()
            error = abs(run.energy[:, 0] - reference).max()
            row(
                f"{method}, N = {qubits}, T = {TIMES[-1]:g}",
                f"{ours * 1e3:.1f} ms, error {error:.0e}",
                f"QuTiP ({', '.join(setup)}) {theirs * 1e3:.0f} ms, error {their_error:.0e}",
                f"{theirs / ours:.1f}×",
            )


def layer_seconds(problem, threads):
    """Return the seconds that one more layer adds to a run, and the β schedule."""

    def run(layers):
        return sf.evolve(problem, "falqon", [layers * DT], dt=DT, threads=threads)

    short, long = timed(lambda: run(4), 3), timed(lambda: run(34), 3)
    return (long[0] - short[0]) / 30, long[1].quantum.beta_x[:, 0, 0]


def against_circuit_simulators(options):
    qubits = options.layer_qubits
    problem = two_sat(qubits)
    _, terms = z_terms(problem)
    _, schedule = layer_seconds(problem, threads=1)
    setup = best_aer_setup(min(qubits, 18), schedule[:2])
    fusions = {size: qsim_layer(terms, qubits, schedule[:12], size) for size in range(2, 7)}
    fused = min(fusions, key=fusions.get)
    ours, qsim = in_turns(
        lambda: layer_seconds(problem, threads=1)[0],
        lambda: qsim_layer(terms, qubits, schedule[:12], fused)[0],
    )
    peers = {
        f"qsim (fusing {fused}, no feedback)": (qsim, fusions[fused][1]),
        "Lightning (no feedback)": lightning_layer(terms, qubits, schedule[:6]),
        "Qulacs": qulacs_layer(terms, qubits),
        f"Aer ({setup[0]} precision)": aer_layer(terms, qubits, schedule[:2], *setup),
    }
    for name, (_, beta) in peers.items():
        if abs(beta - schedule[2]) > 1e-3 * abs(beta):
            sys.exit(f"{name} gives β = {beta} after two layers, but spinfall {schedule[2]}")
    each = {name.split()[0]: seconds for name, (seconds, _) in peers.items()}
    store(options, f"a layer, N = {qubits}", {"spinfall": ours} | each)
    ratio = min(seconds for seconds, _ in peers.values()) / ours
    row(
        f"a layer with its feedback, N = {qubits}",
        f"{ours * 1e3:.1f} ms",
        ", ".join(f"{name} {seconds * 1e3:.0f} ms" for name, (seconds, _) in peers.items()),
        f"{ratio:.1f}×",
    )


def memory(options):
    """Report the peak of a whole fresh process, in vectors of 2^N complex128 amplitudes."""
    qubits = options.memory_qubits
    for form in "continuous", "layered":
        command = [sys.executable, __file__, "--child", form, "--memory-qubits", str(qubits)]
        seconds, peak = map(float, subprocess.check_output(command, text=True).split())
        vectors = peak / (16 << qubits)
        row(
            f"peak memory, {form}, N = {qubits}",
            f"{peak / 2**30:.2f} GiB, {seconds:.1f} s",
            "",
            f"{vectors:.2f} complex128 vectors",
        )


def memory_child(form, qubits):
    # The peak does not grow with time. From a random start even one step lowers the energy.
    problem, end = two_sat(qubits), 1e-3
    options = {"initial": "random", "seed": 0, "dt": end / 2 if form == "layered" else None}
    seconds, run = timed(lambda: sf.evolve(problem, "falqon", [0, end], **options))
    if not run.energy[1, 0] < run.energy[0, 0]:
        sys.exit(f"the energy did not fall: {run.energy}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, peak if sys.platform == "darwin" else peak * 1024)


def threads(options):
    cores, problem = os.cpu_count(), two_sat(options.layer_qubits)
    cases = {
        "a layer": lambda count: layer_seconds(problem, count)[0],
        "ifalqon to T = 0.2": lambda count: timed(
            lambda: sf.evolve(problem, "ifalqon", [0.2], threads=count)
        )[0],
    }
    for case, seconds in cases.items():
        one, many = seconds(1), seconds(cores)
        row(
            f"{case}, N = {options.layer_qubits}, {cores} threads",
            f"{many * 1e3:.1f} ms",
            f"one thread {one * 1e3:.1f} ms",
            f"{one / many:.2f}×",
        )


PARTS = {
    "qutip": against_qutip,
    "layer": against_circuit_simulators,
    "memory": memory,
    "threads": threads,
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    methods = ["falqon", "ifalqon"]
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument("--qubits", nargs="+", type=int, default=[12, 16], help="against QuTiP")
    parser.add_argument("--layer-qubits", type=int, default=22)
    parser.add_argument("--memory-qubits", type=int, default=26)
    parser.add_argument("--out", type=Path, default=Path("out/qubits.csv"))
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return memory_child(options.child, options.memory_qubits)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"a part is one of {', '.join(PARTS)}, not {', '.join(sorted(unknown))}")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.write_text("case,solver,ms\n")
    for dt in None, DT:  # Compile outside the timings.
        sf.evolve(two_sat(18), "ifalqon", [DT], dt=dt, threads=2)
    print("| Case | spinfall | Peer | Figure |\n| --- | --- | --- | --- |")
    for part in options.parts or PARTS:
        PARTS[part](options)


if __name__ == "__main__":
    main()
