"""The public benchmark files, if SPINFALL_INSTANCES names their folder."""

import csv

import pytest

import spinfall as sf
from spinfall._problem.problem import definition

CONSTRAINED = "opb/normalized-mds_50_25_5.opb"


def options(row):
    """What the file itself cannot say."""
    return {"json": {"vartype": "spin"}, "qbsolv": {"maximize": True}}.get(row["format"], {})


@pytest.fixture(scope="module")
def published(instances):
    with open(instances / "index.csv", newline="") as index:
        rows = [row for row in csv.DictReader(index) if row["file"] != CONSTRAINED]
    return [(row, sf.read(instances / row["file"], **options(row))) for row in rows]


def test_every_file_loads_as_the_index_describes_it(published):
    assert published
    for row, problem in published:
        assert (problem.num_variables, problem.sense) == (int(row["variables"]), row["sense"])
        constants = row["format"] == "json" and (definition(problem).terms.orders == 0).sum()
        assert problem.num_terms - constants == int(row["terms"]), row["file"]


def test_the_file_with_constraints_keeps_them(instances):
    header = (instances / CONSTRAINED).read_text().split()
    problem = sf.read(instances / CONSTRAINED)
    assert (problem.num_variables, problem.num_constraints) == (int(header[2]), int(header[4]))


def test_a_search_reaches_the_published_value_and_never_passes_it(published):
    """Passing a published optimum, or missing it on a small file, points at a misread."""
    missed = []
    for row, problem in published:
        if problem.num_variables > 150:
            continue
        best = int(row["best_known"])
        # The first search has no target, so that it is free to pass the published value.
        result = sf.solve(problem, rounds=2, seed=0)
        if result.objective != best or not result.feasible:
            result = sf.solve(problem, time_limit=60, target=best, seed=0, initial=result)
        if result.objective != best or not result.feasible:
            missed.append((row["file"], result.objective, best))
    assert not missed
