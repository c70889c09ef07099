"""A stage: one month of the period model as an LP that ends on a future cost, to be solved from many states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtops.planning.future.future_cost import FutureCost
from rtops.planning.model import priority, ties
from rtops.planning.model.constraints import energy_at_stake
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.period import define_periods
from rtops.planning.model.problem import Problem
from rtops.planning.model.variables import Variables
from rtops.planning.solvers.builder import Builder
from rtops.planning.solvers.keys import ABSENT
from rtops.planning.solvers.parametric import Answers, solve_each
from rtops.planning.solvers.piecewise import piecewise
from rtops.system.river.tailrace import NO_LIMIT_M3S
from rtops.system.series import Array, Index

_RELIEF_COST = 2.0  # times the dearest limit's price, so that it is the last resort
_ROOM_TO_BUY = 1.01  # of the maximum stored energy: just past full, so that full lakes never meet this bound
_SOFT_LIMITS = {  # by a window's field: the family of rows that states it
    "min_storage_hm3": "min_storage",
    "flood_control_hm3": "flood_control",
    "min_outflow_m3s": "min_outflow",
    "max_outflow_m3s": "max_outflow",
    "min_turbine_m3s": "min_turbine",
    "min_generation_mw": "min_generation",
}


class OperatingPoint(NamedTuple):
    """By month and plant: the ending storage and the turbined flow at which the heads are exact."""

    storage_hm3: Array
    turbined_m3s: Array


class StageModel:
    """The months of `inputs` as one LP with broken-line heads. Its storages and inflows are only stand-ins."""

    def __init__(self, inputs: PlanInputs, point: OperatingPoint) -> None:
        bands = inputs.window.bands
        # Every band of a soft limit is stated, and a stage eases those that its starting storage does not set.
        stated = bands.applying(inputs.start_hm3) | np.isin(bands.fields, list(_SOFT_LIMITS))
        # The state has no outflow, so a limit on its change is left to the plan.
        window = replace(inputs.window.in_bands(stated), max_outflow_change_m3s=np.full(inputs.window.shape, np.inf))
        periods = define_periods(inputs := replace(inputs, window=window))
        self.eased = sorted(
            {each for each in zip(bands.fields, bands.plant.tolist(), strict=True) if each[0] in _SOFT_LIMITS}
        )
        if not inputs.may_have_surplus:  # none on the stand-in inflows, but others may bring one
            ties.keep_water(periods.variables)
        self.inputs, self.problem = inputs, Problem.of(periods, [])
        self.cost, self.dearest_limit = priority.priced_cost(self.problem)
        program, v, cascade = self.problem.program, self.problem.variables, inputs.window.cascade
        lower, upper = program.bounds.lower.copy(), program.bounds.upper.copy()
        for ends in (lower, upper):  # the first month too may start anywhere
            ends[v.storage_start_hm3[0]] = ends[v.storage_end_hm3[0]]
        around = np.zeros(len(lower))
        around[v.turbined_m3s] = np.fmin(point.turbined_m3s, inputs.window.max_turbine_m3s)
        around[v.storage_start_hm3[0]], around[v.storage_end_hm3] = point.storage_hm3[-1], point.storage_hm3
        self.lp = piecewise(replace(program, bounds=replace(program.bounds, lower=lower, upper=upper)), around)

        # By reservoir. `fill_hm3` is its part of one MW-month that fills all of them alike.
        self.range_hm3 = cascade.useful_storage_hm3[cascade.has_reservoir]
        self.mw_months_per_hm3 = inputs.mw_months_per_hm3.max(axis=0)[cascade.has_reservoir]
        self.fill_hm3 = self.range_hm3 / max(self.mw_months_per_hm3 @ self.range_hm3, 1e-9)


class Stage:
    """Month `t` of the model. Its parameters are the useful storages, the inflows, their next state, and the bands.

    With `dearest_water_value`, energy can be bought for the future at that price, so that water is worth no more.
    """

    def __init__(self, model: StageModel, t: int, future: FutureCost, dearest_water_value: float | None = None) -> None:
        self.model, self.t, self.future = model, t, future
        self.inputs, self.variables = model.inputs, model.problem.variables
        cascade, self._builder = self.inputs.window.cascade, Builder()
        self.start = self._parameters("start", len(model.range_hm3))
        self.inflow = self._parameters("inflow", len(cascade))
        self.next_state = self._parameters("next_state", future.per_state.shape[1])
        self.easing = self._parameters("easing", len(model.eased))
        self._copy_the_month()
        for column, (field, i) in zip(self.easing, model.eased, strict=True):
            self._builder.add(self.rows[model.problem.program.row_keys.find(_SOFT_LIMITS[field], t, i)], column)
        balances = self.rows[model.problem.balance_rows[t]]
        to_local_hm3 = cascade.untransferred_inflow_m3s(np.eye(len(cascade))) * self.inputs.window.hm3_per_m3s[t]
        self._builder.add(balances, self.inflow[:, None], -to_local_hm3)
        self._keep_feasible(balances)
        self._end_on_the_future_cost(dearest_water_value)
        self.program = self._builder.build()

    def solve(
        self, useful_hm3: Array, natural_m3s: Array, next_state: Array, only_slopes: bool = False
    ) -> StageSolution:
        """Once for each row of the three. With `only_slopes`, the solution can give nothing but its tangents."""
        parameters = np.hstack(
            [useful_hm3, natural_m3s - self.inputs.natural_m3s[self.t], next_state, self._eased_by(useful_hm3)]
        )
        water_hm3 = useful_hm3.sum(axis=1) + natural_m3s.max(axis=1) * self.inputs.window.hm3_per_m3s[self.t]
        order = np.argsort(water_hm3, kind="stable")
        answers = solve_each(self.program, parameters[order], only_slopes)
        return StageSolution(self, Answers(*(each[np.argsort(order)] for each in answers)))

    def _eased_by(self, useful_hm3: Array) -> Array:
        """By solve: how far each limit of `model.eased` is from the tightest of its bands."""
        if not self.model.eased:
            return np.zeros((len(useful_hm3), 0))
        stated = self.inputs.window.periods(np.array([self.t]))
        own = stated.at_storage(stated.cascade.with_useful_hm3(useful_hm3))
        with np.errstate(invalid="ignore"):  # neither may have a limit in this month
            gaps = [np.abs(getattr(own, field)[:, i] - getattr(stated, field)[:, i]) for field, i in self.model.eased]
        return np.asarray(np.nan_to_num(np.column_stack(gaps), posinf=NO_LIMIT_M3S))

    def _parameters(self, name: str, count: int) -> Index:
        return self._builder.variables(name, np.zeros(count), 0.0, 1.0)

    def _copy_the_month(self) -> None:
        """`rows` and `columns` say where the model's own are in the stage. `known` is what is not in its columns."""
        model, lp, builder, t = self.model, self.model.lp, self._builder, self.t
        is_own = (lp.column_period == t) & (lp.bounds.lower < lp.bounds.upper)
        self.known = lp.bounds.lower  # so the columns of storage are useful storage
        self.columns = builder.variables("month", 0.0, lp.bounds.upper - self.known, 1.0, is_own)
        self.columns[self.variables.storage_start_hm3[t, self.inputs.window.cascade.has_reservoir]] = self.start
        shift = lp.matrix @ self.known
        self.rows = builder.rows("month", lp.bounds.row_lower - shift, lp.bounds.row_upper - shift, lp.row_period == t)
        builder.add(self.rows[lp.matrix.row], self.columns[lp.matrix.col], lp.matrix.data)
        own_cost = np.where(model.problem.program.column_keys.period == t, model.cost, 0.0)
        builder.charge(self.columns, own_cost @ lp.values / self.inputs.discount[t])

    def _keep_feasible(self, balances: Index) -> None:
        """In any state, by water from nowhere and by room for the error of the broken lines. Both are very dear."""
        program, builder, cost = self.model.problem.program, self._builder, _RELIEF_COST * self.model.dearest_limit
        water = builder.variables("water_relief", np.zeros(len(balances)), np.inf, 1.0)
        builder.add(balances, water, -1.0)
        builder.charge(water, cost * energy_at_stake(self.inputs))
        curved = np.flatnonzero(program.row_is_curved & (program.row_keys.period == self.t))
        curved = np.setdiff1d(curved, self.model.problem.balance_rows[self.t])
        for name, bound, sign in (("up", program.bounds.row_lower, 1.0), ("down", program.bounds.row_upper, -1.0)):
            power = builder.variables(f"power_relief {name}", 0.0, np.inf, 1.0, np.isfinite(bound[curved]))
            builder.add(self.rows[curved], power, sign)
            builder.charge(power, cost)

    def _end_on_the_future_cost(self, dearest_water_value: float | None) -> None:
        model, builder, future, one = self.model, self._builder, self.future, np.ones(1)
        self.end = self.columns[self.variables.storage_end_hm3[self.t, self.inputs.window.cascade.has_reservoir]]
        self.bought = builder.variables(
            "energy_bought", 0.0, one * (0.0 if dearest_water_value is None else np.inf), 1.0
        )
        builder.charge(self.bought, dearest_water_value or 0.0)
        self.room = builder.rows("room", -np.inf, one * _ROOM_TO_BUY * (model.mw_months_per_hm3 @ model.range_hm3))
        builder.add(self.room, self.end, model.mw_months_per_hm3)
        builder.add(self.room, self.bought)

        cost = builder.variables("future_cost", -np.inf, one * np.inf, 1.0)
        builder.charge(cost, 1.0)
        self.cuts = builder.rows("cut", np.zeros(len(future.per_hm3)), np.inf)
        builder.add(self.cuts, cost)
        builder.add(self.cuts[:, None], self.end, -future.per_hm3)
        builder.add(self.cuts, self.bought, -future.per_hm3 @ model.fill_hm3)
        builder.add(self.cuts[:, None], self.next_state, -future.per_state)


