"""The LP (equations 18-26): fixed productivity, absolute values for squares, and limits bent in order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.planning import priority
from rtops.planning.highs import LinearSolver
from rtops.planning.problem import Problem
from rtops.planning.program import Bounds, Solution
from rtops.system.series import Array

# Of the true gain from head. For the LP's own plan it is enough to break ties, and too little to make it another
# model. As a start for SLP or the NLP, the LP takes the whole gain.
HEAD_PREFERENCE = 0.05
_BINDING_DUAL = 1e-6


@dataclass(frozen=True, eq=False)
class Start:
    """The LP's solution, and the problem as it leaves it for SLP or the NLP."""

    solution: Solution
    cost: Array
    bounds: Bounds
    solver: LinearSolver


def solve_lp(problem: Problem, around: Array | None = None) -> Start:
    """With `around`, limits are checked at the heads and lake areas of that earlier solution."""
    program = problem.program
    solver = LinearSolver(program, problem.task.settings.lp_solver)
    solver.linearise([c.line if around is None or c.is_square else c.tangent(around) for c in program.curves])
    substitution, _ = program.substitution([curve.line for curve in program.curves])
    # Penalties alone nearly always give the answer, or one close to it, so the strict passes are few and short.
    cost = priority.penalised_cost(problem, []) @ substitution + _head_preference(problem)
    solution, bounds = solver.solve(cost, program.bounds), program.bounds
    levels = priority.levels_of(problem)
    if any(priority.is_bent(level, solution.x) for level in levels):
        for level in levels:
            if priority.is_bent(level, solution.x):
                solution, bounds = _bend_least(problem, solver, level, bounds)
            else:
                bounds = bounds.closing(level)
        solution = solver.solve(cost, bounds, only_cost_changed=True)
    return Start(solution, *priority.after_the_lp(problem, solution.x), solver)


def _bend_least(
    problem: Problem, solver: LinearSolver, level: priority.Level, bounds: Bounds
) -> tuple[Solution, Bounds]:
    """One of the plans that break this level least, and the bounds narrowed to them."""
    size = np.zeros(len(problem.program.cost))
    for slack in level:
        size[slack.columns] = slack.size
    solution = solver.solve(size, bounds, only_cost_changed=True)
    if not priority.is_bent(level, solution.x):
        return solution, bounds.closing(level)
    # By complementary slackness, those plans are the ones that stay on every bound with a price.
    return solution, Bounds(
        *_pinned(bounds.lower, bounds.upper, solver.reduced_costs),
        *_pinned(bounds.row_lower, bounds.row_upper, solution.duals),
    )


def _pinned(lower: Array, upper: Array, duals: Array) -> tuple[Array, Array]:
    at_upper, at_lower = (duals < -_BINDING_DUAL) & (upper < np.inf), (duals > _BINDING_DUAL) & (lower > -np.inf)
    return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)


def _head_preference(problem: Problem) -> Array:
    """A reward for storage, in proportion to the generation that its head adds."""
    task, v = problem.task, problem.variables
    generation_mw = [
        task.window.physics.generation_mw(v.typical_storage_hm3 + step_hm3, task.typical_turbined_m3s, 0.0)
        for step_hm3 in (0.5, -0.5)
    ]
    reward = np.fmax(generation_mw[0] - generation_mw[1], 1e-4 * task.mw_months_per_hm3)
    # Against an objective that cares little for energy, the reward must be smaller to stay a tie-break.
    worth = max(min(form.energy_worth for form in problem.forms.values()), 0.01)
    share = HEAD_PREFERENCE if task.settings.method == "lp" else 1.0
    cost = np.zeros(len(problem.program.cost))
    cost[v.storage_end_hm3] = -share * worth * task.month_weight * reward
    return cost
