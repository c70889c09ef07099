"""The order in which limits bend, and what bending costs.

The LP settles the limits that concern water alone, strictly in order. Demand and held objectives depend on the
head, which only SLP and the NLP know, so from the first of them down the order is kept by graded penalties.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rtops.planning.problem import Problem
from rtops.planning.program import Slack
from rtops.system.series import Array

ALWAYS_FIRST = ("missing_water", "dead_storage")
DEPENDS_ON_HEAD = ("demand", "held_objective")
LOWEST_PENALTY = 30.0  # times the energy at stake
HIGHEST_PENALTY = 1e5
Level = tuple[Slack, ...]


def levels_of(problem: Problem) -> list[Level]:
    """The slacks of each kind of limit that the problem has, most important first."""
    order = (*ALWAYS_FIRST, *problem.task.settings.priority)
    levels = [tuple(slack for slack in problem.program.slacks if slack.kind == kind) for kind in order]
    return [level for level in levels if level]


def count_settled_by_lp(levels: Sequence[Level]) -> int:
    return next((k for k, level in enumerate(levels) if level[0].kind in DEPENDS_ON_HEAD), len(levels))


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
