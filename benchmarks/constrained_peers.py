"""CP-SAT and SCIP on any problem, each in a child process that is pinned to one core.

Building the peer's model is off the clock. Its answers are judged by spinfall's exact objective.
The default modes did best in trials on public files: eight CP-SAT workers that the system lets take
turns, and SCIP with aggressive heuristics and its own treatment of products.
"""

import importlib
import math
import multiprocessing
import os
from typing import NamedTuple

import psutil

from spinfall._problem.problem import definition

# A peer that overruns its time by this factor, and these seconds, has no answer. Less counts.
OVERRUN, GRACE = 3, 10


class Outcome(NamedTuple):
    """The best feasible objective, when it came, the peer's bound and its point; or None."""

    objective: float | None = None
    seconds: float | None = None
    bound: float | None = None
    point: object = None
    note: str = ""


def cp_sat(problem, seconds, seed=0, mode="threads", target=None):
    """Run CP-SAT in the mode "threads", "interleave" or "single", until `target` at most."""
    return _run("constrained_cp_sat", problem, seconds, seed, mode, target)


def scip(problem, seconds, seed=0, mode="aggressive", target=None):
    """Run SCIP in the mode "default", "aggressive" or "feasibility", until `target` at most.

    Products are nonlinear constraints, or AND constraints with "+and" after the mode.
    """
    return _run("constrained_scip", problem, seconds, seed, mode, target)


def pin_to_one_core():
    """Keep this process, and the threads that it starts, on the core where it now runs."""
    os.sched_setaffinity(0, {psutil.Process().cpu_num()})


def _run(module, problem, seconds, seed, mode, target):
    parts, context = definition(problem), multiprocessing.get_context("fork")
    goal = -math.inf if target is None else parts.sign * target
    reader, writer = context.Pipe(duplex=False)
    arguments = writer, module, problem, seconds, seed, mode, goal
    child = context.Process(target=_child, args=arguments, daemon=True)
    child.start()
    writer.close()
    try:
        if refusal := reader.recv():
            return Outcome(note=refusal)
        if not reader.poll(OVERRUN * seconds + GRACE):
            return Outcome(note="overran its time")
        answers, bound = reader.recv()
    except EOFError:
        raise RuntimeError(f"{module} failed on {problem}") from None
    finally:
        child.kill()
        child.join()
        reader.close()

    bound = parts.sign * bound if bound > -math.inf else None
    ranked = [(parts.rank(point), moment, point) for moment, point in answers]
    rank, moment, point = min(ranked, key=lambda entry: entry[:2], default=[None] * 3)
    if rank is None or rank.broken:
        return Outcome(bound=bound, note="its answer breaks a constraint" if rank else "")
    return Outcome(parts.sign * rank.cost, moment, bound, point)


def _child(writer, module, *arguments):
    """The two libraries clash in one process, so each is imported only here."""
    pin_to_one_core()
    try:
        run = importlib.import_module(module).prepare(*arguments)
    except (OverflowError, ValueError) as error:
        writer.send(f"refused the model: {error}")
        return
    writer.send("")
    writer.send(run())
