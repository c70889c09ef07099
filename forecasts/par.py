"""PAR(p), the periodic autoregression of the Brazilian sector, with or without its annual term."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forecasts.anomalies import LAGS, Model, forecast_with, lagged
from forecasts.protocol import Array, Calendar, Forecast, History

_RIDGE = 1e-6  # keeps the equations solvable where a plant's flow never varies


@dataclass(frozen=True)
class Par:
    """On log flows. Each plant and calendar month takes the order, up to `most_order`, with the least BIC."""

    most_order: int = 6
    annual: bool = False

    def forecast(self, history: History, months: int) -> Forecast:
        return forecast_with(self.fit, history, months)

    def fit(self, z: Array, calendar: Calendar) -> Model:
        """Least squares for all plants at once, since a replay refits every plant, month and order each month."""
        before, weights = lagged(z), np.zeros((12, LAGS, z.shape[1]))
        for month in range(12):
            rows = calendar[LAGS:] == month
            x, y, count = before[rows].transpose(2, 0, 1), z[LAGS:][rows].T[:, :, None], int(rows.sum())
            xx, xy, yy = x.mT @ x, x.mT @ y, (y * y).sum(axis=(1, 2))
            best = np.full(z.shape[1], np.inf)
            for order in range(1, min(self.most_order, count // 5) + 1):
                terms = np.hstack([np.eye(LAGS, order), np.full((LAGS, int(self.annual)), 1 / LAGS)])
                found = terms @ np.linalg.solve(terms.T @ xx @ terms + _RIDGE * np.eye(terms.shape[1]), terms.T @ xy)
                squares = np.fmax(yy - (found * xy).sum(axis=(1, 2)), 1e-9)
                better = (bic := count * np.log(squares / count) + order * np.log(count)) < best
                best[better], weights[month][:, better] = bic[better], found[better, :, 0].T
        return Model(weights)


@dataclass(frozen=True)
class ParAnnual(Par):
    """PAR(p)-A: the mean of the last twelve months is one more regressor, so droughts last longer."""

    annual: bool = True
