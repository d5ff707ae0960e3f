"""Running, storing and resuming, on the quick `dynamics` study."""

import csv
import json
import multiprocessing
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

import spinfall as sf
from spinfall._studies import reproduce, runner
from spinfall._studies.compute import Halted, compute
from spinfall._studies.job import Reproduction
from spinfall._studies.sizes import Setup

STORED = Path(__file__).parents[1] / "fixtures" / "v1" / "study"

# The command line, in a process that signals itself once it has stored a piece.
SIGNALLED = """
import os, signal, sys
from spinfall._cli import main
from spinfall._studies import store
number, save = int(sys.argv.pop(1)), store.save
def save_and_signal(*arguments):
    save(*arguments)
    store.save = save
    os.kill(os.getpid(), number)
store.save = save_and_signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits SIG_IGN.
main()
"""


def files(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


def data(out):
    return {name: json.loads(text)["data"] for name, text in files(out / "pieces").items()}


def job(out, seed=0, studies="dynamics"):
    return Reproduction(out, studies, True, seed, 2)


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("study") / "new" / "folder"
    assert reproduce(out, "Dynamics", quick=True, threads=1) == out / "report.html"
    return out


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_the_report_stands_alone(finished):
    page = (finished / "report.html").read_text("utf-8")
    links = re.findall(r'(?:src|href)="([^"]{1,22})', page)
    assert links.count("data:image/png;base64,") == 2
    assert all(link.startswith(("data:", "#")) for link in links)
    assert "quick run" in page
    (study,) = json.loads((finished / "summary.json").read_bytes())["studies"]
    assert page.count('class="verdict') == len(study["claims"]) > 0


def test_a_figure_can_be_recomputed_from_the_stored_seeds(finished):
    (path,) = (finished / "pieces").glob("follow-cacao-*")
    settings = json.loads(path.read_bytes())["settings"]
    size = settings["variables"]
    problem = sf.random_ksat(size, 3, 4.2, settings["instances"][0])
    options = {"replicas": settings["replicas"], "seed": settings["starts"][0]}
    run = sf.evolve(problem, "cacao", settings["times"], initial="random", **options)
    with open(finished / "data" / "figure-5.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "cacao"]
    assert [float(row["energy_density"]) for row in rows] == pytest.approx(run.energy[:, 0] / size)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_stopped_run_resumes_to_the_same_data(finished, tmp_path, number):
    options = "--quick", "--threads", 1, "--out", tmp_path
    ended = python("-c", SIGNALLED, int(number), "reproduce", "dynamics", *options)
    if number == signal.SIGKILL:
        assert ended.returncode == -number
    else:
        assert ended.returncode == 130
        assert "resume" in ended.stderr
        assert "Traceback" not in ended.stderr
    kept = files(tmp_path / "pieces")
    assert 0 < len(kept) < len(data(finished))

    resumed = job(tmp_path)
    resumed.compute(None)
    assert kept.items() < files(tmp_path / "pieces").items()
    assert data(tmp_path) == data(finished)
    if number == signal.SIGKILL:
        resumed.report()
        assert files(tmp_path / "data") == files(finished / "data")


def test_other_settings_neither_reuse_nor_destroy(copy):
    before = files(copy / "pieces")
    assert not Reproduction(copy, "dynamics", False, 0, 1).records
    other = job(copy, seed=1)
    assert not other.records
    other.compute(None)
    assert before.items() < files(copy / "pieces").items()
    assert len({json.dumps(each) for each in data(copy).values()}) == 2 * len(before)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text, _: text[:100],
        lambda *_: b"",
        lambda *_: b"[]",
        lambda *_: b"\xff\xfe\x00",
        lambda text, _: text.replace(b'"energy":[[', b'"energy":[[1', 1),
        lambda _, other: other,
    ],
    ids=["cut", "empty", "list", "binary", "digit", "another piece"],
)
def test_a_damaged_piece_is_computed_again(finished, copy, damage):
    path, other, *_ = sorted((copy / "pieces").iterdir())
    path.write_bytes(damage(path.read_bytes(), other.read_bytes()))
    with pytest.warns(sf.SpinfallWarning, match="damaged"):
        mended = job(copy)
    assert len(mended.records) == len(mended.pieces) - 1
    mended.compute(None)
    assert data(copy) == data(finished)


