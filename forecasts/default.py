"""The shipped choice, picked for the energy that it wins in closed loop."""

from __future__ import annotations

from dataclasses import replace

from forecasts.par import Par
from forecasts.protocol import Forecast, History


class Default:
    """PAR(1) on log flows, with the plan hedged against its scenarios' floods."""

    def forecast(self, history: History, months: int) -> Forecast:
        return replace(Par(most_order=1).forecast(history, months), hedge=True)
