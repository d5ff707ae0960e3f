"""The program that runs in a HiGHS process. It imports nothing of spinfall, to start sooner.

It reads pickled requests from standard input, and writes pickled news to standard output. A request
is ("suggest", x), ("stop",), or the name and the arguments of one of the methods from `_solve` on.
News is ("ready", None), ("solution", x), ("bound", value), or ("done", facts) when such a method
returns. The process ends when its input does.
"""

import contextlib
import os
import pickle
import queue
import threading
import time
from typing import Any

import highspy
import numpy as np

_BOUND_SECONDS = 0.005
_EASY_ITERATIONS = 2000


class HighsServer:
    """Solves one model at a time, while a second thread listens for more requests."""

    def __init__(self) -> None:
        # Whatever HiGHS itself prints must not get into the stream of news.
        self._news = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        self._requests: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._suggestion: Any = None
        self._stopped = False
        self._bound, self._bound_time = -float("inf"), 0.0
        threading.Thread(target=self._listen, daemon=True).start()
        self._highs: Any = None

    def serve(self) -> None:
        """Answer requests for ever."""
        self._send("ready", None)
        while True:
            name, *arguments = self._requests.get()
            self._send("done", getattr(self, f"_{name}")(*arguments))

    def _listen(self) -> None:
        try:
            with os.fdopen(0, "rb") as requests:
                while request := pickle.load(requests):
                    if request[0] == "suggest":
                        self._suggestion = request[1]
                    elif request[0] == "stop":
                        self._stopped = True
                    else:
                        self._stopped, self._suggestion = False, None
                        self._requests.put(request)
        finally:
            os._exit(0)

    def _send(self, kind: str, content: Any) -> None:
        pickle.dump((kind, content), self._news, pickle.HIGHEST_PROTOCOL)
        self._news.flush()

    def _load(self, model: dict[str, Any], options: dict[str, Any]) -> Any:
        highs: Any = highspy._core._Highs()
        self._highs = highs
        for name, value in ({"output_flag": False, "threads": 1} | options).items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses the option {name}")
        sizes = len(model["costs"]), len(model["row_lower"]), len(model["values"])
        names = "costs", "lower", "upper", "row_lower", "row_upper", "starts", "indices", "values"
        layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        status = highs.passModel(
            *sizes, *layout, *(model[name] for name in names), model["integer"]
        )
        if status != highspy.HighsStatus.kError and (hessian := model["hessian"]):
            status = highs.passHessian(
                sizes[0], len(hessian[2]), int(highspy.HessianFormat.kTriangular), *hessian
            )
        return None if status == highspy.HighsStatus.kError else highs

    def _solve(self, model: dict[str, Any], options: dict[str, Any], start: Any) -> dict[str, Any]:
        if (highs := self._load(model, options)) is None:
            return {"status": "ModelError"}
        kinds, is_mip = highspy.cb.HighsCallbackType, model["integer"].any()
        self._bound = -np.inf
        if is_mip:
            highs.setCallback(self._call_back, None)
            for kind in "MipImprovingSolution", "MipInterrupt", "MipUserSolution":
                highs.startCallback(getattr(kinds, f"kCallback{kind}"))
            if start is not None:
                highs.setSolution(self._solution(start))
        if is_mip or model["hessian"] or "solver" in options:
            highs.run()
        else:
            self._run_lp(highs)
        info, solution = highs.getInfo(), highs.getSolution()
        facts = {
            "status": highs.getModelStatus().name[1:],
            "x": np.array(solution.col_value) if info.primal_solution_status == 2 else None,
            "bound": info.mip_dual_bound if is_mip else info.objective_function_value,
            "iterations": max(info.simplex_iteration_count, 0)
            + 100 * max(info.ipm_iteration_count, 0),
        }
        if solution.dual_valid and not is_mip:
            facts |= {"duals": np.array(solution.row_dual), "reduced": np.array(solution.col_dual)}
        self._highs = None
        return facts

    def _run_lp(self, highs: Any) -> None:
        """The simplex method is quickest on easy LPs, and the interior point method on hard ones.

        Only the simplex method is believed if it says that an LP is infeasible or unbounded.
        """
        statuses = highspy.HighsModelStatus
        highs.setOptionValue("simplex_iteration_limit", _EASY_ITERATIONS)
        highs.run()
        highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        if highs.getModelStatus() == statuses.kIterationLimit:
            for solver in "ipx", "simplex":
                highs.clearSolver()
                highs.setOptionValue("solver", solver)
                highs.run()
                if highs.getModelStatus() in (statuses.kOptimal, statuses.kTimeLimit):
                    break

    def _call_back(self, kind: int, _: str, news: Any, orders: Any, __: object) -> None:
        kinds = highspy.cb.HighsCallbackType
        if kind == int(kinds.kCallbackMipImprovingSolution):
            self._send("solution", news.mip_solution.copy())
        elif kind == int(kinds.kCallbackMipUserSolution):
            suggestion, self._suggestion = self._suggestion, None
            if suggestion is not None:
                orders.setSolution(suggestion)
        else:
            orders.user_interrupt = self._stopped
            if news.mip_dual_bound > self._bound and time.monotonic() > self._bound_time:
                self._bound, self._bound_time = (
                    news.mip_dual_bound,
                    time.monotonic() + _BOUND_SECONDS,
                )
                self._send("bound", self._bound)

    def _presolve(self, model: dict[str, Any], options: dict[str, Any]) -> dict[str, Any] | None:
        if (highs := self._load(model, options)) is None:
            return None
        highs.presolve()
        if highs.getModelPresolveStatus() != highspy.HighsPresolveStatus.kReduced:
            return None
        lp, integer = highs.getPresolvedLp(), highspy.HighsVarType.kInteger
        matrix = lp.a_matrix_
        arrays = {
            "costs": lp.col_cost_,
            "lower": lp.col_lower_,
            "upper": lp.col_upper_,
            "row_lower": lp.row_lower_,
            "row_upper": lp.row_upper_,
            "starts": matrix.start_,
            "indices": matrix.index_,
            "values": matrix.value_,
            "integer": [kind == integer for kind in lp.integrality_] or [False] * lp.num_col_,
        }
        by_columns = matrix.format_ == highspy.MatrixFormat.kColwise
        return {k: np.array(v) for k, v in arrays.items()} | {
            "offset": lp.offset_,
            "by_columns": by_columns,
        }

    def _postsolve(self, x: Any) -> Any:
        failed = self._highs.postsolve(self._solution(x)) == highspy.HighsStatus.kError
        return None if failed else np.array(self._highs.getSolution().col_value)

    def _solution(self, x: Any) -> Any:
        solution = highspy.HighsSolution()
        solution.col_value, solution.value_valid = x, True
        return solution


if __name__ == "__main__":
    # If memory runs out, Linux should end this process and not the one that has the answers.
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")
    HighsServer().serve()
