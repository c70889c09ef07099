"""A forecaster of your own: each month repeats the same month of last year."""

import numpy as np

from forecasts import Forecast, ForecastError, History


class LastYear:
    def forecast(self, history: History, months: int) -> Forecast:
        if len(history.natural_m3s) < 12:
            raise ForecastError("it needs a year of history")
        return Forecast(history.natural_m3s[-12:][np.arange(months) % 12])
