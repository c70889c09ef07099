"""A stage: one month of the period model as an LP that ends on a future cost, to be solved from many states."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rtops.planning.future.future_cost import FutureCost
from rtops.planning.model import priority
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.period import define_periods
from rtops.planning.model.problem import Problem
from rtops.planning.solvers.keys import ABSENT
from rtops.planning.solvers.parametric import Answers, solve_each
from rtops.planning.solvers.piecewise import piecewise
from rtops.planning.solvers.program import Bounds
from rtops.system.series import Array, Index

_STATE_SIZE = 3  # of the inflow process


class OperatingPoint(NamedTuple):
    """By month and plant: where the heads are exact."""

    storage_hm3: Array
    turbined_m3s: Array


class Stages:
    """The months of `inputs`, each on its own. Storages and inflows in `inputs` only stand for those to come."""

    def __init__(self, inputs: PlanInputs, point: OperatingPoint) -> None:
        self.inputs, self.problem = inputs, Problem.of(define_periods(inputs), [])
        program, v, window = self.problem.program, self.problem.variables, inputs.window
        lower, upper = program.bounds.lower.copy(), program.bounds.upper.copy()
        for ends in (lower, upper):
            ends[v.storage_start_hm3[0]] = ends[v.storage_end_hm3[0]]
        self._cost, self._dearest = priority.priced_cost(self.problem)
        around = np.zeros(len(lower))
        around[v.turbined_m3s] = np.fmin(point.turbined_m3s, window.max_turbine_m3s)
        around[v.storage_start_hm3[0]], around[v.storage_end_hm3] = point.storage_hm3[-1], point.storage_hm3
        self.lp = piecewise(replace(program, bounds=replace(program.bounds, lower=lower, upper=upper)), around)
        self._cascade = window.cascade

    def stage(self, t: int, future: FutureCost, dearest_water_value: float | None = None) -> Stage:
        """With `dearest_water_value`, energy can be bought for the future at that price, so water is worth no more."""
        lp, cascade, v = self.lp, self._cascade, self.problem.variables
        stores = cascade.has_reservoir
        start, end = v.storage_start_hm3[t, stores], v.storage_end_hm3[t, stores]
        rows = np.flatnonzero(lp.row_period == t)
        own = np.flatnonzero((lp.column_period == t) & (lp.bounds.lower < lp.bounds.upper))
        known = lp.bounds.lower.copy()
        known[own] = 0.0
        matrix = lp.matrix[rows]
        shift = matrix @ known
        matrix = matrix.toarray() if False else _dense_columns(matrix, np.concatenate([start, own]))

        # The parameters are useful storage, the inflows' departure from the stand-in, and the next state.
        balances = np.searchsorted(rows, self.problem.balance_rows[t])
        by_inflow = np.zeros((len(rows), len(cascade)))
        by_inflow[balances] = -self.inputs.window.hm3_per_m3s[t] * cascade.local_inflow_m3s(np.eye(len(cascade))).T
        by_relief, relief_cost = self._relief(t, rows, balances)
        month = np.hstack(
            [
                matrix[:, : len(start)],
                by_inflow,
                np.zeros((len(rows), _STATE_SIZE)),
                matrix[:, len(start) :],
                by_relief,
                np.zeros((len(rows), 2)),
            ]
        )
        parameters = len(start) + len(cascade) + _STATE_SIZE

        # The last two columns are the energy bought and the future cost, which lies above every cut.
        cuts = np.zeros((len(future.per_hm3), month.shape[1]))
        cuts[:, parameters - _STATE_SIZE : parameters] = -future.per_state
        cuts[:, parameters + np.searchsorted(own, end)] = -future.per_hm3
        cuts[:, -2], cuts[:, -1] = -future.per_hm3 @ self.fill_hm3, 1.0
        room = np.zeros(month.shape[1])
        room[parameters + np.searchsorted(own, end)], room[-2] = self.mw_months_per_hm3, 1.0
        most_bought = 0.0 if dearest_water_value is None else np.inf

        cost = np.where(self.problem.program.column_keys.period == t, self._cost, 0.0) @ lp.values
        cost = np.concatenate([cost[start], np.zeros(parameters - len(start)), cost[own]])
        bounds = Bounds(
            np.concatenate([np.zeros(parameters), lp.bounds.lower[own], np.zeros(len(relief_cost)), [0.0, -np.inf]]),
            np.concatenate(
                [np.zeros(parameters), lp.bounds.upper[own], np.full(len(relief_cost), np.inf), [most_bought, np.inf]]
            ),
            np.concatenate([lp.bounds.row_lower[rows] - shift, -future.per_hm3 @ lp.bounds.lower[end], [-np.inf]]),
            np.concatenate(
                [
                    lp.bounds.row_upper[rows] - shift,
                    np.full(len(cuts), np.inf),
                    [
                        1.01 * self.mw_months_per_hm3 @ lp.bounds.upper[end]
                        - 0.01 * self.mw_months_per_hm3 @ lp.bounds.lower[end]
                    ],
                ]
            ),
        )
        cost = np.concatenate([cost / self.inputs.discount[t], relief_cost, [dearest_water_value or 0.0, 1.0]])
        return Stage(self, t, future, sparse.csc_array(np.vstack([month, cuts, room])), cost, bounds, rows, own, known)

    @cached_property
    def mw_months_per_hm3(self) -> Array:
        return self.inputs.mw_months_per_hm3.max(axis=0)[self._cascade.has_reservoir]

    @cached_property
    def fill_hm3(self) -> Array:
        """By reservoir: its part of one MW-month that fills all of them alike."""
        useful_hm3 = self._cascade.useful_storage_hm3[self._cascade.has_reservoir]
        return useful_hm3 / max(self.mw_months_per_hm3 @ useful_hm3, 1e-9)

    def _relief(self, t: int, rows: Index, balances: Index) -> tuple[Array, Array]:
        """Columns that keep the LP feasible in any state: water from nowhere, and the error of the broken lines."""
        program, per_hm3 = self.problem.program, self.inputs.mw_months_per_hm3.max(axis=0)
        own_rows = rows[rows < program.matrix.shape[0]]
        curved = np.setdiff1d(np.flatnonzero(program.row_is_curved[own_rows]), balances)
        unit = np.eye(len(rows))
        has_floor, has_ceiling = (
            np.isfinite(ends[own_rows[curved]]) for ends in (program.bounds.row_lower, program.bounds.row_upper)
        )
        columns = np.hstack([-unit[:, balances], unit[:, curved[has_floor]], -unit[:, curved[has_ceiling]]])
        mw_months = np.concatenate([np.fmax(per_hm3, 0.05 * per_hm3.max()), np.ones(columns.shape[1] - len(balances))])
        return columns, _RELIEF_COST * self._dearest * mw_months


_RELIEF_COST = 2.5  # times the dearest limit's price: more than the last step of a shortfall


def _dense_columns(matrix: sparse.csr_array, columns: Index) -> Array:
    return np.asarray(matrix[:, columns].toarray())


@dataclass(frozen=True, eq=False)
class Stage:
    """`rows` and `columns` are those of `stages.lp` that it has, and `known` the values of the others."""

    stages: Stages
    t: int
    future: FutureCost
    matrix: sparse.csc_array
    cost: Array
    bounds: Bounds
    rows: Index
    columns: Index
    known: Array

    def solve(self, useful_hm3: Array, natural_m3s: Array, next_state: Array) -> StageSolution:
        """Once for each row of the three."""
        inputs = self.stages.inputs
        parameters = np.hstack([useful_hm3, natural_m3s - inputs.natural_m3s[self.t], next_state])
        water = useful_hm3.sum(axis=1) + natural_m3s.max(axis=1) * inputs.window.hm3_per_m3s[self.t]
        order = np.argsort(water, kind="stable")
        answers = solve_each(self.matrix, self.cost, self.bounds, parameters[order])
        return StageSolution(self, parameters, Answers(*(each[np.argsort(order)] for each in answers)))


@dataclass(frozen=True, eq=False)
class StageSolution:
    """Arrays are by solve."""

    stage: Stage
    parameters: Array
    answers: Answers

    def values(self, columns: Index) -> Array:
        """Of some columns of the period model, given by month as `Variables` has them."""
        stage, lp, wanted = self.stage, self.stage.stages.lp, columns[self.stage.t]
        start = stage.stages.problem.variables.storage_start_hm3[
            stage.t, stage.stages.inputs.window.cascade.has_reservoir
        ]
        terms, first = lp.values[wanted.ravel()], self.parameters.shape[1]
        found = (
            terms[:, start] @ self.parameters[:, : len(start)].T
            + terms[:, stage.columns] @ self.answers.x[:, first : first + len(stage.columns)].T
        ).T + (terms @ stage.known + lp.offset[wanted.ravel()])
        return np.where(wanted == ABSENT, 0.0, found.reshape(len(found), *wanted.shape))

    def duals(self, rows: Index) -> Array:
        """Likewise of some rows, undiscounted."""
        wanted = rows[self.stage.t]
        return np.where(wanted == ABSENT, 0.0, self.answers.duals[:, np.searchsorted(self.stage.rows, wanted)])

    @cached_property
    def useful_end_hm3(self) -> Array:
        """By reservoir."""
        stages = self.stage.stages
        cascade = stages.inputs.window.cascade
        useful_hm3 = self.values(stages.problem.variables.storage_end_hm3) - cascade.column("min_storage_hm3")
        return np.asarray(useful_hm3[:, cascade.has_reservoir])

    @property
    def bought_mw_months(self) -> Array:
        return self.answers.x[:, -2]

    @property
    def end_value(self) -> Array:
        """What the future cost makes a hm³ of ending storage worth, by reservoir."""
        return self.cut_value + self.answers.duals[:, -1:] * self.stage.stages.mw_months_per_hm3

    @property
    def cut_value(self) -> Array:
        """The same before it is held to the dearest water value."""
        return -self.answers.duals[:, len(self.stage.rows) : -1] @ self.stage.future.per_hm3

    def planes(self) -> tuple[Array, Array, Array]:
        """Tangents to the stage's cost: their slopes by useful storage, by inflow, and by the next state.

        The last has the intercept too. Only bounds differ between solves, so each tangent holds for all of them.
        """
        stage, slopes = self.stage, self.answers.slopes
        per_hm3, per_m3s, per_state = np.split(slopes, [len(stage.stages.fill_hm3), -_STATE_SIZE], axis=1)
        intercept = self.answers.cost - (slopes * self.parameters).sum(axis=1)
        intercept -= per_m3s @ stage.stages.inputs.natural_m3s[stage.t]
        return per_hm3, per_m3s, per_state + intercept[:, None] * np.eye(_STATE_SIZE)[0]
