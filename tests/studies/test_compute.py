"""The tasks other than following a curve."""

import dataclasses

import pytest

import spinfall as sf
from spinfall._studies.compute import UNPOLISHED, compute
from spinfall._studies.pieces import Piece

PIECE = Piece(
    task="race",
    method="cacao",
    k=3,
    density=4.2,
    variables=200,
    instances=(1,),
    starts=(2,),
    initial="random",
    replicas=4,
)


@pytest.mark.parametrize("method", ["cacao", UNPOLISHED])
def test_timed_pieces_repeat_in_all_but_their_seconds(method):
    piece = dataclasses.replace(PIECE, method=method, calls=((1.0, 4), (4.0, 4)))
    first, second = compute(piece), compute(piece)
    assert first["data"] == second["data"]
    assert first["measured"]["calls"] != second["measured"]["calls"]
    short, long = first["data"][0]["unsatisfied"]
    assert long < short


@pytest.mark.parametrize(("limit", "converged"), [(1.0, False), (512.0, True)])
def test_the_energy_is_taken_where_the_calm_begins(limit, converged):
    (data,) = compute(dataclasses.replace(PIECE, task="converge", times=(limit,)))["data"]
    assert data["converged"] == converged == (data["time"] < limit)
    problem = sf.random_ksat(200, 3, 4.2, seed=1)
    times = [data["time"], data["time"] + 4]
    energy = sf.evolve(problem, "cacao", times, initial="random", replicas=4, seed=2).energy[:, 0]
    assert data["energy"][0][0] == pytest.approx(energy[0])
    assert (energy[0] - energy[1] < 0.05) == converged
