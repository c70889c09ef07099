"""Plans under limits that depend on storage.

The first month's bands are known. A later month's depend on the plan, which makes the problem nonconvex. So the LP is
solved under the bands of its last storages, and is held to them ever more firmly, until the two agree.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtops.planning.methods import Solved, by_lp, solve
from rtops.planning.model.outcome import Outcome, outcome_of
from rtops.planning.model.problem import Problem, build_problem
from rtops.planning.model.ties import BandPenalty
from rtops.planning.solvers.program import Solution, SolveFailed
from rtops.system.series import Array

# For each month and MW-month outside its bands. The first leaves the LP free, and the last is above a thermal plant's
# usual cost but below any limit's penalty.
_BAND_PENALTIES = (0.0, 0.03, 0.3, 3.0, 3.0)
# By the method that was asked for. Few, since each is a full solve, and only a limit can force it out of the bands that
# the LP found.
_MOST_SOLVES = 3


def solve_in_bands(problem: Problem) -> tuple[Problem, Solved]:
    """The problem under the bands that its answer's own storages set, and that answer."""
    if not problem.inputs.window.bands:
        return problem, solve(problem)
    start_hm3 = np.broadcast_to(problem.inputs.start_hm3, problem.inputs.window.shape)
    for penalty in _BAND_PENALTIES:
        trial = _under_bands_of(problem, start_hm3, penalty)
        try:
            outcome = outcome_of(trial, by_lp(trial).solution)
        except SolveFailed:  # `solve` says why
            break
        agrees, start_hm3 = _agrees(trial, start_hm3, outcome), outcome.operation.storage_start_hm3
        if agrees:
            break
    for _ in range(_MOST_SOLVES):
        problem = _under_bands_of(problem, start_hm3, _BAND_PENALTIES[-1])
        solved = solve(problem)
        if _agrees(problem, start_hm3, solved.outcome):
            return problem, solved
        start_hm3 = solved.outcome.operation.storage_start_hm3
    # The same releases are reported against the bands that they lead to, with any breach.
    true = _under_bands_of(problem, start_hm3, 0.0)
    blank = Solution(true.program.bounds.lower, np.zeros(true.program.matrix.shape[0]), 0)
    solution = true.program.carried_over(problem.program, solved.outcome.solution, blank)
    return true, replace(solved, outcome=outcome_of(true, solution))


def _under_bands_of(problem: Problem, start_hm3: Array, penalty: float) -> Problem:
    assert problem.horizon_end
    inputs = replace(problem.inputs, window=problem.inputs.window.at_storage(start_hm3))
    return build_problem(
        inputs, problem.horizon_end, problem.hedge, BandPenalty(start_hm3, penalty) if penalty else None
    )


def _agrees(problem: Problem, start_hm3: Array, outcome: Outcome) -> bool:
    bands = problem.inputs.window.bands
    return bool((bands.applying(start_hm3) == bands.applying(outcome.operation.storage_start_hm3)).all())
