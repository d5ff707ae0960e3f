"""Figure 3: the four fast classical methods over time on large 3-SAT, with both pair drives."""

from spinfall._studies import drawing, intervals
from spinfall._studies.claims import Claim, check, lower, name, settles
from spinfall._studies.sizes import FAST, PAIRED, Setup
from spinfall._studies.study import Chart, Findings, Plan, Runs, Study


def _plan(setup: Setup) -> Plan:
    return {
        (pairs, method): setup.three_sat(method, setup.sizes[-1], pairs)
        for pairs in drawing.TOPOLOGIES
        for method in FAST
    }


def _present(setup: Setup, runs: Runs) -> Findings:
    figure, grid = drawing.panels(1, 2, sharex=True, sharey=True)
    for axes, (pairs, title) in zip(grid, drawing.TOPOLOGIES.items(), strict=True):
        drawing.mean_curves(axes, (runs[pairs, method] for method in FAST))
        axes.set_title(title)
    lowest = min(series.final.mean() for series in runs.values())
    grid[0].set_ylim(lowest / 1.3, None)
    grid[1].set_ylabel("")
    drawing.legend(figure)
    caption = (
        f"{setup.instances} random 3-SAT instances with N = {setup.sizes[-1]:,} and α = 4.2, "
        f"each from {setup.starts} random starts. Bars are standard deviations over all runs, "
        "and may be smaller than the markers. Left: the paper's equations. Right: only pairs "
        "that share a clause are driven, which changes HOT-CACAO and HOT-CACAO+ alone."
    )
    distinct = {series.piece: series for series in runs.values()}
    rows = [row for series in distinct.values() for row in series.summary_rows()]
    chart = Chart("figure-3", "Figure 3. Large 3-SAT over time", caption, figure, rows)
    return Findings([chart], _claims(runs))


def _claims(runs: Runs) -> list[Claim]:
    full = {method: runs["all", method] for method in FAST}
    final = {method: series.final for method, series in full.items()}
    sparse = {method: runs["graph", method].final for method in FAST}
    both = final | {f"{name(method)} on the graph": sparse[method] for method in PAIRED}
    return [
        Claim(
            "All four reach an energy density of the order of 10⁻².",
            [check(name(m), intervals.mean(final[m]), 0.01, 0.1) for m in FAST],
        ),
        Claim(
            "HOT-CACAO+ ends lowest of the four.",
            [lower(final, "hot-cacao+", method) for method in FAST[:-1]],
        ),
        Claim(
            "HOT-CACAO+ converges more slowly than HOT-CACAO.",
            [settles(full, "hot-cacao+", "hot-cacao", low=1)],
        ),
        Claim(
            "Likewise, CC-iFALQON converges more slowly than CACAO but ends lower.",
            [settles(full, "cc-ifalqon", "cacao", low=1), lower(final, "cc-ifalqon", "cacao")],
        ),
        Claim(
            "HOT-CACAO+ still ends lowest when only the graph's pairs are driven.",
            [lower(sparse, "hot-cacao+", method) for method in FAST[:-1]],
            from_paper=False,
        ),
        Claim(
            "HOT-CACAO+ ends lower with all pairs than with the graph's.",
            [lower(both, "hot-cacao+", "HOT-CACAO+ on the graph")],
            [lower(both, "hot-cacao", "HOT-CACAO on the graph")],
            from_paper=False,
        ),
    ]


STUDY = Study("large", "Large 3-SAT", _plan, _present)
