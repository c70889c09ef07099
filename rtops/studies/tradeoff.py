"""The curve between two objectives: the best of one, as the other is held at a series of levels."""

from __future__ import annotations

from typing import Any

import numpy as np

from rtops.errors import InputError
from rtops.planning.cycle import PlanRequest, plan_month
from rtops.planning.plan import Plan

MOST_POINTS = 200


def trace(request: PlanRequest, first: str, second: str, points: int) -> dict[str, Any]:
    """From the best of `first` to the best of `second`, in even steps of `second`.

    A value on the water left would be another objective too, so under that rule the plans end where they began.
    For the same reason they are not hedged.
    """
    if first == second or not 2 <= points <= MOST_POINTS:
        cause = f"a trade-off needs two different objectives and 2 to {MOST_POINTS} points"
        raise InputError(cause, hint="for example: rtops tradeoff energy storage-target --points 9")
    case, settings = request.case, request.settings
    terminal = "initial" if settings.terminal == "value" else settings.terminal

    def best(objective: str, other: str, **held: float) -> Plan:
        chosen = settings.changed(
            objectives={objective: 1, other: 0},
            hold={**settings.hold, **held},
            terminal=terminal,
            hedge=False,
            outlook_scenarios=0,
        )
        return plan_month(PlanRequest.of(case, request.state, chosen, request.forecaster, request.learner))

    ends = best(first, second), best(second, first)
    levels = np.linspace(ends[0].objectives[second][0], ends[1].objectives[second][0], points)
    levels[-1] += 1e-4 * (levels[0] - levels[-1])  # the very end would leave the solver no room
    plans = [ends[0], *(best(first, second, **{second: float(level)}) for level in levels[1:])]
    return {
        "case": case.name,
        "synthetic": case.synthetic,
        "terminal": terminal,
        "units": {name: ends[0].objectives[name][1] for name in (first, second)},
        "points": [{first: p.objectives[first][0], second: p.objectives[second][0], "status": p.status} for p in plans],
    }
