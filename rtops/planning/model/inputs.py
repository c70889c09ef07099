"""The numbers that one plan is made from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtops.errors import InputError
from rtops.planning.model.grid.prices import DRY_SHARE, usual_price_per_mwh
from rtops.planning.settings import ObjectiveName, PlanSettings
from rtops.system import energy
from rtops.system.case import Case, NewaveOptions
from rtops.system.grid.window import GridWindow
from rtops.system.months import MEAN_MONTH_HOURS
from rtops.system.plants import TYPICAL_FILL_PCT
from rtops.system.series import Array, Mask
from rtops.system.stored_energy import StoredEnergy, stored_energy_of
from rtops.system.window import Window


def newave_options(case: Case, settings: PlanSettings) -> NewaveOptions | None:
    """Those that a plan with these settings uses."""
    if settings.as_newave and not case.newave:
        hint = "import the deck again, or add a [case.newave] table to plants.toml"
        raise InputError("as_newave needs a deck's CVaR and penalties, and this case has none", hint=hint)
    return case.newave if settings.as_newave else None


def ranked(priority: tuple[str, ...], penalties_per_mwh: dict[str, float], grid: GridWindow | None) -> tuple[str, ...]:
    """A limit whose penalty is below the cost of a deficit ranks below demand."""
    deficit_per_mwh = float(grid.deficit_cost_per_mwh.min()) if grid else 0.0
    before = priority[: priority.index("demand")]
    lowered = [kind for kind in before if penalties_per_mwh.get(kind, np.inf) < deficit_per_mwh]
    return *(kind for kind in before if kind not in lowered), "demand", *lowered, *priority[len(before) + 1 :]


@dataclass(frozen=True, eq=False)
class PlanInputs:
    """`demand` has every column of demand.csv by month, NaN where it is not given.

    `outflow_before_m3s` is each plant's in the month before the first, or NaN where that is not known. `trust` is
    what each month of the forecast counts for, as a column. The hedge's future cost makes up the rest.
    """

    window: Window
    start_hm3: Array
    natural_m3s: Array
    mean_natural_m3s: Array
    demand: dict[str, Array]
    settings: PlanSettings
    is_hedged: bool = False
    outflow_before_m3s: Array | float = np.nan
    newave: NewaveOptions | None = None  # only if the plan is to use them
    trust: Array | float = 1.0

    def period(self, t: int) -> PlanInputs:
        """Without the grid."""
        only = np.array([t])
        demand = {name: values[only] for name, values in self.demand.items()}
        return replace(self, window=self.window.periods(only), natural_m3s=self.natural_m3s[only], demand=demand)

    @cached_property
    def month_weight(self) -> Array:
        """Turns average MW into MW-months, as a column."""
        return self.window.hours[:, None] / MEAN_MONTH_HOURS

    @property
    def grid(self) -> GridWindow:
        """For what cannot be done without one."""
        if self.window.grid is None:
            hint = "import a NEWAVE deck, or add loads.csv and thermals.csv to the case"
            raise InputError("the 'cost' objective needs a grid, and this case has none", hint=hint)
        return self.window.grid

    @cached_property
    def shares(self) -> dict[ObjectiveName, float]:
        """Each objective's part of the total weight. One with no weight is left out."""
        total = sum(self.settings.weights.values())
        return {name: weight / total for name, weight in self.settings.weights.items() if weight}

    @cached_property
    def penalties_per_mwh(self) -> dict[str, float]:
        """The limits that have a price of their own, and so no strict priority. A price needs the cost objective."""
        return dict(self.newave.penalties_per_mwh) if self.newave and "cost" in self.shares else {}

    @cached_property
    def priority(self) -> tuple[str, ...]:
        return ranked(self.settings.priority, self.penalties_per_mwh, self.window.grid)

    @cached_property
    def discount(self) -> Array:
        """By month, as a column. Only money is discounted, and a month counts only as far as it is trusted."""
        return self.trust * (self.grid.discount[:, None] if "cost" in self.shares else np.ones_like(self.month_weight))

    @cached_property
    def usual_price_per_mwh(self) -> float:
        """What turns money into MW-months, the unit of the problem's cost."""
        return usual_price_per_mwh(self.grid, DRY_SHARE * float(self.typical_mw.sum(axis=1).mean()))

    @cached_property
    def cost_per_money(self) -> float:
        """What a unit of money an hour adds to a month's cost. It is 1 where no objective is in money."""
        if "cost" in self.shares:
            return self.shares["cost"] / self.usual_price_per_mwh
        return (
            self.shares["profit"] / (float(np.abs(self.demand["price"]).mean()) or 1.0)
            if "profit" in self.shares
            else 1.0
        )

    @cached_property
    def load_may_bind(self) -> Mask:
        """By month: the plants could generate more than anyone takes."""
        if self.window.grid:
            return np.ones(len(self.window.months), dtype=bool)
        return np.asarray(self.demand["total_demand_mw"] < self.window.capacity_mw.sum(axis=1))

    @cached_property
    def may_have_surplus(self) -> bool:
        """Whether some water may have no use: on a grid, or where the rivers alone could give more than the load."""
        flowing_mw = self.typical_mw_per_m3s * np.fmin(self.natural_m3s, self.window.max_turbine_m3s)
        flowing_mw = np.fmin(flowing_mw, self.window.capacity_mw).sum(axis=1)
        return bool(self.window.grid or (flowing_mw > self.demand["total_demand_mw"]).any())

    @cached_property
    def total_demand_mw(self) -> Array:
        """By month. With a grid it is the net load, where none is given."""
        given_mw, grid = self.demand["total_demand_mw"], self.window.grid
        return np.where(np.isnan(given_mw), grid.net_load_mw, given_mw) if grid else given_mw

    @cached_property
    def hydro_demand_mw(self) -> Array:
        """By month. With a grid it is what the thermal plants cannot meet, where none is given."""
        given_mw, grid = self.demand["demand_mw"], self.window.grid
        return np.where(np.isnan(given_mw), grid.hydro_demand_mw, given_mw) if grid else given_mw

    @cached_property
    def stored_energy(self) -> StoredEnergy:
        return stored_energy_of(self.window, self.mean_natural_m3s)

    def fixed_head_mw_months(self, storage_hm3: Array) -> Array:
        """Useful storage as energy at the typical heads, by month and plant. Only older JSON keys have this measure."""
        return np.asarray((storage_hm3 - self.window.cascade.column("min_storage_hm3")) * self.mw_months_per_hm3)

    @cached_property
    def local_m3s(self) -> Array:
        return self.window.cascade.untransferred_inflow_m3s(self.natural_m3s)

    @cached_property
    def typical_mw_per_m3s(self) -> Array:
        return energy.typical_productivity_mw_per_m3s(self.window, self.mean_natural_m3s)

    @cached_property
    def mw_months_per_hm3(self) -> Array:
        return energy.mw_months_per_hm3(self.window, self.mean_natural_m3s)

    @cached_property
    def typical_turbine_m3s(self) -> Array:
        """The most that the turbines take at the typical head."""
        window, storage_hm3 = self.window, self.window.cascade.storage_hm3(np.array(TYPICAL_FILL_PCT))
        at_head_m3s = window.physics.turbine_limit_m3s(storage_hm3, window.max_turbine_m3s, 0.0)
        return np.asarray(np.fmin(window.max_turbine_m3s, at_head_m3s))

    @cached_property
    def typical_turbined_m3s(self) -> Array:
        return np.clip(self.mean_natural_m3s, 0.0, self.window.max_turbine_m3s)

    @cached_property
    def typical_mw(self) -> Array:
        return energy.typical_generation_mw(self.window, self.mean_natural_m3s)

    @cached_property
    def system_mw(self) -> float:
        """The size of the system, to which objectives are scaled: what its turbines can give."""
        most_mw = np.fmin(self.typical_mw_per_m3s * self.window.max_turbine_m3s, self.window.capacity_mw)
        return float(most_mw.sum(axis=1).mean()) or 1.0

    @cached_property
    def lowest_hm3(self) -> Array:
        """The hard floor: minimum storage, or the starting storage where that is lower."""
        return np.fmin(self.window.cascade.column("min_storage_hm3"), self.start_hm3)

    @property
    def lowest_below_hm3(self) -> Array:
        """That of the next plant, which leaves the most head."""
        return self.window.cascade.below(self.lowest_hm3)

    @cached_property
    def fullest_hm3(self) -> Array:
        """Maximum storage, or the starting storage where that is higher."""
        return np.fmax(self.window.cascade.column("max_storage_hm3"), self.start_hm3)
