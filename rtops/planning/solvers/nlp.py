"""The full nonlinear model, on CasADi's IPOPT, started from the LP."""

from __future__ import annotations

import time
from typing import Any

import casadi as ca
import numpy as np

from rtops.planning.solvers.expressions import functions_of
from rtops.planning.solvers.lp import Start
from rtops.planning.solvers.program import OutOfTime, Program, Solution, SolveFailed
from rtops.planning.solvers.reduction import reduce

ca.load_nlpsol("ipopt")  # now, with the other imports, and not in the first solve

_CASADI_OPTIONS: dict[str, Any] = {
    "print_time": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "show_eval_warnings": False,
}
CAREFUL = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 400,
    "tol": 1e-5,
    "compl_inf_tol": 1e-6,
    "constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-9,
    "honor_original_bounds": "yes",
    "mu_strategy": "adaptive",
    "constr_mult_init_max": 0,
    # The program arrives scaled, and MUMPS's own scaling and ordering cost more than they save on it.
    "nlp_scaling_method": "none",
    "fast_step_computation": "yes",
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 50,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
}
# The model is nearly linear, so Mehrotra's steps with no line search mostly converge, and in fewer iterations.
BOLD = CAREFUL | {"mu_oracle": "probing", "corrector_type": "affine", "accept_every_trial_step": "yes", "max_iter": 60}
# A large problem would spend half its iterations on the last 0.002% of the objective, among near ties.
BRIEF = BOLD | {
    "acceptable_iter": 1,
    "acceptable_tol": 0.1,
    "acceptable_compl_inf_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-5,
    "acceptable_obj_change_tol": 1e-5,
}
# Bold steps stumble on a large grid. Its last digits are ties, but its prices need the solver near the optimum.
LARGE_GRID = CAREFUL | {
    "tol": 1e-2,
    "compl_inf_tol": 1e-5,
    "constr_viol_tol": 1e-6,
    "max_iter": 200,
    "mumps_pivot_order": 2,
}


def solve_nlp(program: Program, start: Start, options: dict[str, Any], cost_scale: float, deadline: float) -> Solution:
    """`options` is one of the sets above. `deadline` is on the monotonic clock."""
    x, bounds = program.exact(start.solution.x), start.bounds
    reduced = reduce(program, bounds, x)
    if not len(reduced.free):
        return Solution(x, start.solution.duals, 0)
    nlp, derivatives = functions_of(program, reduced, start.cost * cost_scale, convex=options is BRIEF)
    ipopt = options | {"max_wall_time": max(deadline - time.monotonic(), 1e-9)}
    solver = ca.nlpsol("rtops", "ipopt", nlp, _CASADI_OPTIONS | derivatives | {"ipopt": ipopt})
    found = solver(
        x0=((x - reduced.base) / program.scale)[reduced.free],
        lbx=reduced.bounds.lower,
        ubx=reduced.bounds.upper,
        lbg=reduced.bounds.row_lower,
        ubg=reduced.bounds.row_upper,
    )
    stats = solver.stats()
    _check(stats)
    duals = np.where(np.isinf(bounds.row_lower) & np.isinf(bounds.row_upper), 0.0, start.solution.duals)
    duals[reduced.rows] = -found["lam_g"].full().ravel() * reduced.row_scale / cost_scale
    x = program.exact(reduced.base + reduced.expand @ found["x"].full().ravel())
    return Solution(x, duals, stats["iter_count"])


def _check(stats: dict[str, Any]) -> None:
    """IPOPT does not raise: it swallows even Ctrl-C."""
    status = stats["return_status"]
    if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):
        raise KeyboardInterrupt
    if status == "Maximum_WallTime_Exceeded":
        raise OutOfTime("the NLP reached its time limit")
    if not stats["success"]:
        raise SolveFailed(f"IPOPT ended with {status}")
