"""The table, the counts and the losses for the runs of constrained.py."""

import csv
import math

OWN, PEERS = ("spinfall", "no-polish"), ("cp-sat", "scip")
# Relative, and only where one of two values has a fraction.
TOLERANCE = 1e-6


def published(row):
    try:
        return int(row["best_known"])
    except ValueError:
        return float(row["best_known"])


def lead(row, first, second):
    """Return 1 if the first value is better, −1 if worse, else 0. None is the worst of all."""
    if first is None or second is None:
        return (first is not None) - (second is not None)
    if first == second or (
        (first % 1 or second % 1)
        and math.isclose(first, second, rel_tol=TOLERANCE, abs_tol=TOLERANCE**2)
    ):
        return 0
    return 1 if (first > second) == (row["sense"] == "max") else -1


def better_peer(row, runs):
    values = [runs[name]["objective"] for name in PEERS if name in runs]
    choose = max if row["sense"] == "max" else min
    return choose((value for value in values if value is not None), default=None)


def contradictions(row, name, run):
    """Yield what a run claims that cannot be true if the published value is."""
    value, where = published(row), f"{row['file']}: {name}"
    bound = run["objective"] if run["note"] == "optimal" else None
    for claim in {bound, run["bound"]} - {None}:
        if lead(row, value, claim) > 0:
            yield f"{where} claims that nothing is better than {claim}, but {value} is published"
    if run["note"] == "infeasible":
        yield f"{where} claims that nothing is feasible, but {value} is published"
    if row["proven_optimal"] == "yes" and lead(row, run["objective"], value) > 0:
        yield f"{where} has {run['objective']}, which is better than the proven optimum {value}"


def shown(value):
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def write_table(rows, data, path):
    with open(path, "w", newline="") as file:
        table = csv.writer(file)
        facts = "file", "sense", "best_known", "proven_optimal"
        table.writerow([*facts, *OWN, *PEERS, "bound", "seconds_to_best"])
        for row in rows:
            runs = data[row["file"]]
            values = [shown(runs[n]["objective"]) if n in runs else "" for n in OWN + PEERS]
            bound, seconds = (runs.get("spinfall", {}).get(key) for key in ("bound", "seconds"))
            own = "" if bound is None else shown(bound), "" if seconds is None else f"{seconds:.3f}"
            table.writerow([*(row[fact] for fact in facts), *values, *own])


def print_counts(rows, data):
    heads = "Files", "Feasible", "No worse than the better peer", "Better", "At the published value"
    print("| Solver |", " | ".join(heads), "|\n" + "| --- " * 6 + "|")
    losses = []
    for name in OWN + PEERS:
        ran = [(row, data[row["file"]]) for row in rows if name in data[row["file"]]]
        feasible = no_worse = better = reached = 0
        compared = name in OWN and all(peer in runs for _, runs in ran for peer in PEERS)
        for row, runs in ran:
            value, rival = runs[name]["objective"], better_peer(row, runs)
            feasible += value is not None
            no_worse += lead(row, value, rival) >= 0
            better += lead(row, value, rival) > 0
            reached += lead(row, value, published(row)) >= 0
            if name in OWN and (value is None or lead(row, value, rival) < 0):
                cells = map(shown, (value, rival, published(row)))
                losses.append(f"| {name} | {row['file']} | {' | '.join(cells)} |")
        if ran:
            against = (no_worse, better) if compared else ("", "")
            print("|", " | ".join(map(str, (name, len(ran), feasible, *against, reached))), "|")
    if losses:
        print("\n| Solver | Lost, or not feasible | Value | Better peer | Published |")
        print("| --- " * 5 + "|", *losses, sep="\n")


def report(rows, data, path):
    """Write the table and print the counts. Return spinfall's claims that must be wrong."""
    write_table(rows, data, path)
    print_counts(rows, data)
    runs = [(row, name, run) for row in rows for name, run in data[row["file"]].items()]
    for row, name, run in runs:
        if name in PEERS and run["note"]:
            print(f"\n{name} on {row['file']}: {run['note']}")
    return [line for entry in runs if entry[1] in OWN for line in contradictions(*entry)]
