import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import spinfall as sf
from spinfall._search.job import Shared
from spinfall._search.workers import remote

PROBLEM = sf.random_ksat(400, k=3, density=6, seed=1)
WORK = {"rounds": 7, "seed": 3}


def essence(result):
    samples = [sample.values.tolist() for sample in result.samples]
    return result.objective, result.objective_before_polish, result.rounds, samples


@pytest.fixture(scope="module")
def on_one_thread():
    return essence(sf.solve(PROBLEM, threads=1, **WORK))


@pytest.fixture(scope="module")
def client(on_one_thread):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


def kill_after_a_round(pid):
    victims = [pid]

    def callback(result):
        if result.rounds and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    return callback, victims


class Counting(ThreadPoolExecutor):
    """Counts the models sent, and can make its worker forget one."""

    models = calls = 0
    forget_at = None

    def submit(self, function, *arguments):
        self.calls += 1
        self.models += any(isinstance(argument, Shared) for argument in arguments)
        if self.calls == self.forget_at:
            remote._MODELS.clear()
        return super().submit(function, *arguments)


def test_the_model_goes_to_each_worker_once(on_one_thread):
    with Counting(2) as executor:
        assert essence(sf.solve(PROBLEM, executor=executor, **WORK)) == on_one_thread
    assert (executor.models, executor.calls) == (2, 2 + 2 * WORK["rounds"])


def test_a_worker_that_lost_the_model_is_sent_it_again(on_one_thread):
    with Counting(1) as executor:
        executor.forget_at = 5
        assert essence(sf.solve(PROBLEM, executor=executor, **WORK)) == on_one_thread
    assert executor.models == 2


def test_processes_give_the_same_result_even_if_the_pool_breaks(on_one_thread):
    with processes() as executor:
        assert essence(sf.solve(PROBLEM, executor=executor, **WORK)) == on_one_thread
        callback, victims = kill_after_a_round(executor.submit(os.getpid).result())
        with pytest.warns(sf.SpinfallWarning, match="goes on in this process"):
            result = sf.solve(PROBLEM, executor=executor, callback=callback, **WORK)
    assert not victims
    assert essence(result) == on_one_thread


def test_dask_gives_the_same_result_even_if_a_worker_is_killed(client, on_one_thread):
    assert essence(sf.solve(PROBLEM, executor=client.get_executor(), **WORK)) == on_one_thread
    callback, victims = kill_after_a_round(next(iter(client.run(os.getpid).values())))
    assert essence(sf.solve(PROBLEM, executor=client, callback=callback, **WORK)) == on_one_thread
    assert not victims


def test_a_time_limit_works_on_dask(client):
    result = sf.solve(PROBLEM, time_limit=2, executor=client, seed=0)
    assert result.stop_reason == "time_limit"
    assert result.objective == PROBLEM.objective(result.assignment) < PROBLEM.num_terms / 16


def test_the_command_reaches_a_cluster_by_address(client, on_one_thread, tmp_path):
    sf.write(PROBLEM, tmp_path / "p.cnf")
    flags = ["--rounds", "7", "--seed", "3", "--scheduler", client.scheduler.address]
    command = [sys.executable, "-m", "spinfall", "solve", "p.cnf", "--output", "r.json", *flags]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert essence(sf.Result.load(tmp_path / "r.json")) == on_one_thread
