"""The order in which limits bend, and what bending costs.

The LP settles the limits that concern water alone, strictly in order, and SLP and the NLP stay within what it found.
Demand and held objectives depend on the head, which only they know, so from the first of those down the order is
kept by graded penalties.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtops.planning.model.problem import Problem
from rtops.planning.solvers.program import VIOLATED, Bounds, Level, is_violated
from rtops.system.series import Array

ALWAYS_FIRST = ("missing_water", "dead_storage")
DEPENDS_ON_HEAD = ("demand", "held_objective")
LOWEST_PENALTY = 30.0  # times the energy at stake
HIGHEST_PENALTY = 1e5
_ROOM = 1e-3  # in the limit's unit, below what is reported: an interior-point method needs an interior
_EVAPORATION_ROOM = 0.05  # of a typical flow or storage, for the LP's error in lake area


def levels_of(problem: Problem) -> list[Level]:
    """The slacks of each kind of limit that the problem has, most important first."""
    order = (*ALWAYS_FIRST, *problem.inputs.settings.priority)
    levels = [tuple(slack for slack in problem.program.slacks if slack.kind == kind) for kind in order]
    return [level for level in levels if level]


def penalised_cost(problem: Problem, graded: Sequence[Level]) -> Array:
    """The objective, plus a penalty on each of these levels that dwarfs the one after it."""
    cost = problem.program.cost.copy()
    for slack in problem.program.slacks:
        cost[slack.columns] = LOWEST_PENALTY * slack.mw_months
    highest = min(LOWEST_PENALTY ** len(graded), HIGHEST_PENALTY)
    for level, penalty in zip(graded, np.geomspace(highest, LOWEST_PENALTY, len(graded)), strict=True):
        for slack in level:
            cost[slack.columns] = penalty * slack.mw_months
    return cost


def after_the_lp(problem: Problem, x: Array) -> tuple[Array, Bounds]:
    """Cost and bounds for SLP and the NLP: a water limit may bend only where, and about as far as, it did in `x`."""
    program, levels = problem.program, levels_of(problem)
    settled = next((k for k, level in enumerate(levels) if level[0].kind in DEPENDS_ON_HEAD), len(levels))
    upper = program.bounds.upper.copy()
    evaporation_share = _EVAPORATION_ROOM * problem.variables.evaporates.any()
    for columns in (slack.columns for level in levels[:settled] for slack in level):
        room = _ROOM + evaporation_share * program.scale[columns]
        upper[columns] = np.where(x[columns] > VIOLATED, np.fmin(x[columns] + room, upper[columns]), 0.0)
    graded = [level for level in levels[:settled] if is_violated(level, x)] + levels[settled:]
    return penalised_cost(problem, graded), replace(program.bounds, upper=upper)
