"""The state-vector simulator against QuTiP, Qulacs and Qiskit Aer, and its memory at N = 26.

    python benchmarks/qubits.py                                  # everything
    python benchmarks/qubits.py qutip --qubits 16 --methods falqon
    python benchmarks/qubits.py layer memory threads

Every problem is the paper's random 2-SAT at α = 1.2. It has few terms, which is the best case for
the peers; spinfall's cost for a pass does not depend on the terms. The comparisons use one
thread. Each peer runs in several set-ups, and its fastest counts.
"""

import argparse
import contextlib
import itertools
import os
import resource
import subprocess
import sys
import time

for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "QULACS_NUM_THREADS":
    os.environ[variable] = "1"

import numpy as np  # noqa: E402

import spinfall as sf  # noqa: E402
from spinfall._problem.expansion import over_spins  # noqa: E402
from spinfall._problem.hamiltonian import hamiltonian  # noqa: E402

TIMES = [0.0, 0.5, 1.0, 1.5, 2.0]
ACCURACY = 1e-4
DT = 0.02


def two_sat(qubits):
    return sf.random_ksat(qubits, k=2, density=1.2, seed=1)


def timed(function, repeats=1):
    """Return the least time of some calls, and the last result."""
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - start)
    return best, result


def z_terms(problem):
    """Return H_P as its constant and a list of (qubits, coefficient)."""
    energy = over_spins(hamiltonian(problem))
    terms = [
        ((literals - 1).tolist(), float(weight))
        for group in energy.groups()
        for literals, weight in zip(*group, strict=True)
    ]
    return energy.constant, terms


def diagonal_of(terms, qubits):
    indices = np.arange(2**qubits)
    return sum(
        weight * (1.0 - 2.0 * (np.bitwise_count(indices & sum(1 << q for q in term)) & 1))
        for term, weight in terms
    )


def row(case, ours, peer, figure, target="", met=None):
    verdict = {None: "", True: "met", False: "MISSED"}[met]
    print(f"| {case} | {ours} | {peer} | {figure} | {target} | {verdict} |", flush=True)


class Qutip:
    """QuTiP's feedback solver, with the operators built outside the timing."""

    def __init__(self, qubits, method):
        import qutip
        from scipy import sparse

        self.qutip, self.size = qutip, 2**qubits
        self.constant, terms = z_terms(two_sat(qubits))
        cost = sparse.diags(diagonal_of(terms, qubits) + 0j, format="csr")
        indices, one = np.arange(self.size), sparse.identity(self.size, format="csr")
        flips = [one[indices ^ 1 << qubit] for qubit in range(qubits)]
        drives = [sum(flips)] if method == "falqon" else flips
        self.cost = cost
        self.commutators = [1j * (cost @ drive - drive @ cost) for drive in drives]
        # Taking the start's ⟨V⟩ out of V changes only the global phase, and saves steps.
        shift = qubits / len(drives)
        self.drives = {"plain": drives, "shifted": [drive - shift * one for drive in drives]}

    def run(self, layout, form, integrator, tolerance):
        """Return the seconds and E_P at TIMES."""
        qutip = self.qutip

        def operator(matrix):
            return qutip.Qobj(matrix).to(layout)

        def coefficient(name):
            return lambda t, **betas: betas[name].real

        feedback = {
            f"beta{k}": qutip.SESolver.ExpectFeedback(operator(commutator), default=0.0)
            for k, commutator in enumerate(self.commutators)
        }
        pairs = zip(self.drives[form], feedback, strict=True)
        driven = [[operator(drive), coefficient(name)] for drive, name in pairs]
        cost = operator(self.cost)
        amplitude = self.size**-0.5
        options = {"method": integrator, "rtol": tolerance, "atol": tolerance * amplitude}
        solver = qutip.SESolver(qutip.QobjEvo([cost, *driven], args=feedback), options=options)
        start = qutip.Qobj(np.full(self.size, amplitude))
        seconds, result = timed(lambda: solver.run(start, TIMES, e_ops=[cost]))
        return seconds, self.constant + np.real(result.expect[0])

    def reference(self):
        return self.run("csr", "shifted", "vern7", 1e-7)[1]

    def loosest(self, setup, reference, digits):
        """Tighten the tolerance by half decades until E_P is within ACCURACY of the reference."""
        while digits <= 10:
            # At a loose tolerance the state can blow up, and QuTiP's step control then raises.
            with contextlib.suppress(TypeError, self.qutip.IntegratorException):
                seconds, energy = self.run(*setup, 10**-digits)
                if (error := abs(energy - reference).max()) <= ACCURACY:
                    return seconds, error, setup, digits
            digits += 0.5
        return np.inf, np.inf, setup, digits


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
            theirs, their_error, setup, digits = found
            theirs = min(theirs, peer.run(*setup, 10**-digits)[0])
            problem = two_sat(qubits)
            ours, run = timed(lambda p=problem, m=method: sf.evolve(p, m, TIMES, threads=1), 6)
            error = abs(run.energy[:, 0] - reference).max()
            judged = qubits == 16
            row(
                f"{method}, N = {qubits}, T = {TIMES[-1]:g}",
                f"{ours * 1e3:.1f} ms, error {error:.0e}",
                f"QuTiP ({', '.join(setup)}) {theirs * 1e3:.0f} ms, error {their_error:.0e}",
                f"{theirs / ours:.1f}×",
                f"≥ 20×, errors ≤ {ACCURACY:.0e}" if judged else "",
                bool(theirs / ours >= 20 and error <= ACCURACY) if judged else None,
            )


