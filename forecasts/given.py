"""Forecasts made elsewhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forecasts.mean import Mean
from forecasts.protocol import Array, Forecast, ForecastError, History


@dataclass(frozen=True, eq=False)
class IssuedForecast:
    """The flows to plan on, then any scenarios, each by month from `first_index` and by plant, with NaN for gaps."""

    issued_index: int
    first_index: int
    natural_m3s: Array


@dataclass(frozen=True, eq=False)
class Given:
    """The latest issue that was known at the time. What it lacks takes the long-term mean."""

    issues: tuple[IssuedForecast, ...]
    hedge: bool = False
    notes: tuple[str, ...] = ()
    planned_index: int | None = None  # the first month to plan, if the history stops short of it

    def forecast(self, history: History, months: int) -> Forecast:
        now_index = history.next_index if self.planned_index is None else self.planned_index
        known = [issue for issue in self.issues if issue.issued_index <= now_index]
        if not known:
            raise ForecastError("the file has no forecast that was issued by then")
        issue = max(known, key=lambda issue: issue.issued_index)
        rows = np.arange(months) + history.next_index - issue.first_index
        given = (rows >= 0) & (rows < issue.natural_m3s.shape[1])
        if not given.any():
            raise ForecastError("the file covers none of the months to plan")
        flows = np.full((len(issue.natural_m3s), months, len(history.plant_ids)), np.nan)
        flows[:, given] = issue.natural_m3s[:, rows[given]]
        notes: tuple[str, ...] = ()
        if lacking := int(np.isnan(flows[:, now_index - history.next_index :]).any(axis=(0, 2)).sum()):
            notes = (
                f"The forecast file has missing values in {lacking} month(s), so the long-term mean is used for them.",
            )
        if np.isnan(flows).any():
            flows = np.where(np.isnan(flows), Mean().forecast(history, months).natural_m3s, flows)
        return Forecast(flows[0], flows[1:] if len(flows) > 2 else None, (*self.notes, *notes), self.hedge)
