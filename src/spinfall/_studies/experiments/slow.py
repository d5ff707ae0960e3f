"""Figure 7: CC-FALQON over a long time."""

from spinfall._studies import drawing, intervals
from spinfall._studies.claims import Claim, check
from spinfall._studies.intervals import number
from spinfall._studies.series import Series
from spinfall._studies.sizes import SMALL, Setup, grid
from spinfall._studies.study import Chart, Findings, Plan, Runs, Study

# E_P never rises, so some fall is certain. It counts if it is this share of the energy.
_STILL_FALLING = 0.01


def _plan(setup: Setup) -> Plan:
    times = sorted({*grid(2**-7, setup.slow_end), setup.slow_mark})
    return {"cc-falqon": setup.two_sat("cc-falqon", times)}


def _present(setup: Setup, runs: Runs) -> Findings:
    series, mark = runs["cc-falqon"], setup.slow_mark
    figure, (axes,) = drawing.panels()
    drawing.mean_curves(axes, [series])
    axes.axvline(mark, color="0.4", linestyle="--", linewidth=1, label=f"T = {mark:,g}")
    drawing.legend(figure)
    caption = (
        f"The mean over the {setup.small_instances} random 2-SAT instances with N = {SMALL}, up to "
        f"T = {setup.slow_end:,g}. Bars are standard deviations."
    )
    title = "Figure 7. CC-FALQON over a long time"
    chart = Chart("figure-7", title, caption, figure, series.summary_rows())
    return Findings([chart], [still_falling(setup, series)])


def still_falling(setup: Setup, series: Series) -> Claim:
    """Judge whether the energy falls after the paper's mark."""
    mark = setup.slow_mark
    before = series.at(mark)
    what = f"fall from {number(before.mean())} at T = {mark:,g} until T = {setup.slow_end:,g}"
    fall = check(what, intervals.mean(before - series.final), low=_STILL_FALLING * before.mean())
    return Claim(f"CC-FALQON needs longer than T = {mark:,g} to converge.", [fall])


STUDY = Study("slow", "The slow convergence of CC-FALQON", _plan, _present)
