"""Figure 1: FALQON and iFALQON against their classical counterparts."""

from spinfall._studies import drawing
from spinfall._studies.claims import Claim, lower, name
from spinfall._studies.series import Array, Row
from spinfall._studies.sizes import QUANTUM, SMALL, Setup
from spinfall._studies.study import Chart, Findings, Plan, Runs, Study

_METHODS = (*QUANTUM, "cc-falqon", "cc-ifalqon")
_CLAIMS = (
    ("FALQON reaches a lower energy than CC-FALQON.", "falqon", "cc-falqon"),
    ("iFALQON ends at a higher energy than CC-iFALQON.", "cc-ifalqon", "ifalqon"),
    ("On qubits, one drive for all (FALQON) beats one for each (iFALQON).", "falqon", "ifalqon"),
    ("On spins it is the reverse: CC-iFALQON beats CC-FALQON.", "cc-ifalqon", "cc-falqon"),
)


def _plan(setup: Setup) -> Plan:
    plan = {("fixed", m): setup.two_sat(m) for m in _METHODS}
    limit = [setup.small_end]
    return plan | {("converged", m): setup.two_sat(m, limit, task="converge") for m in _METHODS}


def _present(setup: Setup, runs: Runs) -> Findings:
    converged, fixed = (
        {m: runs[stop, m].final for m in _METHODS} for stop in ("converged", "fixed")
    )
    late = f"T = {setup.small_end:,g}"
    figure, grid = drawing.panels(1, 2, sharex=True, sharey=True)
    top = 1.06 * max(values.max() for values in (*converged.values(), *fixed.values()))
    for axes, title, ends in zip(
        grid, ("at convergence", f"at {late}"), (converged, fixed), strict=True
    ):
        axes.axline((0, 0), slope=1, color="0.4", linestyle="--", linewidth=1, label="equal energy")
        for method in QUANTUM:
            label = f"{name(method)} and CC-{name(method)}"
            style = drawing.look(method, label=label, linestyle="", markersize=7)
            axes.plot(ends[f"cc-{method}"], ends[method], alpha=0.65, **style)
        limits = -0.03 * top, top
        axes.set(title=title, xlim=limits, ylim=limits, xlabel=f"classical {drawing.DENSITY}")
    grid[0].set_ylabel(f"quantum {drawing.DENSITY}")
    drawing.legend(figure)

    unconverged = sum(int((runs["converged", m]["converged"] == 0).sum()) for m in _METHODS)
    caption = (
        f"{setup.small_instances} random 2-SAT instances with N = {SMALL} and α = 1.2, from "
        "the fixed start. Below the dashed line the quantum method is better. Left: each run "
        f"stops when it converges, or else at {late}, as {unconverged} did. Right: all stop "
        f"at {late}."
    )
    title = "Figure 1. Quantum methods against their classical counterparts"
    claims = [
        Claim(
            text, [lower(converged, a, b, "at convergence, ")], [lower(fixed, a, b, f"at {late}, ")]
        )
        for text, a, b in _CLAIMS
    ]
    return Findings(
        [Chart("figure-1", title, caption, figure, _rows(runs, converged, fixed))], claims
    )


def _rows(runs: Runs, converged: dict[str, Array], fixed: dict[str, Array]) -> list[Row]:
    rows = []
    for method in _METHODS:
        series = runs["converged", method]
        times, reached = series["time"], series["converged"]
        rows += [
            {
                "method": method,
                "instance_seed": seed,
                "converged": bool(reached[index]),
                "convergence_time": float(times[index]),
                "energy_density_at_convergence": float(converged[method][index]),
                "fixed_time": series.piece.times[-1],
                "energy_density_at_fixed_time": float(fixed[method][index]),
            }
            for index, (seed, _) in enumerate(series.seeds)
        ]
    return rows


STUDY = Study("counterparts", "Quantum against classical", _plan, _present)
