"""One month of a plan, as an order to the reservoirs and the rule by which they then follow the load."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtops.planning.following.balancing import PlannedMonth
from rtops.planning.following.on_demand import follow_demand
from rtops.planning.following.on_grid import follow_grid, usable_capacity_mw
from rtops.planning.following.reserves import Followed, Reserves
from rtops.planning.model.margins import TOLERANCE
from rtops.system.grid.dispatch import Dispatch
from rtops.system.routing import local_gain_m3s
from rtops.system.series import Array, as_json
from rtops.system.window import Window

PLANT_KEYS = (
    "turbined_m3s",
    "spill_m3s",
    "storage_end_hm3",
    "missing_m3s",
    "natural_inflow_m3s",
    "generation_mw",
    "head_m",
    "water_value_mwh_per_hm3",
)
MONEY_KEY = "water_value_per_hm3"  # only in a plan that weighs cost
_LEAST_RESERVE_M3S = 0.5
_SAME_COST = 0.02  # of the usual cost of water: reservoirs this close are called together


@dataclass(frozen=True, eq=False)
class Guideline:
    """Month `t` of the window. `plants` has PLANT_KEYS, and on a grid `dispatch` is what was planned in the window.

    `marginal_cost_per_mwh` is by subsystem. `demand` is that month's row of demand.csv, with NaN for what it lacks.
    """

    window: Window
    t: int
    plants: Mapping[str, Array]
    demand: Mapping[str, float]
    dispatch: Dispatch | None = None
    marginal_cost_per_mwh: Array | None = None

    @property
    def ceiling_hm3(self) -> Array:
        """Flood control holds, unless the plan itself went above it."""
        allowed_hm3 = np.fmax(self.window.flood_control_hm3[self.t], self.plants["storage_end_hm3"])
        return np.asarray(np.fmin(allowed_hm3, self.window.cascade.column("max_storage_hm3")))

    @property
    def ordered_m3s(self) -> Array:
        """Spill from a lake that was to end full is overflow, not an order: it happens only if the water comes."""
        turbined_m3s, margin_hm3 = (
            self.plants["turbined_m3s"],
            TOLERANCE + 1e-3 * self.window.cascade.useful_storage_hm3,
        )
        outflow_m3s = turbined_m3s + self.plants["spill_m3s"]
        overflows = self.plants["storage_end_hm3"] > self.ceiling_hm3 - margin_hm3
        needed_m3s = np.fmin(outflow_m3s, np.fmax(turbined_m3s, self.window.min_outflow_m3s[self.t]))
        return np.where(overflows, needed_m3s, outflow_m3s)

    @property
    def forgone_m3s(self) -> Array:
        """The withdrawal that the plan does not take."""
        return np.asarray(np.clip(self.window.withdrawal_m3s[self.t], 0.0, self.plants["missing_m3s"]))

    @property
    def follows_load(self) -> bool:
        return bool(self.window.grid or self.demand["demand_mw"] > 0 or self.demand["total_demand_mw"] > 0)

    def reserves(
        self, start_hm3: Array, natural_m3s: Array, evaporation_m3s: Array, ordered_m3s: Array, seen_hm3: Array
    ) -> Reserves:
        """By scenario and plant. A plant whose ending storage was seen, and is not NaN, has no freedom."""
        window, t, grid = self.window, self.t, self.window.grid
        cascade, to_hm3 = window.cascade, window.hm3_per_m3s[t]
        loss_m3s = window.withdrawal_m3s[t] - self.forgone_m3s + evaporation_m3s
        capacity_mw = window.capacity_mw[t]
        if planned := self._planned:
            capacity_mw = usable_capacity_mw(planned, capacity_mw, self.plants["generation_mw"], self._available_mw)
        return Reserves(
            window=window,
            t=t,
            start_hm3=start_hm3,
            gain_hm3=local_gain_m3s(cascade, natural_m3s, loss_m3s) * to_hm3,
            ordered_hm3=ordered_m3s * to_hm3,
            planned_end_hm3=self.plants["storage_end_hm3"],
            floor_hm3=np.where(np.isnan(seen_hm3), cascade.column("min_storage_hm3"), seen_hm3),
            ceiling_hm3=np.where(np.isnan(seen_hm3), self.ceiling_hm3, seen_hm3),
            capacity_mw=capacity_mw,
            water_value=self._water_value,
            area=grid.plant_subsystem if grid else np.zeros(len(cascade), dtype=int),
            areas=len(grid.subsystems) if grid else 1,
        )

    def follow(self, reserves: Reserves, refinements: int, price_shift: Array | float = 0.0) -> Followed:
        """`price_shift` is how much more the water is worth than in the plan. With no grid, any shift saves water."""
        planned_mw = reserves.by_area(np.fmin(self._available_mw, reserves.capacity_mw))
        demand_mw, total_mw = np.nan_to_num(self.demand["demand_mw"]), self.demand["total_demand_mw"]
        # A plan that rations is followed in that, or the water that it saves for worse months would go now.
        # Only what the month brought beyond the plan is spent.
        ordered = reserves.as_ordered
        spendable_mw = ordered.generation_mw.sum(axis=1) + reserves.beyond_plan_mw(ordered)
        least_mw = np.fmin(demand_mw, np.fmax(self.plants["generation_mw"].sum(), spendable_mw))
        if planned := self._planned:
            return follow_grid(reserves, planned, planned_mw, least_mw, price_shift, refinements)
        least_mw = np.where(np.asarray(price_shift) < 0, demand_mw, least_mw[:, None])
        most_mw = np.inf if np.isnan(total_mw) else max(total_mw, planned_mw.sum())
        return follow_demand(reserves, least_mw, np.where(np.asarray(price_shift) > 0, demand_mw, most_mw), refinements)

    def load_following(self, start_hm3: Array) -> dict[str, list[Any]]:
        """By JSON key and plant: who makes up a lack, and with how much. Empty if there is no load to follow."""
        if not self.follows_load:
            return {}
        given = self.plants["natural_inflow_m3s"][None], self.plants["evaporation_m3s"], self.ordered_m3s
        reserves = self.reserves(start_hm3[None], *given, np.full(len(start_hm3), np.nan))
        return {
            "load_following_order": self._order(reserves),
            "load_following_reserve_m3s": as_json(reserves.can_give_m3s[0]),
        }

    @staticmethod
    def _order(reserves: Reserves) -> list[int | None]:
        """Each reservoir's turn in its subsystem, from the cheapest water. None if it can give no more."""
        order: list[int | None] = [None] * len(reserves.area)
        able, cost = reserves.can_give_m3s[0] > _LEAST_RESERVE_M3S, reserves.cost_per_mwh
        for area in range(reserves.areas):
            turn, turn_cost = 0, -np.inf
            for i in sorted(np.flatnonzero(able & (reserves.area == area)).tolist(), key=cost.__getitem__):
                if cost[i] > turn_cost + _SAME_COST * reserves.usual_cost_per_mwh:
                    turn, turn_cost = turn + 1, cost[i]
                order[i] = turn
        return order

    @property
    def _water_value(self) -> Array:
        """On a grid it is in money. A plan that does not weigh cost puts no price on water."""
        if self.window.grid:
            return self.plants.get(MONEY_KEY, 1e-9 * self.plants["water_value_mwh_per_hm3"])
        return self.plants["water_value_mwh_per_hm3"]

    @property
    def _planned(self) -> PlannedMonth | None:
        if not (grid := self.window.grid) or not self.dispatch:
            return None
        price = self.marginal_cost_per_mwh if MONEY_KEY in self.plants else None
        return PlannedMonth(grid, self.dispatch, self.t, np.zeros(len(grid.subsystems)) if price is None else price)

    @property
    def _available_mw(self) -> Array:
        """What the planned outflows could generate."""
        window, t, plants = self.window, self.t, self.plants
        rate = np.fmax(plants["head_m"], 0.0) * window.physics.productivity_mw_per_m3s_m[t]
        most_mw = rate * np.fmin(plants["turbined_m3s"] + plants["spill_m3s"], window.max_turbine_m3s[t])
        return np.asarray(np.fmax(np.fmin(most_mw, window.capacity_mw[t]), plants["generation_mw"]))
