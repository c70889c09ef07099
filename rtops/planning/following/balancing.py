"""Who makes up a subsystem's imbalance: reservoirs, thermal plants or imports, whichever is cheapest.

It is one small LP for all scenarios, in changes from the planned month's averages. Nothing is offered at a better
price than the plan's own marginal cost, so nothing moves where there is no imbalance.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from rtops.planning.solvers.builder import Builder
from rtops.planning.solvers.highs import LinearSolver
from rtops.planning.solvers.keys import ABSENT
from rtops.system.grid.dispatch import Dispatch
from rtops.system.grid.window import GridWindow
from rtops.system.series import Array, Index

_NAMES = map(str, count())
_THERMAL_STEPS = 10
_MOVING_COST = 1e-3  # per MWh: of two changes that cost the same, none is made, or else the nearest


class Offers(NamedTuple):
    """Steps of power and their prices per MWh, by scenario, subsystem and step."""

    mw: Array
    price: Array


class WaterSteps(NamedTuple):
    """The same for the reservoirs. `mw` has one more axis, for the subsystems in which a step's water generates."""

    mw: Array
    price: Array


class Balance(NamedTuple):
    """By scenario and subsystem. The shares are what is taken of each of the reservoirs' steps."""

    given_share: Array
    held_share: Array
    hydro_change_mw: Array
    thermal_mw: Array
    deficit_mw: Array
    marginal_cost_per_mwh: Array


