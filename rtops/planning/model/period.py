"""One period of the river and the grid, stated once for plans, for the month as it turns out, and for learning.

Every family is written for all of a window's periods at once. Only storage passes from one period to the next, and
an outflow whose change is limited. Without such a limit, the keys can cut any period out of the chain.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.planning.model import constraints, ties
from rtops.planning.model.grid import hydro
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.objectives import OBJECTIVES, Objective
from rtops.planning.model.variables import Variables
from rtops.planning.settings import ObjectiveName
from rtops.planning.solvers.builder import Builder
from rtops.system.series import Index


@dataclass(frozen=True, eq=False)
class Periods:
    """Where to find things, by period. The builder of `variables` is still open."""

    variables: Variables
    objectives: dict[ObjectiveName, Objective]
    balance_rows: Index
    demand_rows: Index
    capacity_rows: Index
    peak_rows: Index  # by period, load block and pool
    forgone_m3s: Index


def define_periods(inputs: PlanInputs) -> Periods:
    v = Variables(Builder(), inputs)
    balance_rows, forgone_m3s = constraints.water_balance(v)
    demand_rows = constraints.demand(v)
    capacity_rows = constraints.capacity(v)
    constraints.turbine_flow_at_head(v)
    constraints.spill_curve(v)
    constraints.drawdown(v)
    constraints.storage_limits(v)
    constraints.flow_limits(v)
    constraints.outflow_change(v)
    constraints.canal_levels(v)
    constraints.total_demand(v)
    shortage_mw, peak_rows = constraints.min_generation(v), np.zeros((0, 0, 0), dtype=int)
    if inputs.window.grid:
        hydro.hydro_energy(v, inputs.grid)
        peak_rows = hydro.peak_power(v, inputs.grid)
        hydro.block_minimums(v, inputs.grid, shortage_mw)
        hydro.min_stored_energy(v, inputs.grid)
        hydro.unwanted_power(v, inputs.grid, v.network)
        constraints.spread_deficit(v)
    ties.transfer_only_with_a_reason(v)
    if inputs.may_have_surplus:
        ties.keep_water(v)
    objectives = {name: OBJECTIVES[name](inputs) for name in (*inputs.settings.weights, *inputs.settings.hold)}
    weighted_objectives(v, objectives)
    return Periods(v, objectives, balance_rows, demand_rows, capacity_rows, peak_rows, forgone_m3s)


def weighted_objectives(v: Variables, objectives: dict[ObjectiveName, Objective]) -> None:
    """Equation 7."""
    for name, share in v.inputs.shares.items():
        objective = objectives[name]
        # |z| is given the slope that z² has at a typical z, so that weights and prices hold in the LP too.
        slope = (
            objective.energy_value / objective.cost_per_unit(v.inputs)
            if objective.energy_value
            else objective.full_scale / 2
        )
        for columns, coefficients in objective.terms(v, name, slope)[0]:
            v.builder.charge(columns, share * objective.cost_per_unit(v.inputs) * coefficients)
