"""A plan: what to release, what it could not do, and why it is as it is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from forecasts import Forecast
from rtops.deferred import pd
from rtops.planning.future.policy import Policy
from rtops.planning.grid_plan import GridPlan, by_id, grid_plan_of, water_values
from rtops.planning.methods import Solved
from rtops.planning.model.horizon import HorizonEnd
from rtops.planning.model.margins import Violation, binding_limits, violations_of
from rtops.planning.model.objectives import OBJECTIVES
from rtops.planning.model.problem import Problem
from rtops.planning.operation.guideline import ORDER_KEY, START_KEY, TRANSFER_KEY, Guideline
from rtops.planning.operation.low_storage import LowStorage, low_storage_of
from rtops.planning.operation.outlook import Outlook, outlook_of
from rtops.planning.operation.water_costs import load_following
from rtops.planning.settings import Method, PlanSettings
from rtops.planning.solvers.keys import ABSENT
from rtops.planning.state import State
from rtops.system.case import Case
from rtops.system.decisions import Pin
from rtops.system.months import MEAN_MONTH_HOURS, Month
from rtops.system.river.simulation import balance_error_hm3
from rtops.system.series import Array, as_json


@dataclass(frozen=True, eq=False)
class RestOfMonth:
    """Of a plan made within its first month. By JSON key, `plants` is for the days left, and `passed` the others."""

    state: State
    plants: dict[str, Array]
    passed: dict[str, Array]
    others: dict[str, Any]  # the system's and the grid's figures for the days left
    transfer_m3s: list[float]

    def to_dict(self, plant_ids: Sequence[str]) -> dict[str, Any]:
        assert self.state.days_left
        rest = by_id(plant_ids, {START_KEY: self.state.storage_hm3} | self.plants)
        for each, source in zip(rest.values(), self.state.sources, strict=True):
            each["storage_source"] = source
        return {
            "as_of": str(self.state.month.day(self.state.days_left[0])),
            "rest_of_month": {"plants": rest, TRANSFER_KEY: self.transfer_m3s} | self.others,
            "month_so_far": {"plants": by_id(plant_ids, self.passed)},
        }


@dataclass(frozen=True, eq=False)
class Plan:
    """`plants` holds arrays by month and plant, and `system` arrays by month, under the names of the JSON keys."""

    case: str
    synthetic: bool
    method: Method
    months: tuple[Month, ...]
    plant_names: dict[str, str]
    downstream: dict[str, str | None]
    state: State
    forecast: Forecast
    horizon_end: HorizonEnd
    plants: dict[str, Array]
    system: dict[str, Array]
    binding: list[list[list[str]]]
    objectives: dict[str, tuple[float, str]]
    violations: tuple[Violation, ...]
    balance_error_hm3: float
    fallback_reasons: tuple[str, ...]
    settings: PlanSettings
    plant_subsystems: dict[str, str | None]
    grid: GridPlan | None
    outlook: Outlook | None
    transfers: list[dict[str, Any]]  # as in JSON
    guideline: Mapping[str, Array]  # the first month, under the keys of `Guideline.plants`
    load_following: dict[str, list[Any]]  # by JSON key and plant, for the first month
    low_storage: dict[str, LowStorage]  # by subsystem, or for the whole system
    reasons: tuple[str, ...] = ()  # by plant, for the first month
    notes: tuple[str, ...] = ()
    solve_seconds: float = 0.0
    reproducer: str | None = None
    rest_of_month: RestOfMonth | None = None
    pins: tuple[Pin, ...] = ()
    pin_cost: dict[str, float] | None = None  # by JSON key

    @property
    def status(self) -> Literal["optimal", "shortfall", "fallback"]:
        if self.fallback_reasons:
            return "fallback"
        return "shortfall" if any(v.kind != "starting_storage" for v in self.violations) else "optimal"

    @property
    def energy_avg_mw(self) -> float:
        return self.objectives["energy"][0]

    def plant_table(self) -> pd.DataFrame:
        """One row for each month and plant."""
        binding = [" ".join(plant[t]) for t in range(len(self.months)) for plant in self.binding]
        return self._table(self.plants, plant=list(self.plant_names)).assign(binding=binding)

    def system_table(self) -> pd.DataFrame:
        """One row for each month."""
        return pd.DataFrame(self.system, self._periods())

    def outlook_table(self) -> pd.DataFrame:
        """One row for each month and subsystem, and one for the whole `system`. It is empty with no scenarios."""
        if not (outlook := self.outlook):
            return pd.DataFrame()
        whole = self._table(outlook.system, subsystem=["system"])
        return pd.concat([whole, self._table(outlook.subsystems, subsystem=outlook.subsystem_ids)]).sort_index()

    def violation_table(self) -> pd.DataFrame:
        places = ["subsystem", "group", "region"] if self.grid else []
        return pd.DataFrame(self._violations(), columns=["kind", "month", "plant", "amount", "unit", *places])

    @property
    def discounted_cost(self) -> float | None:
        """Fuel and deficit over the horizon. None with no grid."""
        return self.grid.discounted_cost if self.grid else None

    def subsystem_table(self) -> pd.DataFrame:
        """One row for each month and subsystem. Like the three below, it is empty with no grid."""
        if not self.grid:
            return pd.DataFrame()
        return self._table(self.grid.subsystems, subsystem=self.grid.window.subsystems)

    def block_table(self) -> pd.DataFrame:
        """One row for each month, load block and subsystem."""
        if not self.grid:
            return pd.DataFrame()
        return self._table(self.grid.blocks, block=self.grid.window.blocks, subsystem=self.grid.window.subsystems)

    def thermal_table(self) -> pd.DataFrame:
        """One row for each month and thermal plant."""
        if not self.grid:
            return pd.DataFrame()
        return self._table({"generation_mw": self.grid.thermal_mw}, thermal=self.grid.window.thermals.ids)

    def interchange_table(self) -> pd.DataFrame:
        """One row for each month and direction of a line."""
        if not self.grid:
            return pd.DataFrame()
        rows = [(month, *ends) for month in self._periods() for ends in self.grid.window.directions]
        index = pd.MultiIndex.from_tuples(rows, names=["month", "source", "sink"])
        return pd.DataFrame({"flow_mw": self.grid.flow_mw.ravel()}, index)

    def to_dict(self) -> dict[str, Any]:
        """The plan as `--json` prints it and as the ledger keeps it."""
        by_plant = {name: as_json(values.T) for name, values in self.plants.items()}
        outflows_before = self.state.known_outflows()
        return {
            "status": self.status,
            "method": self.method,
            "case": self.case,
            "synthetic": self.synthetic,
            "months": [str(month) for month in self.months],
            "energy_avg_mw": self.energy_avg_mw,
            "solve_seconds": self.solve_seconds,
            "balance_error_hm3": self.balance_error_hm3,
            "objectives": {name: {"value": value, "unit": unit} for name, (value, unit) in self.objectives.items()},
            "plants": {
                plant: {
                    "name": name,
                    "downstream": self.downstream[plant],
                    "storage_start_hm3": float(self.state.storage_hm3[i]),
                    "storage_source": self.state.sources[i],
                    **outflows_before[i],
                    **{key: values[i] for key, values in by_plant.items()},
                    "binding": self.binding[i],
                    "reason": self.reasons[i],
                    ORDER_KEY: as_json(self.guideline[ORDER_KEY][i]),
                    **{key: values[i] for key, values in self.load_following.items()},
                    **({"subsystem": self.plant_subsystems[plant]} if self.grid else {}),
                }
                for i, (plant, name) in enumerate(self.plant_names.items())
            },
            "system": {name: as_json(values) for name, values in self.system.items()},
            "transfers": self.transfers,
            "hedged": self.forecast.hedge,
            "outlook": self.outlook and self.outlook.to_dict(),
            "low_storage": {place: each.to_dict() for place, each in self.low_storage.items()},
            "violations": self._violations(),
            "fallback_reasons": list(self.fallback_reasons),
            "reproducer": self.reproducer,
            "notes": list(self.notes),
            "settings": self.settings.model_dump(mode="json"),
        } | self._optional_keys()

    def _optional_keys(self) -> dict[str, Any]:
        found = self.grid.to_dict() if self.grid else {}
        if self.rest_of_month:
            found |= self.rest_of_month.to_dict(list(self.plant_names))
        if self.pins:
            found |= {"pins": [vars(pin) | {"month": str(pin.month)} for pin in self.pins], "pin_cost": self.pin_cost}
        return found

    def _table(self, columns: Mapping[str, Array], **levels: Sequence[str]) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([self._periods(), *map(list, levels.values())], names=["month", *levels])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    def _violations(self) -> list[dict[str, Any]]:
        return [violation.to_dict() for violation in self.violations]

    def _periods(self) -> pd.PeriodIndex:
        return pd.period_range(str(self.months[0]), periods=len(self.months), freq="M", name="month")


def forecast_columns(forecast: Forecast) -> dict[str, Array]:
    fan = forecast.quantiles_m3s((0.1, 0.9))
    ends = {} if fan is None else {"natural_inflow_p10_m3s": fan[0], "natural_inflow_p90_m3s": fan[1]}
    return {"natural_inflow_m3s": forecast.natural_m3s} | ends


def plan_of(
    case: Case, state: State, forecast: Forecast, policy: Policy | None, problem: Problem, solved: Solved
) -> Plan:
    assert problem.horizon_end  # only the problem of a single period has none
    inputs, outcome = problem.inputs, solved.outcome
    window, cascade, operation, duals = inputs.window, inputs.window.cascade, outcome.operation, outcome.solution.duals
    demand_cost = np.where(problem.demand_rows == ABSENT, 0.0, duals[problem.demand_rows])
    demand_cost /= (inputs.month_weight * inputs.trust)[:, 0]
    objectives = {name: OBJECTIVES[name](inputs) for name in ("energy", "spill")} | problem.objectives
    plants = {
        "storage_end_hm3": operation.storage_end_hm3,
        "turbined_m3s": operation.turbined_m3s,
        "spill_m3s": operation.spill_m3s,
        "generation_mw": operation.generation_mw,
        "head_m": operation.head_m,
        "water_value_mwh_per_hm3": -duals[problem.balance_rows] * MEAN_MONTH_HOURS / inputs.trust,
        **forecast_columns(forecast),
        "evaporation_m3s": operation.evaporation_m3s,
        "withdrawal_m3s": window.withdrawal_m3s,
        "missing_m3s": operation.missing_m3s,
        "min_storage_hm3": window.floor_hm3,
        "max_storage_hm3": window.ceiling_hm3,
        **water_values(problem, duals),
    }
    grid = grid_plan_of(problem, operation, duals)
    first_month = {key: by_month[0] for key, by_month in plants.items()} | {
        START_KEY: state.storage_hm3,
        TRANSFER_KEY: operation.transfer_m3s[0],
    }
    guideline = Guideline(window.periods(np.array([0])), first_month)
    guideline = guideline.with_orders(problem.hedge.first_orders if problem.hedge else None)
    outlook = outlook_of(policy, guideline, operation, forecast.scenarios_m3s) if policy else None
    stored, full = (
        each.sum(axis=1)
        for each in (inputs.stored_energy.mw_months(operation.storage_end_hm3), inputs.stored_energy.max_mw_months())
    )
    return Plan(
        case=case.name,
        synthetic=case.synthetic,
        method=solved.method,
        months=window.months,
        plant_names={plant.id: plant.label for plant in cascade.plants},
        downstream={plant.id: plant.downstream for plant in cascade.plants},
        state=state,
        forecast=forecast,
        horizon_end=problem.horizon_end,
        plants=plants,
        system={
            "generation_mw": operation.generation_mw.sum(axis=1),
            "demand_mw": inputs.hydro_demand_mw,
            "total_demand_mw": inputs.total_demand_mw,
            "shortfall_mw": np.max([m.breach.sum(axis=1) for m in outcome.margins if m.kind == "demand"], axis=0),
            "shortfall_probability": outlook.system["deficit_probability"]
            if outlook
            else np.full(len(window.months), np.nan),
            "stored_energy_mw_months": inputs.fixed_head_mw_months(operation.storage_end_hm3).sum(axis=1),
            "demand_marginal_cost": np.fmax(demand_cost, 0.0),
            "sector_stored_energy_mw_months": stored,
            "sector_stored_energy_pct": 100 * stored / np.where(full > 0, full, np.inf),
        },
        binding=binding_limits(problem, operation, outcome.margins),
        objectives={
            name: (objective.value(inputs, operation), objective.unit) for name, objective in objectives.items()
        },
        violations=violations_of(problem, operation, outcome.margins),
        balance_error_hm3=balance_error_hm3(window, inputs.natural_m3s, operation),
        fallback_reasons=solved.failures,
        settings=inputs.settings,
        plant_subsystems={plant.id: plant.subsystem for plant in cascade.plants},
        grid=grid,
        outlook=outlook,
        transfers=[
            {"kind": transfer.kind, "source": cascade.ids[source], "sink": transfer.to}
            | {"flow_m3s": as_json(flow_m3s), "pumping_mw": as_json(flow_m3s * transfer.consumption_mw_per_m3s)}
            for source, transfer, flow_m3s in zip(
                cascade.transfer_arcs.source, cascade.transfers, operation.transfer_m3s.T, strict=True
            )
        ],
        guideline=guideline.plants,
        load_following=load_following(inputs, guideline),
        low_storage=low_storage_of(inputs, operation, outlook),
    )
