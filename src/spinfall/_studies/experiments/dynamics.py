"""Figures 5 and 6: the energy and the control strengths of one run."""

import numpy as np

from spinfall._studies import drawing, intervals
from spinfall._studies.claims import (
    FACTOR,
    SIMILAR,
    Check,
    Claim,
    check,
    lower,
    name,
    settles,
    similar,
)
from spinfall._studies.series import Array, Series, last_above
from spinfall._studies.sizes import FAST, PAIRED, Setup
from spinfall._studies.study import Chart, Findings, Plan, Runs, Study

_X, _Y, _PAIR = range(3)
_SYMBOLS = "‖β^X‖", "‖β^Y‖", "‖β_ij‖"
# A strength has decayed once it stays below this share of its peak.
_DECAYED = 0.1
# Two timescales are comparable within this factor: half a decade on the paper's log axes.
_COMPARABLE = 10**0.5


def _plan(setup: Setup) -> Plan:
    return {method: setup.three_sat(method, setup.middle) for method in FAST}


def _present(setup: Setup, runs: Runs) -> Findings:
    energy, (axes,) = drawing.panels()
    for series in runs.values():
        drawing.single_run(axes, series, series.density[0, :, 0])
    axes.set(ylabel=drawing.DENSITY, ylim=(0, None))
    drawing.legend(energy)

    control, grid = drawing.panels(2, 3, sharex=True)
    strengths = {method: series["strengths"][0, :, 0] for method, series in runs.items()}
    for index, axes in enumerate(grid):
        logarithmic, drive = divmod(index, 3)
        for method, values in strengths.items():
            if values[:, drive].any():
                drawing.single_run(axes, runs[method], values[:, drive])
        if logarithmic:
            drawing.strength_axis(axes, max(each[:, drive].max() for each in strengths.values()))
        else:
            axes.set(title=drawing.DRIVES[drive], xlabel="", ylim=(0, None))
        axes.set_ylabel("" if drive else "control strength")
    drawing.legend(control)

    one = f"One 3-SAT instance with N = {setup.middle:,} and α = 4.2, from one random start"
    rows = drawing.run_rows(runs, 0)
    charts = [
        Chart(
            "figure-5",
            "Figure 5. The energy of one run",
            f"{one}. The claims are judged on all {setup.instances} instances of this size, each "
            f"from {setup.starts} starts; this is the first of those runs.",
            energy,
            rows,
        ),
        Chart(
            "figure-6",
            "Figure 6. The control strengths of that run",
            f"{one}, with a column for each drive, on linear and logarithmic axes. "
            "Under the pair drive, the late spikes of "
            "‖β^Y‖ and ‖β_ij‖ are brief spin flips, whose heights depend on the integrator.",
            control,
            rows,
        ),
    ]
    return Findings(charts, [*_energy_claims(runs), *_strength_claims(runs)])


def _energy_claims(runs: Runs) -> list[Claim]:
    final = {method: series.final for method, series in runs.items()}
    margin = SIMILAR * float(final["cacao"].mean())
    first_order = FAST[:2]
    return [
        Claim(
            "CACAO and CC-iFALQON behave alike.",
            [
                settles(runs, "cc-ifalqon", "cacao", 1 / _COMPARABLE, _COMPARABLE),
                similar(final, "cc-ifalqon", "cacao", margin),
            ],
        ),
        *(
            Claim(
                f"{name(method)} converges significantly faster than those two.",
                [settles(runs, method, other, high=1 / FACTOR) for other in first_order],
            )
            for method in PAIRED
        ),
        Claim(
            "HOT-CACAO ends at about their energy, and HOT-CACAO+ ends lower.",
            [similar(final, "hot-cacao", other, margin) for other in first_order]
            + [lower(final, "hot-cacao+", other) for other in FAST[:-1]],
        ),
    ]


def _strength(series: Series, drive: int) -> Array:
    """Return (I, T) medians over starts, which a single spin's flip does not move."""
    return np.asarray(np.median(series["strengths"][..., drive], axis=2))


def _strength_claims(runs: Runs) -> list[Claim]:
    def decay(method: str, drive: int) -> Array:
        curves = _strength(runs[method], drive)
        return last_above(runs[method].times, curves, _DECAYED * curves.max(axis=1))

    def compare(first: tuple[str, int], second: tuple[str, int], faster: bool = False) -> Check:
        what = " / ".join(f"{name(method)} {_SYMBOLS[drive]}" for method, drive in (first, second))
        bounds = (-np.inf, 1) if faster else (1 / _COMPARABLE, _COMPARABLE)
        return check(f"decay time, {what}", intervals.ratio(decay(*first), decay(*second)), *bounds)

    first_order = ("cacao", _Y), ("cc-ifalqon", _X)
    curves = np.maximum(_strength(runs["hot-cacao+"], _X), np.finfo(float).tiny ** 0.5)
    # Late flips can lift a strength that has died away, so a peak must be near the largest value.
    high = curves > _DECAYED * curves.max(axis=1, keepdims=True)
    rise = np.where(high, curves / np.minimum.accumulate(curves, axis=1), 1).max(axis=1)
    peak = intervals.ratio(rise, np.ones_like(rise))
    what = "largest rise of ‖β^X‖ over an earlier value, as a factor"
    return [
        Claim(
            "HOT-CACAO's strengths decay sooner than those of CACAO and CC-iFALQON.",
            [compare(("hot-cacao", d), other, True) for d in (_Y, _PAIR) for other in first_order],
        ),
        Claim(
            "In HOT-CACAO the first-order strength follows the second-order one.",
            [compare(("hot-cacao", _Y), ("hot-cacao", _PAIR))],
        ),
        Claim(
            "In HOT-CACAO+, ‖β^Y‖ and ‖β_ij‖ decay about as fast as in HOT-CACAO.",
            [compare(("hot-cacao+", drive), ("hot-cacao", drive)) for drive in (_Y, _PAIR)],
        ),
        Claim(
            "In HOT-CACAO+, ‖β^X‖ decays on the timescale of CACAO and CC-iFALQON.",
            [compare(("hot-cacao+", _X), other) for other in first_order],
        ),
        Claim("In HOT-CACAO+, ‖β^X‖ is not monotonic: it has a peak.", [check(what, peak, low=1)]),
        Claim("That peak is pronounced.", [check(what, peak, low=FACTOR)]),
    ]


STUDY = Study("dynamics", "Dynamics of the classical methods", _plan, _present)
