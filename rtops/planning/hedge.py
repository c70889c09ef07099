"""The hedge against spill: a price on the room that a plan leaves for floods that the forecast does not show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.planning.program import ABSENT
from rtops.planning.task import Task
from rtops.planning.variables import Variables
from rtops.system.energy import MEAN_MONTH_HM3_PER_M3S
from rtops.system.series import Array

WEIGHT = 0.5
FLOOD_MONTHS = 6
ERR = 1.0
PASSAGE = True


@dataclass(frozen=True, eq=False)
class SpillRisk:
    when_full_mw_months: Array
    fading_hm3: Array

    def expected_mw_months(self, room_hm3: Array) -> float:
        return float((self.when_full_mw_months * np.exp(-room_hm3 / self.fading_hm3)).sum())


def spill_risk(task: Task, scenarios_m3s: Array) -> SpillRisk:
    window, cascade = task.window, task.window.cascade
    rate = task.typical_mw_per_m3s
    usable_m3s = np.fmin(window.max_turbine_m3s, window.capacity_mw / np.fmax(rate, 1e-9))
    excess_hm3 = (scenarios_m3s - cascade.sum_above(window.withdrawal_m3s) - usable_m3s) * window.hm3_per_m3s
    running = ERR * (scenarios_m3s - task.natural_m3s) * window.hm3_per_m3s
    flood_hm3 = np.zeros_like(running)
    for k in range(1, min(FLOOD_MONTHS + 1, len(rate))):
        running = running[:, :-1] + excess_hm3[:, k:]
        np.maximum(flood_hm3[:, :-k], running, out=flood_hm3[:, :-k])
        if PASSAGE:
            running[running < 0] = -np.inf
    worth = WEIGHT * rate / MEAN_MONTH_HM3_PER_M3S
    first, second = worth * flood_hm3.mean(axis=0), worth * (flood_hm3**2).mean(axis=0)
    return SpillRisk(first, np.fmax(second / np.fmax(2 * first, 1e-9), 1.0))


def room_hm3(task: Task, storage_hm3: Array) -> Array:
    cascade = task.window.cascade
    return cascade.sum_above(cascade.column("max_storage_hm3") - storage_hm3)


def expected_spill(v: Variables, risk: SpillRisk, energy_worth: float) -> None:
    cascade, shape, builder = v.task.window.cascade, v.task.window.shape, v.builder
    total_hm3 = cascade.sum_above(cascade.useful_storage_hm3)
    feeders = cascade.from_upstream((total_hm3 > 0).astype(float))
    owns = np.broadcast_to(cascade.has_reservoir | (feeders > 1), shape)
    room = builder.variables(-total_hm3, np.inf, np.fmax(total_hm3, 1), owns)
    rows = builder.rows(cascade.column("max_storage_hm3"), cascade.column("max_storage_hm3"), owns)
    builder.add(rows, room)
    builder.add(rows, v.storage_end_hm3)
    for i in cascade.top_down:
        if (below := cascade.downstream[i]) >= 0 and total_hm3[i] > 0:
            if owns[0, below]:
                builder.add(rows[:, below], room[:, i], -1.0)
            else:
                room[:, below] = room[:, i]
    where = (room != ABSENT) & (risk.when_full_mw_months > 0)
    full, fading = risk.when_full_mw_months[where], risk.fading_hm3[where]
    slope = -risk.when_full_mw_months * (1 - np.exp(-total_hm3 / risk.fading_hm3)) / np.fmax(total_hm3, 1)
    loss = builder.curve(
        where, lambda xp, hm3: xp.exp(-hm3 / fading) * full, [[(1.0, room)]], [slope], risk.when_full_mw_months
    )
    builder.charge(loss, energy_worth)
