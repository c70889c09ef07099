"""The reservoirs of an area as one equivalent reservoir of energy, with the load that it serves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from rtops.planning.model.grid.prices import below_deficit_per_mwh
from rtops.planning.model.inputs import PlanInputs
from rtops.system.grid.window import GridWindow
from rtops.system.series import Array, Index, Mask

# With no price on a shortfall, the hedge takes it to cost this many times the energy that was lacking.
# That is about Brazil's deficit cost over its usual price.
SHORTFALL_WORTH = 40.0
_ABSORBED_SHARE = 0.2  # of the storage above a plant: how much of one month's flood is taken to fit


@dataclass(frozen=True, eq=False)
class Area:
    """Plants that serve one load, over the months of `inputs`. Prices are in units of the usual price of energy.

    Hydro generation of `hydro_mw` leaves the rest of the supply at `price`. Both are by month and corner of that curve,
    with generation rising. `least_pct` is the stored energy below which `least_price` is paid.
    """

    inputs: PlanInputs
    plants: Mask
    hydro_mw: Array
    price: Array
    least_pct: Array
    least_price: float = 0.0
    subsystems: Mask | bool = True

    @cached_property
    def mw_months_per_hm3(self) -> Array:
        """By reservoir: what its water yields at the area's plants."""
        inputs, cascade = self.inputs, self.inputs.window.cascade
        rate = inputs.typical_mw_per_m3s.mean(axis=0) * self.plants
        return np.asarray(cascade.sum_below(rate) * cascade.has_reservoir / inputs.window.hm3_per_m3s.mean())

    @cached_property
    def full_mw_months(self) -> float:
        return float(self.mw_months_per_hm3 @ self.inputs.window.cascade.useful_storage_hm3)

    def stored_mw_months(self, storage_hm3: Array) -> Array:
        return np.asarray((storage_hm3 - self.inputs.window.cascade.column("min_storage_hm3")) @ self.mw_months_per_hm3)

    def inflow_mw(self, natural_m3s: Array) -> Array:
        """The energy in these flows, less what is lost and what no turbine or reservoir could take."""
        usable_m3s = np.clip(natural_m3s - self._loss_m3s, 0.0, self._turbine_m3s + _ABSORBED_SHARE * self._stock_m3s)
        by_plant_mw = usable_m3s * self._rate
        if not (grid := self.inputs.window.grid):
            return np.asarray(by_plant_mw.sum(axis=-1))
        stock_mw = grid.by_subsystem(self._stock_m3s * self._rate, grid.plant_subsystem)
        most_mw = _thermal_free_load_mw(grid).max(axis=0) + _line_mw(grid, grid.lines.source).mean(axis=0)
        by_subsystem_mw = grid.by_subsystem(by_plant_mw, grid.plant_subsystem)
        return np.asarray(np.fmin(by_subsystem_mw, np.fmax(most_mw, 0.0) + _ABSORBED_SHARE * stock_mw).sum(axis=-1))

    def generation_range_mw(self, natural_m3s: Array) -> tuple[Array, Array]:
        """By month: the energy that passes in any case, and the most that the plants can give."""
        window, net_m3s = self.inputs.window, np.fmax(natural_m3s - self._loss_m3s, 0.0)
        least_m3s = np.fmax(net_m3s - self._stock_m3s, np.fmin(window.min_outflow_m3s, net_m3s + self._stock_m3s))
        most_m3s = np.fmin(net_m3s + self._stock_m3s, window.max_turbine_m3s)
        most_mw = np.fmin(most_m3s * self._rate, window.capacity_mw).sum(axis=1)
        return np.fmin(np.fmin(least_m3s, self._turbine_m3s) @ self._rate, most_mw), most_mw

    @cached_property
    def head_gain(self) -> float:
        """The energy that a MW-month in store adds each month, through its head."""
        inputs, cascade = self.inputs, self.inputs.window.cascade
        empty_mw, full_mw = (
            inputs.window.physics.generation_mw(cascade.column(key), inputs.typical_turbined_m3s, 0.0) @ self.plants
            for key in ("min_storage_hm3", "max_storage_hm3")
        )
        return float(np.clip((full_mw - empty_mw).mean() / self.full_mw_months, 0.0, 0.1))

    @cached_property
    def _rate(self) -> Array:
        return np.asarray(self.inputs.typical_mw_per_m3s.mean(axis=0) * self.plants)

    @cached_property
    def _turbine_m3s(self) -> Array:
        window = self.inputs.window
        at_capacity_m3s = window.capacity_mw / np.fmax(self.inputs.typical_mw_per_m3s, 1e-9)
        return np.asarray(np.fmin(window.max_turbine_m3s, at_capacity_m3s).mean(axis=0))

    @cached_property
    def _stock_m3s(self) -> Array:
        """The storage at and above each plant, as a month's flow."""
        window = self.inputs.window
        return np.asarray(window.cascade.sum_above(window.cascade.useful_storage_hm3) / window.hm3_per_m3s.mean())

    @cached_property
    def _loss_m3s(self) -> Array:
        window = self.inputs.window
        evaporation_m3s = (
            window.physics.evaporation_hm3(window.cascade.storage_hm3(np.array(50.0))) / window.hm3_per_m3s
        )
        return window.cascade.sum_above((window.withdrawal_m3s + evaporation_m3s).mean(axis=0))


