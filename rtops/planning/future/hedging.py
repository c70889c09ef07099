"""From a policy to the hedge of one plan."""

from __future__ import annotations

import numpy as np

from rtops.planning.future.equivalent import PlantByPlant
from rtops.planning.future.first_month import first_orders
from rtops.planning.future.policy import Policy
from rtops.planning.future.stage import StageSolution
from rtops.planning.model import priority
from rtops.planning.model.hedge import Hedge
from rtops.system.series import Array

_CUTS = 12


def hedge_of(policy: Policy, scenarios_m3s: Array) -> Hedge:
    """The policy is run on the forecast, and each month keeps the cuts nearest to where it ends."""
    inputs, natural_m3s = policy.inputs, policy.system.natural_m3s(policy.inputs.natural_m3s)
    states, useful_hm3 = policy.states_under(natural_m3s), policy.start_hm3[None]
    solved, months = [], []
    for t in range(len(natural_m3s)):
        solved.append(policy.stage(t).solve(useful_hm3, natural_m3s[t, None], states[t + 1, None]))
        useful_hm3 = solved[-1].useful_end_hm3
        months.append(_about_its_end(solved[-1], states[t + 1], policy.cost_ratio(solved[-1].stage)))
    state_hm3, value, intercepts, slopes = map(np.array, zip(*months, strict=True))

    fill_hm3, dearest = solved[0].stage.model.fill_hm3, priority.dearest_water_value(inputs)
    start_value = np.array([each.start_value[0] * policy.cost_ratio(each.stage) for each in solved])
    forecast_value = np.roll(start_value * inputs.discount, -1, axis=0) / inputs.discount
    # A shortfall on the forecast is left for the plan itself to see, and to spread.
    forecast_value /= np.fmax(forecast_value @ fill_hm3 / max(dearest, 1e-9), 1.0)[:, None]
    spare_value = (priority.shortfall_price(inputs) - dearest) / 3 + np.zeros(len(solved))
    is_cascade = isinstance(policy.system, PlantByPlant) and not inputs.window.grid
    return Hedge(
        weights=policy.system.weights,
        fill_hm3=fill_hm3,
        state_hm3=state_hm3,
        value=value,
        forecast_value=forecast_value,
        cut_intercepts=intercepts,
        cut_slopes=slopes,
        spare_value=spare_value,
        first_orders=first_orders(policy, solved[0], scenarios_m3s) if is_cascade else None,
    )


def _about_its_end(solution: StageSolution, next_state: Array, factor: float) -> tuple[Array, Array, Array, Array]:
    """The ending storage, its value, and the nearest cuts less that tangent."""
    future, end_hm3, value = solution.stage.future, solution.useful_end_hm3[0], solution.end_value[0]
    heights = future.by_cut(end_hm3 + solution.bought_hm3[0], next_state)
    nearest = np.argsort(-heights, kind="stable")[:_CUTS]
    intercepts, slopes = np.zeros(_CUTS), np.zeros((_CUTS, len(value)))
    intercepts[: len(nearest)] = heights[nearest] - heights.max()
    slopes[: len(nearest)] = future.per_hm3[nearest] + solution.cut_value[0]
    return end_hm3, factor * value, factor * intercepts, factor * slopes
