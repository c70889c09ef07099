"""The reservoirs' state, and how a month moves it on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rtops.planning.ahead import demand_ahead
from rtops.planning.model.grid.dispatch import dispatched
from rtops.planning.model.margins import TOLERANCE
from rtops.planning.settings import PlanSettings
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Array
from rtops.system.simulation import Operation, simulate
from rtops.system.window import window_of

GUIDELINE_KEYS = ("turbined_m3s", "spill_m3s", "storage_end_hm3", "missing_m3s", "natural_inflow_m3s", "generation_mw")


@dataclass(frozen=True, eq=False)
class State:
    """Storage as `month` begins. Each plant's source is "observed", "simulated" or "initial"."""

    month: Month
    storage_hm3: Array
    sources: tuple[str, ...]


def starting_state(case: Case, month: Month) -> State:
    """The record for the month before, where there is one, else the plant's initial storage."""
    initial = State(month, case.cascade.column("initial_storage_hm3"), ("initial",) * len(case.cascade))
    return with_observed_storage(case, initial)


def advance(
    case: Case, state: State, guideline: Mapping[str, Array], settings: PlanSettings
) -> tuple[State, Operation]:
    """Follow the month's guideline, by plant under GUIDELINE_KEYS, through the inflow and storage that were seen.

    An inflow that was not seen is taken as forecast. Releases are cut when a reservoir empties, and what a full one
    cannot hold is turbined as far as the load takes it, then spilled.
    """
    window, top_hm3 = window_of(case, state.month, 1, settings.head_at), case.cascade.column("max_storage_hm3")
    seen_m3s = case.inflows_m3s.window(state.month, 1)
    seen_hm3 = case.recorded("storage_end_hm3", state.month, 1)
    ceiling_hm3 = np.fmin(np.fmax(window.flood_control_hm3, guideline["storage_end_hm3"]), top_hm3)
    outflow_m3s = guideline["turbined_m3s"] + guideline["spill_m3s"]
    # Spill from a lake that was to end full is overflow, not an order: it happens only if the water comes.
    overflows = guideline["storage_end_hm3"] > ceiling_hm3 - TOLERANCE - 1e-3 * case.cascade.useful_storage_hm3
    ordered_m3s = np.fmin(outflow_m3s, np.fmax(guideline["turbined_m3s"], window.min_outflow_m3s))
    operation = simulate(
        window,
        state.storage_hm3,
        np.where(np.isnan(seen_m3s), guideline["natural_inflow_m3s"], seen_m3s),
        np.where(overflows, ordered_m3s, outflow_m3s),
        floor_hm3=np.where(np.isnan(seen_hm3), case.cascade.column("min_storage_hm3"), seen_hm3),
        ceiling_hm3=np.where(np.isnan(seen_hm3), ceiling_hm3, seen_hm3),
        forgone_m3s=np.clip(window.withdrawal_m3s, 0.0, guideline["missing_m3s"]),
    )
    total_mw = demand_ahead(case, state.month, settings.model_copy(update={"months": 1}))[0]["total_demand_mw"]
    operation = dispatched(window, operation, guideline["generation_mw"][None], total_mw, settings.priority)
    simulated = State(state.month + 1, operation.storage_end_hm3[0], ("simulated",) * len(case.cascade))
    return with_observed_storage(case, simulated), operation


def with_observed_storage(case: Case, state: State) -> State:
    seen_hm3 = case.recorded("storage_end_hm3", state.month - 1, 1)[0]
    unseen = np.isnan(seen_hm3)
    sources = tuple(source if missing else "observed" for source, missing in zip(state.sources, unseen, strict=True))
    return State(state.month, np.where(unseen, state.storage_hm3, seen_hm3), sources)
