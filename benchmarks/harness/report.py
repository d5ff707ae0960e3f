"""A job's records as Markdown tables and a CSV file, and the claims in them that are false."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from harness.job import Job, Record
from harness.scores import best_of, lead

_COLUMNS = "case", "sense", "reference", "solver", "seed", "objective", "seconds", "ended", "bound"


def is_own(solver: str) -> bool:
    """Whether a solver is spinfall, in whole or in part."""
    return solver.startswith(("spinfall", "feedback", "without:"))


def grouped(records: Iterable[Record], key: str) -> dict[Any, list[Record]]:
    """Return the records by the value of one field, in the order of first appearance."""
    groups = defaultdict(list)
    for record in records:
        groups[record[key]].append(record)
    return groups


def best_known(records: list[Record]) -> dict[str, float | None]:
    """Return each case's reference or, where it has none, the best objective of any run."""
    return {
        case: best_of(runs[0]["sense"], [run["objective"] for run in runs])
        if runs[0]["reference"] is None
        else runs[0]["reference"]
        for case, runs in grouped(records, "case").items()
    }


def shown(value: object, digits: int = 10) -> str:
    """Return a cell of a table."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "" if value is None else str(value)


def tally(leads: Sequence[int]) -> str:
    """Return results of `lead` as wins-ties-losses, or an empty cell if there are none."""
    return "-".join(str(leads.count(sign)) for sign in (1, 0, -1)) if leads else ""


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, unless it has no rows."""
    if rows := list(rows):
        for row in header, ["---"] * len(header), *rows:
            print("|", " | ".join(map(shown, row)), "|")
        print()


def write_csv(records: list[Record], path: Path) -> None:
    """Write a line for each run."""
    with open(path, "w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow([*_COLUMNS, "status"])
        for record in records:
            cells = (shown(record[k], 3 if k in ("seconds", "ended") else 12) for k in _COLUMNS)
            table.writerow([*cells, record["fault"] or record["status"]])


def print_tables(job: Job, records: list[Record]) -> None:
    """Print the job's own table, or else one by solver and one of spinfall's losses."""
    if job.table:
        return job.table(records)
    best, rivals = best_known(records), _best_peers(records)
    header = "Solver", "Cases", "Feasible", "At the best known", "Wins-ties-losses", job.score.name
    rows = []
    for solver, own in grouped(records, "solver").items():
        seeds = list(grouped(own, "seed").values())
        cells = [_summary(job, runs, best, rivals if is_own(solver) else {}) for runs in seeds]
        columns = (", ".join(filter(None, column)) for column in zip(*cells, strict=True))
        rows.append([solver, len(seeds[0]), *columns])
    print_table(header, rows)
    print_table(
        ["Loss to the best peer", "Seed", "spinfall", "Peer", "Best known"],
        (
            [r["case"], r["seed"], r["objective"], rivals[r["case"]], best[r["case"]]]
            for r in records
            if r["solver"] == "spinfall"
            and lead(r["sense"], r["objective"], rivals.get(r["case"])) < 0
        ),
    )


def _best_peers(records: list[Record]) -> dict[str, float | None]:
    """Return for each case the best objective that any peer has with its first seed."""
    peers = (record for record in records if not is_own(record["solver"]) and not record["seed"])
    return {
        case: best_of(runs[0]["sense"], [run["objective"] for run in runs])
        for case, runs in grouped(peers, "case").items()
    }


def _summary(
    job: Job, runs: list[Record], best: dict[str, float | None], rivals: dict[str, float | None]
) -> list[str]:
    feasible = [run for run in runs if run["objective"] is not None]
    reached = sum(lead(r["sense"], r["objective"], best[r["case"]]) >= 0 for r in feasible)
    leads = [
        lead(r["sense"], r["objective"], rivals[r["case"]]) for r in runs if r["case"] in rivals
    ]
    score = job.score.average([job.score.of(run, best[run["case"]]) for run in runs])
    return [str(len(feasible)), str(reached), tally(leads), f"{score:.3g}"]


def print_timings(records: list[Record]) -> None:
    """The table for a job that times things: a row for each case and solver."""
    rows = []
    for case, each in grouped(records, "case").items():
        first = None
        for solver, runs in grouped(each, "solver").items():
            runs = sorted(runs, key=lambda run: run["seconds"] or float("inf"))
            median = runs[len(runs) // 2]
            first = first or median["seconds"]
            ratio = f"{median['seconds'] / first:.3g}" if first and median["seconds"] else ""
            times = ", ".join(shown(run["seconds"], 3) for run in runs)
            rows.append([case, solver, times, ratio, median["peak_mib"], median["status"]])
    print_table(["Case", "Solver", "Seconds", "Median over the first's", "Peak MiB", "Note"], rows)


def faults(records: list[Record]) -> Iterator[str]:
    """Yield each of spinfall's answers and claims that a check, a run or a reference refutes."""
    for runs in grouped(records, "case").values():
        sense, reference = runs[0]["sense"], runs[0]["reference"]
        # A peer's answer that is judged leniently may owe its value to the tolerance.
        strict = (run["objective"] for run in runs if not run["details"].get("lenient"))
        known = best_of(sense, [reference, *strict])
        for run in (run for run in runs if is_own(run["solver"])):
            where = f"{run['case']}, {run['solver']}, seed {run['seed']}"
            bound = run["objective"] if run["status"] == "optimal" else run["bound"]
            if run["fault"]:
                yield f"{where}: {run['fault']}"
            if bound is not None and lead(sense, known, bound) > 0:
                yield f"{where}: it claims that nothing beats {bound}, but {known} does"
            if run["status"] == "infeasible" and known is not None:
                yield f"{where}: it claims that nothing is feasible, but {known} is"
            if run["proven"] and lead(sense, run["objective"], reference) > 0:
                yield f"{where}: {run['objective']} beats the proven optimum {reference}"
