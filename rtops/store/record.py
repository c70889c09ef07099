"""A plan as the ledger keeps it and as `--json` prints it, read into types.

It reads the form of every release, so a key that is added later needs a default here.
"""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Monthly = list[float]
MonthlyWithGaps = list[float | None]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    def series(self) -> dict[str, MonthlyWithGaps]:
        """The figures that it has by month, under their JSON keys."""
        return {key: values for key, values in self if isinstance(values, list) and key != "binding"}


class PlantRecord(_Record):
    name: str
    downstream: str | None
    storage_start_hm3: float
    storage_source: str
    storage_end_hm3: Monthly
    turbined_m3s: Monthly
    spill_m3s: Monthly
    generation_mw: Monthly
    head_m: Monthly
    water_value_mwh_per_hm3: Monthly
    natural_inflow_m3s: Monthly
    natural_inflow_p10_m3s: Monthly | None = None
    natural_inflow_p90_m3s: Monthly | None = None
    evaporation_m3s: Monthly
    withdrawal_m3s: Monthly
    missing_m3s: Monthly
    min_storage_hm3: Monthly
    max_storage_hm3: Monthly
    binding: list[list[str]]

    def outflow_m3s(self, position: int) -> float:
        return self.turbined_m3s[position] + self.spill_m3s[position]


class SystemRecord(_Record):
    generation_mw: Monthly
    demand_mw: MonthlyWithGaps
    total_demand_mw: MonthlyWithGaps
    shortfall_mw: Monthly
    shortfall_probability: MonthlyWithGaps
    stored_energy_mw_months: Monthly
    demand_marginal_cost: Monthly


class ViolationRecord(_Record):
    kind: str
    month: str
    plant: str | None
    amount: float
    unit: str


class ObjectiveRecord(_Record):
    value: float
    unit: str


class PlanRecord(_Record):
    """The last four keys are only in a plan that comes from the ledger."""

    status: Literal["optimal", "shortfall", "fallback"]
    method: str
    case: str
    synthetic: bool
    months: list[str]
    energy_avg_mw: float
    solve_seconds: float
    balance_error_hm3: float
    objectives: dict[str, ObjectiveRecord]
    plants: dict[str, PlantRecord]
    system: SystemRecord
    violations: list[ViolationRecord]
    fallback_reasons: list[str]
    reproducer: str | None
    notes: list[str]
    settings: dict[str, Any]
    issued: str = ""
    revision: int = 1
    provisional: bool = False
    issued_at: str = ""

    @property
    def forecaster(self) -> str:
        return str(self.settings["forecast"])

    def place_of(self, violation: ViolationRecord) -> str:
        """Where a limit is violated, in words."""
        return self.plants[violation.plant].name if violation.plant else "the system"

    def to_dict(self) -> dict[str, Any]:
        """With just the keys that it was read from."""
        return self.model_dump(exclude_unset=True)
