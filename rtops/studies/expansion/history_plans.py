"""The plan's own model, solved over the history with its inflows known: by the LP, and from there by the NLP."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rtops.planning.ahead import history_before
from rtops.planning.banded import solve_in_bands
from rtops.planning.methods import Solved
from rtops.planning.model.grid.dispatch import most_power_mw
from rtops.planning.model.horizon import HorizonEnd, WaterValue
from rtops.planning.model.margins import violations_of
from rtops.planning.model.problem import Problem, build_problem
from rtops.planning.settings import PlanSettings
from rtops.planning.solvers.keys import values_at
from rtops.planning.state import State, inputs_for
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Array

# The history goes in stages, each of which also sees the years after it. Their lengths keep a solve within seconds.
_STAGE_MONTHS, _LONG_STAGE_MONTHS, _FEW_PLANTS, _LOOK_AHEAD_MONTHS = 60, 600, 30, 36
_PEAK_RISK_PCT = 5  # of the months, as for the sector's criterion on power


def solved_over(
    case: Case, settings: PlanSettings, first: Month, months: int, start_hm3: Array, end: HorizonEnd
) -> tuple[Problem, Solved]:
    state, history = state_of(first, start_hm3), case.inflows_m3s
    settings = settings.model_copy(update={"months": months}).for_case(case)
    inputs = inputs_for(case, state, settings, history_before(case, history.last + 1), history.window(first, months))[0]
    return solve_in_bands(build_problem(inputs, end))


def broken_limits(problem: Problem, solved: Solved, months: int | None = None) -> list[dict[str, Any]]:
    """As JSON: the breaches of the plan, or of its first `months`."""
    found = violations_of(problem, solved.outcome.operation, solved.outcome.margins)
    return [each.to_dict() for each in found if each.month <= problem.inputs.window.months[:months][-1]]


def state_of(month: Month, storage_hm3: Array) -> State:
    return State(month, storage_hm3, ("initial",) * len(storage_hm3))


def full_hm3(case: Case) -> Array:
    return case.cascade.column("max_storage_hm3")


def stages_of(case: Case) -> list[tuple[int, int]]:
    """The months that each stage solves, and how many of them are kept."""
    kept = _LONG_STAGE_MONTHS if len(case.cascade) <= _FEW_PLANTS and not case.grid else _STAGE_MONTHS
    stages, left = [], len(case.inflows_m3s.values)
    while left > kept + _LOOK_AHEAD_MONTHS:
        stages.append((kept + _LOOK_AHEAD_MONTHS, kept))
        left -= kept
    return [*stages, (left, left)]


def operated(case: Case, settings: PlanSettings, on_stage: Callable[[], None]) -> dict[str, Any]:
    """As JSON: from full lakes, for the most energy, or with a grid for the least cost."""
    first, storage_hm3 = case.inflows_m3s.first, full_hm3(case)
    stages, violations, fallbacks = [], [], 0
    for months, kept in stages_of(case):
        problem, solved = solved_over(case, settings, first, months, storage_hm3, WaterValue())
        stages.append({key: values[:kept] for key, values in _by_month(problem, solved).items()})
        storage_hm3, first = solved.outcome.operation.storage_end_hm3[kept - 1], first + kept
        violations += broken_limits(problem, solved, kept)
        fallbacks += bool(solved.failures)
        on_stage()
    whole = {key: np.concatenate([stage[key] for stage in stages]) for key in stages[0]}
    mean = {key: np.average(values, axis=0, weights=whole["hours"]) for key, values in whole.items()}
    return {
        "energy_avg_mw": float(mean["by_plant_mw"].sum()),
        "lp_energy_avg_mw": float(mean["lp_mw"]),
        "peak_mw": float(np.percentile(whole["peak_mw"], _PEAK_RISK_PCT)),
        "spill_avg_mw": float(mean["spilled_mw"]),
        "cost_avg_per_hour": float(mean["cost_per_hour"]) if case.grid else None,
        "plant_energy_mw": dict(zip(case.cascade.ids, mean["by_plant_mw"].tolist(), strict=True)),
        "energy_mw": whole["by_plant_mw"].sum(axis=1).tolist(),
        "operation_violations": violations,
        "fallbacks": fallbacks,
    }


def _by_month(problem: Problem, solved: Solved) -> dict[str, Array]:
    """Energy and cost count the change in storage, or a year's gain would mostly show when a case drew on its lakes."""
    operation, inputs, v, x = solved.outcome.operation, problem.inputs, problem.variables, solved.lp.solution.x
    window, rate = inputs.window, inputs.typical_mw_per_m3s

    def stored_mw(change_hm3: Array) -> Array:
        """At the plants that the water will pass through."""
        return np.asarray(window.cascade.sum_above(change_hm3) / window.hm3_per_m3s * rate)

    kept_mw = stored_mw(operation.storage_end_hm3 - operation.storage_start_hm3)
    lp_mw = x[v.turbined_m3s] * rate - values_at(x, v.pumping_mw)
    found = {
        "hours": window.hours,
        "by_plant_mw": operation.generation_mw - operation.pumping_mw + kept_mw,
        "lp_mw": (lp_mw + stored_mw(x[v.storage_end_hm3] - x[v.storage_start_hm3])).sum(axis=1),
        "spilled_mw": operation.spilled_mw.sum(axis=1),
        "peak_mw": most_power_mw(window, operation).sum(axis=1),
    }
    if operation.dispatch:
        found["cost_per_hour"] = operation.dispatch.cost_per_hour - inputs.usual_price_per_mwh * kept_mw.sum(axis=1)
    return found
