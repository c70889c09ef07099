"""Leaves the limits on peak power out of a large NLP where they have room, and checks afterwards that it cost nothing.

A subsystem's row holds the head of every one of its plants. Such rows take half of the NLP's time, and seldom bind.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtops.planning.model.grid.network import money_terms
from rtops.planning.model.outcome import outcome_of
from rtops.planning.model.problem import Problem
from rtops.planning.solvers.keys import ABSENT, values_at
from rtops.planning.solvers.lp import Start
from rtops.planning.solvers.program import Bounds, Solution

_ROOM_SHARE = 0.05  # of a block's hydro power in the LP. A judgement: it trades speed against a second solve
_MOST_LOSS = 5e-4  # of the plan's cost: about as much as the rounded corners of the NLP's own rows move it


def without_idle_peaks(problem: Problem, start: Start) -> Bounds:
    """Only under `cost`, which alone tells what a missed peak would lose."""
    rows, program = problem.peak_rows, problem.program
    if problem.inputs.shares.keys() != {"cost"} or (rows == ABSENT).all():
        return start.bounds
    x, v = program.exact(start.solution.x), problem.variables
    # For the whole system, since the LP shares a block's power among the subsystems in any of many equal ways.
    room_mw, hydro_mw = -program.excess(start.bounds, x)[rows], x[v.network.hydro_mw]
    has_room = (room_mw.sum(axis=2) > _ROOM_SHARE * hydro_mw.sum(axis=2))[..., None]
    row_lower = start.bounds.row_lower.copy()
    row_lower[rows[has_room & (rows != ABSENT) & (v.pools.members.sum(axis=0) > 1)]] = -np.inf
    return replace(start.bounds, row_lower=row_lower)


def meets_its_peaks(problem: Problem, bounds: Bounds, solution: Solution) -> bool:
    """A row that was left out may be broken in a tie. The exact dispatch then moves power between blocks at no cost."""
    rows, program = problem.peak_rows, problem.program
    is_left_out = (rows != ABSENT) & np.isinf(bounds.row_lower[rows])
    is_broken = (is_left_out & (program.excess(program.bounds, solution.x)[rows] > 0)).any(axis=(1, 2))
    if not is_broken.any():
        return True
    grid = problem.inputs.grid
    terms = money_terms(grid, problem.variables.network, grid.block_share)
    own_cost = sum((values_at(solution.x, x) * cost).reshape(len(is_broken), -1).sum(axis=1) for x, cost in terms)
    dispatch = outcome_of(problem, solution).operation.dispatch
    assert dispatch
    loss, weight = is_broken * np.fmax(dispatch.cost_per_hour - own_cost, 0.0), problem.inputs.discount[:, 0]
    return bool(weight @ loss <= _MOST_LOSS * weight @ own_cost)
