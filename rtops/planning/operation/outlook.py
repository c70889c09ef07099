"""What may happen: the policy, run through the forecaster's scenarios."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rtops.planning.future.inflow_process import evenly_by_rank
from rtops.planning.future.policy import Policy
from rtops.planning.future.stage import Stage, StageSolution
from rtops.planning.grid_plan import by_id
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.margins import TOLERANCE
from rtops.planning.operation.guideline import TRANSFER_KEY, Guideline
from rtops.planning.operation.month import is_upset
from rtops.planning.warning import NEAR_MONTHS
from rtops.system.case import WHOLE_SYSTEM
from rtops.system.grid.window import GridWindow
from rtops.system.river.simulation import Operation
from rtops.system.series import Array, as_json
from rtops.system.shortfall import shortfall_mw

LEVELS = (10, 50, 90)  # percentiles, fixed by the names of the outlook's JSON keys
_RANKED_MONTHS = 6  # a sample of the scenarios is spread by their inflow in the months that alerts are mostly about
_IDLE_SHARE = 0.01  # of a fleet's range: a group limit may hold a small plant back while all others run
Figures = dict[str, Array]  # of one month, by scenario


@dataclass(frozen=True, eq=False)
class Outlook:
    """Arrays by month, or by month and subsystem, under their JSON keys.

    `stored_pct` is as `stored_pct_by_place` gives it, and is not kept in JSON.
    """

    scenarios: int
    system: dict[str, Array]
    subsystem_ids: tuple[str, ...]
    subsystems: dict[str, Array]
    stored_pct: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def from_dict(cls, given: dict[str, Any]) -> Outlook:
        system = {key: np.array(values, dtype=float) for key, values in given["system"].items()}
        each = list(given["subsystems"].values())
        subsystems = {key: np.array([one[key] for one in each], dtype=float).T for key in (each[0] if each else ())}
        return cls(given["scenarios"], system, tuple(given["subsystems"]), subsystems)

    def to_dict(self) -> dict[str, Any]:
        system = {key: as_json(values) for key, values in self.system.items()}
        return {"scenarios": self.scenarios, "system": system, "subsystems": by_id(self.subsystem_ids, self.subsystems)}


def outlook_of(policy: Policy, guideline: Guideline, planned: Operation, scenarios_m3s: Array | None) -> Outlook | None:
    """None if there are no scenarios. Of more than the settings allow, an even sample is run."""
    inputs = policy.inputs
    if scenarios_m3s is None or not (count := min(len(scenarios_m3s), inputs.settings.outlook_scenarios)):
        return None
    energy = (scenarios_m3s * inputs.typical_mw_per_m3s)[:, :_RANKED_MONTHS].sum(axis=(1, 2))
    natural_m3s = policy.system.natural_m3s(scenarios_m3s[evenly_by_rank(energy, count)])
    states, months = policy.states_under(natural_m3s), []
    useful_hm3 = np.tile(policy.start_hm3, (count, 1))
    demand_mw = inputs.demand["demand_mw"]
    for t, short_mw in enumerate(shortfall_mw(demand_mw, planned.net_mw)):
        rations = short_mw > 0 and t <= NEAR_MONTHS and not inputs.window.grid  # later months will be planned again
        stage = policy.rationing_stage(t, short_mw / demand_mw[t]) if rations else policy.stage(t)
        expected_m3s, next_state = policy.expected(t, states[:, t])
        if inputs.window.grid:  # there is always a load to follow
            months.append(_figures(stage.solve(useful_hm3, natural_m3s[:, t], next_state)))
        else:
            issued = guideline if t == 0 and policy.is_by_plant else None
            months.append(_ordered_month(stage, issued, useful_hm3, expected_m3s, natural_m3s[:, t], next_state))
        useful_hm3 = months[-1]["useful_hm3"]
    return _summarised(policy, planned, {key: np.stack([each[key] for each in months], axis=1) for key in months[0]})


def _ordered_month(
    stage: Stage,
    guideline: Guideline | None,
    useful_hm3: Array,
    expected_m3s: Array,
    natural_m3s: Array,
    next_state: Array,
) -> Figures:
    """Releases are ordered on the expected inflow, and decided again only where the load or a limit asks for it."""
    inputs, v = stage.inputs.period(stage.t), stage.variables
    cascade = inputs.window.cascade
    empty_hm3, stores, start_hm3 = (
        cascade.column("min_storage_hm3"),
        cascade.has_reservoir,
        cascade.with_useful_hm3(useful_hm3),
    )
    inputs = replace(inputs, window=inputs.window.at_storage(start_hm3))
    if guideline is None:
        ordered = stage.solve(useful_hm3, expected_m3s, next_state)
        plants = {
            key: ordered.values(getattr(v, key))
            for key in ("turbined_m3s", "spill_m3s", "storage_end_hm3", TRANSFER_KEY)
        }
        guideline = Guideline(inputs.window, plants | {"missing_m3s": ordered.values(stage.model.problem.forgone_m3s)})
    came = guideline.followed(start_hm3, natural_m3s)
    figures = {"useful_hm3": (came.storage_end_hm3 - empty_hm3)[:, stores], "hydro_mw": came.net_mw}
    if (upset := is_upset(inputs, came)).any():
        for key, values in _figures(stage.solve(useful_hm3[upset], natural_m3s[upset], next_state[upset])).items():
            figures[key][upset] = values
    return figures


def _figures(solution: StageSolution) -> Figures:
    inputs, v, t = solution.stage.inputs, solution.variables, solution.stage.t
    found = {"useful_hm3": solution.useful_end_hm3, "hydro_mw": solution.net_mw}
    if not (grid := inputs.window.grid):
        return found
    share = grid.block_share[t, :, None]
    price = solution.duals(v.network.balance_rows) / (share * inputs.month_weight[t] * inputs.cost_per_money)
    by_block = {
        "thermal_mw": grid.by_subsystem(solution.values(v.network.thermal_mw), grid.thermals.subsystem),
        "deficit_mw": solution.values(v.network.deficit_mw).sum(axis=-1),
        "price": np.clip(price, 0.0, grid.deficit_cost_per_mwh.max()),
    }
    return found | {key: (share * values).sum(axis=1) for key, values in by_block.items()}


def _summarised(policy: Policy, planned: Operation, figures: Figures) -> Outlook:
    """From figures by scenario and month."""
    inputs, grid, count = policy.inputs, policy.inputs.window.grid, len(figures["hydro_mw"])
    stored = policy.system.stored_mw_months(inputs.stored_energy.mw_months, figures["useful_hm3"])
    full, stored_pct = inputs.stored_energy.max_mw_months(), stored_pct_by_place(inputs, stored)
    whole = _stored_bands(stored.sum(axis=2), full.sum(axis=1))
    sector = {f"sector_{key}": band for key, band in whole.items()}
    demand_mw = inputs.demand["demand_mw"]
    hydro_short_mw = shortfall_mw(demand_mw, figures["hydro_mw"])
    if grid is None:
        system = {key: np.where(np.isnan(demand_mw), np.nan, values) for key, values in _risk(hydro_short_mw).items()}
        # With no grid, the older keys go with the plan's `stored_energy_mw_months`.
        system |= _stored_bands(
            policy.system.stored_mw_months(inputs.fixed_head_mw_months, figures["useful_hm3"]).sum(axis=2),
            inputs.mw_months_per_hm3 @ inputs.window.cascade.useful_storage_hm3,
        )
        return Outlook(count, system | _bands("generation", "mw", figures["hydro_mw"]) | sector, (), {}, stored_pct)
    load_mw = grid.monthly(grid.load_mw)
    short_mw = shortfall_mw(load_mw, load_mw - np.fmax(figures["deficit_mw"], _certain_deficit_mw(grid, planned)))
    subsystems = _risk(short_mw) | _stored_bands(*(grid.by_subsystem(x, grid.plant_subsystem) for x in (stored, full)))
    subsystems |= _bands("thermal", "mw", figures["thermal_mw"])
    least_mw, most_mw = (
        grid.monthly(grid.by_subsystem(mw, grid.thermals.subsystem))
        for mw in (grid.thermals.min_mw, grid.thermals.max_mw)
    )
    runs_all = (figures["thermal_mw"] > most_mw - _IDLE_SHARE * (most_mw - least_mw)) & (most_mw > least_mw + TOLERANCE)
    if "cost" in inputs.shares:
        subsystems |= _bands("marginal_cost", "per_mwh", figures["price"])
        subsystems["expected_marginal_cost_per_mwh"] = figures["price"].mean(axis=0)
    subsystems["all_thermal_probability"] = runs_all.mean(axis=0)
    system = _risk(np.fmax(short_mw.sum(axis=2), hydro_short_mw))
    if (demand_mw > 0).any():
        system |= {f"hydro_{key}": values for key, values in _risk(hydro_short_mw).items()}
    system |= whole | _bands("thermal", "mw", figures["thermal_mw"].sum(axis=2)) | sector
    return Outlook(count, system, grid.subsystems, subsystems, stored_pct)


def stored_pct_by_place(inputs: PlanInputs, stored_mw_months: Array) -> dict[str, Array]:
    """By subsystem or WHOLE_SYSTEM, scenario and month, from stored energy by scenario, month and plant."""
    full, grid = inputs.stored_energy.max_mw_months(), inputs.window.grid
    places = {WHOLE_SYSTEM: np.ones(full.shape[1])}
    if grid:
        places |= {name: 1.0 * (grid.plant_subsystem == k) for k, name in enumerate(grid.subsystems)}
    return {name: 100 * (stored_mw_months @ own) / np.fmax(full @ own, 1e-9) for name, own in places.items()}


def _certain_deficit_mw(grid: GridWindow, planned: Operation) -> Array:
    """The plan's deficits that the policy cannot see: what it rations in its first month, and those at the peak."""
    assert planned.dispatch
    deficit_mw = planned.dispatch.deficit_mw
    is_certain = np.asarray((deficit_mw < TOLERANCE).any(axis=1))
    is_certain[0] = True
    return np.asarray(grid.monthly(deficit_mw) * is_certain)


def _risk(short_mw: Array) -> dict[str, Array]:
    return {"deficit_probability": (short_mw > 0).mean(axis=0), "expected_deficit_mw": short_mw.mean(axis=0)}


def _stored_bands(stored: Array, full: Array) -> dict[str, Array]:
    pct = 100 * stored / np.where(full > 0, full, np.inf)
    return _bands("stored_energy", "mw_months", stored) | _bands("stored_energy", "pct", pct)


def _bands(name: str, unit: str, values: Array) -> dict[str, Array]:
    """Weibull's positions keep a band honest when scenarios are few."""
    bands = np.percentile(values, LEVELS, axis=0, method="weibull")
    return {f"{name}_p{level}_{unit}": band for level, band in zip(LEVELS, bands, strict=True)}
