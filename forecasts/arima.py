"""A seasonal ARIMA on standardised log flows: autoregression at lags 1 and 12, and one moving-average term."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen

from forecasts.anomalies import LAGS, Model, forecast_with
from forecasts.protocol import Array, Calendar, Forecast, History


class Arima:
    def forecast(self, history: History, months: int) -> Forecast:
        unstable: list[str] = []

        def fit(z: Array, calendar: Calendar) -> Model:
            weights, carry = np.zeros((12, LAGS, z.shape[1])), np.zeros(z.shape[1])
            for plant in np.flatnonzero(z.any(axis=0)):
                if found := _estimate(z[:, plant]):
                    weights[:, 0, plant], weights[:, 11, plant], carry[plant] = found
                else:
                    unstable.append(history.plant_ids[plant])
            return Model(weights, carry)

        made = forecast_with(fit, history, months)
        note = f"No stable ARIMA model fits {', '.join(unstable[:8])}, so the forecast there falls back to the mean."
        return replace(made, notes=(*made.notes, note)) if unstable else made


def _estimate(z: Array) -> tuple[float, float, float] | None:
    """Hannan and Rissanen's estimator is two regressions, where maximum likelihood would take a replay minutes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about rank, on a history that barely varies
        found = hannan_rissanen(z, ar_order=[1, 12], ma_order=1, demean=False, initial_ar_order=24, unbiased=False)[0]
    if not (np.isfinite(found.params).all() and found.is_stationary and found.is_invertible):
        return None
    return float(found.ar_params[0]), float(found.ar_params[1]), float(found.ma_params[0])
