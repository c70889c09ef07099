"""Each calendar month's mean, over the whole history or its recent years."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forecasts.protocol import Array, Forecast, ForecastError, History

FEWEST_SCENARIOS = 5


def monthly_means_m3s(natural_m3s: Array, first_index: int) -> Array:
    """Twelve rows, January first. NaN is skipped, and a month never seen takes the mean of all the others."""
    before = first_index % 12
    padded = np.pad(natural_m3s, ((before, -(before + len(natural_m3s)) % 12), (0, 0)), constant_values=np.nan)
    years = padded.reshape(-1, 12, natural_m3s.shape[1])
    totals, counts = np.nansum(years, axis=0), (~np.isnan(years)).sum(axis=0)
    overall = totals.sum(axis=0) / np.fmax(counts.sum(axis=0), 1)
    return np.asarray(np.where(counts > 0, totals / np.fmax(counts, 1), overall))


def past_sequences(values: Array, months: int) -> Array:
    """What followed the next calendar month in each whole year, wrapping round: by year, month and plant."""
    whole = values[len(values) % 12 :]
    return whole[(np.arange(0, len(whole), 12)[:, None] + np.arange(months)) % max(len(whole), 1)]


@dataclass(frozen=True)
class Mean:
    """Its scenarios are the years on record."""

    years: int | None = None

    def forecast(self, history: History, months: int) -> Forecast:
        history = history.last_years(self.years)
        known = len(history.natural_m3s)
        if not known:
            raise ForecastError("there are no inflows before the first month to forecast from")
        means = monthly_means_m3s(history.natural_m3s, history.first_index)
        notes = []
        if known < 12:
            notes.append(f"The history has {known} month(s), so their mean is used for the other calendar months.")
        if self.years and 12 <= known < 12 * self.years:
            notes.append(f"The history is shorter than {self.years} years, so the mean of the whole history is used.")
        scenarios = past_sequences(history.natural_m3s, months) if known >= 12 * FEWEST_SCENARIOS else None
        return Forecast(np.fmax(means[history.calendar_ahead(months)], 0.0), scenarios, tuple(notes))


@dataclass(frozen=True)
class Recent(Mean):
    years: int | None = 20
