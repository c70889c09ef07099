"""The end of the horizon: a storage to reach, or a price on the water left."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rtops.planning.model.constraints import storage_slack
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.variables import Variables
from rtops.system.series import Array

# The worth of each quarter of useful storage, from the bottom up, against generating with it now. Above 1 the
# water is kept; the top quarter is worth less because it may be spilled, but never nothing.
QUARTER_WORTH = np.array([[1.3], [1.2], [1.1], [0.9]])


class HorizonEnd(Protocol):
    def define(self, v: Variables, energy_worth: float) -> None:
        """Add its rows and costs. `energy_worth` is what a MW-month does for the objective."""

    def worth_mw_months(self, inputs: PlanInputs, storage_hm3: Array) -> float:
        """What it pays for this ending storage, at an energy worth of 1."""

    def miss_hm3(self, inputs: PlanInputs, storage_hm3: Array) -> Array:
        """How far each plant ends from where it should."""


@dataclass(frozen=True, eq=False)
class StorageTarget:
    """`initial` and `records`: end at this storage, or as near as the other limits allow."""

    target_hm3: Array

    def define(self, v: Variables, energy_worth: float) -> None:
        where = np.zeros(v.inputs.window.shape, dtype=bool)
        where[-1] = v.inputs.window.cascade.has_reservoir
        rows = v.builder.rows(self.target_hm3, self.target_hm3, where)
        v.builder.add(rows, v.storage_end_hm3)
        for sign in (1.0, -1.0):
            v.builder.add(rows, storage_slack(v, "terminal_storage", where), sign)

    def worth_mw_months(self, inputs: PlanInputs, storage_hm3: Array) -> float:
        return 0.0

    def miss_hm3(self, inputs: PlanInputs, storage_hm3: Array) -> Array:
        return np.where(inputs.window.cascade.has_reservoir, np.abs(storage_hm3 - self.target_hm3), 0.0)


class WaterValue:
    """`value`: reward ending storage, at a price that falls as the reservoir fills."""

    def define(self, v: Variables, energy_worth: float) -> None:
        widths_hm3, prices = _quarters(v.inputs)
        where = v.inputs.window.cascade.has_reservoir
        quarters = v.builder.variables(0.0, widths_hm3, v.storage_scale_hm3, where)
        rows = v.builder.rows(v.inputs.lowest_hm3, v.inputs.lowest_hm3, where)
        v.builder.add(rows, v.storage_end_hm3[-1])
        v.builder.add(rows, quarters, -1.0)
        v.builder.charge(quarters, -energy_worth * prices)

    def worth_mw_months(self, inputs: PlanInputs, storage_hm3: Array) -> float:
        widths_hm3, prices = _quarters(inputs)
        below_hm3 = widths_hm3.cumsum(axis=0) - widths_hm3
        filled_hm3 = np.clip(storage_hm3 - inputs.lowest_hm3 - below_hm3, 0.0, widths_hm3)
        return float((filled_hm3 * prices)[:, inputs.window.cascade.has_reservoir].sum())

    def miss_hm3(self, inputs: PlanInputs, storage_hm3: Array) -> Array:
        return np.zeros_like(storage_hm3)


def _quarters(inputs: PlanInputs) -> tuple[Array, Array]:
    cascade = inputs.window.cascade
    widths_hm3 = np.tile(cascade.useful_storage_hm3 / 4, (4, 1))
    widths_hm3[0] += cascade.column("min_storage_hm3") - inputs.lowest_hm3
    return widths_hm3, QUARTER_WORTH * inputs.mw_months_per_hm3[-1]
