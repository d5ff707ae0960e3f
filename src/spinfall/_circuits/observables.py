"""E_P and the feedback as Pauli operators, measured by a Qiskit estimator."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinfall._circuits.gates import Circuit, terms_of
from spinfall._control import Control
from spinfall._errors import InputError, import_extra
from spinfall._problem.expansion import expanded_size, over_spins
from spinfall._problem.hamiltonian import Hamiltonian
from spinfall._qubits.replica import apply_law

_MOST_PAULI_TERMS = 2**20
_ENERGY = -1, -1


class Observables:
    """H_P, i[H_P, X_i] = −2 Y_i g_i and i[H_P, Y_i] = 2 X_i g_i, with g_i = ∂H_P/∂Z_i.

    Attributes:
        width: A bound on the range of H_P.
    """

    def __init__(self, energy: Hamiltonian, control: Control) -> None:
        if expanded_size(energy) > _MOST_PAULI_TERMS:
            raise InputError(
                f"an estimator needs H_P as Pauli terms, and a clause of k literals makes 2^k; "
                f"with k up to {energy.max_order} that passes the limit of {_MOST_PAULI_TERMS:,}. "
                "Split the long clauses, or simulate the run with evolve(dt=, shots=)"
            )
        spins = over_spins(energy)
        self.width = 2 * float(abs(spins.weights).sum())
        self._qubits, self._constant, self._control = spins.num_variables, spins.constant, control
        # Keyed by (qubit, axis). A global drive needs only the sum, which is filed under qubit 0.
        paulis = defaultdict(list)
        for literals, weight in terms_of(spins):
            qubits = [literal - 1 for literal in literals]
            paulis[_ENERGY].append(("Z" * len(qubits), qubits, weight))
            for axis, kind in enumerate([control.x, control.y]):
                for qubit in qubits if kind != "off" else ():
                    label = "".join("YX"[axis] if other == qubit else "Z" for other in qubits)
                    key = qubit if kind == "local" else 0, axis
                    paulis[key].append((label, qubits, (4 * axis - 2) * weight))
        # Qiskit drops coefficients below 1e-8, so each operator goes with a largest one of 1.
        self._scales = {key: max(abs(w) for *_, w in terms) for key, terms in paulis.items()}
        build = import_extra("qiskit.quantum_info", "qiskit").SparsePauliOp.from_sparse_list
        self._operators = [
            build([(*term, weight / self._scales[key]) for *term, weight in terms], self._qubits)
            for key, terms in paulis.items()
        ]

    def estimate(
        self, estimator: Any, circuit: Circuit
    ) -> tuple[float, float, NDArray[np.float64]]:
        """Return E_P, its standard error, and the (N, 2) β^X and β^Y after `circuit`."""
        local = np.zeros((self._qubits, 2))
        if not self._operators:
            return self._constant, 0.0, local
        operators = [operator.apply_layout(circuit.layout) for operator in self._operators]
        result = estimator.run([(circuit, operators)]).result()[0]
        values = result.data.evs * np.array(list(self._scales.values()))
        if not np.isfinite(values).all():
            raise FloatingPointError(f"the estimator returned {result.data.evs}")
        for key, value in list(zip(self._scales, values, strict=True))[1:]:
            local[key] = value
        error = max(result.data.stds[0], result.metadata.get("target_precision") or 0)
        energy = self._constant + float(values[0])
        return energy, float(error) * self._scales[_ENERGY], apply_law(self._control, local)
