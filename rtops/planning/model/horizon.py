"""The end of the horizon: a storage to reach, or a price on the water left."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rtops.planning.model.constraints import storage_slack
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.storage_worth import StorageWorth
from rtops.planning.model.variables import Variables
from rtops.system.series import Array

# A plain plan learns nothing. Its ending water is worth this, by quarter from the bottom up, against generating with
# it now. Above 1 the water is kept; the top quarter is worth less because it may be spilled, but never nothing.
_PLAIN_WORTH = np.array([1.3, 1.2, 1.1, 0.9])


class HorizonEnd(Protocol):
    def define(self, v: Variables, energy_worth: float) -> None:
        """Add its rows and costs. `energy_worth` is what a MW-month does for the objective."""

    def worth_mw_months(self, inputs: PlanInputs, storage_hm3: Array) -> float:
        """What it pays for this ending storage, discounted, at an energy worth of 1."""

    def miss_hm3(self, inputs: PlanInputs, storage_hm3: Array) -> Array:
        """How far each plant ends from where it should."""


@dataclass(frozen=True, eq=False)
class StorageTarget:
    """`initial` and `records`: end at this storage, or as near as the other limits allow."""

    target_hm3: Array

    def define(self, v: Variables, energy_worth: float) -> None:
        where = np.zeros(v.inputs.window.shape, dtype=bool)
        where[-1] = v.inputs.window.cascade.has_reservoir
        rows = v.builder.rows("terminal_storage", self.target_hm3, self.target_hm3, where)
        v.builder.add(rows, v.storage_end_hm3)
        for side, sign in (("below", 1.0), ("above", -1.0)):
            v.builder.add(rows, storage_slack(v, "terminal_storage", where, side), sign)

    def worth_mw_months(self, inputs: PlanInputs, storage_hm3: Array) -> float:
        return 0.0

    def miss_hm3(self, inputs: PlanInputs, storage_hm3: Array) -> Array:
        return np.where(inputs.window.cascade.has_reservoir, np.abs(storage_hm3 - self.target_hm3), 0.0)


@dataclass(frozen=True, eq=False)
class WaterValue:
    """`value`: reward ending storage, at a price that falls as the reservoir fills. A hedged plan has learned it."""

    learned: tuple[StorageWorth, ...] = ()

    def define(self, v: Variables, energy_worth: float) -> None:
        for worth in self.learned or (plain_worth(v.inputs),):
            worth.define(v, energy_worth)

    def worth_mw_months(self, inputs: PlanInputs, storage_hm3: Array) -> float:
        return sum(worth.total_mw_months(inputs, storage_hm3[None]) for worth in self.learned or (plain_worth(inputs),))

    def miss_hm3(self, inputs: PlanInputs, storage_hm3: Array) -> Array:
        return np.zeros_like(storage_hm3)


def plain_worth(inputs: PlanInputs) -> StorageWorth:
    cascade = inputs.window.cascade
    at = cascade.has_reservoir
    edges_hm3 = cascade.useful_storage_hm3[None, at, None] * np.array([0.25, 0.5, 0.75])
    return StorageWorth(np.eye(len(cascade))[at], edges_hm3, inputs.mw_months_per_hm3[-1:, at, None] * _PLAIN_WORTH)
