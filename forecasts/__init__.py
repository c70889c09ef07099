"""Monthly inflow forecasters: arrays in, arrays out."""

from forecasts.protocol import Forecast, Forecaster, ForecastError, History

__all__ = ["Forecast", "ForecastError", "Forecaster", "History"]
