import runpy
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"


def printed_lines(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return capsys.readouterr().out.splitlines()


def test_low_autocorrelation_finds_the_known_optimum(capsys):
    sequence, energy, _ = (
        line.split()[-1] for line in printed_lines("low_autocorrelation.py", capsys)
    )
    s = [1 if sign == "+" else -1 for sign in sequence]
    overlaps = [sum(a * b for a, b in zip(s, s[k:], strict=False)) for k in range(1, len(s))]
    assert sum(c * c for c in overlaps) == int(energy) == 36


def test_ocean_swap_matches_the_exact_solver(capsys):
    exact, ours = (line.split() for line in printed_lines("ocean_swap.py", capsys))
    assert (exact[0], ours[0]) == ("ExactSolver", "SpinfallSampler")
    assert float(exact[1]) == float(ours[1]) < 0


def test_new_control_law_lowers_the_energy_on_spins_and_qubits(capsys):
    rows = [
        [float(x) for x in line.split()[-4:]]
        for line in printed_lines("new_control_law.py", capsys)
    ]
    assert len(rows) == 5
    for energies in rows[1:]:
        assert energies[0] == 42 / 8
        assert energies == sorted(energies, reverse=True)
        assert energies[-1] < energies[0] / 2
