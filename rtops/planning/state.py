"""The reservoirs' state, and how a month moves it on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from forecasts import History
from forecasts.mean import monthly_means_m3s
from rtops.planning.ahead import demand_ahead, history_before
from rtops.planning.model.inputs import PlanInputs, newave_options
from rtops.planning.operation.guideline import ORDER_KEY, Guideline
from rtops.planning.operation.month import operate_month
from rtops.planning.settings import PlanSettings
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.river.simulation import Operation, in_a_row
from rtops.system.series import Array
from rtops.system.window import window_of

OUTFLOW_KEY = "outflow_before_m3s"


@dataclass(frozen=True, eq=False)
class SoFar:
    """The first `days` of a month, as one period."""

    days: int
    opening: State
    inputs: PlanInputs
    operation: Operation


@dataclass(frozen=True, eq=False)
class State:
    """Storage as `month` begins, or after the days of `so_far`.

    Each plant's source is "observed", "simulated" or "initial". `outflow_m3s` is that of the month before.
    It is NaN where it is not known, or no limit on its change needs it.
    """

    month: Month
    storage_hm3: Array
    sources: tuple[str, ...]
    outflow_m3s: Array | float = np.nan
    so_far: SoFar | None = None

    @property
    def opening(self) -> State:
        return self.so_far.opening if self.so_far else self

    @property
    def days_left(self) -> range | None:
        """None if that is the whole month."""
        return self.month.all_days[self.so_far.days :] if self.so_far else None

    def known_outflows(self) -> list[dict[str, float]]:
        """For each plant, its JSON key, or nothing."""
        by_plant = np.broadcast_to(self.outflow_m3s, len(self.sources)).tolist()
        return [{} if np.isnan(flow_m3s) else {OUTFLOW_KEY: flow_m3s} for flow_m3s in by_plant]


def starting_state(case: Case, month: Month) -> State:
    """The record for the month before, where there is one, else the plant's initial storage."""
    initial = State(month, case.cascade.column("initial_storage_hm3"), ("initial",) * len(case.cascade))
    return as_observed(case, initial)


def advance(case: Case, state: State, planned: Mapping[str, Array], settings: PlanSettings) -> tuple[State, Operation]:
    """Follow the guideline to the month's end, through the inflow, outflow and storage that were seen.

    `planned` is by plant, under the keys of `Guideline.plants`. An inflow that was not seen is taken as forecast.
    """
    month, so_far = state.month, state.so_far
    seen_m3s, released_m3s = case.inflows_m3s.window(month, 1), case.recorded("outflow_m3s", month, 1)
    if so_far:
        seen_m3s, released_m3s = (
            np.maximum(month.days * whole - so_far.days * past, 0.0) / (month.days - so_far.days)
            for whole, past in ((seen_m3s, so_far.inputs.natural_m3s), (released_m3s, so_far.operation.outflow_m3s))
        )
    natural_m3s = np.where(np.isnan(seen_m3s), planned["natural_inflow_m3s"], seen_m3s)
    inputs = inputs_to_operate(case, state, settings, natural_m3s, state.days_left)
    guideline, seen_hm3 = Guideline(inputs.window, planned), case.recorded("storage_end_hm3", month, 1)[0]
    end_hm3 = storage_after_hm3(guideline, state.storage_hm3, natural_m3s, seen_hm3, released_m3s[0])
    operation = operate_month(inputs, guideline, end_hm3)
    if so_far:
        operation = in_a_row([so_far.operation, operation], [so_far.days, month.days - so_far.days])
    simulated = State(
        month + 1, operation.storage_end_hm3[0], ("simulated",) * len(case.cascade), operation.outflow_m3s[0]
    )
    return as_observed(case, simulated), operation


def storage_after_hm3(
    guideline: Guideline, start_hm3: Array, natural_m3s: Array, seen_hm3: Array, released_m3s: Array
) -> Array:
    """The ending storage that was seen, or else that a recorded outflow leaves. It is NaN at the other plants."""
    is_told = np.isnan(seen_hm3) & np.isfinite(released_m3s) & guideline.window.cascade.has_reservoir
    if not is_told.any():
        return seen_hm3
    window, cascade = guideline.window, guideline.window.cascade
    # What was really released did not stop at the plan's limits.
    unlimited = replace(
        window,
        min_storage_hm3=np.where(is_told, -np.inf, window.min_storage_hm3),
        flood_control_hm3=np.where(is_told, np.inf, window.flood_control_hm3),
        max_drawdown_hm3=np.where(is_told, cascade.useful_storage_hm3, window.max_drawdown_hm3),
    )
    told = Guideline(unlimited, {**guideline.plants, ORDER_KEY: np.where(is_told, released_m3s, guideline.ordered_m3s)})
    return np.where(is_told, told.followed(start_hm3, natural_m3s, seen_hm3).storage_end_hm3[0], seen_hm3)


def inputs_to_operate(
    case: Case, state: State, settings: PlanSettings, natural_m3s: Array, days: range | None
) -> PlanInputs:
    """For one period. The plan's own objectives have had their say in its releases and its water values."""
    settings = settings.model_copy(update={"months": 1, "objectives": None, "hold": {}}).for_case(case)
    return inputs_for(case, state, settings, history_before(case, state.month), natural_m3s, days)[0]


def inputs_for(
    case: Case,
    state: State,
    settings: PlanSettings,
    history: History,
    natural_m3s: Array,
    first_days: range | None = None,
) -> tuple[PlanInputs, list[str]]:
    """What the model is given for these inflows from this state, and notes on the demand."""
    demand, notes = demand_ahead(case, state.month, settings)
    typical_of = history.natural_m3s if len(history.natural_m3s) else natural_m3s
    window = window_of(
        case.pinned(), state.month, settings.months, settings.head_at, settings.max_drawdown_fraction, first_days
    )
    if state.so_far:
        window = window.with_first_bands_of(state.opening.storage_hm3)
    inputs = PlanInputs(
        window=window.at_storage(state.storage_hm3),  # for the later months, only a first guess
        start_hm3=state.storage_hm3,
        natural_m3s=natural_m3s,
        mean_natural_m3s=monthly_means_m3s(typical_of, history.first_index).mean(axis=0),
        demand=demand,
        settings=settings,
        outflow_before_m3s=as_observed(case, state).outflow_m3s,  # a what-if may have added the limit since
        newave=newave_options(case, settings),
    )
    return inputs, notes


def as_observed(case: Case, state: State) -> State:
    """The case's records beat what was simulated."""
    seen_hm3 = case.recorded("storage_end_hm3", state.month - 1, 1)[0]
    unseen = np.isnan(seen_hm3)
    sources = tuple(source if missing else "observed" for source, missing in zip(state.sources, unseen, strict=True))
    seen_m3s = case.recorded("outflow_m3s", state.month - 1, 1)[0]
    limited = {limit.plant for limit in case.limits if limit.name == "max_outflow_change_m3s"}
    is_needed = np.array([bool(limited & {None, plant}) for plant in case.cascade.ids])
    outflow_m3s = np.where(is_needed, np.where(np.isnan(seen_m3s), state.outflow_m3s, seen_m3s), np.nan)
    return State(state.month, np.where(unseen, state.storage_hm3, seen_hm3), sources, outflow_m3s)
