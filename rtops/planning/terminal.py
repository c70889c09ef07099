"""The end of the horizon: a storage to reach, or a price on the water left."""

from __future__ import annotations

import numpy as np

from rtops.planning.constraints import storage_slack
from rtops.planning.task import Task
from rtops.planning.variables import Variables
from rtops.system.series import Array

# The worth of each quarter of useful storage, from the bottom up, against generating with it now. Above 1 the
# water is kept; the top quarter is worth less because it may be spilled, but never nothing.
QUARTER_WORTH = np.array([[1.3], [1.2], [1.1], [0.9]])


def ending_storage(v: Variables, target_hm3: Array) -> None:
    """`initial` and `records`: end at the target, or as near as the other limits allow."""
    where = np.zeros(v.task.window.shape, dtype=bool)
    where[-1] = v.task.window.cascade.has_reservoir
    rows = v.builder.rows(target_hm3, target_hm3, where)
    v.builder.add(rows, v.storage_end_hm3)
    for sign in (1.0, -1.0):
        v.builder.add(rows, storage_slack(v, "terminal_storage", where), sign)


def water_left(v: Variables, energy_worth: float) -> None:
    """`value`: reward ending storage, at a price that falls as the reservoir fills."""
    widths_hm3, prices = _quarters(v.task)
    where = v.task.window.cascade.has_reservoir
    quarters = v.builder.variables(0.0, widths_hm3, v.storage_scale_hm3, where)
    rows = v.builder.rows(v.task.lowest_hm3, v.task.lowest_hm3, where)
    v.builder.add(rows, v.storage_end_hm3[-1])
    v.builder.add(rows, quarters, -1.0)
    v.builder.charge(quarters, -energy_worth * prices)


def water_left_mw_months(task: Task, storage_hm3: Array) -> float:
    """What `water_left` pays for this ending storage, at an energy worth of 1."""
    widths_hm3, prices = _quarters(task)
    below_hm3 = widths_hm3.cumsum(axis=0) - widths_hm3
    filled_hm3 = np.clip(storage_hm3 - task.lowest_hm3 - below_hm3, 0.0, widths_hm3)
    return float((filled_hm3 * prices)[:, task.window.cascade.has_reservoir].sum())


def _quarters(task: Task) -> tuple[Array, Array]:
    cascade = task.window.cascade
    widths_hm3 = np.tile(cascade.useful_storage_hm3 / 4, (4, 1))
    widths_hm3[0] += cascade.column("min_storage_hm3") - task.lowest_hm3
    return widths_hm3, QUARTER_WORTH * task.mw_months_per_hm3[-1]
