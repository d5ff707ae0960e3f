"""The calls into HiGHS. This imports only NumPy and highspy, so that its process starts soon."""

import time
from collections.abc import Callable
from typing import Any, TypeAlias

import highspy
import numpy as np

from spinfall._highs.checked import solve_checked
from spinfall._highs.linear_program import LinearProgram, Vector
from spinfall._highs.results import SIMPLEX_SECONDS, HighsResult, LpAccuracy, Status

Options: TypeAlias = dict[str, Any]

_STATUSES: dict[str, Status] = {
    "Optimal": "optimal",
    "Infeasible": "infeasible",
    "ObjectiveBound": "infeasible",
    "Unbounded": "unbounded",
    "UnboundedOrInfeasible": "unbounded",
    "TimeLimit": "unfinished",
    "SolutionLimit": "unfinished",
    "Interrupt": "unfinished",
}
_BOUND_SECONDS = 0.005
_EASY_ITERATIONS = 2000
# The method for QPs can cycle, so it gets so many iterations for each variable and row.
_QP_ITERATIONS = 10
_USUAL_DAMPING = 1e-7


class HighsSession:
    """Solves one model at a time, and tells `send` of each solution and bound on the way.

    A process is simply killed. For a thread, `interrupts_lps` makes an LP heed `stopped` too, which
    costs a call into Python in each iteration.

    Attributes:
        suggestion, stopped: Another thread sets these, to hand over a solution or to end a solve.
    """

    def __init__(self, send: Callable[[str, Any], None], interrupts_lps: bool) -> None:
        self._interrupts_lps = interrupts_lps
        self.suggestion: Any = None
        self.stopped = False
        self._send = send
        self._bound, self._bound_time = -float("inf"), 0.0
        self._highs: Any = None

    def solve_mip(self, lp: LinearProgram, options: Options, start: Vector | None) -> HighsResult:
        """Run branch and cut, whose claims are not checked."""
        if (highs := _loaded(lp, options)) is None:
            return HighsResult("failed")
        self._bound = -np.inf
        _listen(highs, self._call_back, "MipImprovingSolution", "MipInterrupt", "MipUserSolution")
        if start is not None:
            highs.setSolution(_solution(start))
        highs.run()
        result = _result(highs)
        has_bound = result.status in ("optimal", "unfinished")
        return result._replace(bound=highs.getInfo().mip_dual_bound) if has_bound else result

    def solve_convex(
        self, lp: LinearProgram, options: Options, accuracy: LpAccuracy
    ) -> HighsResult:
        """Solve an LP or a convex QP, and check the result."""
        solver = _ConvexSolver(
            options, accuracy.proves, (lambda: self.stopped) if self._interrupts_lps else None
        )
        with np.errstate(all="ignore"):
            result = solve_checked(solver.solve, lp, accuracy)
        return result._replace(iterations=solver.iterations)

    def _call_back(self, kind: int, _: str, news: Any, orders: Any, __: object) -> None:
        kinds = highspy.cb.HighsCallbackType
        if kind == int(kinds.kCallbackMipImprovingSolution):
            self._send("solution", news.mip_solution.copy())
        elif kind == int(kinds.kCallbackMipUserSolution):
            suggestion, self.suggestion = self.suggestion, None
            if suggestion is not None:
                orders.setSolution(suggestion)
        else:
            orders.user_interrupt = self.stopped
            if news.mip_dual_bound > self._bound and time.monotonic() > self._bound_time:
                self._bound = news.mip_dual_bound
                self._bound_time = time.monotonic() + _BOUND_SECONDS
                self._send("bound", self._bound)

    def presolve(
        self, given: LinearProgram, options: Options, traced: bool
    ) -> dict[str, Any] | None:
        """Return the arrays of the smaller program, or None if there is none.

        If `traced`, columns are named by their index, so the names tell which ones remain.
        """
        self._highs = highs = _loaded(given, options)
        if highs is None:
            return None
        if traced:
            named = highs.getLp()
            named.col_names_ = list(map(str, range(len(given.costs))))
            highs.passModel(named)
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
            "origins": list(map(int, lp.col_names_)),
            "integer": [kind == integer for kind in lp.integrality_] or [False] * lp.num_col_,
        }
        by_columns = matrix.format_ == highspy.MatrixFormat.kColwise
        return {k: np.array(v) for k, v in arrays.items()} | {
            "offset": lp.offset_,
            "by_columns": by_columns,
        }

    def postsolve(self, x: Vector) -> Vector | None:
        """Return the point of the program that was last presolved, or None if that fails."""
        failed = self._highs.postsolve(_solution(x)) == highspy.HighsStatus.kError
        return None if failed else np.array(self._highs.getSolution().col_value)


