"""A plan: what to release, what it could not do, and why it is as it is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from forecasts import Forecast
from rtops.planning.methods import Solved
from rtops.planning.model.horizon import HorizonEnd
from rtops.planning.model.margins import Violation, binding_limits, violations_of
from rtops.planning.model.objectives import OBJECTIVES
from rtops.planning.model.problem import Problem
from rtops.planning.risk import shortfall_probability
from rtops.planning.settings import Method, PlanSettings
from rtops.planning.solvers.program import ABSENT
from rtops.planning.state import State
from rtops.system.case import Case
from rtops.system.energy import stored_energy_mw_months
from rtops.system.months import MEAN_MONTH_HOURS, Month
from rtops.system.series import Array
from rtops.system.simulation import balance_error_hm3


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
    notes: tuple[str, ...] = ()
    solve_seconds: float = 0.0
    reproducer: str | None = None

    @property
    def status(self) -> Literal["optimal", "shortfall", "fallback"]:
        if self.fallback_reasons:
            return "fallback"
        return "shortfall" if any(v.kind != "starting_storage" for v in self.violations) else "optimal"

    @property
    def energy_avg_mw(self) -> float:
        return self.objectives["energy"][0]

    @property
    def guideline(self) -> dict[str, Array]:
        """The first month, by plant."""
        return {name: values[0] for name, values in self.plants.items()}

    def plant_table(self) -> pd.DataFrame:
        """One row for each month and plant."""
        index = pd.MultiIndex.from_product([self._periods(), list(self.plant_names)], names=["month", "plant"])
        binding = [" ".join(plant[t]) for t in range(len(self.months)) for plant in self.binding]
        return pd.DataFrame(
            {name: values.ravel() for name, values in self.plants.items()} | {"binding": binding}, index
        )

    def system_table(self) -> pd.DataFrame:
        """One row for each month."""
        return pd.DataFrame(self.system, self._periods())

    def violation_table(self) -> pd.DataFrame:
        return pd.DataFrame(self._violations(), columns=["kind", "month", "plant", "amount", "unit"])

    def to_dict(self) -> dict[str, Any]:
        """The plan as `--json` prints it and as the ledger keeps it."""
        by_plant = {name: as_json(values.T) for name, values in self.plants.items()}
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
                    **{key: values[i] for key, values in by_plant.items()},
                    "binding": self.binding[i],
                }
                for i, (plant, name) in enumerate(self.plant_names.items())
            },
            "system": {name: as_json(values) for name, values in self.system.items()},
            "violations": self._violations(),
            "fallback_reasons": list(self.fallback_reasons),
            "reproducer": self.reproducer,
            "notes": list(self.notes),
            "settings": self.settings.model_dump(mode="json"),
        }

    def _violations(self) -> list[dict[str, Any]]:
        return [vars(violation) | {"month": str(violation.month)} for violation in self.violations]

    def _periods(self) -> pd.PeriodIndex:
        return pd.period_range(str(self.months[0]), periods=len(self.months), freq="M", name="month")


def as_json(values: Array) -> Any:
    """Nested lists, to a millionth, with None for NaN."""
    rounded = values.round(6) + 0.0  # the sum turns -0.0 into 0.0
    missing = np.isnan(rounded)
    return (np.where(missing, None, rounded) if missing.any() else rounded).tolist()  # type: ignore[call-overload]


def forecast_columns(forecast: Forecast) -> dict[str, Array]:
    fan = forecast.quantiles_m3s((0.1, 0.9))
    ends = {} if fan is None else {"natural_inflow_p10_m3s": fan[0], "natural_inflow_p90_m3s": fan[1]}
    return {"natural_inflow_m3s": forecast.natural_m3s} | ends


def plan_of(case: Case, state: State, forecast: Forecast, problem: Problem, solved: Solved) -> Plan:
    inputs, outcome = problem.inputs, solved.outcome
    window, cascade, operation, duals = inputs.window, inputs.window.cascade, outcome.operation, outcome.solution.duals
    demand_cost = np.where(problem.demand_rows == ABSENT, 0.0, duals[problem.demand_rows]) / inputs.month_weight[:, 0]
    objectives = {name: OBJECTIVES[name](inputs) for name in ("energy", "spill")} | problem.objectives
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
        plants={
            "storage_end_hm3": operation.storage_end_hm3,
            "turbined_m3s": operation.turbined_m3s,
            "spill_m3s": operation.spill_m3s,
            "generation_mw": operation.generation_mw,
            "head_m": operation.head_m,
            "water_value_mwh_per_hm3": -duals[problem.balance_rows] * MEAN_MONTH_HOURS,
            **forecast_columns(forecast),
            "evaporation_m3s": operation.evaporation_m3s,
            "withdrawal_m3s": window.withdrawal_m3s,
            "missing_m3s": operation.missing_m3s,
            "min_storage_hm3": window.floor_hm3,
            "max_storage_hm3": window.ceiling_hm3,
        },
        system={
            "generation_mw": operation.generation_mw.sum(axis=1),
            "demand_mw": inputs.demand["demand_mw"],
            "total_demand_mw": inputs.demand["total_demand_mw"],
            "shortfall_mw": next(m for m in outcome.margins if m.kind == "demand").breach[:, 0],
            "shortfall_probability": shortfall_probability(inputs, operation, forecast.scenarios_m3s),
            "stored_energy_mw_months": stored_energy_mw_months(
                window, inputs.mean_natural_m3s, operation.storage_end_hm3
            ),
            "demand_marginal_cost": np.fmax(demand_cost, 0.0),
        },
        binding=binding_limits(problem, operation, outcome.margins),
        objectives={
            name: (objective.value(inputs, operation), objective.unit) for name, objective in objectives.items()
        },
        violations=violations_of(problem, outcome.margins),
        balance_error_hm3=balance_error_hm3(window, inputs.natural_m3s, operation),
        fallback_reasons=solved.failures,
        settings=inputs.settings,
    )
