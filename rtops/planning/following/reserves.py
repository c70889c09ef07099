"""What the reservoirs can add to a month's generation, or hold back, in each of many scenarios.

One number for each subsystem, the *call*, says how much. At a call of 0.1 the reservoirs with the cheapest water give
up a tenth of what they can, and dearer ones join as the call grows. A negative call holds water back, dearest first.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtops.planning.following.balancing import Balance
from rtops.system.physics import Physics
from rtops.system.routing import kept_hm3, route
from rtops.system.series import Array, Index, Mask
from rtops.system.window import Window

FULL_CALL = 2.0  # every reservoir gives all that it can without spilling
SPILLING_CALL = 3.0  # they also spill, to feed the turbines below
_NEGLIGIBLE_HM3 = 1e-3


class Flows(NamedTuple):
    """The last two axes are scenario and plant."""

    end_hm3: Array
    release_hm3: Array
    generation_mw: Array


class Followed(NamedTuple):
    """`hydro_mw` is by scenario and subsystem. `balance` is there only on a grid."""

    flows: Flows
    hydro_mw: Array
    balance: Balance | None = None


@dataclass(frozen=True, eq=False)
class Reserves:
    """For month `t` of the window. Arrays are by scenario and plant, or by plant, and water is in hm³.

    `gain_hm3` is local inflow less losses. `water_value` is per hm³, in any unit. `area` is each plant's subsystem.
    """

    window: Window
    t: int
    start_hm3: Array
    gain_hm3: Array
    ordered_hm3: Array
    planned_end_hm3: Array
    floor_hm3: Array
    ceiling_hm3: Array
    capacity_mw: Array
    water_value: Array
    area: Index
    areas: int

    @cached_property
    def as_ordered(self) -> Flows:
        end_hm3, release_hm3 = self._routed(self.ordered_hm3, self.floor_hm3)
        return Flows(end_hm3, release_hm3, self._generation_mw(end_hm3, release_hm3, np.arange(len(self.area))))

    def called(self, call: Array) -> Flows:
        """`call` is by scenario and subsystem, after any other axes."""
        own, ordered = call[..., self.area], self.as_ordered
        more_hm3 = np.fmax(own - self._premium(self.giving_cost, 1.0), 0.0) * self._stock_hm3
        less_hm3 = np.fmax(-own - self._premium(self.holding_cost, -1.0), 0.0) * self._room_hm3
        spilling = np.clip(own - FULL_CALL, 0.0, 1.0)
        most_hm3 = self._can_give_hm3 + (spilling * self._spare_below_hm3 if spilling.any() else 0.0)
        change_hm3 = np.fmin(more_hm3, most_hm3) - np.fmin(less_hm3, self._can_hold_hm3)
        # An order that gave way at a bound still stands, so a reservoir passes on the water that it lacked.
        wanted_hm3 = np.where(
            change_hm3 >= 0,
            np.fmax(self.ordered_hm3, (ordered.release_hm3 + change_hm3) * (change_hm3 > 0)),
            np.fmin(self.ordered_hm3, ordered.release_hm3 + change_hm3),
        )
        end_hm3, release_hm3 = self._routed(wanted_hm3, self._called_floor_hm3)
        # The heads take most of the time, and a call leaves many plants as they were.
        differs = (release_hm3 != ordered.release_hm3) | (end_hm3 != ordered.end_hm3)
        moved = np.flatnonzero(differs.reshape(-1, len(self.area)).any(axis=0))
        generation_mw = np.broadcast_to(ordered.generation_mw, end_hm3.shape).copy()
        generation_mw[..., moved] = self._generation_mw(end_hm3, release_hm3, moved)
        return Flows(end_hm3, release_hm3, generation_mw)

    def beyond_plan_mw(self, flows: Flows) -> Array:
        """By scenario: what the water that would end in store beyond the plan's could give in this month."""
        beyond_mw = (flows.end_hm3 - self.planned_end_hm3) @ self.window.cascade.sum_below(self._rate) / self._to_hm3
        return np.asarray(np.fmax(beyond_mw, 0.0))

    def by_area(self, by_plant: Array) -> Array:
        return np.asarray(by_plant @ self._members)

    @cached_property
    def cost_per_mwh(self) -> Array:
        """By reservoir: the value that its water loses on the way to the next one, over what it generates there."""
        cascade, hours = self.window.cascade, self.window.hours[self.t]
        mwh_per_hm3 = self._rate * hours / self._to_hm3
        value_below = np.zeros(len(cascade))
        for i in reversed(cascade.top_down):
            if (below := cascade.downstream[i]) >= 0:
                stores = cascade.has_reservoir[below]
                value_below[i] = self.water_value[below] if stores else value_below[below]
                mwh_per_hm3[i] += 0.0 if stores else mwh_per_hm3[below]
        cost = np.fmax(self.water_value - value_below, 0.0) / np.where(mwh_per_hm3 > 0, mwh_per_hm3, np.inf)
        # A dam that feeds only another reservoir is called last.
        return np.where(mwh_per_hm3 > 0, cost, cost.max(where=cascade.has_reservoir, initial=0.0))

    @cached_property
    def usual_cost_per_mwh(self) -> float:
        """A reservoir whose water costs this much more than the cheapest joins only once that one is spent."""
        useful_hm3 = self.window.cascade.useful_storage_hm3
        return float(np.average(self.cost_per_mwh, weights=useful_hm3 + 1e-9)) + 1e-9

    @cached_property
    def can_give_m3s(self) -> Array:
        """From each reservoir's own storage."""
        own_hm3 = np.fmax(self.as_ordered.end_hm3 - self._called_floor_hm3, 0.0)
        return np.asarray(np.fmin(self._can_give_hm3, own_hm3) / self._to_hm3)

    @cached_property
    def giving_cost(self) -> Array:
        """By scenario and subsystem: that of the cheapest reservoir that can give more, or 0."""
        able = np.fmin(self._can_give_hm3, self._stock_hm3) > _NEGLIGIBLE_HM3
        costs = np.where(able[..., None] & self._members, self.cost_per_mwh[:, None], np.inf).min(axis=-2)
        return np.where(np.isfinite(costs), costs, 0.0)

    @cached_property
    def holding_cost(self) -> Array:
        """The same for the dearest that can hold water back."""
        able = np.fmin(self._can_hold_hm3, self._room_hm3) > _NEGLIGIBLE_HM3
        return np.asarray(np.where(able[..., None] & self._members, self.cost_per_mwh[:, None], 0.0).max(axis=-2))

    def _premium(self, first_cost: Array, sign: float) -> Array:
        return np.clip(sign * (self.cost_per_mwh - first_cost[..., self.area]) / self.usual_cost_per_mwh, 0.0, 1.0)

    def _routed(self, wanted_hm3: Array, floor_hm3: Array) -> tuple[Array, Array]:
        """Ending storages and releases."""
        window, stores = self.window, self.window.cascade.has_reservoir

        def release(i: int, water_hm3: Array) -> Array:
            if not stores[i]:
                return np.asarray(np.maximum(water_hm3 - self.ceiling_hm3[i], 0.0))
            bounds = floor_hm3[..., i], self.ceiling_hm3[i]
            return np.asarray(water_hm3 - kept_hm3(water_hm3, wanted_hm3[..., i], *bounds, np.minimum, np.maximum))

        own_hm3 = np.broadcast_to(
            self.start_hm3 + self.gain_hm3, np.broadcast_shapes(wanted_hm3.shape, self.gain_hm3.shape)
        )
        water_hm3, release_hm3 = route(window.cascade, own_hm3, release)
        end_hm3 = np.fmax(water_hm3 - release_hm3, np.fmin(self.start_hm3, window.cascade.column("min_storage_hm3")))
        return end_hm3, release_hm3

    def _generation_mw(self, end_hm3: Array, release_hm3: Array, plants: Index) -> Array:
        outflow_m3s = release_hm3[..., plants] / self._to_hm3
        turbined_m3s = np.fmin(outflow_m3s, self.window.max_turbine_m3s[self.t, plants])
        head_hm3 = self.window.head_storage_hm3(self.start_hm3[..., plants], end_hm3[..., plants])
        physics = self._physics.mapped(lambda constants: constants[plants])
        power_mw = physics.generation_mw(head_hm3, turbined_m3s, outflow_m3s - turbined_m3s)
        return np.asarray(np.clip(power_mw, 0.0, self.capacity_mw[plants]))

    @cached_property
    def _called_floor_hm3(self) -> Array:
        """A call keeps to the minimum storage and the drawdown limit, though an order may have passed them."""
        limit_hm3 = np.fmax(self.window.floor_hm3[self.t], self.start_hm3 - self.window.max_drawdown_hm3[self.t])
        return np.asarray(np.fmax(np.fmin(limit_hm3, self.as_ordered.end_hm3), self.floor_hm3))

    @cached_property
    def _stock_hm3(self) -> Array:
        """At and above each reservoir, so that a call draws on each in proportion to what it holds."""
        cascade = self.window.cascade
        return cascade.sum_above(np.fmax(self.as_ordered.end_hm3 - self._called_floor_hm3, 0.0)) * cascade.has_reservoir

    @cached_property
    def _room_hm3(self) -> Array:
        cascade = self.window.cascade
        return cascade.sum_above(np.fmax(self.ceiling_hm3 - self.as_ordered.end_hm3, 0.0)) * cascade.has_reservoir

    @cached_property
    def _can_give_hm3(self) -> Array:
        """Up to its own turbines' flow. A dam with none may fill those of the plants below."""
        has_turbines = self.window.max_turbine_m3s[self.t] > 0
        spare_hm3 = np.where(has_turbines, self._spare_turbine_hm3, self._spare_below_hm3)
        return np.fmin(spare_hm3, self._below_max_outflow_hm3)

    @cached_property
    def _spare_turbine_hm3(self) -> Array:
        ordered = self.as_ordered
        rate = self._physics.productivity_mw_per_m3s(ordered.end_hm3, ordered.release_hm3 / self._to_hm3, 0.0)
        most_m3s = np.fmin(self.window.max_turbine_m3s[self.t], self.capacity_mw / np.fmax(rate, 1e-9))
        return np.asarray(np.fmax(most_m3s * self._to_hm3 - ordered.release_hm3, 0.0))

    @cached_property
    def _spare_below_hm3(self) -> Array:
        cascade, spare_hm3 = self.window.cascade, np.zeros_like(self._spare_turbine_hm3)
        for i in reversed(cascade.top_down):
            if (below := cascade.downstream[i]) >= 0:
                spare_hm3[..., i] = np.fmax(spare_hm3[..., below], self._spare_turbine_hm3[..., below])
        return np.fmin(spare_hm3, np.fmax(self._below_max_outflow_hm3 - self._spare_turbine_hm3, 0.0))

    @cached_property
    def _below_max_outflow_hm3(self) -> Array:
        slack_hm3 = self.window.max_outflow_m3s[self.t] * self._to_hm3 - self.as_ordered.release_hm3
        return self._slack_downriver(slack_hm3, self.as_ordered.end_hm3 > self.ceiling_hm3 - _NEGLIGIBLE_HM3)

    @cached_property
    def _can_hold_hm3(self) -> Array:
        window, t = self.window, self.t
        for_power_m3s = window.min_generation_mw[t] / np.where(self._rate > 0, self._rate, np.inf)
        least_m3s = np.max([window.min_outflow_m3s[t], window.min_turbine_m3s[t], for_power_m3s], axis=0)
        slack_hm3 = self.as_ordered.release_hm3 - least_m3s * self._to_hm3
        if not least_m3s.any():
            return np.asarray(slack_hm3)
        return self._slack_downriver(slack_hm3, self.as_ordered.end_hm3 < self._called_floor_hm3 + _NEGLIGIBLE_HM3)

    def _slack_downriver(self, slack_hm3: Array, passes_on: Mask) -> Array:
        """Each plant's slack, or its share of that of a plant below it which could not absorb a change."""
        cascade, slack_hm3 = self.window.cascade, np.fmax(slack_hm3, 0.0)
        if np.isinf(slack_hm3).all():
            return slack_hm3
        stock_hm3 = cascade.sum_above(cascade.useful_storage_hm3)
        for i in reversed(cascade.top_down):
            if (below := cascade.downstream[i]) >= 0 and stock_hm3[i] > 0:
                share = stock_hm3[i] / (stock_hm3[below] - cascade.useful_storage_hm3[below])
                shared_hm3 = np.where(passes_on[..., below], share * slack_hm3[..., below], np.inf)
                slack_hm3[..., i] = np.fmin(slack_hm3[..., i], shared_hm3)
        return slack_hm3

    @cached_property
    def _physics(self) -> Physics:
        return self.window.physics.mapped(lambda constants: constants[self.t])

    @cached_property
    def _rate(self) -> Array:
        """MW for each m³/s, roughly."""
        turbine_m3s = self.window.max_turbine_m3s[self.t]
        rate = self._physics.productivity_mw_per_m3s(self.start_hm3.mean(axis=0), turbine_m3s / 2, 0.0)
        return np.where(turbine_m3s > 0, np.fmax(rate, 0.0), 0.0)

    @cached_property
    def _members(self) -> Mask:
        return np.asarray(self.area[:, None] == np.arange(self.areas))

    @property
    def _to_hm3(self) -> float:
        return float(self.window.hm3_per_m3s[self.t, 0])
