"""The probability of a shortfall in each month, from the forecast's scenarios.

Each scenario is run through the physics. The first month follows the guideline. Later months follow a rule that
stands in for re-planning: keep as much water as meeting demand allows, moving all reservoirs together from their
planned storage toward their floors or their ceilings.
"""

from __future__ import annotations

import numpy as np

from rtops.planning.margins import TOLERANCE
from rtops.planning.task import Task
from rtops.planning.warning import SHORT_SHARE
from rtops.system.series import Array
from rtops.system.simulation import Operation

_MOVES = np.array([1.0, 0.3, 0.0, -0.15, -0.4, -1.0])  # of the way from the plan to the ceiling (+) or floor (-)
_AS_PLANNED = 2


def shortfall_probability(task: Task, planned: Operation, scenarios_m3s: Array | None) -> Array:
    """NaN in months with no demand, and throughout if there are no scenarios."""
    demand_mw = task.demand["demand_mw"]
    probability = np.full(len(demand_mw), np.nan)
    if scenarios_m3s is None or not (demand_mw > 0).any():
        return probability
    each = np.arange(len(scenarios_m3s))
    storage_hm3 = np.tile(task.start_hm3, (len(each), 1))
    for t, wanted_mw in enumerate(np.nan_to_num(demand_mw)):
        end_hm3, total_mw = _options(task, planned, t, storage_hm3, scenarios_m3s[:, t])
        if planned.generation_mw[t].sum() < wanted_mw - TOLERANCE:  # the plan rations: so does the rule
            end_hm3, total_mw = end_hm3[: _AS_PLANNED + 1], total_mw[: _AS_PLANNED + 1]
        enough = total_mw >= wanted_mw * (1 - SHORT_SHARE)
        met = enough.any(axis=0)
        chosen = np.where(met, enough.argmax(axis=0), total_mw.argmax(axis=0))
        fuller = np.where(met, np.fmax(chosen - 1, 0), chosen)
        surplus_mw, step_mw = total_mw[chosen, each] - wanted_mw, total_mw[chosen, each] - total_mw[fuller, each]
        back = np.clip(surplus_mw / np.fmax(step_mw, 1e-9), 0.0, 1.0)[:, None]
        storage_hm3 = (1 - back) * end_hm3[chosen, each] + back * end_hm3[fuller, each]
        probability[t] = 1 - met.mean()
    return np.where(np.isnan(demand_mw), np.nan, probability)


def _options(task: Task, planned: Operation, t: int, start_hm3: Array, natural_m3s: Array) -> tuple[Array, Array]:
    """Ending storage by move, scenario and plant, and the system's generation by move and scenario."""
    window, cascade, to_hm3 = task.window, task.window.cascade, task.window.hm3_per_m3s[t, 0]
    plan_hm3 = planned.storage_end_hm3[t]
    floor = np.fmin(window.floor_hm3[t], plan_hm3)
    ceiling = np.fmax(window.ceiling_hm3[t], plan_hm3)
    aim_hm3 = plan_hm3 + _MOVES[:, None] * np.where(_MOVES[:, None] > 0, ceiling - plan_hm3, plan_hm3 - floor)
    loss_m3s = window.withdrawal_m3s[t] + planned.evaporation_m3s[t] - planned.missing_m3s[t]
    water = start_hm3 + (cascade.local_inflow_m3s(natural_m3s) - loss_m3s) * to_hm3
    water = np.repeat(water.T[:, None], len(_MOVES), axis=1)
    release = np.empty_like(water)
    least_hm3 = window.min_outflow_m3s[t] * to_hm3
    most_hm3 = np.fmax(window.max_turbine_m3s[t], planned.outflow_m3s[t]) * to_hm3
    if t == 0:
        least_hm3 = most_hm3 = planned.outflow_m3s[0] * to_hm3
    for i in cascade.top_down:
        wanted = np.minimum(np.maximum(water[i] - aim_hm3[:, i, None], least_hm3[i]), most_hm3[i])
        release[i] = np.maximum(np.maximum(np.minimum(wanted, water[i] - floor[i]), water[i] - ceiling[i]), 0.0)
        if cascade.downstream[i] >= 0:
            water[cascade.downstream[i]] += release[i]
    end_hm3 = np.fmax(np.moveaxis(water - release, 0, -1), task.lowest_hm3)
    outflow_m3s = np.moveaxis(release, 0, -1) / to_hm3
    turbined_m3s = np.fmin(outflow_m3s, window.max_turbine_m3s[t])
    power_mw = window.physics.mapped(lambda constants: constants[t]).generation_mw(
        window.head_storage_hm3(start_hm3, end_hm3), turbined_m3s, outflow_m3s - turbined_m3s
    )
    return end_hm3, np.clip(power_mw, 0.0, window.capacity_mw[t]).sum(axis=2)
