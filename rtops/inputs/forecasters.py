"""From the name in the settings to a forecaster."""

from __future__ import annotations

from forecasts import Forecaster, ForecastError, registry
from forecasts.perfect import Perfect
from rtops.errors import InputError, suggest
from rtops.system.case import Case


def forecaster_named(name: str, case: Case) -> Forecaster:
    if name == "perfect":
        return Perfect(case.inflows_m3s.values, case.inflows_m3s.first.index)
    try:
        return registry.load(name)
    except ForecastError as error:
        raise InputError(str(error), hint=suggest(name, [*registry.BUILT_IN, "perfect"])) from error
