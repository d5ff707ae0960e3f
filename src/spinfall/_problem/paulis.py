"""Terms from Qiskit's operators, recognised by their attributes so that Qiskit is not imported."""

from collections.abc import Iterator, Mapping
from typing import Any

from spinfall._errors import InputError
from spinfall._problem.polynomials import from_monomials
from spinfall._problem.terms import Terms

# Qiskit's own arithmetic leaves imaginary parts of this relative size.
_NOISE = 1e-12
_PHASES = {"": 1, "-": -1, "i": 1j, "-i": -1j}


def from_pauli(operator: Any) -> tuple[Terms, range]:
    """Return the terms and labels for `Problem.from_pauli`."""
    if hasattr(operator, "as_paulis"):  # A `SparseObservable`, which may have projectors.
        operator = operator.as_paulis()
    if hasattr(operator, "to_sparse_list"):
        count, entries = operator.num_qubits, operator.to_sparse_list()
    else:
        count, entries = _from_strings(operator)
    return from_monomials("spin", _monomials(entries), range(count))[0], range(count)


def _from_strings(operator: Any) -> tuple[int, list[tuple[str, Any, Any]]]:
    """Take a `Pauli`, its label, or what `SparsePauliOp.from_list` does. Qubit 0 comes last."""
    if hasattr(operator, "to_label") or isinstance(operator, str):
        label = operator if isinstance(operator, str) else operator.to_label()
        letters = label.lstrip("-i")
        operator = [(letters, _PHASES.get(label.removesuffix(letters)))]
    elif hasattr(operator, "paulis"):  # An old Qiskit's `SparsePauliOp` has no sparse list.
        operator = operator.to_list()
    pairs = list(operator.items()) if isinstance(operator, Mapping) else operator
    fits = isinstance(pairs, list | tuple) and all(
        isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)
        for pair in pairs
    )
    if not fits or len(lengths := {len(label) for label, _ in pairs}) > 1:
        raise InputError(
            "operator must be a SparsePauliOp, a SparseObservable, a Pauli, or a list such as "
            f"[('ZZI', 2.0)] whose strings are of one length; got a {type(operator).__name__}"
        )
    return max(lengths, default=0), [(label[::-1], range(len(label)), c) for label, c in pairs]


def _monomials(entries: list[tuple[str, Any, Any]]) -> Iterator[tuple[tuple[int, ...], object]]:
    for letters, qubits, coefficient in entries:
        if isinstance(coefficient, complex) and abs(coefficient.imag) <= _NOISE * abs(coefficient):
            coefficient = coefficient.real
        pairs = list(zip(letters, map(int, qubits), strict=True))
        if coefficient != 0 and (others := [pair for pair in pairs if pair[0] not in "IZ"]):
            raise InputError(
                f"a term has {others[0][0]} on qubit {others[0][1]}, but only an operator of I and "
                "Z is a function of spins"
            )
        yield tuple(qubit for letter, qubit in pairs if letter == "Z"), coefficient
