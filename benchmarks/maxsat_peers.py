"""Aperture and PySAT's SAT solvers on a problem made of clauses. Loading is off the clock."""

import contextlib
import itertools
import multiprocessing
import os
import pty
import re
import select
import subprocess
import tempfile
import time
from pathlib import Path

import spinfall as sf
from spinfall._problem.problem import definition

SAT_SOLVERS = "glucose42", "cadical195", "minisat22"
_LOADING = 600


def clauses_of(problem):
    terms = definition(problem).terms
    literals = terms.literals.tolist()
    return [literals[a:b] for a, b in itertools.pairwise(terms.offsets.tolist())]


def aperture(program, problem, seconds, target):
    """Run its command line at its defaults. Return the last cost that it printed, and when."""
    reader, writer = pty.openpty()  # On a terminal, each line is sent as it is printed.
    text, began, best = b"", None, (None, None)
    with tempfile.TemporaryDirectory() as folder:
        sf.write(problem, Path(folder, "p.wcnf"))
        child = subprocess.Popen([Path(program).resolve(), "p.wcnf"], stdout=writer, cwd=folder)
        os.close(writer)
        with contextlib.suppress(OSError):  # That is the end of its output.
            while best[0] != target:
                left = _LOADING if began is None else began + seconds - time.perf_counter()
                if left <= 0 or not select.select([reader], [], [], left)[0]:
                    break
                *lines, text = (text + os.read(reader, 2**16)).split(b"\n")
                for line in lines:
                    began = time.perf_counter() if b"Done setup" in line else began
                    if (cost := re.match(rb"o (\d+)", line)) and int(cost[1]) != best[0]:
                        best = int(cost[1]), time.perf_counter() - began
        child.kill()
        child.wait()
    os.close(reader)
    if began is None:
        raise RuntimeError(f"Aperture did not load {problem}")
    return best


def sat(problem, name, seconds):
    """Return the seconds that a solver takes to satisfy every clause, or None."""
    reader, writer = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_sat, args=(problem, name, writer))
    child.start()
    try:
        reader.recv()
        return reader.recv() if reader.poll(seconds) else None
    finally:
        child.kill()
        child.join()


def _sat(problem, name, writer):
    from pysat.solvers import Solver

    solver = Solver(name=name, bootstrap_with=clauses_of(problem))
    writer.send("loaded")
    began = time.perf_counter()
    writer.send(time.perf_counter() - began if solver.solve() else None)
