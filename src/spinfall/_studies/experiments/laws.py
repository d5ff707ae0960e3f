"""Not in the paper: qubits against spins under each of the five laws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spinfall._studies import drawing, intervals
from spinfall._studies.claims import Check, Claim, check, judge, name
from spinfall._studies.intervals import Interval, number
from spinfall._studies.series import Array, Row, Series
from spinfall._studies.sizes import LAWS, Setup
from spinfall._studies.study import Chart, Findings, Plan, Runs, Study, Table


class Measure(NamedTuple):
    """A value for each instance. `sign` is 1 if more is better."""

    words: str
    axis: str
    claim: str
    sign: int
    of: Callable[[Series], Array]


_ORDERS = 2, 3
_MEASURES = (
    Measure(
        "E_P/N above the optimum",
        "$E_P/N$ above the optimum",
        "end at a lower energy than spins",
        -1,
        lambda series: series.final - series["ground"] / series.piece.variables,
    ),
    Measure(
        "chance of the optimum",
        "chance of the optimum",
        "are likelier than spins to give the optimum",
        1,
        lambda series: series["chance"][:, 0],
    ),
)
# The simulators' accuracy. A smaller lead may be rounding, however steady it is.
_RESOLUTION = 1e-4
_OUTCOMES = {
    "qubits": (_RESOLUTION, np.inf),
    "spins": (-np.inf, -_RESOLUTION),
    "level": (-_RESOLUTION, _RESOLUTION),
}


def _plan(setup: Setup) -> Plan:
    return {
        (k, size, method): setup.pieces(
            k,
            size,
            count,
            max(1, min(50, 2 ** (16 - size))) if method in LAWS else count,
            task="compare",
            method=method,
            times=(setup.law_end,),
        )
        for k in _ORDERS
        for size, count in setup.law_instances
        for method in (*LAWS, *LAWS.values())
    }


def _law(quantum: str) -> str:
    return name(quantum.removeprefix("q-"))


def _present(setup: Setup, runs: Runs) -> Findings:
    sizes = [size for size, _ in setup.law_instances]

    def lead(measure: Measure, k: int, law: str, among: list[int]) -> Interval:
        """Each size counts the same, however many instances it has."""
        pairs = ([measure.of(runs[k, size, m]) for m in (law, LAWS[law])] for size in among)
        weights = [measure.sign / len(among)] * len(among)
        return intervals.combination([qubits - spins for qubits, spins in pairs], weights)

    def checks(measure: Measure, law: str, among: list[int], where: str) -> list[Check]:
        what = f"{where}, the qubits' lead in {measure.words}"
        return [
            check(f"{k}-SAT, {what}", lead(measure, k, law, among), low=_RESOLUTION)
            for k in _ORDERS
        ]

    def cell(measure: Measure, k: int, law: str) -> str:
        means = (
            np.mean([measure.of(runs[k, n, m]).mean() for n in sizes]) for m in (law, LAWS[law])
        )
        found = lead(measure, k, law, sizes)
        holding = (word for word, bounds in _OUTCOMES.items() if judge(found, *bounds) == "holds")
        winner = next(holding, "cannot tell")
        return f"{' against '.join(number(float(mean)) for mean in means)}: {winner}"

    span = f"N = {sizes[0]} to {sizes[-1]}"
    claims = [
        Claim(
            f"Under {_law(law)}'s law, qubits {measure.claim}.",
            checks(measure, law, sizes, span),
            checks(measure, law, sizes[-1:], f"N = {sizes[-1]} alone"),
            from_paper=False,
        )
        for law in LAWS
        for measure in _MEASURES
    ]
    columns = [(measure, k) for measure in _MEASURES for k in _ORDERS]
    rows = [["Law", *(f"{k}-SAT, {measure.words}" for measure, k in columns)]]
    rows += [[_law(law), *(cell(*column, law) for column in columns)] for law in LAWS]
    table = Table(f"Qubits against spins, and which are better, as means over {span}", rows)
    return Findings([_chart(setup, runs, sizes)], claims, [table])


def _chart(setup: Setup, runs: Runs, sizes: list[int]) -> Chart:
    figure, grid = drawing.panels(2, 2, sharex=True, sharey="row")
    for index, axes in enumerate(grid):
        measure, k = _MEASURES[index // 2], _ORDERS[index % 2]
        for law, classical in LAWS.items():
            on_spins = {"linestyle": "--", "markerfacecolor": "w", "label": None}
            for method, changes in (law, {}), (classical, on_spins):
                values = [measure.of(runs[k, size, method]) for size in sizes]
                errors = [each.std(ddof=1) / len(each) ** 0.5 for each in values]
                means = [each.mean() for each in values]
                drawing.error_bars(axes, sizes, means, errors, law.removeprefix("q-"), **changes)
        axes.set(xlabel="variables $N$", ylabel=measure.axis, xticks=sizes)
        axes.set_title("" if index > 1 else f"{k}-SAT")
        axes.label_outer()
    for label, line in ("qubits", "-"), ("spins", "--"):
        grid[-1].plot([], [], color="0.2", linestyle=line, label=label)
    drawing.legend(figure, 7)
    counts = ", ".join(f"{count} with N = {size}" for size, count in setup.law_instances)
    caption = (
        f"Random 2-SAT with α = 1.2 and 3-SAT with α = 4.2, from the fixed start, at T = "
        f"{setup.law_end:g}, with all pairs driven. The instances of each kind are {counts}. Bars "
        "are standard errors. The chance is that of one measurement, and spins are measured as a "
        "product state. CACAO's law entangles nothing, so its qubits move as its spins do, unless "
        "rounding tips them off a saddle."
    )
    rows = [row for series in runs.values() for row in _rows(series)]
    return Chart(
        "laws", "All five laws on qubits and on spins (not in the paper)", caption, figure, rows
    )


def _rows(series: Series) -> list[Row]:
    piece = series.piece
    columns = series["energy"][:, -1, 0], series["ground"], series["chance"][:, 0]
    return [
        {"method": piece.method, "k": piece.k, "variables": piece.variables, "instance_seed": seed}
        | dict(zip(("energy", "ground_energy", "ground_probability"), values, strict=True))
        for (seed, _), values in zip(series.seeds, np.transpose(columns).tolist(), strict=True)
    ]


STUDY = Study("laws", "All five laws on qubits (not in the paper)", _plan, _present)
