"""What a forecaster is given and what it gives back. Arrays have months down and plants across."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Calendar = NDArray[np.integer[Any]]


@dataclass(frozen=True, eq=False)
class History:
    """Natural flows with no gaps, up to the month before the first one to forecast.

    Months are counted from January of year 0, so `index % 12` is 0 in January. `downstream` is the column of the
    plant below each one, or -1.
    """

    natural_m3s: Array
    first_index: int
    plant_ids: tuple[str, ...]
    downstream: tuple[int, ...]

    @property
    def next_index(self) -> int:
        return self.first_index + len(self.natural_m3s)

    @property
    def calendar(self) -> Calendar:
        """The calendar month of each row, from 0."""
        return np.arange(self.first_index, self.next_index) % 12

    def last_years(self, years: int | None) -> History:
        """All of it for None."""
        skipped = max(len(self.natural_m3s) - 12 * years, 0) if years else 0
        return replace(self, natural_m3s=self.natural_m3s[skipped:], first_index=self.first_index + skipped)

    def calendar_ahead(self, months: int) -> Calendar:
        return np.arange(self.next_index, self.next_index + months) % 12


@dataclass(frozen=True, eq=False)
class Forecast:
    """The flows to plan on. `notes` reach the plan's reader.

    `scenarios_m3s` stacks equally likely futures. `hedge` asks for a hedged plan, unless the settings say otherwise.
    """

    natural_m3s: Array
    scenarios_m3s: Array | None = None
    notes: tuple[str, ...] = ()
    hedge: bool = False

    def quantiles_m3s(self, levels: tuple[float, ...]) -> Array | None:
        """By level, month and plant. Weibull's positions keep an interval honest when scenarios are few."""
        return None if self.scenarios_m3s is None else np.quantile(self.scenarios_m3s, levels, axis=0, method="weibull")


class Forecaster(Protocol):
    def forecast(self, history: History, months: int) -> Forecast:
        """The `months` that follow the history. The same history must always give the same forecast."""


class ForecastError(Exception):
    """A forecaster cannot be loaded, or cannot forecast. The message says why."""