def commutator_terms(terms):
    """Return i[H_P, Σ X] as (letters, qubits, coefficient)."""
    return [
        ("".join("Y" if q == qubit else "Z" for q in term), term, -2 * weight)
        for term, weight in terms
        for qubit in term
    ]


def qulacs_layer(terms, qubits):
    """Return the seconds for a layer and its feedback, each part done its fastest way, and β."""
    import qulacs
    from qulacs import gate

    diagonal, everything = diagonal_of(terms, qubits), list(range(qubits))
    phases = gate.DiagonalMatrix(everything, np.exp(-1j * DT * diagonal))
    cost = gate.DiagonalMatrix(everything, diagonal + 0j)
    rotations = qulacs.QuantumCircuit(qubits)
    for term, weight in terms:
        rotations.add_gate(gate.PauliRotation(term, [3] * len(term), -2 * DT * weight))
    commutator, drive = qulacs.Observable(qubits), qulacs.Observable(qubits)
    for letters, term, weight in commutator_terms(terms):
        commutator.add_operator(weight, " ".join(map("{} {}".format, letters, term)))
    for qubit in everything:
        drive.add_operator(1.0, f"X {qubit}")
    state, spare = qulacs.QuantumState(qubits), qulacs.QuantumState(qubits)
    for qubit in everything:
        gate.H(qubit).update_quantum_state(state)

    def mix(beta):
        for qubit in everything:
            gate.RotX(qubit, 2 * DT * beta).update_quantum_state(state)

    def by_overlap():
        spare.load(state)
        cost.update_quantum_state(spare)
        return -2 * drive.get_transition_amplitude(spare, state).imag

    def by_flips():
        spare.load(state)
        cost.update_quantum_state(spare)
        overlap = 0
        for qubit in everything:
            gate.X(qubit).update_quantum_state(spare)
            overlap += qulacs.state.inner_product(spare, state)
            gate.X(qubit).update_quantum_state(spare)
        return -2 * overlap.imag

    beta, laps = 0.0, []
    for way in phases, rotations:
        phase = timed(lambda way=way: way.update_quantum_state(state))[0]
        mixing = timed(lambda beta=beta: mix(beta))[0] if laps else np.inf
        by_terms = timed(lambda: commutator.get_expectation_value(state))[0]
        flips, beta = timed(by_flips)
        laps.append((phase, mixing, min(by_terms, flips, timed(by_overlap)[0])))
    return np.min(laps, axis=0).sum(), beta


