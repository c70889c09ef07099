"""The full nonlinear model, on CasADi's IPOPT, started from the LP."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from rtops.planning.lp import Start
from rtops.planning.problem import Problem
from rtops.planning.program import OutOfTime, Program, Solution, SolveFailed
from rtops.planning.reduction import Reduced, reduce
from rtops.system.series import Array

IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 500,
    "tol": 1e-6,
    "constr_viol_tol": 1e-8,
    "bound_relax_factor": 1e-9,
    "honor_original_bounds": "yes",
    "mu_strategy": "adaptive",
    # The program arrives scaled, and MUMPS's own scaling and ordering cost more than they save on it.
    "nlp_scaling_method": "none",
    "fast_step_computation": "yes",
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
}


def solve_nlp(problem: Problem, start: Start) -> Solution:
    program, task = problem.program, problem.task
    x = program.exact(start.solution.x)
    reduced = reduce(program, start.bounds, x)
    if not len(reduced.free):
        return Solution(x, start.solution.duals, 0)
    cost_scale = len(task.window.cascade) / task.system_mw
    options = IPOPT_OPTIONS | {"max_wall_time": task.settings.nlp_time_limit_seconds}
    solver = ca.nlpsol(
        "rtops",
        "ipopt",
        _expressions(program, reduced, start.cost * cost_scale),
        {"ipopt": options, "print_time": False, "calc_lam_p": False, "no_nlp_grad": True, "show_eval_warnings": False},
    )
    bounds = reduced.bounds
    found = solver(
        x0=((x - reduced.base) / program.scale)[reduced.free],
        lbx=bounds.lower,
        ubx=bounds.upper,
        lbg=bounds.row_lower,
        ubg=bounds.row_upper,
    )
    stats = solver.stats()
    _check(stats)
    duals = start.solution.duals.copy()
    duals[reduced.rows] = -found["lam_g"].full().ravel() * reduced.row_scale / cost_scale
    x = program.exact(reduced.base + reduced.expand @ found["x"].full().ravel())
    return Solution(x, duals, stats["iter_count"])


def _expressions(program: Program, reduced: Reduced, cost: Array) -> dict[str, Any]:
    """Whole-vector MX expressions, which build far faster than scalar ones."""
    z = ca.MX.sym("z", len(reduced.free))
    matrix = sparse.diags_array(reduced.row_scale) @ program.matrix[reduced.rows]
    f = ca.dot(z, ca.DM(cost @ reduced.expand))
    g = _times(matrix @ reduced.expand, z) + matrix @ reduced.base
    for curve in program.curves:
        arguments = [
            _times(sum(weight * reduced.expand[columns] for weight, columns in argument), z) + constant
            for argument, constant in zip(curve.arguments, curve.arguments_at(reduced.base), strict=True)
        ]
        values = curve.formula(ca, *arguments)
        f += ca.dot(values, ca.DM(cost[curve.columns]))
        g += _times(matrix[:, curve.columns], values)
    return {"x": z, "f": f, "g": g}


def _times(matrix: Any, vector: Any) -> Any:
    matrix = sparse.csc_array(matrix)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.densify(ca.mtimes(ca.DM(pattern, matrix.data.tolist()), vector))


def _check(stats: dict[str, Any]) -> None:
    """IPOPT does not raise: it swallows even Ctrl-C."""
    status = stats["return_status"]
    if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):
        raise KeyboardInterrupt
    if status == "Maximum_WallTime_Exceeded":
        raise OutOfTime("the NLP reached its time limit")
    if not stats["success"]:
        raise SolveFailed(f"IPOPT ended with {status}")
