"""Plans under limits that depend on storage.

The first month's bands are known. A later month's depend on the plan, which makes the problem nonconvex. So the LP is
solved under the bands of its last storages, and is held to them ever more firmly, until the two agree.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtops.planning.methods import Solved, by_lp, solve
from rtops.planning.model.margins import TOLERANCE
from rtops.planning.model.outcome import outcome_of
from rtops.planning.model.priority import LOWEST_PENALTY, levels_of, penalised_cost
from rtops.planning.model.problem import Problem, build_problem
from rtops.planning.model.screening import is_large
from rtops.planning.model.ties import BandPenalty
from rtops.planning.solvers.highs import Basis
from rtops.planning.solvers.program import Solution, SolveFailed
from rtops.system.series import Array

# For each month and MW-month outside its bands. The first leaves the LP free, and the last is above most thermal
# plants' cost but below any limit's penalty.
_BAND_PENALTIES = (0.0, 0.03, 0.3, 3.0, 10.0)
# By the method that was asked for. Few, since each is a full solve, and only a limit can force it out of the bands that
# the LP found.
_MOST_SOLVES = 3
_PAST_THE_EDGE = np.array([-2e-3, 2e-3])  # of useful storage, below a band and above it
# A large system has time for two LPs. If the first is held much less firmly, it drains lakes that the second must then
# refill by spilling those above them.
_LARGE_PENALTIES = (0.1, 10.0)


def solve_in_bands(problem: Problem) -> tuple[Problem, Solved]:
    """The problem under the bands that its answer's own storages set, and that answer."""
    if not (bands := problem.inputs.window.bands):
        return problem, solve(problem)
    start_hm3, basis = _storages_by_lp(problem)
    for _ in range(_MOST_SOLVES):
        held = _under_bands_of(problem, start_hm3, _BAND_PENALTIES[-1])
        solved = solve(held, basis)
        before_hm3, start_hm3, basis = start_hm3, solved.outcome.operation.storage_start_hm3, solved.basis
        if bands.agree(before_hm3, start_hm3):
            return held, solved
        # The same releases are reported against the bands that they lead to, with any breach.
        true = _under_bands_of(problem, start_hm3, 0.0)
        outcome = outcome_of(true, _carried(held, solved.outcome.solution, true))
        if is_large(problem) and outcome.keeps_limits_like(solved.outcome):
            break
    lp = replace(solved.lp, solution=_carried(held, solved.lp.solution, true))
    return true, replace(solved, outcome=outcome, lp=lp)


def _carried(problem: Problem, solution: Solution, other: Problem) -> Solution:
    blank = Solution(other.program.bounds.lower, np.zeros(other.program.matrix.shape[0]), 0)
    return other.program.carried_over(problem.program, solution, blank)


def _storages_by_lp(problem: Problem) -> tuple[Array, Basis | None]:
    """As each month begins, and the basis that gave them."""
    bands = problem.inputs.window.bands
    start_hm3, basis = _first_guess_hm3(problem), None
    try:
        for penalty in _LARGE_PENALTIES if is_large(problem) else _BAND_PENALTIES:
            trial = _Trial.under(problem, start_hm3, penalty, basis)
            agrees, start_hm3, basis = bands.agree(start_hm3, trial.start_hm3), trial.start_hm3, trial.basis
            if agrees:
                break
        # A limit that a band sets and the plan breaks may be avoided by staying out of that band.
        if not bands.agree(start_hm3, aside_hm3 := trial.out_of_broken_bands_hm3()):
            other = _Trial.under(problem, aside_hm3, LOWEST_PENALTY, basis)
            stays_out = (bands.applying(other.start_hm3) <= bands.applying(aside_hm3)).all()
            if stays_out and other.penalties < trial.penalties:
                return other.start_hm3, other.basis
    except SolveFailed:  # `solve` says why
        pass
    return start_hm3, basis


def _first_guess_hm3(problem: Problem) -> Array:
    """As each month begins. The lakes stay as they are, or rise and fall with the policy's own path if there is one."""
    inputs, cascade = problem.inputs, problem.inputs.window.cascade
    if not problem.hedge or not is_large(problem):
        return np.broadcast_to(inputs.start_hm3, inputs.window.shape)
    weights = problem.hedge.weights
    fill_pct = 100 * problem.hedge.state_hm3[:-1] / (weights @ cascade.useful_storage_hm3)
    return np.vstack([inputs.start_hm3, cascade.storage_hm3(fill_pct[:, weights.argmax(axis=0)])])


class _Trial(NamedTuple):
    """The LP's answer under some bands."""

    problem: Problem
    x: Array
    basis: Basis

    @classmethod
    def under(cls, problem: Problem, start_hm3: Array, penalty: float, like: Basis | None) -> _Trial:
        start = by_lp(
            banded := _under_bands_of(problem, start_hm3, penalty), like=like, is_strict=not is_large(problem)
        )
        return cls(banded, start.solution.x, start.basis)

    @property
    def start_hm3(self) -> Array:
        return self.x[self.problem.variables.storage_start_hm3]

    @property
    def penalties(self) -> float:
        return float((penalised_cost(self.problem, levels_of(self.problem)) - self.problem.program.cost) @ self.x)

    def out_of_broken_bands_hm3(self) -> Array:
        """Its storages, moved just past the nearer edge of each band whose limit on outflow it breaks."""
        v, bands, found_hm3 = self.problem.variables, self.problem.inputs.window.bands, self.start_hm3.copy()
        excess_m3s = (self.x[v.turbined_m3s] + self.x[v.spill_m3s])[:, bands.plant] - bands.values
        sign = np.array([{"max_outflow_m3s": 1.0, "min_outflow_m3s": -1.0}.get(field, 0.0) for field in bands.fields])
        is_broken = bands.applying(self.start_hm3) & (sign * excess_m3s > TOLERANCE)
        for t, k in np.argwhere(is_broken[1:]) + np.array([1, 0]):
            i = bands.reservoir[k]
            edges_hm3 = np.array([bands.from_hm3[k], bands.below_hm3[k]]) + _PAST_THE_EDGE * v.storage_scale_hm3[i]
            if np.isfinite(nearest_hm3 := edges_hm3[np.abs(edges_hm3 - self.start_hm3[t, i]).argmin()]):
                found_hm3[t, i] = nearest_hm3
        return found_hm3


def _under_bands_of(problem: Problem, start_hm3: Array, penalty: float) -> Problem:
    assert problem.horizon_end
    inputs = replace(problem.inputs, window=problem.inputs.window.at_storage(start_hm3))
    return build_problem(
        inputs, problem.horizon_end, problem.hedge, BandPenalty(start_hm3, penalty) if penalty else None
    )
