"""Successive linear programming (equations 27-38), with a trust region that adapts."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from rtops.planning.solvers.highs import Infeasible
from rtops.planning.solvers.lp import Start
from rtops.planning.solvers.program import OutOfTime, Program, Solution, SolveFailed
from rtops.system.series import Index

FIRST_RADIUS = 0.25  # of each stepped variable's scale. Only a first guess, since the radius adapts
_ROW_TOLERANCE = 1e-4  # MW or hm³: a hundredth of the last digit that is reported
_MOST_STEPS = 300  # only a guard against cycling, so it must be far above what convergence takes


def solve_slp(program: Program, start: Start, stepped: Index, least_gain: float, deadline: float) -> Solution:
    """Each `stepped` column has its own step bound, which shrinks when it turns back and grows while it keeps going.

    It ends when a step promises less than `least_gain`. `deadline` is on the monotonic clock.
    """
    solver, bounds = start.solver, start.bounds
    radius, last_step = FIRST_RADIUS * program.scale[stepped], np.zeros(len(stepped))
    x, widened = program.exact(start.solution.x), 0
    for count in range(1, _MOST_STEPS + 1):
        if time.monotonic() > deadline:
            raise OutOfTime("SLP reached its time limit")
        solver.linearise([curve.tangent(x) for curve in program.curves])
        lower, upper = bounds.lower.copy(), bounds.upper.copy()
        lower[stepped] = np.clip(x[stepped] - radius, bounds.lower[stepped], bounds.upper[stepped])
        upper[stepped] = np.clip(x[stepped] + radius, bounds.lower[stepped], bounds.upper[stepped])
        try:
            trial = solver.solve(start.cost, replace(bounds, lower=lower, upper=upper))
        except Infeasible:
            if (widened := widened + 1) > 8:
                raise
            radius = np.fmax(4 * radius, 1e-3 * program.scale[stepped])
            continue
        # Gains are in the Lagrangian, which also prices what a step leaves unmet in the curved rows.
        exact = program.exact(trial.x)
        price = start.cost - (trial.duals * program.row_is_curved) @ program.matrix
        promised, achieved = price @ (x - trial.x), price @ (x - exact)
        step = trial.x[stepped] - x[stepped]
        if abs(promised) < least_gain and program.excess(bounds, exact).max() < _ROW_TOLERANCE:
            return Solution(exact, trial.duals, count)
        if promised > least_gain and achieved < -promised and radius.max() > 1e-3:
            radius /= 2
            continue
        kept_going = (step * last_step > 0) & (np.abs(step) > 0.99 * radius) & (achieved > 0.25 * promised)
        radius = radius * np.where(step * last_step < 0, 0.5, np.where(kept_going, 1.3, 1.0))
        if achieved < 0.25 * promised or promised < least_gain:
            radius *= 0.7
        x, last_step = exact, step
    raise SolveFailed(f"SLP did not converge in {_MOST_STEPS} steps")
