"""What the autoregressive forecasters share: standardised log flows, and scenarios from past residuals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from forecasts.mean import Mean, monthly_means_m3s, past_sequences
from forecasts.protocol import Array, Calendar, Forecast, History

LAGS = 12
FEWEST_YEARS = 10
_OFFSET_SHARE = 0.02  # of the mean flow, added before the logarithm since rivers can run dry
_BEYOND_RECORD = 1.0  # standard deviations by which a scenario may pass the most extreme month


@dataclass(frozen=True, eq=False)
class Model:
    """z[t] = Σ weights[calendar month, k] z[t − 1 − k] + carry × e[t − 1] + e[t], for each plant."""

    weights: Array
    carry: Array | float = 0.0


Fit = Callable[[Array, Calendar], Model]  # from z, and each row's calendar month


def log_flows(flows_m3s: Array) -> tuple[Array, Array]:
    """The logarithms, and what was added to each plant's flows first."""
    offset_m3s = _OFFSET_SHARE * flows_m3s.mean(axis=0) + 1e-6
    return np.log(np.fmax(flows_m3s, 0.0) + offset_m3s), offset_m3s


def lagged(z: Array) -> Array:
    """For each month from the thirteenth, the twelve before it, nearest first: by month, lag and plant."""
    return np.stack([z[LAGS - 1 - k : len(z) - 1 - k] for k in range(LAGS)], axis=1)


def forecast_with(fit: Fit, history: History, months: int) -> Forecast:
    """Each past year's residuals drive one scenario at every plant, which keeps the plants' correlation."""
    flows, calendar = history.natural_m3s, history.calendar
    if len(flows) < 12 * FEWEST_YEARS:
        plain = Mean().forecast(history, months)
        note = f"The history is shorter than {FEWEST_YEARS} years, so the forecast falls back to the mean."
        return replace(plain, notes=(note, *plain.notes))
    logs, offset = log_flows(flows)
    centre = monthly_means_m3s(logs, history.first_index)
    spread = np.sqrt(monthly_means_m3s((logs - centre[calendar]) ** 2, history.first_index))
    z = np.divide(logs - centre[calendar], spread[calendar], out=np.zeros_like(logs), where=spread[calendar] > 1e-9)
    ahead = history.calendar_ahead(months)
    paths = np.clip(_paths(fit(z, calendar), z, calendar, ahead), z.min(0) - _BEYOND_RECORD, z.max(0) + _BEYOND_RECORD)
    scenarios = coherent(np.exp(centre[ahead] + spread[ahead] * paths) - offset, history)
    steady = [plant for plant, varies in zip(history.plant_ids, np.ravel(z.any(axis=0)), strict=True) if not varies]
    note = f"The inflows are the same in every year at {', '.join(steady[:8])}, so the forecast there is the mean."
    return Forecast(scenarios.mean(axis=0), scenarios, (note,) if steady else ())


def coherent(flows_m3s: Array, history: History) -> Array:
    """Never negative, and no river loses more between two plants than it ever has. The last axis is the plants."""
    flows, below = np.fmax(flows_m3s, 0.0), history.downstream

    def depth(plant: int) -> int:
        steps = 0
        while (plant := below[plant]) >= 0:
            steps += 1
        return steps

    for plant in sorted(set(below) - {-1}, key=depth, reverse=True):
        above = [k for k, goes_to in enumerate(below) if goes_to == plant]
        worst_m3s = (history.natural_m3s[:, plant] - history.natural_m3s[:, above].sum(axis=1)).min(initial=0.0)
        flows[..., plant] = np.fmax(flows[..., plant], flows[..., above].sum(axis=-1) + worst_m3s)
    return flows


def _paths(model: Model, z: Array, calendar: Calendar, ahead: Calendar) -> Array:
    residuals = z[LAGS:] - np.einsum("tkp,tkp->tp", lagged(z), model.weights[calendar[LAGS:]])
    if np.any(model.carry):
        for t in range(1, len(residuals)):
            residuals[t] -= model.carry * residuals[t - 1]
    shocks = past_sequences(residuals, len(ahead))
    shocks -= shocks.mean(axis=0)
    paths = np.concatenate([np.broadcast_to(z[-LAGS:], (len(shocks), *z[-LAGS:].shape)), shocks], axis=1)
    for t, month in enumerate(ahead):
        last_shock = shocks[:, t - 1] if t else residuals[-1]
        paths[:, LAGS + t] += np.einsum("skp,kp->sp", paths[:, t : t + LAGS], model.weights[month, ::-1])
        paths[:, LAGS + t] += model.carry * last_shock
    return paths[:, LAGS:]