class Tangents(NamedTuple):
    """By tangent: the slopes by useful storage, by inflow, and by the next state, which has the intercept too.

    `in_bands` is what each adds under the bands of each solve, by solve and tangent.
    """

    per_hm3: Array
    per_m3s: Array
    per_state: Array
    in_bands: Array


@dataclass(frozen=True, eq=False)
class StageSolution:
    """Arrays are by solve. Costs are undiscounted."""

    stage: Stage
    answers: Answers

    @property
    def variables(self) -> Variables:
        return self.stage.variables

    def values(self, columns: Index) -> Array:
        """Of some columns of the period model, given by month as `Variables` has them."""
        lp, wanted = self.stage.model.lp, columns[self.stage.t]
        found = (lp.values[wanted.ravel()] @ self._x).T + lp.offset[wanted.ravel()]
        return np.where(wanted == ABSENT, 0.0, found.reshape(len(found), *wanted.shape))

    def duals(self, rows: Index) -> Array:
        """Likewise of some rows."""
        wanted = rows[self.stage.t]
        return np.where(wanted == ABSENT, 0.0, self.answers.duals[:, self.stage.rows[wanted]])

    @property
    def net_mw(self) -> Array:
        """What the plants generate, less what the pumps take."""
        generation_mw, pumping_mw = (
            self.values(x).sum(axis=1) for x in (self.variables.generation_mw, self.variables.pumping_mw)
        )
        return np.asarray(np.fmax(generation_mw, 0.0) - pumping_mw)

    @property
    def useful_end_hm3(self) -> Array:
        """By reservoir, as are the values of a hm³ below."""
        return self.answers.x[:, self.stage.end]

    @property
    def bought_hm3(self) -> Array:
        return self.answers.x[:, self.stage.bought] * self.stage.model.fill_hm3

    @property
    def start_value(self) -> Array:
        return -self.answers.slopes[:, self.stage.start]

    @property
    def cut_value(self) -> Array:
        """Of ending storage, by the future cost alone."""
        return -self.answers.duals[:, self.stage.cuts] @ self.stage.future.per_hm3

    @property
    def end_value(self) -> Array:
        """The same, held to the dearest water value."""
        return np.asarray(self.cut_value + self.answers.duals[:, self.stage.room] * self.stage.model.mw_months_per_hm3)

    def tangents(self) -> Tangents:
        """Only bounds differ between solves, so each tangent lies below the stage's cost in every state."""
        stage, slopes = self.stage, self.answers.slopes
        per_m3s, per_state = slopes[:, stage.inflow], slopes[:, stage.next_state]
        at_parameters = (slopes * self.answers.x[:, : slopes.shape[1]]).sum(axis=1)
        per_state[:, 0] += self.answers.cost - at_parameters - per_m3s @ stage.inputs.natural_m3s[stage.t]
        in_bands = self.answers.x[:, stage.easing] @ slopes[:, stage.easing].T
        return Tangents(slopes[:, stage.start], per_m3s, per_state, in_bands)

    @cached_property
    def _x(self) -> Array:
        """By column of the model, and solve."""
        columns = self.stage.columns
        x = np.repeat(self.stage.known[:, None], len(self.answers.x), axis=1)
        x[columns != ABSENT] += self.answers.x.T[columns[columns != ABSENT]]
        return x
