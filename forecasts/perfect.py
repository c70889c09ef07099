"""What later happened: the upper bound on what any forecast can win."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forecasts.mean import monthly_means_m3s
from forecasts.protocol import Array, Forecast, History


@dataclass(frozen=True, eq=False)
class Perfect:
    """The one forecaster that sees the future, and only because it is handed the whole record."""

    natural_m3s: Array
    first_index: int

    def forecast(self, history: History, months: int) -> Forecast:
        rows = np.arange(months) + history.next_index - self.first_index
        known = (rows >= 0) & (rows < len(self.natural_m3s))
        flows = monthly_means_m3s(self.natural_m3s, self.first_index)[history.calendar_ahead(months)]
        flows[known] = self.natural_m3s[rows[known]]
        note = f"{(~known).sum()} of the months are outside the record, so the long-term mean is used for them."
        return Forecast(flows, notes=() if known.all() else (note,))
