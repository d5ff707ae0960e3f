import numpy as np
import pytest

import spinfall as sf

PAULI = {"x": np.array([[0, 1], [1, 0]]), "y": np.array([[0, -1j], [1j, 0]]), "z": np.diag([1, -1])}


class Plain:
    """The paper's equations with SciPy's sparse matrices, and H_P from `Problem.objective`."""

    def __init__(self, problem):
        from scipy import sparse

        self.qubits = n = problem.num_variables
        self.false = -1 if problem.vartype == "spin" else 0
        sign = -1 if problem.sense == "max" else 1
        self.levels = np.array(
            [sign * problem.objective(self.values(k)) for k in range(2**n)], float
        )
        self.pauli = {
            name: [
                sparse.kron(
                    sparse.kron(sparse.eye(2 ** (n - 1 - i)), matrix), sparse.eye(2**i), "csr"
                )
                for i in range(n)
            ]
            for name, matrix in PAULI.items()
        }
        self.uniform = np.full(2**n, 2 ** (-n / 2), complex)

    def values(self, index):
        return [self.false if index >> i & 1 else 1 for i in range(self.qubits)]

    def energy(self, state):
        return self.levels @ abs(state) ** 2

    def bloch(self, state):
        return np.array([[np.vdot(state, p @ state).real for p in self.pauli[a]] for a in "xyz"]).T

    def betas(self, control, state):
        """β = i⟨[H_P, V]⟩ for each drive, as (2, N)."""
        rows = np.zeros((2, self.qubits))
        for row, axis in zip(rows, "xy", strict=True):
            local = [
                (1j * np.vdot(state, self.levels * (p @ state) - p @ (self.levels * state))).real
                for p in self.pauli[axis]
            ]
            row[:] = {"off": 0, "local": local, "global": sum(local)}[getattr(control, axis)]
            row *= getattr(control, f"{axis}_gain")
        return rows

    def _terms(self, control, state):
        return zip(
            self.betas(control, state).ravel(), self.pauli["x"] + self.pauli["y"], strict=True
        )

    def flow(self, control, state, time):
        from scipy.integrate import solve_ivp

        def slope(t, psi):
            driven = sum(beta * (p @ psi) for beta, p in self._terms(control, psi))
            return -1j * (beta0(control, t) * self.levels * psi + driven)

        return solve_ivp(slope, (0, time), state, "DOP853", rtol=1e-8, atol=1e-10).y[:, -1]

    def layers(self, control, state, count, dt):
        from scipy.sparse.linalg import expm_multiply

        for layer in range(count):
            drive = sum(beta * p for beta, p in self._terms(control, state))
            phases = np.exp(-1j * dt * beta0(control, layer * dt) * self.levels)
            state = expm_multiply(-1j * dt * drive, phases * state)
        return state


def beta0(control, time):
    return control.beta0(time) if callable(control.beta0) else control.beta0


@pytest.fixture(scope="session")
def plain():
    return Plain


@pytest.fixture(scope="session")
def distance():
    """The distance between two states once their global phases agree."""

    def between(a, b):
        return np.linalg.norm(a * np.exp(1j * np.angle(np.vdot(a, b))) - b)

    return between


@pytest.fixture(scope="session")
def seven_clauses():
    clauses = [[1, 2, -3], [-1, 3], [2, 4, 5], [-2, -5], [3, -4, 5], [-1, -4], [4]]
    return sf.Problem.from_clauses(clauses)


@pytest.fixture(scope="session")
def small_graph():
    edges = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 0), (0, 3), (1, 5), (2, 7), (4, 7)]
    return sf.Problem.from_graph(edges)


LAWS = {
    "falqon": sf.Control.preset("falqon"),
    "ifalqon": sf.Control.preset("ifalqon"),
    "local y": sf.Control(y="local", quantum=True),
    "global y": sf.Control(beta0=-0.5, y="global", y_gain=0.4, quantum=True),
    "both": sf.Control(beta0=np.cos, x="global", y="local", x_gain=0.5, y_gain=2, quantum=True),
}


@pytest.fixture(params=LAWS)
def law(request):
    return LAWS[request.param]
