"""How a plan pays the future cost at the end of each of its months.

The plan's own later months already give water the value that it has if the forecast comes true. So each month adds
only the rest: the future cost, less that value. On the storages that the policy itself would keep, the two add up to
the future cost exactly, and the plan does as the policy does. It does otherwise where it knows better: about a limit,
a required ending, or the plants inside an equivalent reservoir.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtops.planning.model.constraints import departures
from rtops.planning.model.variables import Charges, Variables
from rtops.system.series import Array

# Of the water's energy: more than a plan can gain by moving it in time, and far less than any limit's penalty.
_DEPARTURE_COST = 0.5


class FirstOrders(NamedTuple):
    """By plant: the releases that were chosen against several inflows, and what they give on the forecast.

    The two differ at a lake that fills or empties.
    """

    ordered_m3s: Array
    outflow_m3s: Array


@dataclass(frozen=True, eq=False)
class Hedge:
    """The future cost about the policy's own path. Costs are undiscounted, and arrays are by month.

    The *state* is `weights` · useful storage, in hm³. `value` is that of a unit of it, and `forecast_value` what the
    next month's model gives it on the forecast. The cuts are the future cost less its tangent, at the state less
    `state_hm3`. `fill_hm3` is the change in state that adds one MW-month, spread over all reservoirs.
    """

    weights: Array
    fill_hm3: Array
    state_hm3: Array
    value: Array
    forecast_value: Array
    cut_intercepts: Array
    cut_slopes: Array
    spare_value: Array  # for a MW-month: how much dearer water may become, before load would be cut to keep it
    first_orders: FirstOrders | None

    def define(self, v: Variables, ends_the_horizon: bool) -> Charges:
        """With `ends_the_horizon`, the last month pays the whole future cost. Otherwise it pays none."""
        inputs, builder, months = v.inputs, v.builder, len(self.state_hm3)
        is_last = (np.arange(months) == months - 1)[:, None]
        pays, discount = ~is_last | ends_the_horizon, inputs.discount
        range_hm3 = self.weights @ (inputs.fullest_hm3 - inputs.lowest_hm3) + 1.0
        range_mw_months = float((range_hm3 / np.fmax(self.fill_hm3, 1e-9)).min())

        change = builder.variables("state_change", -4 * range_hm3, 4 * range_hm3, range_hm3, pays)
        known_hm3 = self.state_hm3 + self.weights @ inputs.window.cascade.column("min_storage_hm3")
        rows = builder.rows("state", known_hm3, known_hm3, pays)
        state, plant = np.nonzero(self.weights)
        builder.add(rows[:, state], v.storage_end_hm3[:, plant], self.weights[state, plant])
        builder.add(rows, change, -1.0)

        # Energy may be bought or sold on paper, which bounds what the cuts of all months can add to a water value.
        # So the hedge never cuts load to keep water, and never spills to be rid of it.
        bought, sold = (builder.variables(name, 0.0, range_mw_months, range_mw_months, pays) for name in _TRADES)
        builder.add(rows, bought, self.fill_hm3)
        builder.add(rows, sold, -self.fill_hm3)
        share = np.where(is_last, 1.0, 1 / months) * discount

        cost = builder.variables("future_cost", 0.0, np.inf, 0.1 * range_mw_months, pays)
        cuts = builder.rows("cut", self.cut_intercepts, np.inf, pays & self.cut_slopes.any(axis=2))
        builder.add(cuts, cost)
        builder.add(cuts[..., None], change[:, None], -self.cut_slopes)
        premium = pays * (self.value - np.where(is_last, 0.0, self.forecast_value))
        return [
            (v.storage_end_hm3, -discount * premium @ self.weights),
            (cost, discount),
            (bought, share * self.spare_value[:, None]),
            (sold, share * np.fmax(self.value @ self.fill_hm3, 0.0)[:, None]),
            *self._first_month(v),
        ]

    def _first_month(self, v: Variables) -> Charges:
        if self.first_orders is None:
            return []
        per_m3s = _DEPARTURE_COST * v.inputs.mw_months_per_hm3[0] * v.inputs.window.hm3_per_m3s[0]
        _, above, below = departures(v, self.first_orders.outflow_m3s, np.array([np.inf]))
        return [(above, per_m3s[:, None]), (below, per_m3s[:, None])]


_TRADES = ("energy_bought", "energy_sold")
