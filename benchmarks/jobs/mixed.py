"""Mixed-integer models, beside HiGHS, SCIP, CP-SAT and Local-MIP."""

import importlib
import itertools
import statistics
from collections.abc import Iterator
from functools import partial

from harness.job import Case, Job, Options, Outcome, Record, Solver, listed_files
from harness.report import best_known, grouped, is_own, print_table, tally
from harness.scores import GAP, SECONDS, lead, primal_integral
from harness.timing import timed
from solvers import forked, mip_files
from solvers.own import spinfall

_MODES = {
    "HiGHS": partial(mip_files.highs, {}),
    "HiGHS, effort 0.3": partial(mip_files.highs, {"mip_heuristic_effort": 0.3}),
    "SCIP": partial(mip_files.scip, False),
    "SCIP, aggressive": partial(mip_files.scip, True),
    "CP-SAT": mip_files.cp_sat,
    "Local-MIP": mip_files.local_mip,
}
_PEERS = {name: partial(forked.on_file, prepare) for name, prepare in _MODES.items()}


def _racing(*modes: str) -> Solver:
    return partial(forked.race, [_MODES[mode] for mode in modes])


# Only CP-SAT uses two cores in one search. The other peers run two modes, or two seeds, at once.
# For HiGHS that gave better answers on the tuning files than its own `parallel` option did.
_ON_TWO_CORES = {
    "spinfall": partial(spinfall, threads=2),
    "spinfall, one thread": spinfall,
    "HiGHS, two modes": _racing("HiGHS", "HiGHS, effort 0.3"),
    "SCIP, two modes": _racing("SCIP", "SCIP, aggressive"),
    "CP-SAT": _PEERS["CP-SAT"],
    "Local-MIP, two seeds": _racing("Local-MIP", "Local-MIP"),
}


def _of_kind(mixed: bool, options: Options) -> Iterator[Case]:
    return listed_files(options, lambda row: (row["continuous"] != "0") == mixed)


def _large(options: Options) -> Iterator[Case]:
    return listed_files(options, lambda row: int(row["nonzeros"]) > 50_000)


def _leads(own_runs: list[Record], runs: list[Record]) -> list[int]:
    """Compare each of `own_runs` with the one of `runs` that has the same case and seed."""
    theirs = {(run["case"], run["seed"]): run["objective"] for run in runs}
    return [
        lead(run["sense"], run["objective"], theirs[key])
        for run in own_runs
        if (key := (run["case"], run["seed"])) in theirs
    ]


def _print_gaps(records: list[Record]) -> None:
    best, by_solver = best_known(records), grouped(records, "solver")
    peers = grouped((r for r in records if not is_own(r["solver"])), "case")
    if peers:
        by_solver["The best peer on each file"] = [
            min(runs, key=lambda r: GAP.of(r, best[case])) for case, runs in peers.items()
        ]
    rows = []
    for solver, runs in by_solver.items():
        gaps = [GAP.of(run, best[run["case"]]) for run in runs]
        integral = statistics.mean(primal_integral(run, best[run["case"]]) for run in runs)
        feasible, overrun = (
            sum(r["objective"] is not None for r in runs),
            max((r["ended"] or 0) - r["limit"] for r in runs),
        )
        rows.append(
            [
                solver,
                len(runs),
                feasible,
                gaps.count(0),
                f"{statistics.mean(gaps):.1f}",
                f"{integral:.1f}",
                f"{overrun:.2f}",
                "" if solver == "spinfall" else tally(_leads(by_solver.get("spinfall", []), runs)),
            ]
        )
    print_table(
        [
            "Solver",
            "Runs",
            "Feasible",
            "At the best known",
            "Mean gap (%)",
            "Primal integral (%)",
            "Longest overrun (s)",
            "spinfall's wins-ties-losses",
        ],
        rows,
    )
    rivals = {run["case"]: run for run in by_solver.get("The best peer on each file", [])}
    losses = [
        [run["case"], f"{own:.3g}", rivals[run["case"]]["solver"], f"{theirs:.3g}"]
        for run in by_solver.get("spinfall", [])
        if run["case"] in rivals
        for own, theirs in [[GAP.of(r, best[r["case"]]) for r in (run, rivals[run["case"]])]]
        if own > theirs
    ]
    print_table(["Loss", "Gap (%)", "Best peer", "Its gap (%)"], losses)