def test_a_failing_piece_loses_no_other(finished, tmp_path, monkeypatch):
    started = []

    def failing(piece, halted):
        started.append(piece)
        if len(started) >= len(data(finished)):
            raise RuntimeError("broken")
        return compute(piece, halted)

    monkeypatch.setattr(runner, "compute", failing)
    warning = pytest.warns(sf.SpinfallWarning, match="broken")
    with warning, pytest.raises(RuntimeError, match="broken"), ThreadPoolExecutor(1) as pool:
        job(tmp_path).compute(pool)
    assert len(data(tmp_path)) == len(data(finished)) - 1


def test_a_running_piece_can_be_abandoned():
    with pytest.raises(Halted):
        compute(Setup.of(0, quick=True).three_sat("cacao", 200)[0], lambda: True)


def test_long_pieces_go_first_and_timed_ones_last_and_alone(tmp_path, monkeypatch):
    events = []
    monkeypatch.setattr(runner, "compute", lambda piece, _: events.append(piece))
    pieces = job(tmp_path, studies=None).pieces
    with ThreadPoolExecutor(1) as pool:
        runner.run_pieces(pieces, lambda piece, _: events.append(piece.file_name), 1, pool)
    timed = [piece for piece in pieces if piece.task == "race"]
    early, late = events[: -2 * len(timed)], events[-2 * len(timed) :]
    assert set(late[::2]) == set(timed)
    assert [piece.file_name for piece in late[::2]] == late[1::2]
    costs = [event.cost for event in early if not isinstance(event, str)]
    assert costs == sorted(costs, reverse=True)


def test_processes_give_the_same_data(finished, tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        job(tmp_path).compute(pool)
    assert data(tmp_path) == data(finished)


def test_a_dask_cluster_gives_the_same_data(finished, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        options = "--quick", "--out", tmp_path, "--scheduler", cluster.scheduler_address
        ended = python("-m", "spinfall", "reproduce", "dynamics", *options)
        assert ended.returncode == 0, ended.stderr
        with distributed.Client(cluster, set_as_default=False) as client:
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(done) == 2
    assert sum(done.values()) == len(data(finished))
    assert ended.stdout == f"{tmp_path / 'report.html'}\n"
    assert files(tmp_path / "data") == files(finished / "data")


def test_a_study_stored_by_version_1_resumes_and_reports(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "study")
    stored = files(out / "pieces")
    resumed = job(out, studies=["counterparts", "dynamics", "equal-time"])
    assert len(resumed.records) == len(stored) == len(resumed.pieces) - 1

    reproduce(out, "dynamics", quick=True)
    assert stored.items() < files(out / "pieces").items()
    studies = json.loads((out / "summary.json").read_bytes())["studies"]
    assert [study["name"] for study in studies] == ["counterparts", "dynamics", "equal-time"]
    for name in "figure-1.csv", "equal-time.csv":
        assert files(out / "data")[name] == files(STORED / "data")[name]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"studies": ["figure 1"]}, "study must be one of counterparts"),
        ({"studies": 3}, "study must be one of"),
        ({"studies": []}, "at least one"),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"executor": "local"}, "executor must be"),
        ({"out": None}, "out must be"),
        ({"out": ""}, "out must be"),
        ({"out": __file__}, "as a folder"),
    ],
)
def test_bad_arguments(tmp_path, arguments, message):
    with pytest.raises(sf.InputError, match=message):
        reproduce(**{"out": tmp_path, "quick": True} | arguments)
