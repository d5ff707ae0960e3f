import dataclasses
import json
import sys

import numpy as np
import pytest

import spinfall as sf
from spinfall._cli import main
from spinfall._results.assembly import read_out

WCNF = "h 1 2 0\n3 -1 0\n5 -2 0\n"


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Store an assignment of one problem, check it against a file, and return (code, output)."""

    def check(text, problem, truth, *options, **changes):
        (tmp_path / "problem").write_text(text)
        result = read_out(problem, np.array([truth], bool), "given", 0, 0.0)
        dataclasses.replace(result, **changes).save(tmp_path / "result")
        paths = [str(tmp_path / name) for name in ("problem", "result")]
        monkeypatch.setattr(sys, "argv", ["spinfall", "check", *paths, *options])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, "".join(capsys.readouterr())

    return check


@pytest.fixture
def clauses():
    return sf.Problem.from_clauses([[-1], [-2]], [3, 5], hard=[[1, 2]])


def test_a_true_result_passes(check, clauses):
    assert check(WCNF, clauses, [1, 0]) == (0, "objective  3\nfeasible   yes\nresult     matches\n")


def test_a_misstated_objective_fails(check, clauses):
    code, output = check(WCNF, clauses, [0, 1], "--json", objective=3)
    report = json.loads(output)
    assert (code, report["objective"], report["stored_objective"]) == (1, 5, 3)
    assert report["matches"] is False


def test_an_infeasible_result_fails(check, clauses):
    code, output = check(WCNF, clauses, [0, 0])
    assert code == 1
    assert "violated hard clauses: 1" in output


def test_the_result_supplies_a_vartype_that_the_file_lacks(check):
    problem = sf.Problem.from_polynomial({(1,): 2, (0, 1): 5}, "spin")
    text = '{"(0, 1)": 5, "(1,)": 2}'
    assert check(text, problem, [0, 1])[1].startswith("objective  -7\n")
    assert check(text, problem, [0, 1], "--vartype", "binary")[0] == 1


def test_bad_input_exits_with_2(check, clauses):
    code, output = check("h 1 2 3 0\n", clauses, [1, 0])
    assert (code, "no value for 1 variable" in output) == (2, True)
    code, output = check("h 1 2 0\n@\n", clauses, [1, 0])
    assert (code, "line 2" in output) == (2, True)
