"""The figures by which a replay is judged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtops.planning.model.grid.prices import usual_price_per_mwh
from rtops.studies.backtest.replay import Replay
from rtops.studies.backtest.track import MonthBasis, Track
from rtops.system.energy import typical_generation_mw
from rtops.system.months import MEAN_MONTH_HOURS
from rtops.system.series import Array
from rtops.system.window import window_of

BLOCK_MONTHS = 12
_RESAMPLES = 2000


@dataclass(frozen=True)
class Ending:
    """The stored energy that every run should end with, and on a grid the price of a difference from it."""

    stored_mw_months: float
    price_per_mwh: float | None

    @classmethod
    def of(cls, replay: Replay, recorded: Track | None) -> Ending:
        """It is the record's, or else what the replay began with. The price is that of a year of usual inflow."""
        last = replay.months - 1
        came = replay.cases(last).came
        basis, price = MonthBasis.of(came, replay.start + last, replay.settings), None
        if came.grid:
            first = replay.start + last if replay.monthly else replay.start
            window = window_of(came, first, 12 if replay.monthly else replay.months)
            assert window.grid
            price = usual_price_per_mwh(
                window.grid, typical_generation_mw(window, basis.mean_natural_m3s).sum(axis=1).mean()
            )
        if recorded:
            return cls(float(recorded.of_system("stored_mw_months")[-1]), price)
        return cls(basis.stored_mw_months(replay.first_state(last).storage_hm3), price)


def figures(track: Track, ending: Ending) -> dict[str, Any]:
    """`energy_avg_mw` and `cost_avg_per_hour` count any difference in ending stored energy. Costs are undiscounted."""
    total_mw, short_mw = track.of_system("generation_mw"), track.of_system("shortfall_mw")
    raw_mw, stored = track.average(total_mw), float(track.of_system("stored_mw_months")[-1])
    left_mw = (stored - ending.stored_mw_months) * MEAN_MONTH_HOURS / float(track.of_system("hours").sum())
    found = {
        "energy_avg_mw": raw_mw + left_mw,
        "raw_energy_avg_mw": raw_mw,
        "ending_stored_energy_mw_months": stored,
        "spill_avg_mw": track.average(track.of_system("spilled_mw")),
        "variability_mw": track.average((total_mw - raw_mw) ** 2) ** 0.5,
        "months_short": int((short_mw > 0).sum()),
        "shortfall_avg_mw": track.average(short_mw),
        "shortfall_max_mw": float(short_mw.max()),
        "limit_breaches": int(track.of_system("limit_breaches").sum()),
    }
    if ending.price_per_mwh is None:
        return found
    raw_cost = track.average(track.of_system("cost_per_hour"))
    return found | {
        "raw_cost_avg_per_hour": raw_cost,
        "cost_avg_per_hour": raw_cost - left_mw * ending.price_per_mwh,
        "thermal_avg_mw": track.average(track.by_subsystem("thermal_mw").sum(axis=1)),
        "deficit_avg_mw": track.average(track.by_subsystem("deficit_mw").sum(axis=1)),
    }


def gain_interval_pct(gain_mw_months: Array, baseline_mw_months: float) -> list[float] | None:
    """A 90% interval by the circular block bootstrap. It needs two blocks."""
    count = len(gain_mw_months)
    if count < 2 * BLOCK_MONTHS or baseline_mw_months <= 0:
        return None
    starts = np.random.default_rng(0).integers(count, size=(_RESAMPLES, -(-count // BLOCK_MONTHS), 1))
    drawn = (starts + np.arange(BLOCK_MONTHS)).reshape(_RESAMPLES, -1)[:, :count] % count
    return [float(x) for x in 100 * np.quantile(gain_mw_months[drawn].sum(axis=1), (0.05, 0.95)) / baseline_mw_months]
