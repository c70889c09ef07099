"""The rule itself: how far the reservoirs are called, once the month's inflow has shown what the guideline gives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtops.planning.following.balancing import Balance, Offers, PlannedMonth
from rtops.planning.following.reserves import FULL_CALL, SPILLING_CALL, Flows, Reserves
from rtops.system.series import Array, Mask

_SIZES = np.array([0.02, 0.08, 0.25, 0.7, FULL_CALL])
_CALLS = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
_ZOOMED = np.linspace(-1.0, 1.0, 11)
_NEGLIGIBLE_MW = 1e-6
_FREE_PRICE_SHARE = 1e-3  # of the deficit cost: below it, a subsystem's power is in surplus


class Followed(NamedTuple):
    """`hydro_mw` is by scenario and subsystem. `balance` is there only on a grid."""

    flows: Flows
    hydro_mw: Array
    balance: Balance | None = None


def follow_demand(reserves: Reserves, least_mw: Array | float, most_mw: Array | float, refinements: int) -> Followed:
    """With no grid: bring the plants' total within these bounds, as far as the reservoirs can."""
    ordered_mw = reserves.by_area(reserves.as_ordered.generation_mw)
    target_mw = np.clip(ordered_mw, least_mw, most_mw)
    if np.abs(target_mw - ordered_mw).max() < _NEGLIGIBLE_MW:
        return Followed(reserves.as_ordered, ordered_mw)
    calls = np.append(_CALLS, [(FULL_CALL + SPILLING_CALL) / 2, SPILLING_CALL])
    calls = calls[calls >= 0] if (target_mw >= ordered_mw).all() else calls
    table_mw = _tabulated(reserves, calls[:, None, None] * np.ones_like(ordered_mw))
    # Water is spilled for the sake of demand only if that meets it.
    target_mw = np.where(target_mw > table_mw[-1], table_mw[-3], target_mw)
    return _realised(reserves, calls, table_mw, target_mw, refinements)


def follow_grid(
    reserves: Reserves, planned: PlannedMonth, planned_mw: Array, price_shift: Array | float, refinements: int
) -> Followed:
    """`planned_mw` is what the planned outflows could generate, by subsystem, some of which the plan may spill.

    `price_shift` is how much more the water is worth in each scenario and subsystem than in the plan.
    """
    ordered_mw = reserves.by_area(reserves.as_ordered.generation_mw)
    table_mw = _tabulated(reserves, _CALLS[:, None, None] * np.ones_like(ordered_mw))
    steps_mw, middle = np.moveaxis(np.diff(table_mw, axis=0), 0, -1), len(_SIZES)
    slope = np.fmax(reserves.usual_cost_per_mwh + price_shift, 0.0) * np.ones_like(ordered_mw)
    change = slope[..., None] * (_CALLS[:-1] + _CALLS[1:]) / 2
    giving_price = np.fmax(reserves.giving_cost, planned.price) + price_shift
    holding_price = np.fmin(reserves.holding_cost, planned.price) + price_shift
    # No load is cut to keep water, whatever it is worth.
    most_price = 0.99 * planned.grid.deficit_cost_per_mwh.max()
    giving = np.clip(giving_price[..., None] + change[..., middle:], 0.0, most_price)
    holding = np.clip(holding_price[..., None] + change[..., :middle], 0.0, most_price)
    is_short = planned.price > most_price  # the plan itself rations there, and is followed in that
    giving = np.where(is_short[:, None] & (np.asarray(price_shift)[..., None] >= 0), planned.price[:, None], giving)
    used_mw = planned.mean(planned.dispatch.hydro_mw)
    surplus_mw = ordered_mw - np.clip(ordered_mw, used_mw, np.fmax(planned_mw, used_mw))
    balance = planned.balance(
        surplus_mw, Offers(steps_mw[..., middle:], giving), Offers(steps_mw[..., :middle], holding)
    )
    followed = _realised(reserves, _CALLS, table_mw, ordered_mw + balance.hydro_change_mw, refinements)
    return followed._replace(balance=balance)


def usable_capacity_mw(planned: PlannedMonth, capacity_mw: Array, generation_mw: Array, available_mw: Array) -> Array:
    """A plant that spills by plan while its power has a price is held back by some limit, and can give no more."""
    grid = planned.grid
    has_price = planned.price[grid.plant_subsystem] > _FREE_PRICE_SHARE * grid.deficit_cost_per_mwh.max()
    return np.where(has_price & (generation_mw < 0.99 * available_mw), generation_mw, capacity_mw)


def _tabulated(reserves: Reserves, calls: Array) -> Array:
    """Each subsystem's generation at each call. A call that would lower it by lowering the head counts as no gain."""
    table_mw = reserves.by_area(reserves.called(calls).generation_mw)
    ordered_mw = reserves.by_area(reserves.as_ordered.generation_mw)
    return np.maximum.accumulate(np.where(calls < 0, np.fmin(table_mw, ordered_mw), table_mw), axis=0)


def _realised(reserves: Reserves, sizes: Array, table_mw: Array, target_mw: Array, refinements: int) -> Followed:
    """The least call that gives the target. Each refinement tabulates again, more finely, around the last one."""
    ordered_mw = reserves.by_area(reserves.as_ordered.generation_mw)
    target_mw = np.clip(target_mw, table_mw[0], table_mw[-1])
    moves = np.abs(target_mw - ordered_mw) > _NEGLIGIBLE_MW
    if not moves.any():
        return Followed(reserves.as_ordered, ordered_mw)
    gives = target_mw > ordered_mw
    low, high = np.where(gives, 0.0, sizes[0]) * moves, np.where(gives, sizes[-1], 0.0) * moves
    call, width = _inverted(sizes[:, None, None] * np.ones_like(target_mw), table_mw, target_mw, gives)
    for _ in range(refinements):
        calls = np.clip(call + width * _ZOOMED[:, None, None], low, high)
        call, width = _inverted(calls, _tabulated(reserves, calls), target_mw, gives)
    return Followed(reserves.called(np.clip(call, low, high)), target_mw)


def _inverted(calls: Array, table_mw: Array, target_mw: Array, gives: Mask) -> tuple[Array, Array]:
    """The call nearest to zero that reaches the target, and the width of the step that it lies in."""
    below = np.where(gives, table_mw < target_mw - _NEGLIGIBLE_MW, table_mw <= target_mw + _NEGLIGIBLE_MW).sum(axis=0)
    upper = np.clip(below, 1, len(calls) - 1)[None]
    low, high, low_mw, high_mw = (
        np.take_along_axis(values, index, axis=0)[0] for values in (calls, table_mw) for index in (upper - 1, upper)
    )
    share = np.clip((target_mw - low_mw) / np.fmax(high_mw - low_mw, _NEGLIGIBLE_MW), 0.0, 1.0)
    return low + share * (high - low), high - low
