import itertools

import pytest

import spinfall as sf


@pytest.fixture
def load(tmp_path):
    """Save text or bytes under a name, and read it as a problem."""

    def load(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sf.read(path, **options)

    return load


@pytest.fixture(scope="session")
def outcomes():
    """List the objective and feasibility of every assignment."""

    def outcomes(problem):
        levels = (-1, 1) if problem.vartype == "spin" else (0, 1)
        assignments = itertools.product(levels, repeat=problem.num_variables)
        return [(problem.objective(values), problem.feasible(values)) for values in assignments]

    return outcomes
