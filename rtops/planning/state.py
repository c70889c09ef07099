"""The reservoirs' state, and how a month moves it on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rtops.planning.ahead import demand_ahead
from rtops.planning.guideline import MONEY_KEY, Guideline
from rtops.planning.model.grid.dispatch import dispatch_of, dispatched
from rtops.planning.model.margins import TOLERANCE
from rtops.planning.settings import PlanSettings
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Array
from rtops.system.simulation import Operation, simulate
from rtops.system.window import window_of

_REFINEMENTS = 10  # at most. Each narrows the call five times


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
    case: Case, state: State, planned: Mapping[str, Array], marginal_cost_per_mwh: Array | None, settings: PlanSettings
) -> tuple[State, Operation]:
    """Follow the month's guideline through the inflow and storage that were seen.

    `planned` is by plant, under the keys of `Guideline.plants`. An inflow that was not seen is taken as forecast.
    Releases are cut when a reservoir empties, and what a full one cannot hold is turbined as far as the load takes it,
    then spilled. If that leaves the load out of balance, the reservoirs follow it.
    """
    window = window_of(case, state.month, 1, settings.head_at, settings.max_drawdown_fraction)
    demand = demand_ahead(case, state.month, settings.model_copy(update={"months": 1}))[0]
    guideline = Guideline(window, 0, planned, {name: float(values[0]) for name, values in demand.items()})
    seen_m3s, seen_hm3 = case.inflows_m3s.window(state.month, 1), case.recorded("storage_end_hm3", state.month, 1)[0]
    natural_m3s = np.where(np.isnan(seen_m3s), planned["natural_inflow_m3s"], seen_m3s)

    def released(outflow_m3s: Array) -> Operation:
        return simulate(
            window,
            state.storage_hm3,
            natural_m3s,
            outflow_m3s,
            floor_hm3=np.where(np.isnan(seen_hm3), case.cascade.column("min_storage_hm3"), seen_hm3),
            ceiling_hm3=np.where(np.isnan(seen_hm3), guideline.ceiling_hm3, seen_hm3),
            forgone_m3s=guideline.forgone_m3s[None],
        )

    operation, balance = released(guideline.ordered_m3s[None]), None
    if window.grid:
        as_planned = replace(operation, generation_mw=planned["generation_mw"][None], head_m=planned["head_m"][None])
        dispatch = dispatch_of(window, as_planned, settings.priority)[0]
        guideline = replace(guideline, dispatch=dispatch, marginal_cost_per_mwh=marginal_cost_per_mwh)
    if guideline.follows_load:
        start_hm3 = state.storage_hm3[None]
        reserves = guideline.reserves(
            start_hm3, natural_m3s, operation.evaporation_m3s, guideline.ordered_m3s, seen_hm3
        )
        flows, _, balance = guideline.follow(reserves, _REFINEMENTS)
        if flows is not reserves.as_ordered:
            operation = released(flows.release_hm3 / window.hm3_per_m3s)
    operation = dispatched(
        window, operation, planned["generation_mw"][None], demand["total_demand_mw"], settings.priority
    )
    if balance and operation.dispatch and MONEY_KEY in planned:  # the dispatch alone gives water no value
        is_short, own_price = operation.dispatch.deficit_mw > TOLERANCE, operation.dispatch.marginal_cost_per_mwh
        price = np.where(is_short, own_price, balance.marginal_cost_per_mwh)
        operation = replace(operation, dispatch=replace(operation.dispatch, marginal_cost_per_mwh=price))
    simulated = State(state.month + 1, operation.storage_end_hm3[0], ("simulated",) * len(case.cascade))
    return with_observed_storage(case, simulated), operation


def with_observed_storage(case: Case, state: State) -> State:
    seen_hm3 = case.recorded("storage_end_hm3", state.month - 1, 1)[0]
    unseen = np.isnan(seen_hm3)
    sources = tuple(source if missing else "observed" for source, missing in zip(state.sources, unseen, strict=True))
    return State(state.month, np.where(unseen, state.storage_hm3, seen_hm3), sources)
