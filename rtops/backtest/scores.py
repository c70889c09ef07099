"""The figures by which a replay is judged."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from forecasts.mean import monthly_means_m3s
from rtops.backtest.replay import Replay
from rtops.planning.ahead import demand_ahead
from rtops.planning.model.grid.prices import usual_price_per_mwh
from rtops.system.energy import stored_energy_mw_months, typical_generation_mw
from rtops.system.months import MEAN_MONTH_HOURS
from rtops.system.series import Array
from rtops.system.shortfall import shortfall_mw
from rtops.system.simulation import Operation
from rtops.system.stored_energy import stored_energy_of
from rtops.system.window import Window, window_of

BLOCK_MONTHS = 12
_RESAMPLES = 2000


@dataclass(frozen=True, eq=False)
class ScoringBasis:
    """What every run of one replay is measured against."""

    window: Window
    mean_natural_m3s: Array
    demand_mw: Array

    @classmethod
    def of(cls, replay: Replay) -> ScoringBasis:
        case, settings = replay.case, replay.settings.model_copy(update={"months": replay.months})
        return cls(
            window_of(case, replay.start, replay.months, settings.head_at),
            monthly_means_m3s(case.inflows_m3s.values, case.inflows_m3s.first.index).mean(axis=0),
            demand_ahead(case, replay.start, settings)[0]["demand_mw"],
        )

    def stored_mw_months(self, storage_hm3: Array) -> Array:
        return stored_energy_mw_months(self.window, self.mean_natural_m3s, storage_hm3)

    def won_mw_months(self, operation: Operation) -> Array:
        """Each month's generation and what it added to storage, so that drawing down is not mistaken for a gain."""
        stored = self.stored_mw_months(operation.storage_end_hm3)
        opening = self.stored_mw_months(operation.storage_start_hm3)[0]
        generated: Array = operation.generation_mw.sum(axis=1) * self.window.hours / MEAN_MONTH_HOURS
        return generated + np.diff(stored, prepend=opening)

    def shortfall_mw(self, operation: Operation) -> Array:
        hydro_short_mw = shortfall_mw(self.demand_mw, operation.generation_mw.sum(axis=1))
        if not (grid := self.window.grid) or not operation.dispatch:
            return hydro_short_mw
        load_mw, deficit_mw = grid.monthly(grid.load_mw), grid.monthly(operation.dispatch.deficit_mw)
        return np.asarray(np.fmax(hydro_short_mw, shortfall_mw(load_mw, load_mw - deficit_mw).sum(axis=1)))

    @cached_property
    def stored_energy_price_per_mwh(self) -> float:
        """What a difference in ending storage is worth, alike for every run: the price in a year of usual inflow."""
        assert self.window.grid
        usual_mw = typical_generation_mw(self.window, self.mean_natural_m3s).sum(axis=1).mean()
        return usual_price_per_mwh(self.window.grid, float(usual_mw))

    def in_outlook_terms(self, operation: Operation) -> tuple[dict[str, Array], dict[str, Array]]:
        """What came, for the whole system and by subsystem, under the keys of the outlook's bands."""
        grid, dispatch = self.window.grid, operation.dispatch
        if not grid or not dispatch:
            stored = self.stored_mw_months(operation.storage_end_hm3)
            return {"stored_energy_p{}_mw_months": stored, "generation_p{}_mw": operation.generation_mw.sum(axis=1)}, {}
        stored = stored_energy_of(self.window, self.mean_natural_m3s).mw_months(operation.storage_end_hm3)
        has_load = grid.load_mw.any(axis=(0, 1))
        return {}, {
            "stored_energy_p{}_mw_months": grid.by_subsystem(stored, grid.plant_subsystem),
            "thermal_p{}_mw": grid.by_subsystem(grid.monthly(dispatch.thermal_mw), grid.thermals.subsystem),
            "marginal_cost_p{}_per_mwh": grid.monthly(dispatch.marginal_cost_per_mwh) * has_load,
        }


def figures(basis: ScoringBasis, operation: Operation, reference_hm3: Array) -> dict[str, Any]:
    """`energy_avg_mw` counts any difference between the ending storage and `reference_hm3` as stored energy."""
    window, total_mw, short_mw = basis.window, operation.generation_mw.sum(axis=1), basis.shortfall_mw(operation)
    raw_mw, ending = window.average(total_mw), float(basis.stored_mw_months(operation.storage_end_hm3)[-1])
    left = ending - float(basis.stored_mw_months(reference_hm3)[-1])
    return {
        "energy_avg_mw": raw_mw + left * MEAN_MONTH_HOURS / float(window.hours.sum()),
        "raw_energy_avg_mw": raw_mw,
        "ending_stored_energy_mw_months": ending,
        "spill_avg_mw": window.average(operation.spilled_mw.sum(axis=1)),
        "variability_mw": window.average((total_mw - raw_mw) ** 2) ** 0.5,
        "months_short": int((short_mw > 0).sum()),
        "shortfall_avg_mw": window.average(short_mw),
        "shortfall_max_mw": float(short_mw.max()),
    } | _grid_figures(basis, operation, left)


def _grid_figures(basis: ScoringBasis, operation: Operation, left_mw_months: float) -> dict[str, float]:
    """Costs are of fuel and deficit, undiscounted."""
    window, grid, dispatch = basis.window, basis.window.grid, operation.dispatch
    if not grid or not dispatch:
        return {}
    raw = window.average(dispatch.cost_per_hour)
    left_worth = left_mw_months * MEAN_MONTH_HOURS * basis.stored_energy_price_per_mwh
    return {
        "raw_cost_avg_per_hour": raw,
        "cost_avg_per_hour": raw - left_worth / float(window.hours.sum()),
        "thermal_avg_mw": window.average(grid.monthly(dispatch.thermal_mw).sum(axis=1)),
        "deficit_avg_mw": window.average(grid.monthly(dispatch.deficit_mw).sum(axis=1)),
    }


def gain_interval_pct(gain_mw_months: Array, baseline_mw_months: float) -> list[float] | None:
    """A 90% interval by the circular block bootstrap. It needs two blocks."""
    count = len(gain_mw_months)
    if count < 2 * BLOCK_MONTHS or baseline_mw_months <= 0:
        return None
    starts = np.random.default_rng(0).integers(count, size=(_RESAMPLES, -(-count // BLOCK_MONTHS), 1))
    drawn = (starts + np.arange(BLOCK_MONTHS)).reshape(_RESAMPLES, -1)[:, :count] % count
    return [float(x) for x in 100 * np.quantile(gain_mw_months[drawn].sum(axis=1), (0.05, 0.95)) / baseline_mw_months]
