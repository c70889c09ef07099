"""What may happen: the forecast's scenarios, run under a policy close to the real one.

The first month follows the guideline. In later ones, a stand-in for planning again steers the reservoirs back toward
the plan on the inflow that it expects, and values water by how much is stored and how wet it has been. In every
month the load is then followed by the same rule as in the daemon.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtops.planning.grid_plan import by_id
from rtops.planning.guideline import MONEY_KEY, Guideline
from rtops.planning.hedging.droughts import EnergyValues
from rtops.planning.model.inputs import PlanInputs
from rtops.system.series import Array, as_json
from rtops.system.shortfall import shortfall_mw
from rtops.system.simulation import Operation, full_power_m3s

LEVELS = (10, 50, 90)
_SAVING_WORTH = 0.2  # with no grid: a drought's worth, against the energy's own, from which only demand is met


@dataclass(frozen=True, eq=False)
class Outlook:
    """Arrays by month, or by month and subsystem, under their JSON keys."""

    scenarios: int
    system: dict[str, Array]
    subsystem_ids: tuple[str, ...]
    subsystems: dict[str, Array]

    @classmethod
    def from_dict(cls, given: dict[str, Any]) -> Outlook:
        system = {key: np.array(values, dtype=float) for key, values in given["system"].items()}
        each = list(given["subsystems"].values())
        subsystems = {key: np.array([one[key] for one in each], dtype=float).T for key in (each[0] if each else ())}
        return cls(given["scenarios"], system, tuple(given["subsystems"]), subsystems)

    def to_dict(self) -> dict[str, Any]:
        system = {key: as_json(values) for key, values in self.system.items()}
        return {"scenarios": self.scenarios, "system": system, "subsystems": by_id(self.subsystem_ids, self.subsystems)}


def outlook_of(
    inputs: PlanInputs,
    planned: Operation,
    guidelines: Sequence[Guideline],
    scenarios_m3s: Array | None,
    values: Sequence[EnergyValues],
) -> Outlook | None:
    """None if there are no scenarios. Of more than the settings allow, an even sample is run."""
    if scenarios_m3s is None or not (count := min(len(scenarios_m3s), inputs.settings.outlook_scenarios)):
        return None
    policy = _StandIn(inputs, planned, _even_sample(inputs, scenarios_m3s, count), values)
    storage_hm3, unseen_hm3 = np.tile(inputs.start_hm3, (count, 1)), np.full(len(inputs.start_hm3), np.nan)
    months = []
    for t, guideline in enumerate(guidelines):
        ordered_m3s, price_shift = policy.orders(guideline, storage_hm3) if t else (guideline.ordered_m3s, 0.0)
        natural_m3s = policy.scenarios_m3s[:, t]
        reserves = guideline.reserves(storage_hm3, natural_m3s, planned.evaporation_m3s[t], ordered_m3s, unseen_hm3)
        flows, hydro_mw, balance = guideline.follow(reserves, 0 if inputs.window.grid else 1, price_shift)
        storage_hm3 = flows.end_hm3
        months.append((storage_hm3, hydro_mw, *(balance[-3:] if balance else ())))
    return _summarised(inputs, *(np.stack(part, axis=1) for part in zip(*months, strict=True)))


class _StandIn:
    def __init__(
        self, inputs: PlanInputs, planned: Operation, scenarios_m3s: Array, values: Sequence[EnergyValues]
    ) -> None:
        self.scenarios_m3s = scenarios_m3s
        self._inputs, self._planned, self._values = inputs, planned, values
        self._wetness = [each.wetness_paths(scenarios_m3s) for each in values]
        self._most_m3s = np.fmin(inputs.window.max_turbine_m3s, full_power_m3s(inputs.window, planned.storage_end_hm3))
        self._surprise_m3s = _foreseeable_m3s(scenarios_m3s) if any(each.wetness for each in values) else None

    def orders(self, guideline: Guideline, start_hm3: Array) -> tuple[Array, Array | float]:
        """Releases by scenario and plant, and how much more than in the plan the water is worth."""
        inputs, t, cascade = self._inputs, guideline.t, self._inputs.window.cascade
        beyond_hm3 = start_hm3 - self._planned.storage_start_hm3[t]
        shift = self._price_shift(t, beyond_hm3)
        if MONEY_KEY in guideline.plants:  # only the price of water changes how much is stored in all
            beyond_hm3 = beyond_hm3 - self._shared_out_hm3(t, beyond_hm3)
        change_m3s = cascade.sum_above(beyond_hm3) / inputs.window.hm3_per_m3s[t]
        if self._surprise_m3s is not None:
            change_m3s += self._surprise_m3s[:, t]
        ordered_m3s = guideline.ordered_m3s
        least_m3s = np.fmin(ordered_m3s, np.fmax(inputs.window.min_outflow_m3s[t], inputs.window.min_turbine_m3s[t]))
        most_m3s = np.where(self._most_m3s[t] > 0, np.fmax(ordered_m3s, self._most_m3s[t]), np.inf)
        return np.clip(self._planned.outflow_m3s[t] + change_m3s, least_m3s, most_m3s), shift

    def _shared_out_hm3(self, t: int, beyond_hm3: Array) -> Array:
        """The same energy, as a like share of each reservoir's planned stock, or of its planned room."""
        window, per_hm3 = self._inputs.window, self._inputs.mw_months_per_hm3[t]
        beyond, planned_hm3 = (beyond_hm3 @ per_hm3)[:, None], self._planned.storage_end_hm3[t]
        range_hm3 = np.fmax(
            np.where(beyond > 0, window.ceiling_hm3[t] - planned_hm3, planned_hm3 - window.floor_hm3[t]), 0.0
        )
        return np.asarray(range_hm3 * np.clip(beyond / np.fmax(range_hm3 @ per_hm3, 1e-9)[:, None], -1.0, 1.0))

    def _price_shift(self, t: int, beyond_hm3: Array) -> Array | float:
        inputs, planned_hm3 = self._inputs, self._planned.storage_end_hm3[t]
        weighs_cost = "cost" in inputs.shares
        shift = np.zeros((len(beyond_hm3), len(inputs.grid.subsystems) if weighs_cost else 1))
        for values, wetness in zip(self._values, self._wetness, strict=True):
            stored = values.area.stored_mw_months(np.vstack([planned_hm3, planned_hm3 + beyond_hm3]))
            worth = values.at(t, stored, np.append(0.0, wetness[:, t]))
            if weighs_cost:
                shift += (worth[1:] - worth[0])[:, None] * values.area.subsystems * inputs.usual_price_per_mwh
            elif values.wetness and not inputs.window.grid:
                shift += worth[1:, None] > _SAVING_WORTH
        if not inputs.window.grid:  # with more water than planned, nothing is rationed
            shift = np.where((shift == 0) & (beyond_hm3 @ inputs.mw_months_per_hm3[t] > 0)[:, None], -1.0, shift)
        return shift


