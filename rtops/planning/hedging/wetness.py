"""An area's energy inflow as a month's luck and a lasting wetness, so that droughts can go on for years."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtops.system.series import Array, Index

_SPANS_MONTHS = np.array([1, 3, 6, 12, 24, 48])
_DECAYS, _CARRIES = 1 - np.geomspace(0.015, 0.5, 24), np.linspace(0.0, 0.9, 46)


@dataclass(frozen=True, eq=False)
class Wetness:
    """anomaly = wetness + shock, and next month's wetness = decay × wetness + carry × shock.

    The anomaly is the logarithm of inflow, in units of its calendar month's `spread`.
    """

    mean_mw: Array
    spread: Array
    shock_size: float
    decay: float
    carry: float

    @property
    def size(self) -> float:
        """The wetness's own standard deviation, in the long run."""
        return float(self.carry * self.shock_size / np.sqrt(1 - self.decay**2))

    def variance_ahead(self, months: int) -> Array:
        """Of each month's anomaly, from a known wetness."""
        return np.asarray(self.shock_size**2 + self.size**2 * (1 - self.decay ** (2 * np.arange(months))))

    def paths(self, anomaly: Array) -> Array:
        """The wetness with which each month begins, by sequence and month. It starts at zero."""
        wetness = np.zeros_like(anomaly)
        for t in range(1, anomaly.shape[1]):
            wetness[:, t] = self.decay * wetness[:, t - 1] + self.carry * (anomaly[:, t - 1] - wetness[:, t - 1])
        return wetness


def fit_wetness(inflow_mw: Array, calendar: Index) -> Wetness:
    """From inflows by sequence and month. It matches how much their means vary over spans of up to four years.

    A fit to next month's error would do better on that, but would make long droughts far too rare.
    """
    logs = np.log(inflow_mw + 0.02 * inflow_mw.mean() + 1e-9)
    mean_mw = np.array([inflow_mw[:, calendar == month].mean() for month in range(12)])
    centre = np.array([logs[:, calendar == month].mean() for month in range(12)])
    spread = np.array([logs[:, calendar == month].std() for month in range(12)]) + 1e-9
    sums = np.pad(np.cumsum((logs - centre[calendar]) / spread[calendar], axis=1), ((0, 0), (1, 0)))
    spans = _SPANS_MONTHS[max(inflow_mw.size // 5, 1) >= _SPANS_MONTHS]
    spans = spans[spans <= inflow_mw.shape[1]]
    seen = np.array([((sums[:, span:] - sums[:, :-span]) ** 2).mean() for span in spans]) + 1e-9
    decay, carry, lags = _DECAYS[:, None, None], _CARRIES[:, None], np.arange(1, spans[-1] + 1)
    lasting = carry**2 / (1 - decay**2)
    correlation = decay ** (lags - 1) * (carry + decay * lasting) / (1 + lasting)
    modelled = spans + 2 * correlation @ np.fmax(spans - lags[:, None], 0)
    d, c = np.unravel_index((np.log(modelled / seen) ** 2).sum(axis=2).argmin(), modelled.shape[:2])
    return Wetness(mean_mw, spread, float((1 + lasting[d, c, 0]) ** -0.5), float(_DECAYS[d]), float(_CARRIES[c]))
