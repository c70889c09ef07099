"""The probability of a shortfall in each month, from the forecast's scenarios.

Each scenario is run through the physics. The first month follows the guideline. Later months follow a rule that
stands in for re-planning: keep as much water as meeting demand allows, moving all reservoirs together from their
planned storage toward their floors or their ceilings.
"""

from __future__ import annotations

import numpy as np

from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.margins import TOLERANCE
from rtops.system.routing import kept_hm3, local_gain_m3s, route
from rtops.system.series import Array
from rtops.system.shortfall import shortfall_mw, unmet_mw
from rtops.system.simulation import Operation

_MOVES = np.array([1.0, 0.3, 0.0, -0.15, -0.4, -1.0])  # of the way from the plan to the ceiling (+) or floor (-)
_AS_PLANNED = 2


def shortfall_probability(inputs: PlanInputs, planned: Operation, scenarios_m3s: Array | None) -> Array:
    """NaN in months with no demand, and throughout if there are no scenarios."""
    demand_mw = inputs.hydro_demand_mw
    probability = np.full(len(demand_mw), np.nan)
    if scenarios_m3s is None or not (demand_mw > 0).any():
        return probability
    each = np.arange(len(scenarios_m3s))
    storage_hm3 = np.tile(inputs.start_hm3, (len(each), 1))
    for t, wanted_mw in enumerate(np.nan_to_num(demand_mw)):
        end_hm3, total_mw = _options(inputs, planned, t, storage_hm3, scenarios_m3s[:, t])
        if unmet_mw(wanted_mw, planned.generation_mw[t].sum()) > TOLERANCE:  # the plan rations: so does the rule
            end_hm3, total_mw = end_hm3[: _AS_PLANNED + 1], total_mw[: _AS_PLANNED + 1]
        enough = shortfall_mw(wanted_mw, total_mw) == 0
        met = enough.any(axis=0)
        chosen = np.where(met, enough.argmax(axis=0), total_mw.argmax(axis=0))
        fuller = np.where(met, np.fmax(chosen - 1, 0), chosen)
        surplus_mw, step_mw = total_mw[chosen, each] - wanted_mw, total_mw[chosen, each] - total_mw[fuller, each]
        back = np.clip(surplus_mw / np.fmax(step_mw, 1e-9), 0.0, 1.0)[:, None]
        storage_hm3 = (1 - back) * end_hm3[chosen, each] + back * end_hm3[fuller, each]
        probability[t] = 1 - met.mean()
    return np.where(np.isnan(demand_mw), np.nan, probability)


def _options(
    inputs: PlanInputs, planned: Operation, t: int, start_hm3: Array, natural_m3s: Array
) -> tuple[Array, Array]:
    """Ending storage by move, scenario and plant, and the system's generation by move and scenario."""
    window, cascade, to_hm3 = inputs.window, inputs.window.cascade, inputs.window.hm3_per_m3s[t, 0]
    plan_hm3 = planned.storage_end_hm3[t]
    floor = np.fmin(window.floor_hm3[t], plan_hm3)
    ceiling = np.fmax(window.ceiling_hm3[t], plan_hm3)
    aim_hm3 = plan_hm3 + _MOVES[:, None] * np.where(_MOVES[:, None] > 0, ceiling - plan_hm3, plan_hm3 - floor)
    loss_m3s = window.withdrawal_m3s[t] + planned.evaporation_m3s[t] - planned.missing_m3s[t]
    own_hm3 = start_hm3 + local_gain_m3s(cascade, natural_m3s, loss_m3s) * to_hm3
    least_hm3 = window.min_outflow_m3s[t] * to_hm3
    most_hm3 = np.fmax(window.max_turbine_m3s[t], planned.outflow_m3s[t]) * to_hm3
    if t == 0:
        least_hm3 = most_hm3 = planned.outflow_m3s[0] * to_hm3

    def release(i: int, water_hm3: Array) -> Array:
        wanted = np.minimum(np.maximum(water_hm3 - aim_hm3[:, i, None], least_hm3[i]), most_hm3[i])
        return np.asarray(water_hm3 - kept_hm3(water_hm3, wanted, floor[i], ceiling[i], np.minimum, np.maximum))

    water_hm3, released_hm3 = route(cascade, np.repeat(own_hm3[None], len(_MOVES), axis=0), release)
    end_hm3, outflow_m3s = np.fmax(water_hm3 - released_hm3, inputs.lowest_hm3), released_hm3 / to_hm3
    turbined_m3s = np.fmin(outflow_m3s, window.max_turbine_m3s[t])
    power_mw = window.physics.mapped(lambda constants: constants[t]).generation_mw(
        window.head_storage_hm3(start_hm3, end_hm3), turbined_m3s, outflow_m3s - turbined_m3s
    )
    return end_hm3, np.clip(power_mw, 0.0, window.capacity_mw[t]).sum(axis=2)
