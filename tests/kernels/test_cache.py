"""The cache of compiled kernels, under damage and shared by several processes."""

import importlib.util
import os
import subprocess
import sys

import pytest

SOURCE = """
from spinfall._kernels.jit import kernel

@kernel
def twice(x):
    return x + x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Import the kernel anew, as another process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "toy.py").write_text(SOURCE)

    def fresh():
        spec = importlib.util.spec_from_file_location("toy", tmp_path / "toy.py")
        monkeypatch.setitem(sys.modules, "toy", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["toy"])
        return sys.modules["toy"].twice

    return fresh


def compilations(twice):
    assert (twice(2), twice(0.25)) == (4, 0.5)
    return sum(twice.stats.cache_misses.values())


def flip_a_byte(first, second):
    data = bytearray(first.read_bytes())
    data[len(data) // 2] ^= 1
    first.write_bytes(data)


DAMAGE = {
    "empty": lambda first, second: first.write_bytes(b""),
    "cut short": lambda first, second: first.write_bytes(first.read_bytes()[:-9]),
    "another signature's": lambda first, second: first.write_bytes(second.read_bytes()),
    "a flipped bit": flip_a_byte,
    "gone": lambda first, second: first.unlink(),
    "a folder": lambda first, second: (first.unlink(), (first / "inner").mkdir(parents=True)),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_costs_one_compilation(fresh, tmp_path, damage):
    assert (compilations(fresh()), compilations(fresh())) == (2, 0)
    DAMAGE[damage](*sorted(tmp_path.rglob("*.nbc")))
    assert (compilations(fresh()), compilations(fresh())) == (1, 0)


def test_a_write_that_fails_after_an_upgrade_leaves_nothing_wrong(fresh, tmp_path, monkeypatch):
    from spinfall._kernels import cache

    compilations(fresh())
    (tmp_path / "toy.py").write_text(SOURCE.replace("x + x", "2 * x + 0"))
    cache._sources.cache_clear()
    with monkeypatch.context() as full_disk:
        full_disk.setattr("os.replace", lambda *_: open("/absent/file"))  # noqa: SIM115
        assert compilations(fresh()) == 2
    assert (compilations(fresh()), compilations(fresh())) == (2, 0)
    assert len(list(tmp_path.rglob("*.nbc*"))) == 2


def test_cold_processes_share_a_folder_and_ignore_an_old_index(fresh, tmp_path):
    (tmp_path / "__pycache__").mkdir()
    (tmp_path / "__pycache__" / "toy.twice-4.py311.nbi").touch()
    calls = "twice(2); twice(0.25)", "twice(0.25); twice(2)", "twice(0.25)", "twice(2)"
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    commands = ([sys.executable, "-c", f"from toy import twice; {call}"] for call in calls)
    processes = [subprocess.Popen(command, cwd=tmp_path, env=environment) for command in commands]
    assert [process.wait() for process in processes] == [0] * 4
    assert compilations(fresh()) == 0
