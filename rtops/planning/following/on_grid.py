"""The rule on a grid: each subsystem's reservoirs are offered to the balancing LP in steps, at a rising price."""

from __future__ import annotations

import numpy as np

from rtops.planning.following.balancing import PlannedMonth, WaterSteps
from rtops.planning.following.reserves import FULL_CALL, Flows, Followed, Reserves
from rtops.system.series import Array

_SIZES = np.array([0.03, 0.12, 0.5, FULL_CALL])
_OFFSETS = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
_NARROWING, _CLOSE_SHARE = 0.3, 1e-7
_FREE_PRICE_SHARE = 1e-3  # of the deficit cost: below it, a subsystem's power is in surplus


def follow_grid(
    reserves: Reserves,
    planned: PlannedMonth,
    planned_mw: Array,
    least_mw: Array,
    price_shift: Array | float,
    refinements: int,
) -> Followed:
    """`planned_mw` is what the planned outflows could generate, by subsystem, some of which the plan may spill.

    `least_mw` is a demand on all the hydro plants together. `price_shift` is how much more the water is worth in each
    scenario and subsystem than in the plan. Each refinement offers finer steps around the last answer.
    """
    flows, used_mw = reserves.as_ordered, planned.mean(planned.dispatch.hydro_mw)
    hydro_mw = reserves.by_area(flows.generation_mw)
    level_mw, call = np.clip(hydro_mw, used_mw, np.fmax(planned_mw, used_mw)), np.zeros_like(hydro_mw)
    shift = np.broadcast_to(price_shift, call.shape)
    for refinement in range(refinements + 1):
        calls = np.clip(call[..., None] + _OFFSETS * _NARROWING**refinement, -FULL_CALL, FULL_CALL)
        giving, holding = _steps(reserves, planned, flows, calls, shift)
        balance = planned.balance(hydro_mw - level_mw, least_mw - hydro_mw.sum(axis=1), giving, holding)
        middle = len(_SIZES)
        move = _reach(calls[..., middle:], balance.given_share) + _reach(calls[..., middle::-1], balance.held_share)
        if not move.any():
            break
        call, expected_mw = call + move, hydro_mw + balance.hydro_change_mw
        flows = reserves.called(call)
        hydro_mw = reserves.by_area(flows.generation_mw)
        if np.abs(hydro_mw - expected_mw).max() < _CLOSE_SHARE * hydro_mw.max():
            break
    else:
        hydro_mw = expected_mw
    return Followed(flows, hydro_mw, balance)


def usable_capacity_mw(planned: PlannedMonth, capacity_mw: Array, generation_mw: Array, available_mw: Array) -> Array:
    """A plant that spills by plan while its power has a price is held back by some limit, and can give no more."""
    grid = planned.grid
    has_price = planned.price[grid.plant_subsystem] > _FREE_PRICE_SHARE * grid.deficit_cost_per_mwh.max()
    return np.where(has_price & (generation_mw < 0.99 * available_mw), generation_mw, capacity_mw)


def _steps(
    reserves: Reserves, planned: PlannedMonth, flows: Flows, calls: Array, shift: Array
) -> tuple[WaterSteps, WaterSteps]:
    """Those that give more and those that hold back, from the present call outward."""
    steps_mw, middle = np.diff(_tabulated(reserves, calls), axis=2), len(_SIZES)
    total_mw, between = steps_mw.sum(axis=3), (calls[..., :-1] + calls[..., 1:]) / 2
    # No step is a bargain at the plan's own prices, so none is taken where there is no imbalance.
    at_plan = steps_mw @ planned.price / np.fmax(total_mw, 1e-9)
    price = np.where(
        between > 0,
        np.fmax(reserves.giving_cost[..., None], at_plan),
        np.fmin(reserves.holding_cost[..., None], at_plan),
    )
    price = price + shift[..., None] + np.fmax(reserves.usual_cost_per_mwh + shift, 0.0)[..., None] * between
    # No load is cut to keep water, except as the plan itself rations: that is, down from its own storage.
    most_price = 0.99 * planned.grid.deficit_cost_per_mwh.max()
    drawn_mw = np.cumsum(total_mw, axis=2) - total_mw / 2 - total_mw[..., :middle].sum(axis=2, keepdims=True)
    rations = (at_plan > most_price) & (between > 0) & (drawn_mw > reserves.beyond_plan_mw(flows)[:, None, None])
    price = np.where(rations & (shift >= 0)[..., None], at_plan, np.clip(price, 0.0, most_price))
    steps_mw = steps_mw * (total_mw > 0)[..., None]  # a call that loses more in head than it gains is no offer
    return (
        WaterSteps(steps_mw[:, :, middle:], price[..., middle:]),
        WaterSteps(steps_mw[:, :, middle - 1 :: -1], price[..., middle - 1 :: -1]),
    )


def _tabulated(reserves: Reserves, calls: Array) -> Array:
    """Generation by scenario, subsystem called, call, and subsystem in which it appears.

    A subsystem whose water flows on into another is called alone. The others can be called together.
    """
    cascade, count = reserves.window.cascade, reserves.areas
    upper, lower = cascade.links
    crosses = (reserves.area[upper] != reserves.area[lower]) & (
        cascade.sum_above(cascade.useful_storage_hm3)[upper] > 0
    )
    alone = np.isin(np.arange(count), reserves.area[upper[crosses]])
    by_call, present = np.moveaxis(calls, 2, 0), calls[..., len(_SIZES)]
    table_mw = np.zeros((*calls.shape, count))
    for together in (~alone, *np.eye(count, dtype=bool)[alone]):
        if reserves.by_area(cascade.useful_storage_hm3)[together].any():
            hydro_mw = reserves.by_area(reserves.called(np.where(together, by_call, present)).generation_mw)
            for k in np.flatnonzero(together):
                table_mw[:, k] = np.moveaxis(hydro_mw, 0, 1) * (alone[k] | (np.arange(count) == k))
    return table_mw


def _reach(calls: Array, shares: Array) -> Array:
    """How far the call moves: to within the last step that is taken."""
    moves = calls[..., :-1] - calls[..., :1] + shares * np.diff(calls, axis=2)
    moves = np.where(shares > 1e-9, moves, 0.0)
    return np.take_along_axis(moves, np.abs(moves).argmax(axis=2)[..., None], axis=2)[..., 0]