def _generated(module: str, _: Options) -> Iterator[Case]:
    problems = importlib.import_module(f"problems.{module}")
    for family, sizes in problems.SIZES.items():
        for size in sizes:
            yield Case(f"{family}, {size}", partial(problems.generate, family, size))


def _portfolios(_: Options) -> Iterator[Case]:
    from problems import portfolios

    def greedy(portfolio: portfolios.Portfolio, *_: object) -> Outcome:
        seconds, values = timed(lambda: portfolios.greedy(portfolio))
        return Outcome(values, None, seconds, seconds)

    for most_held, appetite in itertools.product((10, 20, 40), (0.0, 0.3)):
        portfolio = portfolios.generate(1, most_held, appetite)
        solvers = {"spinfall": spinfall, "Greedy rounding": partial(greedy, portfolio)}
        solvers |= {name: _PEERS[name] for name in ("SCIP", "SCIP, aggressive")}
        name = f"{most_held} of 300 assets, appetite {appetite}"
        yield Case(name, partial(portfolios.as_problem, portfolio), solvers=solvers)


def _print_proofs(records: list[Record]) -> None:
    rows = []
    for case, runs in grouped(records, "case").items():
        times = {r["solver"]: r["ended"] if r["status"] == "optimal" else None for r in runs}
        own, peer = times.get("spinfall"), times.get("HiGHS")
        verdict = "" if not peer or peer > 2 else "yes" if own and own <= 3 * peer + 0.3 else "no"
        rows.append([case, *(t and f"{t:.3f}" for t in (own, peer)), verdict])
    print_table(["Seconds to a proof", "spinfall", "HiGHS", "Within 3 × HiGHS + 0.3 s"], rows)


_SOLVERS = {
    "spinfall": spinfall,
    "without:feedback": partial(spinfall, disable="feedback"),
    "without:highs": partial(spinfall, disable="highs"),
} | _PEERS
JOBS = {
    f"mip-{kind}": Job(
        f"The {kind} files of MIPLIB, beside four peers",
        partial(_of_kind, kind == "mixed"),
        _SOLVERS,
        GAP,
        table=_print_gaps,
    )
    for kind in ("mixed", "integer")
} | {
    "mip-large": Job(
        "The files of MIPLIB with over 50,000 nonzeros, beside four peers",
        _large,
        _SOLVERS,
        GAP,
        table=_print_gaps,
    ),
    "portfolios": Job(
        "Generated portfolios of a few assets, beside SCIP and greedy rounding of the QP",
        _portfolios,
        {},
        GAP,
        table=_print_gaps,
    ),
    "mip-minute": Job(
        "All files of MIPLIB for a minute on two cores, beside four peers",
        listed_files,
        _ON_TWO_CORES,
        GAP,
        seconds=60,
        cores=2,
        table=_print_gaps,
    ),
    "mip-planning": Job(
        "Large generated models with few integers, beside four peers",
        partial(_generated, "planning"),
        _SOLVERS,
        GAP,
        table=_print_gaps,
    ),
    "proofs": Job(
        "Generated textbook models, proven beside HiGHS",
        partial(_generated, "textbook"),
        {"spinfall": spinfall, "HiGHS": _PEERS["HiGHS"]},
        SECONDS,
        plot="bars",
        table=_print_proofs,
    ),
    "quadratic": Job(
        "QPLIB models with continuous variables, beside SCIP",
        listed_files,
        {"spinfall": spinfall, "SCIP": _PEERS["SCIP"]},
        GAP,
        table=_print_gaps,
    ),
}
