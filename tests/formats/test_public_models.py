"""Public files with constraints, if SPINFALL_MODELS names a folder of them with an index.csv."""

import csv
import os
import random
from pathlib import Path

import pytest
from formats.scip import Reference

import spinfall as sf

FOLDER = os.environ.get("SPINFALL_MODELS")
INDEX = (Path(FOLDER) / "index.csv").read_text(encoding="utf-8").splitlines() if FOLDER else []


@pytest.mark.parametrize("row", list(csv.DictReader(INDEX)), ids=lambda row: row["file"])
def test_a_file_agrees_with_its_index_and_with_scip(tmp_path, row):
    problem = sf.read(path := Path(FOLDER) / row["file"])
    described = int(row["variables"]), int(row["constraints"]), row["sense"]
    assert (problem.num_variables, problem.num_constraints, problem.sense) == described
    names = problem.variables
    if row["format"] == "qplib":  # SCIP reads no QPLIB.
        sf.write(problem, path := tmp_path / "a.lp")
        names = sf.read(path).variables
    reference, rng = Reference(path), random.Random(0)
    ranges = [problem.integers.get(label, (0, 1)) for label in problem.variables]
    points = [[rng.randint(*pair) for pair in ranges]]
    for found in reference.search(seconds=2)[:2]:
        points.append(point := [found.get(name, 0) for name in names])
        assert problem.feasible(point)
        passed = problem.objective(point) - float(row["best_known"])
        assert (passed if row["sense"] == "max" else -passed) <= 1e-6
        for i in rng.sample(range(len(point)), 2):
            points.append([*point[:i], sum(ranges[i]) - point[i], *point[i + 1 :]])
    for point in points:
        expected = reference.judge(dict(zip(names, point, strict=True)))
        assert problem.feasible(point) == (expected is not None)
        assert expected is None or problem.objective(point) == pytest.approx(expected, abs=1e-5)
