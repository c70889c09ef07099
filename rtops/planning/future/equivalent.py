"""The system that water values are learned on: the plants themselves, or equivalent reservoirs derived from them.

An area's equivalent is two plants of the same period model, in which 1 m³/s stands for 1 MW. One has the area's stored
energy and the inflow that it can control. The other has the inflow that passes in any case.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtops.planning.model.inputs import PlanInputs
from rtops.system.bands import bands_of
from rtops.system.case import Case
from rtops.system.energy import MEAN_MONTH_HM3_PER_M3S
from rtops.system.grid.window import WHOLE_MONTH, GridWindow, Groups
from rtops.system.limits import BANDED_FIELDS, Limit, StorageRange
from rtops.system.plants import TYPICAL_FILL_PCT, Cascade, Plant
from rtops.system.river.physics import Physics
from rtops.system.river.simulation import route
from rtops.system.series import Array, Index, Series
from rtops.system.stored_energy import stored_energy_of
from rtops.system.window import Window, window_of

_MOST_RESERVOIRS, _MOST_PLANTS = 12, 30  # the largest single tributary, the Paranaíba, has 11 and 13
# Of a reservoir's useful storage: what it can hold back in a month. Lakes are mostly high, and fill over a season.
# With twice this, the equivalents of the national grid spilled far less than its plants did in replays.
_ABSORBED_SHARE = 0.1
_BAND_EDGES_PCT = (20.0, 40.0, 60.0)  # where most of ANA's bands begin
_NOTABLY_LESS = 0.95  # of an equivalent's power: a smaller cut is within its own error


@dataclass(frozen=True, eq=False)
class PlantByPlant:
    """`typical` has the real plants over the years to learn, on their mean inflows."""

    typical: PlanInputs

    @cached_property
    def cascade(self) -> Cascade:
        """Only what decides a policy is kept, so that a new name or starting storage does not change its key."""
        real = self.typical.window.cascade
        return Cascade(tuple(replace(each, name=None, initial_storage_hm3=0.0) for each in real.plants))

    @cached_property
    def weights(self) -> Array:
        """By reservoir of this system and real plant: what turns the real useful storages into its own."""
        return np.eye(len(self.cascade))[self.cascade.has_reservoir]

    @cached_property
    def mw_per_m3s(self) -> Array:
        return np.asarray(self.typical.typical_mw_per_m3s[-1])

    def natural_m3s(self, real_m3s: Array) -> Array:
        return real_m3s

    def window(self, real: Window) -> Window:
        return replace(real, cascade=self.cascade)

    def stored_mw_months(self, measure: Callable[[Array], Array], useful_hm3: Array) -> Array:
        """By scenario, month and real plant, from this system's useful storages. `measure` takes the real storages."""
        return measure(self.cascade.with_useful_hm3(useful_hm3))


