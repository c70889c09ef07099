"""As many years of inflows as learning needs, drawn from a model of the years that are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forecasts.anomalies import log_flows
from rtops.system.series import Array, Index

SLOW_DECAY = 0.5 ** (1 / 18)  # of the running anomaly, each month
_DRIER_THAN_RECORD, _WETTER_THAN_RECORD = 1.5, 0.5  # standard deviations by which a draw may pass the extremes
_WARM_UP_MONTHS = 36
_DRIFT = 0.7  # standard deviations: how far each sequence's long-run mean may lie from the record's


@dataclass(frozen=True, eq=False)
class Draws:
    """By month, plant and sequence, from a January. The two anomalies are what is known as the month begins."""

    natural_m3s: Array
    forecast_m3s: Array
    expected_anomaly: Array
    running_anomaly: Array


@dataclass(frozen=True, eq=False)
class InflowModel:
    """A month's anomaly in log flow follows from last month's and from their running mean, which makes droughts last.

    Arrays are by calendar month and plant. `shocks` has the record's own errors for each calendar month.
    """

    offset_m3s: Array
    centre: Array
    spread: Array
    mean_m3s: Array
    last_month_weight: Array
    running_weight: Array
    shocks: list[Array]
    anomaly_range: tuple[Array, Array]

    def draw(self, months: int, sequences: int, random: np.random.Generator, dryness: float = 0.0) -> Draws:
        """All plants take the same year's shock, which keeps their correlation. `dryness` is in standard deviations."""
        last = running = np.zeros((sequences, len(self.offset_m3s)))
        # The record's mean is not the future's: rivers have stayed wetter or drier than it for decades.
        drift = _DRIFT * random.normal(size=(sequences, 1)) - dryness
        rows = []
        for t in range(-_WARM_UP_MONTHS, months):
            month = t % 12
            expected = self.last_month_weight[month] * last + self.running_weight * running
            shock = self.shocks[month][random.integers(len(self.shocks[month]), size=sequences)]
            last = np.clip(expected + shock + drift * self._drift_gain, *self.anomaly_range)
            rows.append((self._flow_m3s(month, last), self._flow_m3s(month, expected), expected, running))
            running = SLOW_DECAY * running + (1 - SLOW_DECAY) * last
        return Draws(*np.array(rows[_WARM_UP_MONTHS:]).transpose(1, 0, 3, 2))

    @property
    def _drift_gain(self) -> Array:
        """The shock each month that moves the long-run anomaly by 1."""
        return np.asarray(np.fmax(1 - self.last_month_weight.mean(axis=0) - self.running_weight, 0.05))

    def anomaly(self, natural_m3s: Array, calendar: Index) -> Array:
        logs = np.log(np.fmax(natural_m3s, 0.0) + self.offset_m3s)
        return np.asarray(np.clip((logs - self.centre[calendar]) / self.spread[calendar], *self.anomaly_range))

    def _flow_m3s(self, month: int, anomaly: Array) -> Array:
        return np.asarray(np.fmax(np.exp(self.centre[month] + self.spread[month] * anomaly) - self.offset_m3s, 0.0))


def fit_inflow_model(sequences_m3s: Array, calendar: Index) -> InflowModel:
    """From flows by sequence, month and plant, which cover every calendar month. A history is one sequence."""
    plants = sequences_m3s.shape[2]
    flat_logs, offset_m3s = log_flows(sequences_m3s.reshape(-1, plants))
    logs = flat_logs.reshape(sequences_m3s.shape)

    def of_month(values: Array, month: int) -> Array:
        return values[:, calendar == month].reshape(-1, plants)

    def slope(x: Array, y: Array) -> Array:
        return np.asarray((x * y).sum(axis=0) / ((x * x).sum(axis=0) + 1.0))

    centre = np.array([of_month(logs, month).mean(axis=0) for month in range(12)])
    spread = np.array([of_month(logs, month).std(axis=0) for month in range(12)]) + 1e-6
    anomaly = (logs - centre[calendar]) / spread[calendar]
    last, running = np.pad(anomaly[:, :-1], ((0, 0), (1, 0), (0, 0))), running_anomaly(anomaly)[:, :-1]
    running_weight = np.zeros(plants)
    for _ in range(8):  # the two regressions in turn, which converges to their joint one
        rest = anomaly - running_weight * running
        last_weight = np.array([slope(of_month(last, month), of_month(rest, month)) for month in range(12)])
        rest = anomaly - last_weight[calendar] * last
        running_weight = slope(running.reshape(-1, plants), rest.reshape(-1, plants))
    shocks = [of_month(rest - running_weight * running, month) for month in range(12)]
    return InflowModel(
        offset_m3s=offset_m3s,
        centre=centre,
        spread=spread,
        mean_m3s=np.array([of_month(sequences_m3s, month).mean(axis=0) for month in range(12)]),
        last_month_weight=last_weight,
        running_weight=running_weight,
        shocks=[each - each.mean(axis=0) for each in shocks],
        anomaly_range=(anomaly.min(axis=(0, 1)) - _DRIER_THAN_RECORD, anomaly.max(axis=(0, 1)) + _WETTER_THAN_RECORD),
    )


def running_anomaly(anomaly: Array, decay: float = SLOW_DECAY) -> Array:
    """The exponential mean along the second axis, as each month begins and after the last."""
    running = np.concatenate([np.zeros_like(anomaly[:, :1]), (1 - decay) * anomaly], axis=1)
    for step in 2 ** np.arange(running.shape[1].bit_length()):  # by doubling, which needs no loop over months
        running[:, step:] += decay**step * running[:, :-step]
    return running
