"""The full nonlinear model, on CasADi's IPOPT, started from the LP."""

from __future__ import annotations

import os
import time
from dataclasses import replace
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from rtops.planning.solvers.expressions import functions_of
from rtops.planning.solvers.lp import Start
from rtops.planning.solvers.parts import Part, independent_parts, on_all_cores
from rtops.planning.solvers.program import OutOfTime, Program, Solution, SolveFailed
from rtops.planning.solvers.reduction import Reduced, reduce
from rtops.system.series import Array


def _load_ipopt() -> None:
    """With one thread in its own BLAS. On these sparse matrices more only spin, and can double the time."""
    if "OPENBLAS_NUM_THREADS" in os.environ:
        ca.load_nlpsol("ipopt")
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    ca.load_nlpsol("ipopt")
    del os.environ["OPENBLAS_NUM_THREADS"]


_load_ipopt()  # now, with the other imports, and not in the first solve

_IS_THREAD_SAFE = "THREADSAFE_SYMBOLICS" in ca.CasadiMeta.compiler_flags()  # as its wheels are
# Of a part that is solved by itself. A judgement: solving it must take longer than building its functions.
_LEAST_COLUMNS = 3000
_PENALTY_DUAL = 150  # a deficit, or many broken limits, make the mean dual tens of times larger than usual
_CASADI_OPTIONS: dict[str, Any] = {
    "print_time": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "show_eval_warnings": False,
}
# IPOPT with its safeguards, as the last resort. On 75 plants over 60 months, the adaptive barrier cut 75 iterations to
# about 40, and the fast steps and MUMPS's options cut 0.8 s to 0.6 s.
_LINE_SEARCH = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # by default, it reads any ipopt.opt in the working folder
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
_NO_LINE_SEARCH = _LINE_SEARCH | {
    "mu_oracle": "probing",
    "corrector_type": "affine",
    "accept_every_trial_step": "yes",
    "max_iter": 60,
}
# IPOPT starts from the LP's prices as well as its plan, both pushed well inside their bounds.
_WARM_START = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 0.01,
    "warm_start_bound_frac": 0.01,
    "warm_start_slack_bound_push": 0.01,
    "warm_start_slack_bound_frac": 0.01,
    "warm_start_mult_bound_push": 0.1,
}
# A large problem would spend half its iterations on the last 0.002% of the objective, among near ties.
_EARLY_STOP = (
    _LINE_SEARCH
    | _WARM_START
    | {
        "mehrotra_algorithm": "yes",  # the steps of _NO_LINE_SEARCH, with one solve fewer for each
        "least_square_init_primal": "no",
        "alpha_for_y": "primal",
        "max_iter": 60,
        "acceptable_iter": 1,
        "acceptable_tol": 0.1,
        "acceptable_compl_inf_tol": 1e-4,
        "acceptable_constr_viol_tol": 1e-5,
        "acceptable_obj_change_tol": 1e-5,
    }
)
# Steps with no line search often fail on a large grid. Its prices and tie-breaks need the solver near the optimum.
_LARGE_GRID = (
    _LINE_SEARCH
    | _WARM_START
    | {
        "tol": 1e-2,
        "constr_viol_tol": 1e-6,
        "max_iter": 300,
        # In a drought the adaptive barrier falls to nothing at once, and the steps then crawl along the bounds.
        "mu_strategy": "monotone",
        "mu_init": 0.002,
        "mu_allow_fast_monotone_decrease": "no",
        "mu_linear_decrease_factor": 0.3,
        "mu_superlinear_decrease_power": 1.1,
        "barrier_tol_factor": 4e4,
        # In a month of surplus, any split between turbines and spill is as good, and the steps never settle there.
        "acceptable_iter": 2,
        "acceptable_tol": 1e3,
        "acceptable_constr_viol_tol": 1e-2,
        "acceptable_compl_inf_tol": 1e-5,
        "acceptable_obj_change_tol": 1e-5,
        "mumps_pivot_order": 2,
    }
)
# Under such duals it must start farther inside. On EPE's deck of 2021, this cut 98 iterations to 63.
_UNDER_PENALTIES = {key: 0.1 for key in _WARM_START if "bound" in key} | {
    "warm_start_mult_bound_push": 100.0,
    "mu_init": 30.0,
    "barrier_tol_factor": 1e3,
}


