import ast
import subprocess
import sys
from pathlib import Path

import spinfall

ROOT = Path(spinfall.__file__).parent
# A module imports only from its own layer and those below it.
LAYERS = [
    ["__main__"],
    ["_cli"],
    ["__init__", "_studies"],
    ["ocean", "circuits", "_circuits"],
    ["_search"],
    ["_evolve"],
    ["_spins", "_qubits", "_schedule"],
    ["_control"],
    ["_results"],
    ["_plots"],
    ["_formats"],
    ["_problem"],
    ["_kernels"],
    ["_arguments", "_executors", "_limits", "_errors", "_version"],
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def test_imports_point_down():
    upward = []
    for path in ROOT.rglob("*.py"):
        own = DEPTH[path.relative_to(ROOT).parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_ours = isinstance(node, ast.ImportFrom) and node.module.startswith("spinfall.")
            if is_ours and DEPTH[node.module.split(".")[1]] < own:
                upward.append((path.name, node.module))
    assert upward == []


def test_importing_compiles_nothing_and_loads_no_extras():
    program = """
import sys
from numba.core import event
with event.install_recorder("numba:compile") as compilations:
    import spinfall, spinfall._cli
extras = {"matplotlib", "dimod", "qiskit", "distributed"}
print(len(compilations.buffer), *(extras & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"0"]


def test_nothing_is_compiled_once_the_clock_runs():
    program = """
import spinfall as sf
from numba.core import event
from spinfall._search.loop import Search
play, late = Search._play, []
def watched(*arguments):
    with event.install_recorder("numba:compiler_lock") as compilations:
        outcomes = play(*arguments)
    late.extend(compilations.buffer)
    return outcomes
Search._play = watched
ring = [(v, (v + step) % 301) for v in range(301) for step in (1, 2, 17)]
for problem in sf.random_ksat(300, density=6, seed=0), sf.Problem.from_graph(ring):
    print(sf.solve(problem, rounds=4, seed=0).rounds)
print(len(late))
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"4", b"4", b"0"]