def _foreseeable_m3s(scenarios_m3s: Array) -> Array:
    """What each month's forecast will know of its scenario's deviation, from the month before."""
    deviation_m3s = scenarios_m3s - scenarios_m3s.mean(axis=0)
    known_m3s = np.pad(deviation_m3s[:, :-1], ((0, 0), (1, 0), (0, 0)))
    slope = (known_m3s * deviation_m3s).mean(axis=0) / np.fmax((known_m3s * known_m3s).mean(axis=0), 1e-9)
    return np.asarray(np.fmax(slope, 0.0) * known_m3s)


def _even_sample(inputs: PlanInputs, scenarios_m3s: Array, count: int) -> Array:
    """Spread over the range from the driest first half year to the wettest."""
    energy = (scenarios_m3s[:, :6] * inputs.typical_mw_per_m3s[:6]).sum(axis=(1, 2))
    ranks = ((np.arange(count) + 0.5) * len(energy) / count).astype(int)
    return np.asarray(scenarios_m3s[np.argsort(energy, kind="stable")[ranks]])


def _summarised(inputs: PlanInputs, storage_hm3: Array, hydro_mw: Array, *balance: Array) -> Outlook:
    """From arrays by scenario and month."""
    cascade, grid, count = inputs.window.cascade, inputs.window.grid, len(storage_hm3)
    if grid is None:
        per_hm3 = inputs.mw_months_per_hm3
        stored = ((storage_hm3 - cascade.column("min_storage_hm3")) * per_hm3).sum(axis=2)
        demand_mw = inputs.demand["demand_mw"]
        risk = _risk(shortfall_mw(demand_mw, hydro_mw[..., 0]))
        system = {key: np.where(np.isnan(demand_mw), np.nan, values) for key, values in risk.items()}
        system |= _stored_bands(stored, per_hm3 @ cascade.useful_storage_hm3)
        generation_mw = np.fmin(hydro_mw[..., 0], inputs.demand["total_demand_mw"])
        return Outlook(count, system | _bands("generation", "mw", generation_mw), (), {})
    thermal_mw, deficit_mw, price = balance
    load_mw = grid.monthly(grid.load_mw)
    short_mw = shortfall_mw(load_mw, load_mw - deficit_mw)
    stored = grid.by_subsystem(inputs.stored_energy.mw_months(storage_hm3), grid.plant_subsystem)
    full = grid.by_subsystem(inputs.stored_energy.max_mw_months(), grid.plant_subsystem)
    subsystems = _risk(short_mw) | _stored_bands(stored, full) | _bands("thermal", "mw", thermal_mw)
    if "cost" in inputs.shares:
        subsystems |= _bands("marginal_cost", "per_mwh", price)
    hydro_short_mw = shortfall_mw(inputs.demand["demand_mw"], hydro_mw.sum(axis=2))
    system = _risk(np.fmax(short_mw.sum(axis=2), hydro_short_mw))
    if (inputs.demand["demand_mw"] > 0).any():
        system |= {f"hydro_{key}": values for key, values in _risk(hydro_short_mw).items()}
    system |= _stored_bands(stored.sum(axis=2), full.sum(axis=1)) | _bands("thermal", "mw", thermal_mw.sum(axis=2))
    return Outlook(count, system, grid.subsystems, subsystems)


def _risk(short_mw: Array) -> dict[str, Array]:
    return {"deficit_probability": (short_mw > 0).mean(axis=0), "expected_deficit_mw": short_mw.mean(axis=0)}


def _stored_bands(stored: Array, full: Array) -> dict[str, Array]:
    pct = 100 * stored / np.where(full > 0, full, np.inf)
    return _bands("stored_energy", "mw_months", stored) | _bands("stored_energy", "pct", pct)


def _bands(name: str, unit: str, values: Array) -> dict[str, Array]:
    """Weibull's positions keep a band honest when scenarios are few."""
    bands = np.percentile(values, LEVELS, axis=0, method="weibull")
    return {f"{name}_p{level}_{unit}": band for level, band in zip(LEVELS, bands, strict=True)}
