"""The rule with no grid: the least call on the reservoirs that brings their generation within its bounds."""

from __future__ import annotations

import numpy as np

from rtops.planning.following.reserves import FULL_CALL, SPILLING_CALL, Followed, Reserves
from rtops.system.series import Array, Mask

_SIZES = np.array([0.02, 0.08, 0.25, 0.7, FULL_CALL])
_CALLS = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
_ZOOMED = np.linspace(-1.0, 1.0, 11)
_NEGLIGIBLE_MW, _CLOSE_SHARE = 1e-6, 1e-8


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
    flows = reserves.called(np.clip(call, low, high))
    for _ in range(refinements):
        if (np.abs(reserves.by_area(flows.generation_mw) - target_mw) * moves).max() < _CLOSE_SHARE * target_mw.max():
            break
        calls = np.clip(call + width * _ZOOMED[:, None, None], low, high)
        call, width = _inverted(calls, _tabulated(reserves, calls), target_mw, gives)
        flows = reserves.called(np.clip(call, low, high))
    return Followed(flows, target_mw)


def _inverted(calls: Array, table_mw: Array, target_mw: Array, gives: Mask) -> tuple[Array, Array]:
    """The call nearest to zero that reaches the target, and the width of the step that it lies in."""
    below = np.where(gives, table_mw < target_mw - _NEGLIGIBLE_MW, table_mw <= target_mw + _NEGLIGIBLE_MW).sum(axis=0)
    upper = np.clip(below, 1, len(calls) - 1)[None]
    low, high, low_mw, high_mw = (
        np.take_along_axis(values, index, axis=0)[0] for values in (calls, table_mw) for index in (upper - 1, upper)
    )
    share = np.clip((target_mw - low_mw) / np.fmax(high_mw - low_mw, _NEGLIGIBLE_MW), 0.0, 1.0)
    return low + share * (high - low), high - low