def areas_of(inputs: PlanInputs) -> list[Area]:
    """Those that can store energy and may lack it.

    Under `cost`, they are each set of joined subsystems, and each subsystem that its imports cannot keep supplied.
    """
    if inputs.window.grid and "cost" in inputs.shares:
        found = _areas_of_grid(inputs, inputs.grid)
    else:
        demand_mw = np.nan_to_num(inputs.hydro_demand_mw)[:, None]
        price = np.broadcast_to([SHORTFALL_WORTH, 0.0], (len(demand_mw), 2))
        everywhere = np.ones(len(inputs.window.cascade), dtype=bool)
        found = [Area(inputs, everywhere, demand_mw * [1.0, 1.001], price, np.zeros(len(demand_mw)))]
    return [area for area in found if area.full_mw_months > 0 and (area.hydro_mw[:, -1] > 0).any()]


def _areas_of_grid(inputs: PlanInputs, grid: GridWindow) -> list[Area]:
    count = len(grid.subsystems)
    joined = np.zeros((count, count))
    joined[grid.lines.source, grid.lines.sink] = grid.lines.max_mw.max(axis=(0, 1))
    labels = connected_components(joined, directed=False)[1]
    load_mw = _thermal_free_load_mw(grid)
    exported_mw = np.fmax(load_mw, -_line_mw(grid, grid.lines.source))
    areas = [_area(inputs, labels == label, exported_mw @ (labels == label), True) for label in np.unique(labels)]
    left_mw = load_mw - _line_mw(grid, grid.lines.sink)
    for k in range(count):
        if (labels == labels[k]).sum() > 1:
            areas.append(_area(inputs, np.arange(count) == k, left_mw[:, k], False))
    return areas


def _area(inputs: PlanInputs, members: Mask, load_mw: Array, is_whole: bool) -> Area:
    """Thermal plants and deficit steps make up what hydro leaves of `load_mw`, from the cheapest."""
    grid, thermals = inputs.grid, inputs.grid.thermals
    own = members[thermals.subsystem]
    step_mw = (grid.monthly(grid.load_mw)[:, members, None] * grid.deficit_share[members]).reshape(len(load_mw), -1)
    width_mw = np.hstack([grid.monthly(thermals.max_mw - thermals.min_mw)[:, own], step_mw])
    step_cost = np.broadcast_to(grid.deficit_cost_per_mwh[members].ravel(), step_mw.shape)
    cost = np.hstack([grid.monthly(thermals.cost_per_mwh)[:, own], step_cost]) / inputs.usual_price_per_mwh
    order = np.argsort(cost, axis=1, kind="stable")
    width_mw, cost = np.take_along_axis(width_mw, order, 1), np.take_along_axis(cost, order, 1)
    ends_mw = np.cumsum(width_mw, axis=1)
    # Each step has two corners, and the first corner of all is where hydro meets the whole load.
    others_mw = np.stack([ends_mw - 0.99 * width_mw, ends_mw], axis=2).reshape(len(load_mw), -1)
    others_mw, price = np.pad(others_mw, ((0, 0), (1, 0))), np.pad(np.repeat(cost, 2, axis=1), ((0, 0), (1, 0)))
    plants = members[grid.plant_subsystem]
    least_pct = _least_stored_pct(inputs, plants) if is_whole else np.zeros(len(load_mw))
    least_price = below_deficit_per_mwh(grid) / inputs.usual_price_per_mwh
    return Area(
        inputs, plants, (load_mw[:, None] - others_mw)[:, ::-1], price[:, ::-1], least_pct, least_price, members
    )


def _least_stored_pct(inputs: PlanInputs, plants: Mask) -> Array:
    grid = inputs.grid
    if not grid.regions:
        return np.zeros(len(grid.discount))
    full = inputs.stored_energy.max_mw_months().mean(axis=0) * plants
    by_region = np.array([full @ inputs.stored_energy.plants_of(region) for region in grid.regions])
    return np.asarray(grid.min_stored_energy_pct @ by_region / max(full.sum(), 1e-9))


def _thermal_free_load_mw(grid: GridWindow) -> Array:
    """By month and subsystem: the load that other generation and the thermal minimums leave."""
    least_mw = grid.by_subsystem(grid.thermals.min_mw, grid.thermals.subsystem)
    return grid.monthly(grid.load_mw - grid.other_generation_mw - least_mw)


def _line_mw(grid: GridWindow, end: Index) -> Array:
    return grid.by_subsystem(grid.monthly(grid.lines.max_mw), end)
