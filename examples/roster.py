"""Roster a ward's nurses for two weeks, and draw the answer.

Cover and rest are hard constraints. Wishes are soft ones: each has a cost, and the solver pays as
little as it can. No constraint needs a slack variable or a penalty weight.
"""

import itertools
import random
from pathlib import Path

from matplotlib.figure import Figure

import spinfall as sf

NURSES = [f"Nurse {number}" for number in range(1, 13)]
DAYS, WEEKENDS = range(14), [(5, 6), (12, 13)]
COVER = {"early": 3, "late": 3, "night": 2}
COLOURS = {"early": "#F6D98A", "late": "#9CCFEA", "night": "#3B4A7A"}
PICTURE = Path("out/demo.png")


def worked(nurses, days, shifts=COVER):
    """The number of these shifts that are worked. The bit (nurse, day, shift) says that one is."""
    return {(bit,): 1 for bit in itertools.product(nurses, days, shifts)}


rules = [sf.Constraint(worked(NURSES, [d], [s]), n, n) for d in DAYS for s, n in COVER.items()]
for nurse in NURSES:
    me = [nurse]
    rules += [sf.Constraint(worked(me, [day]), upper=1) for day in DAYS]
    rules += [
        sf.Constraint(worked(me, DAYS), 9, 10),
        sf.Constraint(worked(me, DAYS, ["night"]), 2, 3),
    ]
    rules += [sf.Constraint(worked(me, DAYS[day : day + 6]), upper=5) for day in DAYS[:-5]]
    for day in DAYS[:-1]:  # No shift starts earlier than the one on the day before.
        for first, then in (["late", "night"], ["early"]), (["night"], ["early", "late"]):
            rules += [
                sf.Constraint(worked(me, [day], first) | worked(me, [day + 1], then), upper=1)
            ]

rng = random.Random(1)
days_off = [(nurse, day) for nurse in NURSES for day in rng.sample(DAYS, 3)]
wishes = [sf.Constraint(worked([n], [day]), upper=0, cost=2, name=(n, day)) for n, day in days_off]
for nurse, (saturday, sunday) in itertools.product(NURSES, WEEKENDS):  # Both days, or neither.
    difference = worked([nurse], [saturday]) | dict.fromkeys(worked([nurse], [sunday]), -1)
    wishes += [sf.Constraint(difference, 0, 0, cost=1)]

bits = list(itertools.product(NURSES, DAYS, COVER))
problem = sf.Problem.from_polynomial({}, "binary", variables=bits).subject_to(rules, wishes)
result = sf.solve(problem, time_limit=5, seed=0)

broken = problem.violations(result.assignment)
refused = [wish for wish in days_off if wish in broken]
verdict = f"all {len(rules)} rules hold" if result.feasible else "some rules are broken"
summary = f"{verdict}, and {len(days_off) - len(refused)} of {len(days_off)} days off are granted"
print(f"{len(NURSES)} nurses, {len(DAYS)} days: {summary}")

figure = Figure(figsize=(9, 5.2), layout="constrained")
axes = figure.subplots()
for shift, colour in COLOURS.items():
    cells = [(d, NURSES.index(n)) for n, d, s in bits if s == shift and result.assignment[n, d, s]]
    days, rows = zip(*cells, strict=True)
    axes.barh(rows, 0.92, 0.86, [day - 0.46 for day in days], color=colour, label=shift)
for label, style, chosen in [
    ("day off granted", {"marker": "o", "color": "#009E73"}, set(days_off) - set(refused)),
    ("day off refused", {"marker": "X", "color": "#D55E00"}, refused),
]:
    places = [day for _, day in chosen], [NURSES.index(nurse) for nurse, _ in chosen]
    axes.scatter(*places, s=70, label=label, zorder=2, **style)
axes.set_xticks(DAYS, ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"] * 2)
axes.set_yticks(range(len(NURSES)), NURSES)
axes.set(xlim=(-0.5, len(DAYS) - 0.5), ylim=(len(NURSES) - 0.5, -0.5), frame_on=False)
axes.set_title(f"A ward's roster: {summary}")
axes.tick_params(length=0)
figure.legend(loc="outside lower center", ncols=5, frameon=False)
PICTURE.parent.mkdir(exist_ok=True)
figure.savefig(PICTURE, dpi=150)
print(f"The roster is drawn in {PICTURE}")
