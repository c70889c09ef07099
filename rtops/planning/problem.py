"""The whole problem, stated once for all three methods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.planning import constraints, hedge, terminal
from rtops.planning.objectives import OBJECTIVES, Form
from rtops.planning.program import Builder, Program
from rtops.planning.settings import ObjectiveName
from rtops.planning.task import Task
from rtops.planning.variables import Variables
from rtops.system.series import Array, Index
from rtops.system.simulation import Operation


@dataclass(frozen=True, eq=False)
class Problem:
    """A program, and where to find the plan in it. Its cost is in MW-months."""

    task: Task
    program: Program
    variables: Variables
    forms: dict[ObjectiveName, Form]
    balance_rows: Index
    demand_rows: Index
    capacity_rows: Index
    forgone_m3s: Index
    spill_risk: hedge.SpillRisk | None

    def monthly_cost(self, operation: Operation) -> Array:
        """The weighted objectives of an operation, by the exact physics."""
        costs = [
            share * self.forms[name].cost_per_unit(self.task) * self.forms[name].monthly(operation)
            for name, share in _shares(self.task).items()
        ]
        return np.asarray(self.task.month_weight[:, 0] * np.sum(costs, axis=0))

    def cost(self, operation: Operation) -> float:
        """The same for the whole horizon, with the hedge, less the worth of the water left."""
        total = float(self.monthly_cost(operation).sum())
        if self.spill_risk:
            spilled_mw_months = self.spill_risk.expected_mw_months(self.task, operation.storage_end_hm3)
            total += _energy_worth(self.task, self.forms) * spilled_mw_months
        if self.task.terminal_hm3 is not None:
            return total
        left_mw_months = terminal.water_left_mw_months(self.task, operation.storage_end_hm3[-1])
        return total - _energy_worth(self.task, self.forms) * left_mw_months


def state_problem(task: Task) -> Problem:
    v = Variables(Builder(), task)
    balance_rows, forgone_m3s = constraints.water_balance(v)
    demand_rows = constraints.demand(v)
    capacity_rows = constraints.capacity(v)
    constraints.drawdown(v)
    constraints.storage_limits(v)
    constraints.flow_limits(v)
    forms = {name: OBJECTIVES[name](task) for name in (*task.settings.objectives, *task.settings.hold)}
    weighted_objectives(v, forms)
    held_objectives(v, forms)
    if task.terminal_hm3 is None:
        terminal.water_left(v, _energy_worth(task, forms))
    else:
        terminal.ending_storage(v, task.terminal_hm3)
    spill_risk = None
    if task.hedged_m3s is not None and (worth := _energy_worth(task, forms)):
        hedge.expected_spill(v, spill_risk := hedge.spill_risk(task, task.hedged_m3s), worth)
    return Problem(task, v.builder.build(), v, forms, balance_rows, demand_rows, capacity_rows, forgone_m3s, spill_risk)


def weighted_objectives(v: Variables, forms: dict[ObjectiveName, Form]) -> None:
    """Equation 7."""
    for name, share in _shares(v.task).items():
        form = forms[name]
        # |z| is given the slope that z² has at a typical z, so that weights and prices hold in the LP too.
        slope = form.energy_worth / form.cost_per_unit(v.task) if form.energy_worth else form.full_scale / 2
        for columns, coefficients in form.terms(v, slope)[0]:
            v.builder.charge(columns, share * form.cost_per_unit(v.task) * coefficients)


def held_objectives(v: Variables, forms: dict[ObjectiveName, Form]) -> None:
    """An objective as a constraint: at least this value if it is maximised, else at most."""
    for name, held in v.task.settings.hold.items():
        form, scale = forms[name], forms[name].cost_per_unit(v.task)
        typical = max(held, 1e-3 * form.full_scale)
        terms, constant = form.terms(v, typical)
        limit = (held * abs(held) if form.squared else held) * v.task.month_weight.sum() - constant
        if form.squared:
            scale *= form.full_scale / (2 * typical)  # a miss is priced by the root, which is what was asked for
        row = v.builder.rows(-np.inf, np.array([scale * limit]))
        for columns, coefficients in terms:
            v.builder.add(row, columns, scale * coefficients)
        v.builder.add(row, v.builder.slack("held_objective", np.array([True]), np.inf, v.task.system_mw, 1, 3), -1.0)


def _shares(task: Task) -> dict[ObjectiveName, float]:
    total = sum(task.settings.objectives.values())
    return {name: weight / total for name, weight in task.settings.objectives.items() if weight}


def _energy_worth(task: Task, forms: dict[ObjectiveName, Form]) -> float:
    return sum(share * forms[name].energy_worth for name, share in _shares(task).items())
