import pytest
from formats.samples import SAMPLES

import spinfall as sf

ABC = ("a", "b", "c")


@pytest.mark.parametrize(
    ("text", "variables"),
    [
        ("-1,5;3;0\n0;-1;1200,25\n0;0;2\n", (0, 1, 2)),
        ("-1,5;3;0\n0;-1;1.200,25\n0;0;2\n", (0, 1, 2)),
        ("−1,5\t3\t0\n0\t−1\t1\u00a0200,25\n0\t0\t2\n", (0, 1, 2)),
        ('-1.5,3,0\n0,-1,"1,200.25"\n0,0,2\n', (0, 1, 2)),
        ('"-1,5","3","0"\n"0","-1","1200,25"\n"0","0","2"\n', (0, 1, 2)),
        ("sep=;\n-1.5;3;0\n0;-1;1200.25\n0;0;2\n", (0, 1, 2)),
        ("-1.5  3 0\n 0 -1 1200.25\n 0  0 2\n", (0, 1, 2)),
        ("-1.5,1.5,0\n1.5,-1,600.125\n0,600.125,2\n", (0, 1, 2)),
        ("-1.5,3,0\n,-1,1200.25\n,,2\n", (0, 1, 2)),
        ("-1.5, 3, 0,\n0, -1, 1200.25,\n0, 0, 2,\n,,,\n", (0, 1, 2)),
        ("My model\n\n-1.5,3,0\n0,-1,1200.25\n0,0,2\n", (0, 1, 2)),
        ("0,1,2\n-1.5,3,0\n0,-1,1200.25\n0,0,2\n", (0, 1, 2)),
        (",1,2,3\n1,-1.5,3,0\n2,0,-1,1200.25\n3,0,0,2\n", (1, 2, 3)),
        (",10,20,30\n10,-1.5,3,0\n20,0,-1,1200.25\n30,0,0,2\n", (10, 20, 30)),
        ("a,b,c\n-1.5,3,0\n0,-1,1200.25\n0,0,2\n", ABC),
        ("i,j,k\n-1.5,3,0\n0,-1,1200.25\n0,0,2\n", ("i", "j", "k")),
        ("a,-1.5,3,0\nb,0,-1,1200.25\nc,0,0,2\n", ABC),
        ("a,b,c\na,-1.5,3,0\nb,0,-1,1200.25\nc,0,0,2\n", ABC),
        (",a,b,c\n0,-1.5,3,0\n1,0,-1,1200.25\n2,0,0,2\n", ABC),
        ("Q,a,b,c\nc,0,0,2\na,-1.5,3,0\nb,0,-1,1200.25\n", ABC),
        (",a,b,c\na,-1.5,3,\nb,,-1,1200.25\nc,,,2\n", ABC),
        (";Plan, 2024;;;\n;;;;\n;;a;b;c\n;a;-1,5;3;0\n;b;0;-1;1200,25\n;c;0;0;2\n", ABC),
        ("Plan, second draft\n,a,b,c\na,-1.5,3,0\nb,0,-1,1200.25\nc,0,0,2\n", ABC),
    ],
)
def test_ways_to_save_a_matrix(load, outcomes, text, variables):
    problem = load("a.csv", text)
    assert problem.variables == variables
    assert outcomes(problem) == outcomes(load("b.csv", SAMPLES["matrix.csv"].text))


@pytest.mark.parametrize(
    ("text", "variables"),
    [
        ("Roads;;\nFrom;To;Weight\na;b;1,5\nb;c;-2\nc;a;1.200\n", ABC),
        ("Roads, as of May, final\nfrom,to,km\na,b,1.5\nb,c,-2\nc,a,1200\n", ABC),
        ("u\tv\tw\n1\t2\t1.5\n2\t3\t-2\n3\t1\t1200\n", (1, 2, 3)),
        ("u,v,w\n1,2.0,1.5\n2,3.0,-2\n3,1.0,1200\n", (1, 2, 3)),
        ("weight,target,source,note\n1.5,b,a,new\n-2,c,b,\n1200,a,c,old\n", ABC),
        (",source,target,weight\n0,a,b,1.5\n1,b,c,-2\n2,c,a,1200\n", ABC),
        ("von,nach,Länge\na,b,1.5\nb,c,-2\nc,a,1200\n", ABC),
        ('from,to,w\n"x;1","y,2",1.5\n"y,2",#3,-2\n#3,"x;1",1200\n', ("x;1", "y,2", "#3")),
        ("from,to,w\n\u00e9,007,1.5\n007,7,-2\n7,e\u0301,1200\n", ("é", "007", "7")),
    ],
)
def test_ways_to_save_a_graph(load, outcomes, text, variables):
    problem = load("a.csv", text)
    assert (problem.variables, problem.sense) == (variables, "max")
    assert outcomes(problem) == outcomes(load("b.csv", SAMPLES["edges.csv"].text))


def test_edges_without_weights_count_one(load):
    assert load("a.csv", "id,source,target\n7,a,b\n8,b,c\n").objective([1, -1, 1]) == 2
    assert load("a.csv", "id,von,nach\n7,1,2\n8,2,3\n").objective([1, -1, 1]) == 2


def test_a_format_settles_a_table_with_two_readings(load):
    text = "a,b,c\n1,2,3\n2,3,4\n3,3,5\n"
    with pytest.raises(sf.FormatError, match="--format matrix or --format edges"):
        load("a.csv", text)
    assert load("a.csv", text, format="matrix").objective([1, 1, 1]) == 26
    assert load("a.csv", text, format="edges").objective([1, -1, 1]) == 7
    assert load("a.csv", text, format="couplings", vartype="spin").objective([1, 1, -1]) == -6
    assert load("a.csv", text, format="couplings", vartype="binary").objective([0, 1, 1]) == 9
    assert load("a.txt", "a b\nb c\n", format="edges").variables == ABC
