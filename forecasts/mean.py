"""Each calendar month's long-term mean."""

from __future__ import annotations

import numpy as np

from forecasts.protocol import Array, Forecast, ForecastError, History


def monthly_means_m3s(natural_m3s: Array, first_index: int) -> Array:
    """Twelve rows, January first. NaN is skipped, and a month never seen takes the mean of all the others."""
    before = first_index % 12
    padded = np.pad(natural_m3s, ((before, -(before + len(natural_m3s)) % 12), (0, 0)), constant_values=np.nan)
    years = padded.reshape(-1, 12, natural_m3s.shape[1])
    totals, counts = np.nansum(years, axis=0), (~np.isnan(years)).sum(axis=0)
    overall = totals.sum(axis=0) / np.fmax(counts.sum(axis=0), 1)
    return np.where(counts > 0, totals / np.fmax(counts, 1), overall)


class Mean:
    def forecast(self, history: History, months: int) -> Forecast:
        known = len(history.natural_m3s)
        if not known:
            raise ForecastError("there are no inflows before the first month to forecast from")
        means = monthly_means_m3s(history.natural_m3s, history.first_index)
        notes = (f"The history has {known} months, so the other calendar months take their mean.",) * (known < 12)
        return Forecast(np.fmax(means[history.calendar_ahead(months)], 0.0), notes=notes)
