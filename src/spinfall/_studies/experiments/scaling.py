"""Figure 4: the energy density at T = 64 against N, with both pair drives and past the paper."""

from collections.abc import Sequence

from spinfall._studies import drawing, intervals
from spinfall._studies.claims import SIMILAR, Check, Claim, check, name
from spinfall._studies.sizes import FAST, SCALING_TIME, Setup
from spinfall._studies.study import Chart, Findings, Plan, Runs, Study

# Below this size an instance's own ground energy dominates, so trends are fitted from here on.
_FIT_FROM = 100


def _sizes(setup: Setup) -> list[int]:
    return [*setup.sizes, *setup.beyond]


def _plan(setup: Setup) -> Plan:
    return {
        (pairs, method, size): setup.three_sat(method, size, pairs)
        for pairs in drawing.TOPOLOGIES
        for method in FAST
        for size in _sizes(setup)
    }


def _present(setup: Setup, runs: Runs) -> Findings:
    sizes = _sizes(setup)
    figure, grid = drawing.panels(1, 2, sharex=True, sharey=True)
    for axes, (pairs, title) in zip(grid, drawing.TOPOLOGIES.items(), strict=True):
        for turn, method in enumerate(FAST):
            ends = [runs[pairs, method, size].runs_at(SCALING_TIME) for size in sizes]
            shifted = [size * 1.06 ** (turn - 1.5) for size in sizes]
            means, deviations = [end.mean() for end in ends], [end.std(ddof=1) for end in ends]
            drawing.error_bars(axes, shifted, means, deviations, method)
        edges = 1.3 * setup.sizes[-1], 1.5 * sizes[-1]
        axes.axvspan(*edges, color="0.93", zorder=0, label="added sizes")
        axes.set(xscale="log", yscale="log", title=title, xlabel="variables $N$")
        axes.set_xlim(sizes[0] / 1.5, edges[1])
    means = [series.at(SCALING_TIME).mean() for series in runs.values()]
    grid[0].set(ylabel=drawing.DENSITY, ylim=(max(min(means), 1e-3) / 1.4, 1.4 * max(means)))
    drawing.plain_ticks(grid[0])
    drawing.legend(figure, 5)
    added = f"the added sizes have {setup.beyond_instances} instances, each from one start"
    caption = (
        f"3-SAT with α = 4.2 at T = {SCALING_TIME:g}: {setup.instances} instances of each size, "
        f"each from {setup.starts} random starts ({added}). Bars are standard deviations over "
        "all runs, and leave the frame at the smallest sizes. Markers are moved a little "
        "sideways to keep them apart."
    )
    distinct = {series.piece: series for series in runs.values()}
    rows = [row for series in distinct.values() for row in series.summary_rows([SCALING_TIME])]
    chart = Chart("figure-4", "Figure 4. Energy density against size", caption, figure, rows)
    return Findings([chart], _claims(setup, runs))


def _claims(setup: Setup, runs: Runs) -> list[Claim]:
    def trend(pairs: str, method: str, sizes: Sequence[int], flat: bool = False) -> Check:
        groups = [runs[pairs, method, size].at(SCALING_TIME) for size in sizes]
        what = f"{name(method)}, change for each tenfold N from {sizes[0]:,} to {sizes[-1]:,}"
        found = intervals.slope(sizes, groups)
        # Over the paper's two decades, this keeps the whole change within `SIMILAR`.
        margin = SIMILAR / 2 * float(groups[-1].mean())
        return check(what, found, -margin, margin) if flat else check(what, found, high=0)

    fitted = [size for size in setup.sizes if size >= _FIT_FROM]
    halves = [n for n in fitted if n <= setup.middle], [n for n in fitted if n >= setup.middle]
    onward = _sizes(setup)[len(setup.sizes) - 1 :]
    return [
        Claim(
            "The energy densities of CACAO, HOT-CACAO and CC-iFALQON are almost constant in N.",
            [trend("all", method, fitted, flat=True) for method in FAST[:-1]],
        ),
        Claim(
            "HOT-CACAO+ reaches a lower energy density at larger N.",
            [trend("all", "hot-cacao+", fitted)],
        ),
        Claim(
            "HOT-CACAO+ improves consistently: at the smaller sizes and at the larger ones.",
            [trend("all", "hot-cacao+", half) for half in halves],
        ),
        Claim(
            f"HOT-CACAO+ goes on improving up to N = {onward[-1]:,}.",
            [trend("all", "hot-cacao+", onward)],
            from_paper=False,
        ),
        Claim(
            "HOT-CACAO+ also improves with N when only the graph's pairs are driven.",
            [trend("graph", "hot-cacao+", fitted)],
            from_paper=False,
        ),
    ]


STUDY = Study("scaling", "Scaling with size", _plan, _present)
