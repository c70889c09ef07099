"""How to plan: the `[planning]` table of config.toml, and the keyword arguments of `rtops.plan`."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, field_validator, model_validator

from rtops.errors.validation import checked

if TYPE_CHECKING:  # it would load NumPy for `rtops status`
    from rtops.system.case import Case

MAX_MONTHS = 1200  # a century: only a guard against a mistyped horizon
_RISK_AVERSION, _DECK_RISK_AVERSION = 0.3, 0.0  # each was chosen by replays: see docs/trust.md

Method = Literal["lp", "slp", "nlp"]
ObjectiveName = Literal[
    "stored-energy", "storage-target", "system-storage-target", "energy", "spill", "complement", "profit", "cost"
]
SoftLimit = Literal[
    "flood_control",
    "withdrawal",
    "min_outflow",
    "max_outflow",
    "min_turbine",
    "min_storage",
    "drawdown",
    "group_limit",
    "demand",
    "min_generation",
    "min_stored_energy",
    "terminal_storage",
    "held_objective",
]
DEFAULT_PRIORITY: tuple[SoftLimit, ...] = get_args(SoftLimit)
Percent = Annotated[float, Field(ge=0, le=100)]
NEWAVE_FORECAST = "par-a"
NotNegative = Annotated[float, Field(ge=0)]


class PlanSettings(BaseModel):
    """Each field is described in config.toml."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    months: int = Field(default=24, ge=1, le=MAX_MONTHS)
    method: Method = "nlp"
    forecast: str = "default"
    hedge: bool | None = None
    risk_aversion: float | None = Field(default=None, ge=0, le=1)
    outlook_scenarios: int = Field(default=60, ge=0)
    objectives: dict[ObjectiveName, NotNegative] | None = None
    hold: dict[ObjectiveName, float] = {}
    terminal: Literal["initial", "records", "value"] = "value"
    demand_mw: NotNegative | None = None
    total_demand_mw: float | None = Field(default=None, gt=0)
    price: float | None = None
    max_drawdown_fraction: float | None = Field(default=None, ge=0, le=1)
    head_at: Literal["mean", "end"] = "mean"
    priority: tuple[SoftLimit, ...] = DEFAULT_PRIORITY
    lp_solver: Literal["simplex", "ipm"] = "simplex"
    lp_time_limit_seconds: float = Field(default=300.0, gt=0)
    nlp_time_limit_seconds: float = Field(default=300.0, gt=0)
    slp_time_limit_seconds: float = Field(default=300.0, gt=0)
    as_newave: bool = False
    low_storage_pct: Percent | dict[str, Percent] | None = None

    @model_validator(mode="before")
    @classmethod
    def _newave_forecasts_by_par_a(cls, given: Any) -> Any:
        with suppress(ValidationError):  # the field's own check names the key
            is_asked = isinstance(given, dict) and TypeAdapter(bool).validate_python(given.get("as_newave", False))
            if is_asked and given.get("forecast", "default") == "default":
                return given | {"forecast": NEWAVE_FORECAST}
        return given

    @field_validator("objectives", mode="before")
    @classmethod
    def _names_weigh_one(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {given: 1.0}
        return dict.fromkeys(given, 1.0) if isinstance(given, list | tuple) else given

    @field_validator("priority")
    @classmethod
    def _unnamed_limits_follow(cls, given: tuple[SoftLimit, ...]) -> tuple[SoftLimit, ...]:
        if len(set(given)) < len(given):
            raise ValueError("a limit is named twice")
        return given + tuple(kind for kind in DEFAULT_PRIORITY if kind not in given)

    @model_validator(mode="after")
    def _something_to_optimise(self) -> Self:
        if not any(self.weights.values()):
            raise ValueError("at least one objective needs a weight above 0")
        return self

    @property
    def weights(self) -> dict[ObjectiveName, float]:
        return {"energy": 1.0} if self.objectives is None else self.objectives

    @property
    def only_saves_water(self) -> bool:
        """These objectives charge every release or spill. Over endless years, they would make water a liability."""
        return {name for name, weight in self.weights.items() if weight} <= {"stored-energy", "spill"}

    def for_case(self, case: Case) -> PlanSettings:
        """With the objective and the risk aversion that suit the case, where none was chosen."""
        defaults = {
            "objectives": {"cost" if case.grid else "energy": 1.0},
            "risk_aversion": _DECK_RISK_AVERSION if case.grid and case.deck_scope else _RISK_AVERSION,
        }
        return self.model_copy(update={key: value for key, value in defaults.items() if getattr(self, key) is None})

    def changed(self, **changes: Any) -> PlanSettings:
        """A checked copy with these fields replaced."""
        if self.as_newave and changes.get("as_newave") is False and self.forecast == NEWAVE_FORECAST:
            changes = {"forecast": "default"} | changes
        return checked(PlanSettings, {**self.model_dump(), **changes})
