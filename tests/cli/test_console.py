"""Consoles that lack a letter, or that nobody reads."""

import os
import subprocess
import sys

import pytest

import spinfall as sf

COMMAND = [sys.executable, "-m", "spinfall"]


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("solve g.csv --rounds 1", rb"\u0141"),
        ("evolve --help", rb"\u03b2"),
        ("solve g.csv --initial Ł.json", rb"\u0141.json"),
    ],
)
def test_a_missing_letter_is_escaped(tmp_path, line, shown):
    (tmp_path / "g.csv").write_text("source,target\nŁódź,b\n", encoding="utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        COMMAND + line.split(), cwd=tmp_path, env=environment, capture_output=True
    )
    assert shown in done.stdout + done.stderr
    assert b"Traceback" not in done.stderr


def test_the_answer_is_stored_when_nobody_reads_the_output(tmp_path):
    sf.write(problem := sf.random_ksat(300, density=6, seed=1), tmp_path / "p.cnf")
    reader, writer = os.pipe()
    os.close(reader)
    flags = ["solve", "p.cnf", "--competition", "--time-limit", "inf", "--output", "r.json"]
    done = subprocess.run(
        COMMAND + flags, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, timeout=200
    )
    os.close(writer)
    stored = sf.Result.load(tmp_path / "r.json")
    assert (stored.stop_reason, stored.objective) == ("callback", problem.objective(stored.values))
    assert b"Traceback" not in done.stderr
