"""A price on stored water that falls in steps as there is more of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.variables import Variables
from rtops.system.series import Array


@dataclass(frozen=True, eq=False)
class StorageWorth:
    """A *stock* is a weighted sum of useful storages: one reservoir's hm³, or an area's stored energy.

    `weights` are by stock and plant. `worth` is in MW-months a unit of stock, by month, stock and step, and `edges`
    lie between the steps. The months are the horizon's last ones.
    """

    weights: Array
    edges: Array
    worth: Array

    def define(self, v: Variables, energy_worth: float) -> None:
        inputs, months = v.inputs, len(self.worth)
        lower, widths = self._steps(inputs)
        sizes = np.fmax(self.weights @ inputs.window.cascade.useful_storage_hm3, 1.0)[:, None]
        matters = (self.worth != 0).any(axis=2)
        steps = v.builder.variables(f"steps {id(self)}", 0.0, widths, sizes, matters[..., None] & (widths > 0))
        least = self.weights @ inputs.window.cascade.column("min_storage_hm3") + lower[..., 0]
        rows = v.builder.rows(f"stock {id(self)}", least, least, matters)
        stock, plant = np.nonzero(self.weights)
        v.builder.add(rows[:, stock], v.storage_end_hm3[-months:, plant], self.weights[stock, plant])
        v.builder.add(rows[..., None], steps, -1.0)
        v.builder.charge(steps, -energy_worth * inputs.discount[-months:, :, None] * self.worth)

    def total_mw_months(self, inputs: PlanInputs, storage_hm3: Array) -> float:
        """What it pays for these ending storages, by month and plant, at an energy worth of 1."""
        months, (lower, widths) = len(self.worth), self._steps(inputs)
        stock = (storage_hm3[-months:] - inputs.window.cascade.column("min_storage_hm3")) @ self.weights.T
        filled = np.clip(stock[..., None] - lower, 0.0, widths)
        return float((filled * self.worth * inputs.discount[-months:, :, None]).sum())

    def _steps(self, inputs: PlanInputs) -> tuple[Array, Array]:
        """Where each step begins, and its width. The last reaches past full, so that it is never a bound itself."""
        empty_hm3, shape = inputs.window.cascade.column("min_storage_hm3"), (*self.edges.shape[:2], 1)
        least = np.broadcast_to((self.weights @ (inputs.lowest_hm3 - empty_hm3))[:, None], shape)
        most = np.broadcast_to(1.01 * (self.weights @ (inputs.fullest_hm3 - empty_hm3))[:, None], shape)
        ends = np.concatenate([least, np.clip(self.edges, least, most), most], axis=2)
        return ends[..., :-1], np.diff(ends, axis=2)


@dataclass(frozen=True, eq=False)
class Hedge:
    """What the water is worth beyond what the forecast shows: in each month, and after the last one."""

    monthly: tuple[StorageWorth, ...]
    ending: tuple[StorageWorth, ...]