def aer_layer(terms, qubits, schedule, precision, fusion):
    """Return the seconds for a layer and its feedback, and the last β.

    Aer is told the schedule beforehand, so that it need not hand the state back between layers.
    """
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp
    from qiskit_aer import AerSimulator

    commutator = SparsePauliOp.from_sparse_list(commutator_terms(terms), qubits)
    start = QuantumCircuit(qubits)
    start.h(range(qubits))
    circuit = start.copy()
    start.save_amplitudes([0])
    for layer, beta in enumerate(schedule):
        for term, weight in terms:
            (circuit.rz if len(term) == 1 else circuit.rzz)(2 * DT * weight, *term)
        circuit.rx(2 * DT * beta, range(qubits))
        circuit.save_expectation_value(commutator, range(qubits), label=f"beta{layer}")
    options = {"precision": precision, "fusion_enable": fusion, "max_parallel_threads": 1}
    simulator = AerSimulator(method="statevector", enable_truncation=False, **options)
    idle, full = (simulator.run(each, shots=1).result() for each in (start, circuit))
    seconds = (full.results[0].time_taken - idle.results[0].time_taken) / len(schedule)
    return seconds, full.data()[f"beta{len(schedule) - 1}"]


def best_aer_setup(qubits, schedule):
    _, terms = z_terms(two_sat(qubits))
    setups = itertools.product(["single", "double"], [True, False])
    return min(setups, key=lambda setup: aer_layer(terms, qubits, schedule, *setup)[0])


def layer_seconds(problem, threads):
    """Return the seconds that one more layer adds to a run, and the β schedule."""

    def run(layers):
        return sf.evolve(problem, "falqon", [layers * DT], dt=DT, threads=threads)

    short, long = timed(lambda: run(4), 3), timed(lambda: run(44), 2)
    return (long[0] - short[0]) / 40, long[1].quantum.beta_x[:, 0, 0]


def against_circuit_simulators(options):
    qubits = options.layer_qubits
    problem = two_sat(qubits)
    _, terms = z_terms(problem)
    ours, schedule = layer_seconds(problem, threads=1)
    setup = best_aer_setup(min(qubits, 18), schedule[:2])
    peers = {
        "Qulacs": qulacs_layer(terms, qubits),
        f"Aer ({setup[0]} precision)": aer_layer(terms, qubits, schedule[:2], *setup),
    }
    for name, (_, beta) in peers.items():
        if abs(beta - schedule[2]) > 1e-3 * abs(beta):
            sys.exit(f"{name} gives β = {beta} after two layers, but spinfall {schedule[2]}")
    ratio = min(seconds for seconds, _ in peers.values()) / ours
    row(
        f"a layer with its feedback, N = {qubits}",
        f"{ours * 1e3:.1f} ms",
        ", ".join(f"{name} {seconds * 1e3:.0f} ms" for name, (seconds, _) in peers.items()),
        f"{ratio:.1f}×",
        "≥ 3×",
        bool(ratio >= 3),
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
            "≤ 4",
            vectors <= 4,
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
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        return memory_child(options.child, options.memory_qubits)
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"a part is one of {', '.join(PARTS)}, not {', '.join(sorted(unknown))}")
    for dt in None, DT:  # Compile outside the timings.
        sf.evolve(two_sat(18), "ifalqon", [DT], dt=dt, threads=2)
    print("| Case | spinfall | Peer | Figure | Target | |\n| --- | --- | --- | --- | --- | --- |")
    for part in options.parts or PARTS:
        PARTS[part](options)


if __name__ == "__main__":
    main()
