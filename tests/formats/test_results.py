import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spinfall as sf
from spinfall._results.matching import truth_for

V1 = Path(__file__).parent.parent / "fixtures" / "v1"
LABELS = (("a", 4), "slack", 0, None, 2.5, frozenset({1, "b"}), float("inf"), "é", -7)


@pytest.fixture
def result():
    return sf.Result.load(V1 / "result.json")


def test_a_version_1_problem_opens_whole():
    problem = sf.read(V1 / "problem.json")
    assert (problem.variables, problem.sense, problem.vartype) == (LABELS, "min", "binary")
    for a, b, c, *_, last in np.random.default_rng(0).integers(0, 2, (40, 9)).tolist():
        values = [a, b, c, *_, last]
        assert problem.objective(values) == (2**64 + 1) * (b and not a) + 3 * (not c) + 5
        assert problem.feasible(values) == (not c or last)


def test_a_version_1_result_opens_whole(result):
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    samples = [(s.values.tolist(), s.objective, s.feasible) for s in fields.pop("samples")]
    best = [1, 0, 1, 0, 0, 1, 0, 0, 1]
    assert samples == [(best, 5, True), ([0, 1, 1, 0, 0, 0, 0, 0, 0], 2**64 + 6, False)]
    assert fields.pop("values").tolist() == best
    assert fields == {
        "variables": LABELS,
        "objective": 5,
        "feasible": True,
        "sense": "min",
        "vartype": "binary",
        "objective_before_polish": 2**64 + 6,
        "feasible_before_polish": False,
        "seconds_to_best": 0.25,
        "seconds": 1.5,
        "seed": 7,
        "method": "auto",
        "stop_reason": "rounds",
        "rounds": 3,
        "replicas": 16,
        "history": ((0.125, 2**64 + 6, False, False), (0.25, 5, True, True)),
        "timings": {"load": 0.5, "search": 1.5},
    }


def test_saving_loses_nothing(result, tmp_path):
    result.save(tmp_path / "a.json")
    assert (tmp_path / "a.json").read_text() == result.to_json() + "\n"
    assert "\n" not in result.to_json()
    assert json.loads((V1 / "result.json").read_text()).items() <= result.to_dict().items()


def test_spin_samples_and_numpy_numbers_survive(result, tmp_path):
    values = 2 * result.values - 1
    sample = dataclasses.replace(result.samples[0], values=-values, feasible=np.True_)
    changes = {"vartype": "spin", "values": values, "samples": (sample,), "seed": np.int64(3)}
    dataclasses.replace(result, **changes).save(tmp_path / "a.json")
    again = sf.Result.load(tmp_path / "a.json")
    assert again.values.tolist() == values.tolist() == (-again.samples[0].values).tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 2}, "newer.*upgrade"),
        ({"format": "spinfall-problem"}, "not a result"),
        ({"values": [0] * 8}, "each of the 9"),
        ({"values": [-1] * 9}, "0 or 1"),
        ({"samples": [{"bits": "AA=="}]}, "9 bits"),
    ],
)
def test_a_bad_result_is_refused(result, tmp_path, changes, message):
    (tmp_path / "a.json").write_text(json.dumps(result.to_dict() | changes))
    with pytest.raises(sf.FormatError, match=message):
        sf.Result.load(tmp_path / "a.json")


junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda part: st.lists(part, max_size=9) | st.dictionaries(st.text(max_size=3), part),
    max_leaves=9,
)


@pytest.mark.parametrize(
    ("name", "load"), [("result.json", sf.Result.load), ("problem.json", sf.read)]
)
@given(value=junk)
def test_any_value_in_any_field_loads_or_raises_the_one_error(tmp_path, name, load, value):
    fields = json.loads((V1 / name).read_text())
    for key in fields:
        (tmp_path / name).write_text(json.dumps(fields | {key: value}))
        try:
            load(tmp_path / name)
        except sf.FormatError:
            continue


def test_a_result_is_not_taken_for_a_problem():
    with pytest.raises(sf.FormatError, match="a stored result"):
        sf.read(V1 / "result.json")


def test_a_result_is_matched_by_label(result):
    def over(labels):
        return truth_for(sf.Problem.from_polynomial({}, "spin", variables=labels), result)

    shuffled = LABELS[3:] + LABELS[:3]
    assert over(shuffled).tolist() == [result.assignment[label] == 1 for label in shuffled]
    with pytest.raises(sf.InputError, match=r"no value for 1 variable of the problem \('x'\)"):
        over((*LABELS, "x"))
    with pytest.raises(sf.InputError, match="2 variables that the problem lacks"):
        over(LABELS[2:])
