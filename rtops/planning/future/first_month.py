"""A cascade's first releases, chosen against several inflows with the exact physics.

A release is ordered before the month's inflow is known. On one forecast, a plan would not see that a lake near its top
spills in a wet month, and that one near its bottom loses head in a dry one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtops.planning.future.inflow_process import evenly_by_rank
from rtops.planning.future.policy import Policy
from rtops.planning.future.stage import StageSolution
from rtops.planning.model.margins import TOLERANCE, period_margins
from rtops.planning.model.objectives import weighted_cost
from rtops.system.series import Array
from rtops.system.simulation import Operation, simulate

_MOST_INFLOWS = 24
_FIRST_STEP, _LAST_STEP, _MOST_STEPS = 0.16, 0.01, 30


def best_outflow_m3s(policy: Policy, on_forecast: StageSolution, scenarios_m3s: Array) -> Array | None:
    """By plant, on the forecast. None where the demand already decides the releases."""
    problem = on_forecast.stage.stages.problem
    if on_forecast.duals(problem.demand_rows).max() > 1e-6 or policy.inputs.settings.hold:
        return None
    v, cascade = problem.variables, policy.inputs.window.cascade
    wetness = policy.inflows.wetness(scenarios_m3s[:, :1], policy.calendar[:1])[:, 0]
    month = _FirstMonth(policy, on_forecast, scenarios_m3s[evenly_by_rank(wetness, min(_MOST_INFLOWS, len(wetness)))])

    # A pattern search, as the cost has kinks. A move changes one release, or passes water on to the river's mouth.
    stores = cascade.has_reservoir
    moves = np.unique(
        np.vstack([np.eye(len(cascade)), cascade.sum_above(np.eye(len(cascade)))])[np.tile(stores, 2)] * stores, axis=0
    )
    moves_m3s = moves * np.where(moves > 0, v.flow_scale_m3s, np.inf).min(axis=1, keepdims=True)
    moves_m3s = np.vstack([np.zeros(len(cascade)), moves_m3s, -moves_m3s, moves_m3s / 3, -moves_m3s / 3])
    outflow_m3s, step = (on_forecast.values(v.turbined_m3s) + on_forecast.values(v.spill_m3s))[0], _FIRST_STEP
    for _ in range(_MOST_STEPS):
        tried_m3s, costs = month.tried(outflow_m3s + step * moves_m3s)
        best = int(costs.argmin())
        outflow_m3s = tried_m3s[best]
        if costs[best] > costs[0] - 1e-7 * policy.inputs.system_mw and (step := step / 6) < _LAST_STEP:
            break
    return outflow_m3s


@dataclass(frozen=True, eq=False)
class _FirstMonth:
    policy: Policy
    on_forecast: StageSolution
    scenarios_m3s: Array

    def tried(self, outflow_m3s: Array) -> tuple[Array, Array]:
        """For each row: the outflows that the forecast allows, and their cost. It is infinite if a limit suffers."""
        inputs, window, count = self._inputs, self._inputs.window, len(outflow_m3s)
        most_m3s = np.where(window.max_turbine_m3s > 0, window.max_turbine_m3s, np.inf)
        asked_m3s = np.clip(np.fmin(outflow_m3s, most_m3s), window.min_outflow_m3s, None)
        planned = self._run(np.repeat(inputs.natural_m3s, count, axis=0), asked_m3s)
        ordered_m3s = np.where(
            window.max_turbine_m3s > 0, planned.turbined_m3s, np.fmin(planned.outflow_m3s, asked_m3s)
        )
        ordered_m3s = np.fmax(ordered_m3s, np.fmin(window.min_outflow_m3s, planned.outflow_m3s))
        planned = self._run(np.repeat(inputs.natural_m3s, count, axis=0), ordered_m3s)
        breaches = np.array([margin.breach.sum(axis=1) for margin in period_margins(inputs, planned)])

        inflow_m3s = self.scenarios_m3s[:, 0]
        came = self._run(np.tile(inflow_m3s, (count, 1)), np.repeat(ordered_m3s, len(inflow_m3s), axis=0))
        useful_hm3 = (came.storage_end_hm3 - window.cascade.column("min_storage_hm3")) @ self.policy.system.weights.T
        stage = self.on_forecast.stage
        future = stage.future.at(useful_hm3.reshape(count, len(inflow_m3s), -1), self._next_states)
        future *= inputs.cost_per_money / stage.stages.inputs.cost_per_money
        costs = weighted_cost(inputs, came).reshape(count, -1) + future
        cost = (self.policy.specs[0].risk.weights(costs) * costs).sum(axis=1)
        return planned.outflow_m3s, np.where((breaches > breaches[:, :1] + TOLERANCE).any(axis=0), np.inf, cost)

    def _run(self, natural_m3s: Array, outflow_m3s: Array) -> Operation:
        window = self._inputs.window
        start_hm3 = np.broadcast_to(self._inputs.start_hm3, natural_m3s.shape)
        return simulate(window, start_hm3, natural_m3s, outflow_m3s, ceiling_hm3=window.ceiling_hm3)

    @cached_property
    def _inputs(self):
        return self.policy.inputs.period(0)

    @cached_property
    def _next_states(self) -> Array:
        return self.policy.states_under(self.scenarios_m3s)[:, 1]