class _ConvexSolver:
    """Solves a series of LPs or QPs within one time limit. A correction starts from a basis."""

    def __init__(
        self, options: Options, wants_rays: bool, stopped: Callable[[], bool] | None
    ) -> None:
        self._wants_rays = wants_rays
        self._options, self._stopped = dict(options), stopped
        self._simplex_seconds = self._options.pop(SIMPLEX_SECONDS, None)
        self.iterations = 0
        self._deadline = time.monotonic() + options.get("time_limit", np.inf)
        self._last: Any = None

    def solve(self, lp: LinearProgram, damping: float | None) -> HighsResult:
        corrects = damping is not None
        options = self._options | {"time_limit": max(self._deadline - time.monotonic(), 0.0)}
        options["qp_iteration_limit"] = _QP_ITERATIONS * (len(lp.costs) + len(lp.row_lower))
        if corrects:
            options |= {"small_matrix_value": 1e-12, "qp_regularization_value": damping}
        if (highs := _loaded(lp, options)) is None:
            return HighsResult("failed")
        self._heed_stops(highs)
        if corrects and not lp.hessian and (basis := self._basis(len(lp.costs))):
            highs.setBasis(basis)
        if corrects or "solver" in options:
            highs.run()
        elif lp.hessian:
            _run_qp(highs)
        else:
            self._run_lp(highs)
        result, solution = _result(highs), highs.getSolution()
        self.iterations += result.iterations
        self._last = highs if result.status == "optimal" else None
        if result.status != "optimal":
            is_wanted = self._wants_rays and not corrects and not lp.hessian
            return _with_ray(highs, result) if is_wanted else result
        return result._replace(x=np.array(solution.col_value), duals=np.array(solution.row_dual))

    def _run_lp(self, highs: Any) -> None:
        """The simplex method is quickest on easy LPs, and an interior point on hard ones."""
        last = time.thread_time() + (self._simplex_seconds or 0)
        is_late = False

        def look(kind: int, text: str, news: Any, orders: Any, data: object) -> None:
            nonlocal is_late
            is_late = news.simplex_iteration_count > _EASY_ITERATIONS and time.thread_time() > last
            orders.user_interrupt = is_late or bool(self._stopped and self._stopped())

        if self._simplex_seconds:
            _listen(highs, look, "SimplexInterrupt")
        else:
            highs.setOptionValue("simplex_iteration_limit", _EASY_ITERATIONS)
        highs.run()
        if is_late or highs.getModelStatus() == highspy.HighsModelStatus.kIterationLimit:
            highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
            highs.stopCallback(highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)
            for solver in "ipx", "simplex":
                highs.clearSolver()
                self._heed_stops(highs)
                highs.setOptionValue("solver", solver)
                highs.run()
                if _status(highs) != "failed":
                    break

    def _heed_stops(self, highs: Any) -> None:
        def look(kind: int, text: str, news: Any, orders: Any, data: object) -> None:
            orders.user_interrupt = bool(self._stopped and self._stopped())

        if self._stopped:
            _listen(highs, look, "SimplexInterrupt", "IpmInterrupt")

    def _basis(self, count: int) -> Any:
        """In the first correction, each row's slack takes the place that the row had."""
        if self._last is None or not (basis := self._last.getBasis()).valid:
            return None
        if len(columns := basis.col_status) < count:
            basis.col_status = columns + basis.row_status
            basis.row_status = [highspy.HighsBasisStatus.kLower] * (count - len(columns))
        return basis


def _loaded(lp: LinearProgram, options: Options) -> Any:
    """Return an instance of HiGHS with the program, or None if it refuses that."""
    highs: Any = highspy._core._Highs()
    for name, value in ({"output_flag": False, "threads": 1} | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name}")
    sizes = len(lp.costs), len(lp.row_lower), len(lp.values)
    layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
    limits = lp.lower, lp.upper, lp.row_lower, lp.row_upper
    matrix = lp.starts, lp.indices, lp.values
    status = highs.passModel(*sizes, *layout, lp.costs, *limits, *matrix, lp.integer)
    if status != highspy.HighsStatus.kError and lp.hessian:
        triangular = int(highspy.HessianFormat.kTriangular)
        status = highs.passHessian(sizes[0], len(lp.hessian[2]), triangular, *lp.hessian)
    return None if status == highspy.HighsStatus.kError else highs


def _listen(highs: Any, listener: Callable[..., None], *kinds: str) -> None:
    highs.setCallback(listener, None)
    for kind in kinds:
        highs.startCallback(getattr(highspy.cb.HighsCallbackType, f"kCallback{kind}"))


def _run_qp(highs: Any) -> None:
    """The solution is exact with nothing added to the Hessian, but HiGHS may then fail."""
    for damping in 0.0, _USUAL_DAMPING:
        highs.setOptionValue("qp_regularization_value", damping)
        highs.run()
        if _status(highs) not in ("failed", "unbounded"):
            break


def _status(highs: Any) -> Status:
    return _STATUSES.get(highs.getModelStatus().name[1:], "failed")


def _result(highs: Any) -> HighsResult:
    info = highs.getInfo()
    x = np.array(highs.getSolution().col_value) if info.primal_solution_status == 2 else None
    iterations = max(info.simplex_iteration_count, 0) + 100 * max(info.ipm_iteration_count, 0)
    return HighsResult(_status(highs), x, iterations=iterations)


def _with_ray(highs: Any, result: HighsResult) -> HighsResult:
    """HiGHS solves the LP again for a ray, if its presolve has reached the verdict."""
    if result.status == "infeasible" and (found := highs.getDualRay())[1]:
        return result._replace(duals=np.array(found[2]))
    if result.status == "unbounded" and (found := highs.getPrimalRay())[1]:
        return result._replace(ray=np.array(found[2]))
    return result


def _solution(x: Vector) -> Any:
    solution = highspy.HighsSolution()
    solution.col_value, solution.value_valid = x, True
    return solution
