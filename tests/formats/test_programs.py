"""Random programs in each model format, against their definition and against SCIP."""

import random
from math import inf

import pytest
from formats.programs import WRITERS, as_lp, random_file
from formats.scip import Reference
from formats.test_refusals import damage
from hypothesis import given
from hypothesis import strategies as st

import spinfall as sf
from spinfall._formats import tokens


def named(point):
    return {f"x{k}": value for k, value in enumerate(point, 1)}


def verdict(problem, point):
    return problem.objective(point) if problem.feasible(point) else None


@pytest.mark.parametrize("compile_from", [0, 10**9])
@pytest.mark.parametrize("format", WRITERS)
def test_every_point_is_judged_as_the_program_defines(load, monkeypatch, format, compile_from):
    monkeypatch.setattr(tokens, "COMPILE_FROM", compile_from)
    for seed in range(30):
        program, text = random_file(format, seed + compile_from)
        problem = load("unnamed", text)
        assert (problem.sense == "max", problem.num_constraints) == (
            program.maximize,
            len(program.rows),
        )
        assert [problem.integers.get(f"x{k}", (0, 1)) for k in range(1, 5)] == program.bounds
        for point in program.points():
            assert verdict(problem, named(point)) == program.verdict(point)


@pytest.mark.parametrize("format", WRITERS)
def test_scip_agrees_at_feasible_and_infeasible_points(load, tmp_path, format):
    seen = set()
    for seed in range(20):
        program, text = random_file(format, seed)
        problem, path = load(f"a.{format}", text), tmp_path / f"a.{format}"
        if format == "qplib":
            # SCIP reads no QPLIB, so it gets the same program as LP, which has no ranges.
            halves = [row._replace(upper=inf) for row in program.rows if row.lower > -inf]
            halves += [row._replace(lower=-inf) for row in program.rows if row.upper < inf]
            path = tmp_path / "a.lp"
            path.write_text(as_lp(program._replace(rows=halves), random.Random(seed)))
        reference, points = Reference(path), list(program.points())
        random.Random(seed).shuffle(points)
        feasible = [point for point in points if program.verdict(point) is not None]
        for point in map(named, points[:4] + feasible[:4]):
            assert verdict(problem, point) == pytest.approx(reference.judge(point), abs=1e-5), text
            seen.add(problem.feasible(point))
    assert seen == {True, False}


@pytest.mark.parametrize("format", [*WRITERS, "json"])
@given(seed=st.integers(0, 2**32))
def test_damaged_text_loads_or_raises_the_one_error(load, tmp_path, format, seed):
    rng = random.Random(seed)
    _, text = random_file(source := rng.choice([*WRITERS]) if format == "json" else format, seed)
    if format == "json":
        sf.write(load(f"a.{source}", text), tmp_path / "a.json")
        text = (tmp_path / "a.json").read_text()
    for name in [f"a.{format}"] * 5 + ["unnamed"]:
        data = damage(text.encode(), rng)
        try:
            problem = load(name, data)
        except sf.FormatError as error:
            line = error.line
        else:
            line = 1
            assert len(problem.constraints) == problem.num_constraints
        assert 1 <= line <= data.count(b"\n") + 1


@pytest.mark.parametrize("format", WRITERS)
def test_a_file_cut_anywhere_is_refused(load, format):
    _, text = random_file(format, 1)
    # Only the last name of a QPLIB file can lose letters unnoticed.
    for end in range(text.rindex("first") if format == "qplib" else len(text.rstrip())):
        with pytest.raises(sf.FormatError):
            load(f"a.{format}", text[:end])
