"""Five claims that the paper's sample sizes cannot decide, by the same rules on more instances.

The instances are fresh, so the samples that raised the question have no part in the answer.
"""

from spinfall._studies.experiments.convergence import classical_speed, rare_wins
from spinfall._studies.experiments.slow import still_falling
from spinfall._studies.experiments.starts import sensitivity, tiny_runs
from spinfall._studies.sizes import FAST, SMALL, TINY, Setup, grid
from spinfall._studies.study import Findings, Plan, Runs, Study, Table


def _plan(setup: Setup) -> Plan:
    def two_sat(method: str, count: int, times: tuple[float, ...]) -> Plan:
        first = setup.small_instances
        pieces = setup.pieces(2, SMALL, count, 25, first, task="follow", method=method, times=times)
        return {method: pieces}

    plan = dict(
        tiny_runs(setup, setup.more_tiny, 250, first=setup.tiny_instances, times=(setup.end,))
    )
    for method in "falqon", *FAST:
        plan |= two_sat(method, setup.more_small, grid(2**-7, setup.small_end))
    return {**plan, **two_sat("cc-falqon", setup.more_slow, (setup.slow_mark, setup.slow_end))}


def _present(setup: Setup, runs: Runs) -> Findings:
    small = {method: runs[method] for method in ("falqon", *FAST)}
    slow = still_falling(setup, runs["cc-falqon"])
    sizes = [
        ("Claims", "Problems", "First sample", "Fresh instances"),
        ("FALQON's wins and speed", f"2-SAT, N = {SMALL}", setup.small_instances, setup.more_small),
        ("CC-FALQON's slow fall", f"2-SAT, N = {SMALL}", setup.small_instances, setup.more_slow),
        ("The choice of start", f"3-SAT, N = {TINY}", setup.tiny_instances, setup.more_tiny),
    ]
    rows = [[cell if isinstance(cell, str) else f"{cell:,}" for cell in row] for row in sizes]
    claims = [rare_wins(small), classical_speed(small), slow, *sensitivity(runs)]
    return Findings([], claims, [Table("Sample sizes, fixed beforehand", rows)])


STUDY = Study("follow-up", "Five claims on larger samples", _plan, _present)
