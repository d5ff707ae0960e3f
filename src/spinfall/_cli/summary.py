"""A search as people see it: a live line while it runs, and a summary at the end."""

import contextlib
import math
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

from spinfall._cli.terminal import error_console, printable, shows_progress
from spinfall._cli.verdicts import (
    count_constraints,
    describe_bound,
    describe_broken,
    describe_recovered,
    describe_soft,
)
from spinfall._problem.problem import Problem, definition
from spinfall._results.result import Result
from spinfall._search.options import DEFAULT_SECONDS

_SHOWN_VALUES = 60
_INDENT = 12
_REASONS = {
    "time_limit": "at the time limit",
    "rounds": "after the last round",
    "target": "at the target",
    "optimal": "at a proven optimum",
    "infeasible": "at a proof that no answer is feasible",
    "interrupted": "on a signal",
}


@contextlib.contextmanager
def live_status(
    time_limit: float | None, rounds: int | None
) -> Iterator[Callable[[Result], None] | None]:
    """Yield a callback that shows the best value so far, if standard error is a terminal."""
    if not shows_progress():
        yield None
        return
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    seconds = time_limit or (math.inf if rounds else DEFAULT_SECONDS)
    columns = SpinnerColumn(), BarColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=error_console(), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("preparing (the first run compiles the kernels)", total=1)

        def show(result: Result) -> None:
            done = max(result.seconds / seconds, result.rounds / (rounds or math.inf))
            text = f"{result.seconds:.1f} s  best {_value(result.objective, result.feasible)}"
            if result.bound is not None:
                text += f"  bound {describe_bound(result)}"
            bar.update(task, completed=done, description=text)

        yield show


def _value(objective: float, feasible: bool) -> str:
    return f"{objective}" if feasible else f"{objective} (infeasible)"


def print_summary(problem: Problem, result: Result, output: Path | None) -> None:
    """Print the answer and how it was found."""
    meanings = {"clause": "cost of unsatisfied clauses", "cut": "weight of the cut"}
    meaning, soft = f"{result.sense}imised", describe_soft(problem, result)
    meaning = meaning if soft else meanings.get(definition(problem).terms.kind, meaning)
    fault = describe_broken(result.violations) if result.violations else "violates a hard clause"
    before = _value(result.objective_before_polish, result.feasible_before_polish)
    stopped = _REASONS.get(result.stop_reason, result.stop_reason)
    apart = f"loading {result.timings['load']:.2f} s, compiling {result.timings['compile']:.2f} s"
    shown = zip(result.variables, result.values[:_SHOWN_VALUES].tolist(), strict=False)
    values = " ".join(f"{printable(str(label))}={value}" for label, value in shown)
    if (hidden := len(result.values) - _SHOWN_VALUES) > 0:
        values += f" and {hidden:,} more " + (
            f"in {output}" if output else "(see --json, --output)"
        )
    rows = {
        "problem": _size(problem),
        "objective": f"{result.objective} ({meaning}); before the polish {before}",
        "bound": None if result.bound is None else describe_bound(result),
        "feasible": "yes" if result.feasible else f"no: this answer {fault}",
        "soft": soft,
        "recovered": describe_recovered(result),
        "found": f"after {result.seconds_to_best:.3f} s by {result.method}, seed {result.seed}",
        "stopped": f"{stopped}, after {result.seconds:.3f} s (and {apart})",
        "values": values,
    }
    for name, text in rows.items():
        if text is not None:
            first, rest = name.ljust(_INDENT), " " * _INDENT
            print(
                textwrap.fill(text, 100, initial_indent=first, subsequent_indent=rest), flush=True
            )


def _size(problem: Problem) -> str:
    domains, rows = definition(problem).domains, problem.num_constraints
    integers = 0 if domains is None else int((~domains.bits & ~domains.spin).sum())
    return (
        f"{problem.num_variables:,} variables{f' ({integers:,} integer)' if integers else ''}, "
        f"{problem.num_terms:,} terms{f', {count_constraints(rows)}' if rows else ''}"
    )
