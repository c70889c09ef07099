"""Forecasters by name."""

from __future__ import annotations

from importlib import import_module

from forecasts.protocol import Forecaster, ForecastError

BUILT_IN = {
    "default": "forecasts.mean:Mean",
    "mean": "forecasts.mean:Mean",
}


def load(name: str) -> Forecaster:
    if name not in BUILT_IN:
        raise ForecastError(f"there is no forecaster named '{name}'")
    module, _, attribute = BUILT_IN[name].partition(":")
    forecaster: Forecaster = getattr(import_module(module), attribute)()
    return forecaster
