"""Successive linear programming (equations 27-38), with a trust region that adapts."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from rtops.planning.highs import Infeasible
from rtops.planning.lp import Start
from rtops.planning.problem import Problem
from rtops.planning.program import OutOfTime, Solution, SolveFailed

FIRST_RADIUS = 0.25  # of useful storage
TOLERANCE = 2e-7  # on the gain that a step promises, against the system's capacity over the horizon
_ROW_TOLERANCE = 1e-4  # MW or hm³
_MOST_STEPS = 300


def solve_slp(problem: Problem, start: Start) -> Solution:
    """Each storage has its own step bound, which shrinks when it turns back and grows while it keeps going.

    Releases follow from storage, so they need none.
    """
    program, solver, bounds, task = problem.program, start.solver, start.bounds, problem.task
    deadline = time.monotonic() + task.settings.slp_time_limit_seconds
    storage = problem.variables.storage_end_hm3.ravel()
    radius, last_step = FIRST_RADIUS * program.scale[storage], np.zeros(len(storage))
    enough = TOLERANCE * task.system_mw * len(task.window.months)
    x, widened = program.exact(start.solution.x), 0
    for count in range(1, _MOST_STEPS + 1):
        if time.monotonic() > deadline:
            raise OutOfTime("SLP reached its time limit")
        solver.linearise([curve.tangent(x) for curve in program.curves])
        lower, upper = bounds.lower.copy(), bounds.upper.copy()
        lower[storage] = np.clip(x[storage] - radius, bounds.lower[storage], bounds.upper[storage])
        upper[storage] = np.clip(x[storage] + radius, bounds.lower[storage], bounds.upper[storage])
        try:
            trial = solver.solve(start.cost, replace(bounds, lower=lower, upper=upper))
        except Infeasible:
            if (widened := widened + 1) > 8:
                raise
            radius = np.fmax(4 * radius, 1e-3 * program.scale[storage])
            continue
        # Gains are in the Lagrangian, which also prices what a step leaves unmet in the curved rows.
        exact = program.exact(trial.x)
        price = start.cost - (trial.duals * program.row_is_curved) @ program.matrix
        promised, achieved = price @ (x - trial.x), price @ (x - exact)
        step = trial.x[storage] - x[storage]
        if abs(promised) < enough and program.excess(bounds, exact).max() < _ROW_TOLERANCE:
            return Solution(exact, trial.duals, count)
        if promised > enough and achieved < -promised and radius.max() > 1e-3:
            radius /= 2
            continue
        kept_going = (step * last_step > 0) & (np.abs(step) > 0.99 * radius) & (achieved > 0.25 * promised)
        radius = radius * np.where(step * last_step < 0, 0.5, np.where(kept_going, 1.3, 1.0))
        if achieved < 0.25 * promised or promised < enough:
            radius *= 0.7
        x, last_step = exact, step
    raise SolveFailed(f"SLP did not settle in {_MOST_STEPS} steps")