@dataclass(frozen=True, eq=False)
class EquivalentReservoirs:
    """With the same members as `PlantByPlant`. The areas are the subsystems, or else the whole system."""

    typical: PlanInputs

    @cached_property
    def cascade(self) -> Cascade:
        real, physics = self.typical.window.cascade, self.typical.window.physics
        flow_m3s = np.fmin(self.typical.mean_natural_m3s, self._turbine_m3s)
        empty_mw, full_mw = (
            physics.generation_mw(real.column(key), flow_m3s[None], 0.0).mean(axis=0) @ self._members
            for key in ("min_storage_hm3", "max_storage_hm3")
        )
        controlled_mw = self.natural_m3s(self.typical.mean_natural_m3s)[: len(empty_mw)]
        head_range = np.clip((full_mw - empty_mw) / np.fmax(controlled_mw, 1e-9), 0.0, 0.5)
        useful_hm3 = self._all_weights @ real.useful_storage_hm3
        lakes = [_unit_plant(f"lake {k}", *each) for k, each in enumerate(zip(useful_hm3, head_range, strict=True))]
        plants = [*lakes, *(_unit_plant(f"river {k}", 0.0, 0.0) for k in range(len(lakes)))]
        if grid := self.typical.window.grid:
            plants = [replace(x, subsystem=grid.subsystems[k]) for x, k in zip(plants, self._subsystems, strict=True)]
        return Cascade(tuple(plants))

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self._all_weights[self._all_weights.any(axis=1)])

    @cached_property
    def mw_per_m3s(self) -> Array:
        return np.ones(len(self.cascade))

    def natural_m3s(self, real_m3s: Array) -> Array:
        """The energy in these flows, less what is lost and what no turbine or reservoir could take."""
        least_m3s = self._least_outflow_m3s(real_m3s)
        controlled_m3s = np.fmax(real_m3s - self._loss_m3s - least_m3s, 0.0) * self._usable_share(least_m3s)
        return np.concatenate([self._total_mw(controlled_m3s), self._total_mw(self._turbined_m3s(least_m3s))], axis=-1)

    def window(self, real: Window) -> Window:
        """With bands of its own, which are the plants' with all of an area's lakes as full as its equivalent is."""
        typical = self._window_at(real, TYPICAL_FILL_PCT)
        if not real.bands:
            return typical
        rows = []
        for edge_pct, below in ((x, self._window_at(real, x - _BAND_EDGES_PCT[0] / 2)) for x in _BAND_EDGES_PCT):
            condition, most_mw = StorageRange(below_pct=edge_pct), below.max_turbine_m3s
            for t, k in np.argwhere((most_mw < _NOTABLY_LESS * typical.max_turbine_m3s) & self.cascade.has_reservoir):
                value, month = max(most_mw[t, k], typical.min_outflow_m3s[t, k]), real.months[t]
                rows.append(Limit("max_outflow_m3s", value, self.cascade.ids[k], (), month, month, condition=condition))
        fields = {field: getattr(typical, field) for field in BANDED_FIELDS.values()}
        return replace(typical, bands=bands_of(rows, self.cascade, real.months, fields))

    def _window_at(self, real: Window, fill_pct: float) -> Window:
        """A limit on flow or power is the sum of the plants' own, less what passes in a mean month."""
        real = real.at_storage(real.cascade.storage_hm3(np.array(fill_pct)))
        blank = window_of(Case("", self.cascade, Series(real.months[0], np.empty(0))), real.months[0], len(real.months))
        mean_m3s = self.typical.natural_m3s[[month.number - 1 for month in real.months]]
        turbine_m3s = self._usable_turbine_m3s(real)
        passing_m3s = np.fmin(real.physics.usable_m3s(self._least_outflow_m3s(mean_m3s)), turbine_m3s)
        most_m3s = np.clip(real.physics.usable_m3s(self._most_outflow_m3s(real, mean_m3s)), passing_m3s, turbine_m3s)
        asked_m3s = np.fmax(
            np.fmax(real.min_outflow_m3s, real.min_turbine_m3s), real.min_generation_mw / np.fmax(self._rate, 1e-9)
        )
        least_m3s = real.physics.usable_m3s(self._least_outflow_m3s(mean_m3s, np.fmin(asked_m3s, most_m3s)))
        least_m3s = np.clip(least_m3s, passing_m3s, most_m3s)
        most_mw = np.hstack([self._total_mw(most_m3s - passing_m3s), self._total_mw(turbine_m3s)])
        empty_hm3 = real.cascade.column("min_storage_hm3")
        useful_hm3, has_target = real.cascade.useful_storage_hm3, ~np.isnan(real.target_storage_hm3)
        # An area with a target aims at the ceiling of its other reservoirs, and a system's target is a share of all.
        target_hm3 = (np.where(has_target, real.target_storage_hm3, real.ceiling_hm3) - empty_hm3) @ self._all_weights.T
        target_hm3 = np.where(has_target @ self._all_weights.T > 0, target_hm3, np.nan)
        system_fill = (real.system_target_storage_hm3 - empty_hm3.sum()) / max(useful_hm3.sum(), 1e-9)

        def at_lakes(values: Array, otherwise: float) -> Array:
            return np.hstack([values, np.full_like(values, otherwise)])

        return replace(
            blank,
            hours=real.hours,
            ending_share=real.ending_share,
            min_storage_hm3=at_lakes((real.floor_hm3 - empty_hm3) @ self._all_weights.T, -np.inf),
            flood_control_hm3=at_lakes((real.ceiling_hm3 - empty_hm3) @ self._all_weights.T, np.inf),
            target_storage_hm3=at_lakes(target_hm3, np.nan),
            system_target_storage_hm3=system_fill * (self._all_weights @ useful_hm3).sum(),
            min_outflow_m3s=at_lakes(self._total_mw((least_m3s - passing_m3s) * (self._stock_m3s > 0)), 0.0),
            max_turbine_m3s=most_mw,
            capacity_mw=most_mw,
            grid=real.grid and self._grid(real, real.grid),
        )

    def stored_mw_months(self, measure: Callable[[Array], Array], useful_hm3: Array) -> Array:
        """Each area's plants are taken with all the reservoirs as full as its equivalent is."""
        real, found = self.typical.window.cascade, np.zeros((*useful_hm3.shape[:-1], len(self._members)))
        fill_pct = 100 * useful_hm3 / (self.weights @ real.useful_storage_hm3)
        for k, members in enumerate(self._members.T[self._all_weights.any(axis=1)]):
            found += members * measure(real.storage_hm3(fill_pct[..., k, None]))
        return found

    def _grid(self, real: Window, grid: GridWindow) -> GridWindow:
        """With one load block, and without the groups that name a hydro plant."""

        def one_block(values: Array) -> Array:
            return grid.monthly(values)[:, None]

        thermals, lines, groups = grid.thermals, grid.lines, grid.groups
        kept = ~groups.plant_factors.any(axis=1)
        return replace(
            grid,
            blocks=(WHOLE_MONTH,),
            block_share=np.ones((len(real.months), 1)),
            plant_subsystem=self._subsystems,
            load_mw=one_block(grid.load_mw),
            other_generation_mw=one_block(grid.other_generation_mw),
            thermals=replace(
                thermals,
                min_mw=one_block(thermals.min_mw),
                max_mw=one_block(thermals.max_mw),
                cost_per_mwh=one_block(thermals.cost_per_mwh),
            ),
            lines=replace(lines, max_mw=one_block(lines.max_mw), loss_share=one_block(lines.loss_share)),
            groups=Groups(
                tuple(np.array(groups.ids, dtype=str)[kept].tolist()),
                np.zeros((kept.sum(), len(self.cascade))),
                groups.thermal_factors[kept],
                groups.line_factors[kept],
                one_block(groups.min_mw[..., kept]),
                one_block(groups.max_mw[..., kept]),
            ),
            regions=grid.subsystems,
            min_stored_energy_pct=stored_energy_of(real, self.typical.mean_natural_m3s).least_pct_by_subsystem(),
        )

    def _usable_turbine_m3s(self, window: Window) -> Array:
        """By month and plant. A group of hydro plants alone shares its limit among them."""
        power_mw = np.fmin(replace(self.typical, window=window).typical_turbine_m3s * self._rate, window.capacity_mw)
        if grid := window.grid:
            groups = grid.groups
            is_hydro = ~groups.thermal_factors.any(axis=1) & ~groups.line_factors.any(axis=1)
            for k in np.flatnonzero(is_hydro & (groups.plant_factors >= 0).all(axis=1)):
                share = grid.monthly(groups.max_mw[..., k]) / np.fmax(power_mw @ groups.plant_factors[k], 1e-9)
                power_mw = power_mw * np.where(groups.plant_factors[k] > 0, np.clip(share, 0.0, 1.0)[:, None], 1.0)
        return np.asarray(power_mw / np.fmax(self._rate, 1e-9))

    def _most_outflow_m3s(self, real: Window, mean_m3s: Array) -> Array:
        """A cap holds back the plants above it too, and those below it have only their own rivers and lakes besides."""
        cascade, most_m3s = real.cascade, real.max_outflow_m3s.copy()
        room_m3s = _ABSORBED_SHARE * cascade.useful_storage_hm3 / MEAN_MONTH_HM3_PER_M3S
        for i in (i for i in reversed(cascade.top_down) if cascade.downstream[i] >= 0):
            most_m3s[:, i] = np.fmin(most_m3s[:, i], (most_m3s + room_m3s)[:, cascade.downstream[i]])
        stock_m3s = cascade.useful_storage_hm3 / MEAN_MONTH_HM3_PER_M3S
        gain_m3s = cascade.local_inflow_m3s(mean_m3s - self._loss_m3s) + stock_m3s
        return route(cascade, gain_m3s, lambda i, arriving_m3s: np.fmin(arriving_m3s, most_m3s[:, i]))[1]

    def _least_outflow_m3s(self, real_m3s: Array, asked_m3s: Array | float = 0.0) -> Array:
        """If every reservoir holds back as much as it can in a month, but releases at least what is asked."""
        real = self.typical.window.cascade
        room_m3s = _ABSORBED_SHARE * real.useful_storage_hm3 / MEAN_MONTH_HM3_PER_M3S
        gain_m3s, asked_m3s = np.broadcast_arrays(real.local_inflow_m3s(real_m3s - self._loss_m3s), asked_m3s)
        return route(real, gain_m3s, lambda i, arriving_m3s: np.fmax(arriving_m3s - room_m3s[i], asked_m3s[..., i]))[1]

    def _turbined_m3s(self, outflow_m3s: Array) -> Array:
        return np.asarray(np.fmin(self._last_physics.usable_m3s(outflow_m3s), self._turbine_m3s))

    def _usable_share(self, least_m3s: Array) -> Array:
        """Of the water that the lakes control. What a flood would spill now, they keep for a month of mean flow."""
        return np.fmax(self._share_on_top_of(least_m3s), self._share_in_a_mean_month)

    @cached_property
    def _share_in_a_mean_month(self) -> Array:
        return self._share_on_top_of(self._least_outflow_m3s(self.typical.mean_natural_m3s))

    def _share_on_top_of(self, least_m3s: Array) -> Array:
        """Of the water that is released on top of this flow, at its usual rate: what the spill curves leave of it."""
        mean_m3s = self.typical.natural_m3s
        usual_m3s = np.fmax((mean_m3s - self._loss_m3s - self._least_outflow_m3s(mean_m3s)).mean(axis=0), 1e-3)
        physics = self._last_physics
        # Water that meets full turbines stays in the lakes, so it is not lost.
        low_m3s = np.fmin(least_m3s, physics.outflow_to_turbine_m3s(self._turbine_m3s))
        high_m3s = np.fmin(least_m3s + usual_m3s, physics.outflow_to_turbine_m3s(self._turbine_m3s))
        spilled_m3s = (high_m3s - physics.usable_m3s(high_m3s)) - (low_m3s - physics.usable_m3s(low_m3s))
        return np.asarray(1 - spilled_m3s / usual_m3s)

    @cached_property
    def _last_physics(self) -> Physics:
        return self.typical.window.physics.mapped(lambda each: each[-1])

    def _total_mw(self, flow_m3s: Array) -> Array:
        return np.asarray((flow_m3s * self._rate) @ self._members)

    @cached_property
    def _area(self) -> Index:
        """Of each plant."""
        window = self.typical.window
        return window.grid.plant_subsystem if window.grid else np.zeros(len(window.cascade), dtype=int)

    @cached_property
    def _members(self) -> Array:
        """By plant and area."""
        return np.asarray(self._area[:, None] == np.unique(self._area), dtype=float)

    @property
    def _subsystems(self) -> Index:
        return np.tile(np.unique(self._area), 2)

    @cached_property
    def _all_weights(self) -> Array:
        """By area and plant. Stored water counts in the area that will generate with it."""
        real = self.typical.window.cascade
        return np.asarray(real.sum_below(self._rate * self._members.T) * real.has_reservoir)

    @cached_property
    def _rate(self) -> Array:
        return np.asarray(self.typical.typical_mw_per_m3s[-12:].mean(axis=0))

    @cached_property
    def _turbine_m3s(self) -> Array:
        return np.asarray(self._usable_turbine_m3s(self.typical.window)[-12:].max(axis=0))

    @cached_property
    def _stock_m3s(self) -> Array:
        """The storage at and above each plant, as a month's flow."""
        real = self.typical.window.cascade
        return real.sum_above(real.useful_storage_hm3) / MEAN_MONTH_HM3_PER_M3S

    @cached_property
    def _loss_m3s(self) -> Array:
        window = self.typical.window
        evaporation_m3s = (
            window.physics.evaporation_hm3(window.cascade.storage_hm3(np.array(50.0))) / window.hm3_per_m3s
        )
        return window.cascade.sum_above((window.withdrawal_m3s + evaporation_m3s)[-12:].mean(axis=0))


TrainingSystem = PlantByPlant | EquivalentReservoirs


def training_system(typical: PlanInputs) -> TrainingSystem:
    cascade = typical.window.cascade
    is_small = cascade.has_reservoir.sum() <= _MOST_RESERVOIRS and len(cascade) <= _MOST_PLANTS
    return PlantByPlant(typical) if is_small else EquivalentReservoirs(typical)


def _unit_plant(plant_id: str, useful_hm3: float, head_range: float) -> Plant:
    """Its head is 1 at the typical storage, and rises by `head_range` from empty to full."""
    forebay_m = 1 - head_range * TYPICAL_FILL_PCT / 100, head_range / useful_hm3 if useful_hm3 else 0.0
    return Plant(plant_id, 0.0, useful_hm3, 0.0, np.inf, np.inf, 1.0, forebay_m, (0.0,))