@dataclass(frozen=True, eq=False)
class PlannedMonth:
    """Month `t` of a plan's dispatch, and its marginal costs by subsystem."""

    grid: GridWindow
    dispatch: Dispatch
    t: int
    price: Array

    def mean(self, by_month_and_block: Array) -> Array:
        return np.asarray(np.tensordot(self.grid.block_share[self.t], by_month_and_block[self.t], 1))

    def balance(self, surplus_mw: Array, lacking_mw: Array, giving: WaterSteps, holding: WaterSteps) -> Balance:
        """`surplus_mw` is hydro generation beyond the plan's. `lacking_mw` is what a demand on hydro alone lacks."""
        grid, builder, price = self.grid, Builder(), self.price[:, None]
        rows = builder.rows(next(_NAMES), -surplus_mw, -surplus_mw)

        def offer(steps: Offers, sign: float) -> Index:
            mw = np.broadcast_to(steps.mw, (*surplus_mw.shape, steps.mw.shape[-1]))
            columns = builder.variables(next(_NAMES), 0.0, mw, 1.0, mw > 1e-6)
            builder.add(rows[..., None], columns, sign)
            builder.charge(columns, sign * steps.price + _MOVING_COST)
            return columns

        planned_mw, thermals = self.mean(self.dispatch.thermal_mw), grid.thermals
        by_block_mw, factors = self.dispatch.thermal_mw[self.t], grid.groups.thermal_factors
        more = self._thermal_offers(self._within_groups_mw(thermals.max_mw[self.t] - by_block_mw, factors))
        less = self._thermal_offers(self._within_groups_mw(by_block_mw - thermals.min_mw[self.t], -factors))
        lasting_mw, deficit_mw = self._planned_deficit_mw()
        steps_mw = self.mean(grid.load_mw)[:, None] * grid.deficit_share
        cut_mw = np.clip(deficit_mw[:, None] - (steps_mw.cumsum(axis=1) - steps_mw), 0.0, steps_mw)
        changes = {
            "thermal": (Offers(more.mw, np.fmax(more.price, price)), Offers(less.mw, np.fmin(less.price, price))),
            "deficit": (
                Offers(steps_mw - cut_mw, np.fmax(grid.deficit_cost_per_mwh, price) + 10 * _MOVING_COST),
                Offers(cut_mw, np.fmin(grid.deficit_cost_per_mwh, price)),
            ),
        }
        columns = {name: (offer(up, 1.0), offer(down, -1.0)) for name, (up, down) in changes.items()}
        unbounded_mw = np.full_like(price, np.inf)
        offer(Offers(self.mean(self.dispatch.curtailed_mw)[:, None], price), 1.0)
        offer(Offers(unbounded_mw, np.full_like(price, -10 * _MOVING_COST)), -1.0)  # spilled or curtailed
        offer(Offers(unbounded_mw, np.full_like(price, 2 * grid.deficit_cost_per_mwh.max())), 1.0)  # always feasible
        self._lines(builder, rows)
        shares = self._water(builder, rows, lacking_mw, giving, holding)
        program = builder.build()
        solver = LinearSolver(program, "simplex")
        solver.linearise([])
        solution = solver.solve(program.cost, program.bounds)

        def taken(steps: Index) -> Array:
            return np.where(steps == ABSENT, 0.0, solution.x[steps])

        change_mw = {name: taken(up).sum(axis=2) - taken(down).sum(axis=2) for name, (up, down) in columns.items()}
        given, held = (
            taken(steps) / np.fmax(each.mw.sum(axis=3), 1e-9)
            for steps, each in zip(shares, (giving, holding), strict=True)
        )
        return Balance(
            given,
            held,
            (given[..., None] * giving.mw - held[..., None] * holding.mw).sum(axis=(1, 2)),
            grid.by_subsystem(planned_mw, thermals.subsystem) + change_mw["thermal"],
            lasting_mw + deficit_mw + change_mw["deficit"],
            np.clip(solution.duals[rows], 0.0, grid.deficit_cost_per_mwh.max()),
        )

    def _water(
        self, builder: Builder, rows: Index, lacking_mw: Array, giving: WaterSteps, holding: WaterSteps
    ) -> list[Index]:
        """The columns of both kinds of step, in MW over all subsystems."""
        demand_rows, found = builder.rows(next(_NAMES), lacking_mw, np.inf), []
        unmet = builder.variables(next(_NAMES), np.zeros_like(lacking_mw), np.inf, 1.0)
        builder.add(demand_rows, unmet)
        builder.charge(unmet, self.grid.deficit_cost_per_mwh.max())
        for steps, sign in ((giving, 1.0), (holding, -1.0)):
            total_mw = steps.mw.sum(axis=3)
            found.append(builder.variables(next(_NAMES), 0.0, total_mw, 1.0, total_mw > 1e-6))
            builder.add(rows[:, None, None], found[-1][..., None], sign * steps.mw / np.fmax(total_mw, 1e-9)[..., None])
            builder.add(demand_rows[:, None, None], found[-1], sign)
            builder.charge(found[-1], sign * steps.price + _MOVING_COST)
        return found

    def _planned_deficit_mw(self) -> tuple[Array, Array]:
        """That of the peak alone, which more energy would not remove, and that of a lack of energy."""
        deficit_mw = self.mean(self.dispatch.deficit_mw)
        in_every_block = (self.dispatch.deficit_mw[self.t] > 0).all(axis=0)
        return deficit_mw * ~in_every_block, deficit_mw * in_every_block

    def _thermal_offers(self, range_mw: Array) -> Offers:
        """Each subsystem's plants in merit order, merged into a few steps if there are many."""
        thermals, shape = self.grid.thermals, (len(self.grid.subsystems), _THERMAL_STEPS)
        cost, mw, money = self.mean(thermals.cost_per_mwh), np.zeros(shape), np.zeros(shape)
        for k in np.unique(thermals.subsystem):
            own = np.flatnonzero((thermals.subsystem == k) & (range_mw > 1e-6))
            own = own[np.argsort(cost[own], kind="stable")]
            step = np.arange(len(own))
            if len(own) > _THERMAL_STEPS:
                before_mw = np.cumsum(range_mw[own]) - range_mw[own]
                step = (_THERMAL_STEPS * before_mw / range_mw[own].sum()).astype(int)
            np.add.at(mw[k], step, range_mw[own])
            np.add.at(money[k], step, range_mw[own] * cost[own])
        return Offers(mw, money / np.fmax(mw, 1e-9))

    def _within_groups_mw(self, range_mw: Array, factors: Array) -> Array:
        """The month's mean of a range by block, cut so that a group holds even if all its members move at once."""
        groups, sums_mw = self.grid.groups, self.dispatch.group_mw[self.t]
        for room_mw, pushes in (
            (groups.max_mw[self.t] - sums_mw, factors),
            (sums_mw - groups.min_mw[self.t], -factors),
        ):
            share_mw = np.fmax(room_mw, 0.0) / np.fmax(np.fmax(pushes, 0.0).sum(axis=1), 1e-9)
            range_mw = np.fmin(range_mw, np.where(pushes > 0, share_mw[..., None], np.inf).min(axis=1, initial=np.inf))
        return np.asarray(self.grid.block_share[self.t] @ np.fmax(range_mw, 0.0))

    def _lines(self, builder: Builder, rows: Index) -> None:
        """A line left unused in spite of a dearer sink has some other limit, so it costs the difference."""
        grid, lines, t = self.grid, self.grid.lines, self.t
        flow_mw, factors = self.dispatch.flow_mw[t], grid.groups.line_factors
        spare_mw = self._within_groups_mw(lines.max_mw[t] - flow_mw, factors)
        rise = self.price[lines.sink] - self.price[lines.source]
        for most_mw, sign in ((spare_mw, 1.0), (self._within_groups_mw(flow_mw, -factors), -1.0)):
            change = builder.variables(next(_NAMES), np.zeros((len(rows), 1)), most_mw, 1.0, most_mw > 1e-6)
            builder.add(rows[:, lines.sink], change, sign)
            builder.add(rows[:, lines.source], change, -sign)
            builder.charge(change, np.fmax(sign * rise, 0.0) + _MOVING_COST)
