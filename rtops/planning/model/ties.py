"""Which plan to choose among those that the objective values alike."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rtops.planning.model.constraints import energy_at_stake
from rtops.planning.model.objectives import Objective
from rtops.planning.model.variables import Charges, Variables
from rtops.planning.solvers.keys import ABSENT
from rtops.planning.solvers.program import sum_of_squares
from rtops.system.series import Array

# Of the true gain from head. For the LP's own plan it is enough to break ties, and too little to make it another
# model. As a start for SLP or the NLP, the LP takes the whole gain.
HEAD_PREFERENCE = 0.05
# Of what the water could yield. All are too small to move a marginal cost by a percent.
KEEPING_REWARD = 3e-4  # for each month in store
# For a change in release as large as the mean flow. In the NLP it grows with the square.
CHANGE_COST, BARE_DAM_CHANGE_COST = 3e-4, 3e-3
_MOST_STEADY_ROWS = 300  # of a grid's LP, for its first months. For all months, they make it slower than the NLP
_BAND_ROOM = 1e-3  # of useful storage: kept from a band's edge, so that the solver's tolerance cannot cross it


def keep_water(v: Variables) -> None:
    """Water that has no use is stored until the reservoir is full, and only then spilled."""
    v.builder.charge(v.storage_end_hm3, -KEEPING_REWARD * v.inputs.discount * _energy_per_hm3(v))


def transfer_only_with_a_reason(v: Variables) -> None:
    inputs = v.inputs
    per_hm3 = KEEPING_REWARD * energy_at_stake(inputs)[inputs.window.cascade.transfer_arcs.source]
    v.builder.charge(v.transfer_m3s, per_hm3 * inputs.window.hm3_per_m3s * inputs.discount)


def steady_releases(v: Variables) -> None:
    """A reservoir's release changes as little as it can. That is its turbined flow, or all of it at a bare dam."""
    inputs, builder, window = v.inputs, v.builder, v.inputs.window
    release = np.where(window.max_turbine_m3s > 0, v.turbined_m3s, v.spill_m3s)
    # A dam with no turbines passes its river's flow unless there is a reason, so its first month is set against that.
    is_bare, usual_m3s = window.max_turbine_m3s == 0, np.fmax(inputs.mean_natural_m3s, 1.0)
    before = np.vstack(
        [builder.variables("first_flow", inputs.natural_m3s[:1], inputs.natural_m3s[:1], 1.0), release[:-1]]
    )
    where = np.tile(window.cascade.has_reservoir, (len(window.months), 1))
    where[0] &= is_bare[0]
    cost = np.where(is_bare, BARE_DAM_CHANGE_COST, CHANGE_COST)
    cost_per_m3s = cost * inputs.discount * _energy_per_hm3(v) * window.hm3_per_m3s
    if inputs.settings.method == "nlp":  # a square needs no rows, and leaves the LP that starts it quick
        square = builder.curve(
            "release_change", where, sum_of_squares, [[(1.0, release), (-1.0, before)]], [0.0], is_square=True
        )
        builder.charge(square, cost_per_m3s / usual_m3s)
        return
    if inputs.settings.method == "lp" and window.grid:
        where &= where.sum(axis=1, keepdims=True).cumsum(axis=0) <= _MOST_STEADY_ROWS
    rows = builder.rows("release_change", 0.0, 0.0, where)
    builder.add(rows, release)
    builder.add(rows, before, -1.0)
    for name, sign in (("release_fall", 1.0), ("release_rise", -1.0)):
        change = builder.variables(name, 0.0, np.inf, usual_m3s, where)
        builder.add(rows, change, sign)
        builder.charge(change, cost_per_m3s)


@dataclass(frozen=True, eq=False)
class BandPenalty:
    """A cost on starting a month outside the bands that these storages set, by month and plant."""

    start_hm3: Array
    cost_per_mw_month: float

    def define(self, v: Variables) -> Charges:
        inputs, builder, charges = v.inputs, v.builder, []
        low_hm3, high_hm3 = inputs.window.bands.range_hm3(self.start_hm3)
        has_bands = np.isin(np.arange(len(inputs.window.cascade)), inputs.window.bands.reservoir)
        room_hm3 = _BAND_ROOM * v.storage_scale_hm3
        for side, edge_hm3, sign in (("low", low_hm3, 1.0), ("high", high_hm3, -1.0)):
            least_hm3 = np.fmin(sign * edge_hm3 + room_hm3, sign * self.start_hm3)[1:]
            # Every lake with bands has its rows, so that the basis of one LP still fits the next.
            least_hm3 = np.fmax(least_hm3, np.fmin(sign * inputs.lowest_hm3, sign * inputs.fullest_hm3) - room_hm3)
            rows = builder.rows(f"band {side}", least_hm3, np.inf, has_bands)
            outside = builder.variables(f"outside_band {side}", 0.0, np.inf, v.storage_scale_hm3, rows != ABSENT)
            builder.add(rows, v.storage_start_hm3[1:], sign)
            builder.add(rows, outside)
            charges.append((outside, self.cost_per_mw_month * inputs.discount[:-1] * energy_at_stake(inputs)))
        return charges


def _energy_per_hm3(v: Variables) -> Array:
    """What a hm³ could yield. A small reservoir counts for more, or the solver's tolerance would hide its ties."""
    cascade, per_hm3 = v.inputs.window.cascade, v.inputs.mw_months_per_hm3.max(axis=0)
    least_mw_months = v.inputs.system_mw / len(cascade)
    return np.asarray(np.fmax(per_hm3, least_mw_months / v.storage_scale_hm3) * cascade.has_reservoir)


def head_preference(v: Variables, objectives: Iterable[Objective], columns: int) -> Array:
    """The LP's reward for storage, in proportion to the generation that its head adds."""
    inputs = v.inputs
    generation_mw = [
        inputs.window.physics.generation_mw(v.typical_storage_hm3 + step_hm3, inputs.typical_turbined_m3s, 0.0)
        for step_hm3 in (0.5, -0.5)
    ]
    reward = np.fmax(generation_mw[0] - generation_mw[1], 1e-4 * inputs.mw_months_per_hm3)
    # Against an objective that cares little for energy, the reward must be smaller to stay a tie-break.
    energy_value = max(min(objective.energy_value for objective in objectives), 0.01)
    share = HEAD_PREFERENCE if inputs.settings.method == "lp" else 1.0
    # Under `cost`, head is worth nothing in a month of surplus. But an LP that is blind to it picks low bands.
    if "cost" in inputs.shares and not inputs.window.bands:
        share = 0.0
    cost = np.zeros(columns)
    cost[v.storage_end_hm3] = -share * energy_value * inputs.month_weight * inputs.discount * reward
    return cost