class Options(NamedTuple):
    """`is_convex` is as in `functions_of`."""

    ipopt: dict[str, Any]
    is_convex: bool = False
    meets_large_penalties: bool = False


LINE_SEARCH, NO_LINE_SEARCH = Options(_LINE_SEARCH), Options(_NO_LINE_SEARCH)
EARLY_STOP, LARGE_GRID = Options(_EARLY_STOP, is_convex=True), Options(_LARGE_GRID, meets_large_penalties=True)


def solve_nlp(program: Program, start: Start, options: Options, cost_scale: float, deadline: float) -> Solution:
    """`deadline` is on the monotonic clock."""
    x, bounds = program.exact(start.solution.x), start.bounds
    if options.meets_large_penalties:  # IPOPT pushes its start off every bound, which must not cost one
        program = replace(program, scale=np.fmin(program.scale, 1 / np.fmax(np.abs(start.cost) * cost_scale, 1e-30)))
    reduced = reduce(program, bounds, x)
    if not len(reduced.free):
        return Solution(x, start.solution.duals, 0)
    duals = np.where(np.isinf(bounds.row_lower) & np.isinf(bounds.row_upper), 0.0, start.solution.duals)
    cost, lp_duals = start.cost * cost_scale, start.solution.duals * cost_scale

    def solve_part(part: Part) -> Solution:
        is_used = (abs(program.matrix[part.rows]).sum(axis=0) > 0) | (cost != 0)
        own = program.with_curves(part.curves[is_used[part.curves]])
        return _solve_part(own, reduced.cut_to(part), cost, Solution(x, lp_duals, 0), options, deadline)

    # Together, independent parts would all take steps as short as the hardest one's.
    parts, found = independent_parts(program, reduced.rows, reduced.free, _LEAST_COLUMNS), reduced.base.copy()
    answers = on_all_cores(solve_part, parts) if _IS_THREAD_SAFE else list(map(solve_part, parts))
    for part, answer in zip(parts, answers, strict=True):
        found[part.columns], duals[part.rows] = answer.x, answer.duals / cost_scale
    return Solution(program.exact(found), duals, max(answer.iterations for answer in answers))


def _solve_part(
    program: Program, reduced: Reduced, cost: Array, start: Solution, options: Options, deadline: float
) -> Solution:
    """Gives the values of its free columns, and the duals of its rows."""
    nlp, derivatives = functions_of(program, reduced, cost, convex=options.is_convex)
    ipopt = options.ipopt | {"max_wall_time": max(deadline - time.monotonic(), 1e-9)}
    multipliers = _multipliers(program, reduced, cost, start.duals) if "warm_start_init_point" in ipopt else {}
    if options.meets_large_penalties and np.abs(multipliers["lam_g0"]).sum() > _PENALTY_DUAL * len(reduced.rows):
        ipopt |= _UNDER_PENALTIES
    solver = ca.nlpsol("rtops", "ipopt", nlp, _CASADI_OPTIONS | derivatives | {"ipopt": ipopt})
    base, scale = reduced.base[reduced.free], program.scale[reduced.free]
    found = solver(
        x0=(start.x[reduced.free] - base) / scale,
        lbx=reduced.bounds.lower,
        ubx=reduced.bounds.upper,
        lbg=reduced.bounds.row_lower,
        ubg=reduced.bounds.row_upper,
        **multipliers,
    )
    stats = solver.stats()
    _check(stats)
    duals = -found["lam_g"].full().ravel() * reduced.row_scale
    return Solution(base + scale * found["x"].full().ravel(), duals, stats["iter_count"])


def _multipliers(program: Program, reduced: Reduced, cost: Array, lp_duals: Array) -> dict[str, Array]:
    """The LP's duals and reduced costs, in the scale and with the signs of the NLP."""
    duals = lp_duals[reduced.rows]
    lines, _ = program.substitution([curve.line for curve in program.curves])
    reduced_costs = (cost - duals @ program.matrix[reduced.rows]) @ lines @ reduced.expand
    return {"lam_g0": -duals / reduced.row_scale, "lam_x0": -reduced_costs}


def _check(stats: dict[str, Any]) -> None:
    """IPOPT does not raise: it swallows even Ctrl-C."""
    status = stats["return_status"]
    if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):
        raise KeyboardInterrupt
    if status == "Maximum_WallTime_Exceeded":
        raise OutOfTime("the NLP reached its time limit")
    if not stats["success"]:
        raise SolveFailed(f"IPOPT ended with {status}")
