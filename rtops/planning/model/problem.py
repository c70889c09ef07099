"""The whole problem, stated once for all three methods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.planning.model import constraints, ties
from rtops.planning.model.grid import hydro
from rtops.planning.model.horizon import HorizonEnd, WaterValue
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.objectives import OBJECTIVES, Objective
from rtops.planning.model.storage_worth import Hedge
from rtops.planning.model.variables import Variables
from rtops.planning.settings import ObjectiveName
from rtops.planning.solvers.builder import Builder
from rtops.planning.solvers.program import Program
from rtops.system.series import Array, Index
from rtops.system.simulation import Operation


@dataclass(frozen=True, eq=False)
class Problem:
    """A program, and where to find the plan in it. Its cost is in MW-months."""

    inputs: PlanInputs
    horizon_end: HorizonEnd
    program: Program
    variables: Variables
    objectives: dict[ObjectiveName, Objective]
    balance_rows: Index
    demand_rows: Index
    capacity_rows: Index
    forgone_m3s: Index
    hedge: Hedge | None
    surcharges_deficit: bool = True  # so that no load is cut to ease a limit that ranks below it

    def monthly_cost(self, operation: Operation) -> Array:
        """The weighted objectives of an operation, by the exact physics."""
        costs = [
            share * self.objectives[name].cost_per_unit(self.inputs) * self.objectives[name].monthly(operation)
            for name, share in self.inputs.shares.items()
        ]
        return np.asarray(self.inputs.month_weight[:, 0] * np.sum(costs, axis=0))

    def cost(self, operation: Operation) -> float:
        """The same for the whole horizon, with the hedge, less the worth of the water left."""
        storage_hm3 = operation.storage_end_hm3
        kept_mw_months = self.horizon_end.worth_mw_months(self.inputs, storage_hm3[-1])
        for worth in self.hedge.monthly if self.hedge else ():
            kept_mw_months += worth.total_mw_months(self.inputs, storage_hm3)
        return float(self.monthly_cost(operation).sum()) - _energy_worth(self.inputs, self.objectives) * kept_mw_months


def build_problem(inputs: PlanInputs, horizon_end: HorizonEnd, hedge: Hedge | None = None) -> Problem:
    v = Variables(Builder(), inputs)
    balance_rows, forgone_m3s = constraints.water_balance(v)
    demand_rows = constraints.demand(v, hedge is not None)
    capacity_rows = constraints.capacity(v)
    constraints.drawdown(v)
    constraints.storage_limits(v)
    constraints.flow_limits(v)
    constraints.total_demand(v)
    shortage_mw = constraints.min_generation(v)
    if inputs.window.grid:
        hydro.hydro_energy(v, inputs.grid)
        hydro.peak_power(v, inputs.grid)
        hydro.block_minimums(v, inputs.grid, shortage_mw)
        hydro.min_stored_energy(v, inputs.grid)
        hydro.unwanted_power(v, inputs.grid, v.network)
    if inputs.may_have_surplus:
        ties.keep_water(v)
        ties.steady_releases(v)
    objectives = {name: OBJECTIVES[name](inputs) for name in (*inputs.settings.weights, *inputs.settings.hold)}
    weighted_objectives(v, objectives)
    held_objectives(v, objectives)
    energy_worth = _energy_worth(inputs, objectives)
    if hedge and isinstance(horizon_end, WaterValue):
        horizon_end = WaterValue(hedge.ending)
    horizon_end.define(v, energy_worth)
    for worth in hedge.monthly if hedge else ():
        worth.define(v, energy_worth)
    return Problem(
        inputs,
        horizon_end,
        v.builder.build(),
        v,
        objectives,
        balance_rows,
        demand_rows,
        capacity_rows,
        forgone_m3s,
        hedge,
    )


def weighted_objectives(v: Variables, objectives: dict[ObjectiveName, Objective]) -> None:
    """Equation 7."""
    for name, share in v.inputs.shares.items():
        objective = objectives[name]
        # |z| is given the slope that z² has at a typical z, so that weights and prices hold in the LP too.
        slope = (
            objective.energy_worth / objective.cost_per_unit(v.inputs)
            if objective.energy_worth
            else objective.full_scale / 2
        )
        for columns, coefficients in objective.terms(v, name, slope)[0]:
            v.builder.charge(columns, share * objective.cost_per_unit(v.inputs) * coefficients)


def held_objectives(v: Variables, objectives: dict[ObjectiveName, Objective]) -> None:
    """An objective as a constraint: at least this value if it is maximised, else at most."""
    for name, held in v.inputs.settings.hold.items():
        objective, scale = objectives[name], objectives[name].cost_per_unit(v.inputs)
        typical = max(held, 1e-3 * objective.full_scale)
        terms, constant = objective.terms(v, f"held {name}", typical)
        limit = (held * abs(held) if objective.squared else held) * v.inputs.month_weight.sum() - constant
        if objective.squared:
            scale *= objective.full_scale / (2 * typical)  # a miss is priced by the root, which is what was asked for
        row = v.builder.rows(f"held {name} limit", -np.inf, np.array([scale * limit]))
        for columns, coefficients in terms:
            v.builder.add(row, columns, scale * coefficients)
        miss = v.builder.slack("held_objective", np.array([True]), np.inf, v.inputs.system_mw, 1, 3, name)
        v.builder.add(row, miss, -1.0)


def _energy_worth(inputs: PlanInputs, objectives: dict[ObjectiveName, Objective]) -> float:
    return sum(share * objectives[name].energy_worth for name, share in inputs.shares.items())
