"""Figures 2 and 8: all seven methods over time, on small 2-SAT instances."""

import itertools

import numpy as np

from spinfall._studies import drawing, intervals
from spinfall._studies.claims import FACTOR, Check, Claim, check, lower, name, settles, similar
from spinfall._studies.sizes import FAST, QUANTUM, SEVEN, SMALL, Setup
from spinfall._studies.study import Chart, Findings, Plan, Runs, Study

# Energies near 0 have no useful ratio, so "similar" is a tenth of a clause for each instance.
_SIMILAR = 0.1 / SMALL
# A solution is lower if the energies round to different numbers of clauses.
_HALF_CLAUSE = 0.5 / SMALL
_PAPER_SHARE = 0.03


def _plan(setup: Setup) -> Plan:
    return {method: setup.two_sat(method) for method in SEVEN}


def _present(setup: Setup, runs: Runs) -> Findings:
    instances = f"{setup.small_instances} random 2-SAT instances with N = {SMALL} and α = 1.2"
    rows = [row for series in runs.values() for row in series.summary_rows()]
    means, (axes,) = drawing.panels()
    drawing.mean_curves(axes, runs.values())
    ground = runs["falqon"]["ground"].mean() / SMALL
    if ground:
        axes.axhline(ground, color="0.4", linestyle="--", linewidth=1, label="ground states")
    drawing.legend(means)

    spreads, (axes,) = drawing.panels()
    for series in runs.values():
        drawing.single_run(axes, series, series.curves.std(axis=0, ddof=1))
    axes.set(xlabel=drawing.TIME, ylabel="standard deviation of $E_P/N$", ylim=(0, None))
    drawing.legend(spreads)
    charts = [
        Chart(
            "figure-2",
            "Figure 2. All seven methods over time",
            f"Means over {instances}, from the fixed start. Bars are standard deviations. "
            f"The ground states have a mean energy density of {ground:.3g}.",
            means,
            rows,
        ),
        Chart(
            "figure-8",
            "Figure 8. The spread between instances",
            f"The standard deviation of the energy density over the same {instances}.",
            spreads,
            rows,
        ),
    ]
    return Findings(charts, [*_quality(runs), *_speed(runs), _spread(runs)])


def rare_wins(runs: Runs) -> Claim:
    """Judge how often FALQON alone finds the lower solution."""
    final = {method: series.final for method, series in runs.items()}
    lead = np.min([final[method] for method in FAST], axis=0) - final["falqon"]
    wins, losses = int((lead > _HALF_CLAUSE).sum()), int((lead < -_HALF_CLAUSE).sum())
    found = intervals.share(wins, len(lead))
    text = (
        f"FALQON is half a clause below all four on {wins} of {len(lead)} instances, and above "
        f"the best of them on {losses}. Share of wins: {found}, needs a win and to include 0.03"
    )
    count = Check(text, "does not hold")
    if found.low <= _PAPER_SHARE <= found.high:
        count = Check(text, "holds" if wins else "cannot tell")
    return Claim(
        "FALQON finds a lower solution than CC-iFALQON and the three CACAOs on about 3 "
        "instances in 100.",
        [count],
    )


def _quality(runs: Runs) -> list[Claim]:
    final = {method: series.final for method, series in runs.items()}
    return [
        Claim(
            "FALQON, CC-iFALQON and the three CACAOs end at similar energies.",
            [similar(final, method, "falqon", _SIMILAR) for method in FAST],
        ),
        Claim(
            "FALQON ends slightly lower than every other method.",
            [lower(final, "falqon", method) for method in SEVEN[1:]],
        ),
        rare_wins(runs),
    ]


def classical_speed(runs: Runs) -> Claim:
    """Judge the settling times against FALQON's."""
    return Claim(
        "The classical methods, CC-FALQON apart, converge significantly faster than FALQON.",
        [settles(runs, method, "falqon", high=1 / FACTOR) for method in FAST],
    )


def _speed(runs: Runs) -> list[Claim]:
    order = "hot-cacao", "hot-cacao+", "cacao", "cc-ifalqon"
    return [
        classical_speed(runs),
        Claim(
            "HOT-CACAO converges fastest, then HOT-CACAO+, then CACAO.",
            [settles(runs, a, b, high=1) for a, b in itertools.pairwise(order)]
            + [settles(runs, "cacao", m, high=1) for m in (*QUANTUM, "cc-falqon")],
        ),
        Claim(
            "CC-FALQON and iFALQON converge very slowly.",
            [settles(runs, method, "falqon", low=FACTOR) for method in ("cc-falqon", "ifalqon")],
        ),
    ]


def _spread(runs: Runs) -> Claim:
    ends = runs["cc-falqon"].final
    return Claim(
        "CC-FALQON's energy has a substantially larger spread than the others'.",
        [
            check(
                f"final standard deviation, CC-FALQON / {name(method)}",
                intervals.spread_ratio(ends, series.final),
                low=FACTOR,
            )
            for method, series in runs.items()
            if method != "cc-falqon"
        ],
    )


STUDY = Study("convergence", "All methods on small 2-SAT", _plan, _present)
