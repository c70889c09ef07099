"""Forecasters by name: the built-in ones, those that packages register, and `module:Class`."""

from __future__ import annotations

from importlib.metadata import entry_points
from pkgutil import resolve_name

from forecasts.protocol import Forecaster, ForecastError

ENTRY_POINT_GROUP = "rtops.forecasters"
BUILT_IN = {
    "default": "forecasts.default:Default",
    "mean": "forecasts.mean:Mean",
    "recent": "forecasts.mean:Recent",
    "par": "forecasts.par:Par",
    "par-a": "forecasts.par:ParAnnual",
    "arima": "forecasts.arima:Arima",
}


def targets() -> dict[str, str]:
    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)} | BUILT_IN


def load(name: str) -> Forecaster:
    """The class is called with no arguments."""
    target = BUILT_IN.get(name) or targets().get(name, name)
    if ":" not in target:
        raise ForecastError(f"there is no forecaster named '{name}'")
    try:
        forecaster: Forecaster = resolve_name(target)()
    except Exception as error:  # a user's module can raise anything
        raise ForecastError(f"the forecaster '{name}' cannot be loaded: {type(error).__name__}: {error}") from error
    if not callable(getattr(forecaster, "forecast", None)):
        raise ForecastError(f"the forecaster '{name}' has no forecast(history, months) method")
    return forecaster
