"""The numbers that one plan is made from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtops.planning.settings import PlanSettings
from rtops.system import energy
from rtops.system.months import MEAN_MONTH_HOURS
from rtops.system.series import Array
from rtops.system.window import Window


@dataclass(frozen=True, eq=False)
class PlanInputs:
    """`demand` has every column of demand.csv by month, NaN where it is not given.

    `hedged_m3s` holds the scenarios whose floods the plan leaves room for, if any.
    """

    window: Window
    start_hm3: Array
    natural_m3s: Array
    mean_natural_m3s: Array
    demand: dict[str, Array]
    settings: PlanSettings
    hedged_m3s: Array | None = None

    @cached_property
    def month_weight(self) -> Array:
        """Turns average MW into MW-months, as a column."""
        return self.window.hours[:, None] / MEAN_MONTH_HOURS

    @cached_property
    def local_m3s(self) -> Array:
        return self.window.cascade.local_inflow_m3s(self.natural_m3s)

    @cached_property
    def typical_mw_per_m3s(self) -> Array:
        return energy.typical_productivity_mw_per_m3s(self.window, self.mean_natural_m3s)

    @cached_property
    def mw_months_per_hm3(self) -> Array:
        return energy.mw_months_per_hm3(self.window, self.mean_natural_m3s)

    @cached_property
    def typical_turbined_m3s(self) -> Array:
        return np.clip(self.mean_natural_m3s, 0.0, self.window.max_turbine_m3s)

    @cached_property
    def typical_mw(self) -> Array:
        """What each plant gives at its long-term mean flow."""
        return np.fmin(self.typical_mw_per_m3s * self.typical_turbined_m3s, self.window.capacity_mw)

    @cached_property
    def system_mw(self) -> float:
        """The size of the system, to which objectives are scaled: what its turbines can give."""
        most_mw = np.fmin(self.typical_mw_per_m3s * self.window.max_turbine_m3s, self.window.capacity_mw)
        return float(most_mw.sum(axis=1).mean()) or 1.0

    @cached_property
    def lowest_hm3(self) -> Array:
        """The hard floor: minimum storage, or the starting storage where that is lower."""
        return np.fmin(self.window.cascade.column("min_storage_hm3"), self.start_hm3)

    @cached_property
    def fullest_hm3(self) -> Array:
        """Maximum storage, or the starting storage where that is higher."""
        return np.fmax(self.window.cascade.column("max_storage_hm3"), self.start_hm3)
