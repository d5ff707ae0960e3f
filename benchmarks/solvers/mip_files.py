"""HiGHS, SCIP, CP-SAT and Local-MIP on an MPS file, which each reads itself, off the clock.

Each `prepare` function returns one that solves, and gives the values by name, the trace of
(seconds, objective), the bound, and whether optimality is proven. Import this only in a child
process.
"""

import ctypes
import os
import re
import tempfile
import time
from pathlib import Path


def _capture_output():
    """Send this process's output to a file, and return a function that reads it."""
    log = tempfile.TemporaryFile("w+")  # noqa: SIM115
    os.dup2(log.fileno(), 1)

    def printed():
        ctypes.CDLL(None).fflush(None)
        log.seek(0)
        return log.read()

    return printed


def highs(options, path, seconds, seed):
    import highspy

    solver, trace = highspy.Highs(), []
    for name, value in (
        {"output_flag": False, "threads": 1, "time_limit": seconds, "random_seed": seed} | options
    ).items():
        solver.setOptionValue(name, value)
    solver.readModel(path)
    solver.cbMipImprovingSolution.subscribe(
        lambda event: trace.append(
            (event.data_out.running_time, event.data_out.objective_function_value)
        )
    )

    def solve():
        solver.run()
        info, proven = (
            solver.getInfo(),
            solver.getModelStatus() == highspy.HighsModelStatus.kOptimal,
        )
        values = zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=False)
        return (
            dict(values) if info.primal_solution_status == 2 else None,
            trace,
            info.mip_dual_bound,
            proven,
        )

    return solve


def scip(aggressive, path, seconds, seed):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    if aggressive:
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.AGGRESSIVE)
    model.setParams({"limits/time": seconds, "randomization/randomseedshift": seed})

    def solve():
        model.optimize()
        found = model.getSols()
        trace = sorted((model.getSolTime(one), model.getSolObjVal(one)) for one in found)
        values = {x.name: model.getSolVal(found[0], x) for x in model.getVars()} if found else None
        return values, trace, model.getDualbound(), model.getStatus() == "optimal"

    return solve


def cp_sat(path, seconds, seed):
    """It rounds continuous variables to a grid, so its bounds and verdicts are not the model's.

    If it ends early with no answer, it gets the rest of its time on a finer grid.
    """
    from ortools.linear_solver.python import model_builder

    model, solver = model_builder.Model(), model_builder.Solver("sat")
    model.import_from_mps_file(path)
    solver.enable_output(True)
    answered = model_builder.SolveStatus.OPTIMAL, model_builder.SolveStatus.FEASIBLE

    def solve():
        began = time.perf_counter()
        for scaling in 1, 1e3, 1e6:
            if (used := time.perf_counter() - began) >= seconds:
                break
            printed = _capture_output()
            solver.set_time_limit_in_seconds(seconds - used)
            solver.set_solver_specific_parameters(
                f"num_workers:8 random_seed:{seed} log_search_progress:true "
                f"mip_var_scaling:{scaling} mip_max_bound:{1e7 * scaling}"
            )
            if solver.solve(model) in answered:
                steps = re.findall(r"^#\d+ +([\d.]+)s best:(\S+)", printed(), re.MULTILINE)
                values = {x.name: solver.value(x) for x in model.get_variables()}
                return values, [(used + float(at), float(best)) for at, best in steps], None, False
        return None, [], None, False

    return solve


def local_mip(path, seconds, seed):
    """It reads the file as it runs, and starts its own clock after that."""
    import localmip_py

    if path.endswith(".lp"):  # Its LP reader refuses some bounds that the other peers take.
        import spinfall as sf

        problem, path = sf.read(path), path.removesuffix(".lp") + ".mps"
        sf.write(problem, path)

    def solve():
        printed = _capture_output()
        with tempfile.TemporaryDirectory() as folder:
            solver = localmip_py.LocalMIP()
            solver.set_model_file(path)
            solver.set_sol_path(f"{folder}/sol")
            solver.set_time_limit(seconds)
            solver.set_random_seed(seed)
            solver.set_log_obj(True)
            solver.run()
            steps = re.findall(r"\[ *([\d.]+)\] obj\*: +(\S+)", printed())
            if not solver.is_feasible():
                return None, [], None, False
            lines = [line.split() for line in Path(folder, "sol").read_text().splitlines()[1:]]
        return (
            {name: float(value) for name, value in lines},
            [tuple(map(float, step)) for step in steps],
            None,
            False,
        )

    return solve
