import pytest

import spinfall as sf


def test_statements_span_and_share_lines(load, outcomes):
    text = "+1 x1\n* a comment\n+1 ~x2 >=\n1; +1 x1 x2<=0; * both\n"
    assert outcomes(load("a", text)) == [(0, True), (0, False), (0, True), (0, False)]


def test_large_sides_are_exact(load, outcomes):
    problem = load("a.opb", f"+{10**30} x1 +1 x2 = {10**30 + 1};")
    assert [feasible for _, feasible in outcomes(problem)] == [False, False, False, True]


@pytest.mark.parametrize(("top", "limited"), [("", False), ("6", False), ("5", True)])
@pytest.mark.parametrize("format", [None, "wbo", "opb"])
def test_the_cost_must_stay_below_the_top(load, top, limited, format):
    problem = load("a", f"soft: {top};\n[2] +1 x1 >= 1;\n[3] +1 x2 >= 1;", format=format)
    assert (problem.objective([0, 0]), problem.feasible([0, 0])) == (5, not limited)


def test_a_soft_row_at_the_start_is_not_json(load):
    assert load("a", "[2] +1 x1 >= 1;").objective([0]) == 2


def test_a_header_in_a_wcnf_comment_is_no_mark(load):
    assert load("a.wcnf", "c #variable= 2 #constraint= 1\n3 1 -2 0\n").objective([0, 1]) == 3


@pytest.mark.parametrize("text", ["min: 2 * a * b ;", "min: 2 *\n a*b\n;", "min: 2 x1 * x2\n;"])
def test_a_star_multiplies(load, outcomes, text):
    assert [value for value, _ in outcomes(load("a.opb", text))] == [0, 0, 0, 2]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("min: -1 x1 * first term\n+2 x2;", 1, "'first' after '\\*' may be a comment"),
        ("min: -1 x1\n+2 x2 * cost;", 2, "'cost'"),
        ("min: -1 a * first term ;", 1, "'first'"),
        ("min: -1 a * cost\n;", 1, "'cost'"),
        ("min: -1 x1 * 2 x2;", 1, "'2'"),
        ("* #variable= 1 #constraint= 2\n+1 x1 >= 1;\n", 2, "2 constraints.*cut short"),
        ("* #variable= 1 #constraint= 1\n+1 x1 >= 1;\n+1 x1 = 1;", 3, "there are 2"),
        ("+1 x1 >= 1;\n+1 x1 >= 1", 2, "cut short"),
        ("+1 x1 >= 1\n+1 x2 >= 1;", 2, "a number and ';'"),
        ("+1 x1 >= 1;\nx1 >= 1;", 2, "coefficient"),
        ("+1 x1 >= 1;\n+1 x1 != 1;", 2, "found '!='"),
        ("+1 x1 >= x2;", 1, "right side"),
        ("min: 1 x1;\n+1 x1;", 2, "'>='"),
        ("min: 1 x1\n+1 x1 >= 1;", 2, "found '>='"),
        ("min: 1 x1;\nmin: 1 x2;", 2, "second objective"),
        ("soft: ;\n[-1] +1 x1 >= 1;", 2, "at least 0"),
        ("soft: many;", 1, "top cost"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(load, text, line, message):
    with pytest.raises(sf.FormatError, match=message) as caught:
        load("a.opb", text)
    assert caught.value.line == line
