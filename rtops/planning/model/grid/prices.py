"""The prices, in money, to which the `cost` objective and its penalties are scaled."""

from __future__ import annotations

import numpy as np

from rtops.system.grid.window import GridWindow

# Of the usual hydro generation. A judgement: below 1, since stored water is kept for dry years.
DRY_SHARE = 0.85
# Of the thermal fleet's range. A judgement: above 0, so that even abundant water has the value of the cheap plants.
_BASE_SHARE = 0.1
# Times the dearest thermal plant's cost. It must exceed 1. A NEWAVE deck's penalty on minimum flow is in about the same
# ratio: 3,181 against 2,611.
_ABOVE_DEAREST = 1.2


def usual_price_per_mwh(grid: GridWindow, hydro_mw: float) -> float:
    """The cost of the thermal plant that would set the price, if hydro plants gave this much on average."""
    thermals, most = grid.thermals, float(grid.deficit_cost_per_mwh.min()) / 2 or 1.0
    range_mw = grid.monthly(thermals.max_mw - thermals.min_mw).ravel() / len(grid.discount)
    cost = grid.monthly(thermals.cost_per_mwh).ravel()
    order = [k for k in np.argsort(cost, kind="stable") if range_mw[k] > 0]
    if not order or cost[order[-1]] <= 0:
        return most
    left_mw = (grid.net_load_mw - grid.monthly(thermals.min_mw.sum(axis=2))).mean() - hydro_mw
    reach_mw = np.cumsum(range_mw[order])
    marginal = min(int(np.searchsorted(reach_mw, max(left_mw, _BASE_SHARE * reach_mw[-1]))), len(order) - 1)
    return float(min(next(price for price in cost[order[marginal:]] if price > 0), most))


def below_deficit_per_mwh(grid: GridWindow) -> float:
    """The penalty on a limit that ranks below demand: every thermal plant runs for it, but no load is cut."""
    thermals, deficit = grid.thermals, float(grid.deficit_cost_per_mwh.min())
    dearest = float(thermals.cost_per_mwh.max(where=thermals.max_mw > thermals.min_mw, initial=0.0))
    return min(_ABOVE_DEAREST * dearest, deficit, (dearest + deficit) / 2) or deficit / 2
