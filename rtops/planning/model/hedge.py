"""The hedge against spill: a price on the room that a plan leaves for floods that its forecast does not show.

A plan made on one forecast keeps its reservoirs full for head, and spills whenever a month is wetter. The scenarios
say how large a flood each plant may face after each month, and the plan pays for the part that would not fit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.variables import Variables
from rtops.planning.solvers.program import ABSENT
from rtops.system.energy import MEAN_MONTH_HM3_PER_M3S
from rtops.system.series import Array, Index

# One flood is seen from each of the few months before it, so each pays a share. docs/forecasters.md has its source.
SHARE = 0.3
FLOOD_MONTHS = 6


@dataclass(frozen=True, eq=False)
class SpillRisk:
    """Expected spilled energy, by month and plant: this much with no room above, falling exponentially with room."""

    when_full_mw_months: Array
    fading_hm3: Array

    def expected_mw_months(self, inputs: PlanInputs, storage_hm3: Array) -> float:
        cascade = inputs.window.cascade
        room_hm3 = cascade.sum_above(cascade.column("max_storage_hm3") - storage_hm3)
        return float((self.when_full_mw_months * np.exp(-room_hm3 / self.fading_hm3)).sum())


def spill_risk(inputs: PlanInputs, scenarios_m3s: Array) -> SpillRisk:
    """A flood is the month's forecast error, and then what the turbines cannot pass until they catch up."""
    window, rate = inputs.window, inputs.typical_mw_per_m3s
    usable_m3s = np.fmin(window.max_turbine_m3s, window.capacity_mw / np.fmax(rate, 1e-9))
    excess_hm3 = (scenarios_m3s - window.cascade.sum_above(window.withdrawal_m3s) - usable_m3s) * window.hm3_per_m3s
    deviation_hm3 = (scenarios_m3s - scenarios_m3s.mean(axis=0)) * window.hm3_per_m3s
    backlog_hm3 = deviation_hm3 - _foreseeable_hm3(deviation_hm3, 0)
    flood_hm3 = np.zeros_like(backlog_hm3)
    for ahead in range(1, min(FLOOD_MONTHS + 1, len(rate))):
        backlog_hm3 = backlog_hm3[:, :-1] + excess_hm3[:, ahead:] - _foreseeable_hm3(deviation_hm3, ahead)
        np.maximum(flood_hm3[:, :-ahead], backlog_hm3, out=flood_hm3[:, :-ahead])
        backlog_hm3[backlog_hm3 < 0] = -np.inf
    # The exponential has the floods' own first two moments.
    mean_hm3, mean_square = flood_hm3.mean(axis=0), (flood_hm3**2).mean(axis=0)
    fading_hm3 = np.fmax(mean_square / np.fmax(2 * mean_hm3, 1e-9), 0.01 * _useful_above_hm3(inputs) + 1)
    return SpillRisk(SHARE * mean_hm3 * rate / MEAN_MONTH_HM3_PER_M3S, fading_hm3)


def expected_spill(v: Variables, risk: SpillRisk, energy_worth: float) -> None:
    """The LP takes the chord from full to empty."""
    room, total_hm3 = _room_hm3(v), np.fmax(_useful_above_hm3(v.inputs), 1.0)
    where = (room != ABSENT) & (risk.when_full_mw_months > 0)
    full, fading = risk.when_full_mw_months[where], risk.fading_hm3[where]
    slope = risk.when_full_mw_months * np.expm1(-total_hm3 / risk.fading_hm3) / total_hm3
    loss = v.builder.curve(
        where, lambda xp, hm3: xp.exp(-hm3 / fading) * full, [[(1.0, room)]], [slope], risk.when_full_mw_months
    )
    v.builder.charge(loss, energy_worth)


def _foreseeable_hm3(deviation_hm3: Array, ahead: int) -> Array:
    """What each month's own plan will already know of the deviation this far ahead, from the month before it."""
    known = np.pad(deviation_hm3[:, : -1 - ahead], ((0, 0), (1, 0), (0, 0)))
    slope = (known * deviation_hm3[:, ahead:]).mean(axis=0) / np.fmax((known * known).mean(axis=0), 1e-9)
    return np.asarray(slope * known)


def _room_hm3(v: Variables) -> Index:
    """The empty storage at and above each plant. One that adds none shares the column of the plant above it."""
    cascade, builder, total_hm3 = v.inputs.window.cascade, v.builder, _useful_above_hm3(v.inputs)
    adds = cascade.has_reservoir | (cascade.from_upstream((total_hm3 > 0).astype(float)) > 1)
    where, top_hm3 = np.broadcast_to(adds, v.inputs.window.shape), cascade.column("max_storage_hm3")
    # The bound is never reached. It keeps the exponential finite while the solver is still infeasible.
    room = builder.variables(-0.05 * total_hm3, np.inf, np.fmax(total_hm3, 1.0), where)
    rows = builder.rows(top_hm3, top_hm3, where)
    builder.add(rows, room)
    builder.add(rows, v.storage_end_hm3)
    for i in cascade.top_down:
        if (below := cascade.downstream[i]) >= 0 and total_hm3[i] > 0:
            if adds[below]:
                builder.add(rows[:, below], room[:, i], -1.0)
            else:
                room[:, below] = room[:, i]
    return room


def _useful_above_hm3(inputs: PlanInputs) -> Array:
    return inputs.window.cascade.sum_above(inputs.window.cascade.useful_storage_hm3)
