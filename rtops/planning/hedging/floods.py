"""The hedge against floods: the learned policy's storage on the forecast, and a price on leaving it."""

from __future__ import annotations

import numpy as np

from forecasts import History
from rtops.planning.hedging.inflow_model import InflowModel, running_anomaly
from rtops.planning.hedging.policy import Policy, signs_of
from rtops.planning.hedging.river_model import RiverModel, floats
from rtops.planning.hedging.training import QUARTERS, Lesson
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.storage_worth import StorageWorth
from rtops.system.series import Array


def guide_curves(
    inputs: PlanInputs, lesson: Lesson, model: InflowModel, history: History, expected_m3s: Array
) -> StorageWorth:
    """A hm³ away from the guide costs as much, each month, as its worth is uncertain."""
    rivers = RiverModel.of(inputs.window)
    calendar = np.array([month.number - 1 for month in inputs.window.months])
    guide_hm3 = _guide_hm3(inputs, Policy.of(rivers, lesson.weights, lesson.step_hm3), model, history, expected_m3s)
    price = lesson.worth_spread[calendar]
    # Another objective has reasons of its own to draw water down, of which the policy knows nothing.
    below = price if inputs.shares.keys() == {"energy"} else np.zeros_like(price)
    return _of_reservoirs(
        inputs,
        rivers,
        guide_hm3[..., None],
        np.stack([below, -price], axis=2),
    )


def ending_worth(inputs: PlanInputs, lesson: Lesson) -> StorageWorth:
    rivers = RiverModel.of(inputs.window)
    edges_hm3 = rivers.useful_hm3 * np.arange(1, QUARTERS) / QUARTERS
    return _of_reservoirs(inputs, rivers, edges_hm3[None], lesson.worth[inputs.window.months[-1].number - 1][None])


def _guide_hm3(inputs: PlanInputs, policy: Policy, model: InflowModel, history: History, expected_m3s: Array) -> Array:
    rivers, at, months = policy.rivers, policy.rivers.reservoirs, inputs.window.months
    calendar = np.array([month.number - 1 for month in months])
    usual_m3s, offset_m3s = model.mean_m3s[calendar], model.offset_m3s
    expected = np.log((expected_m3s + offset_m3s) / (usual_m3s + offset_m3s)) / model.spread[calendar]
    expected = np.clip(expected, *model.anomaly_range)
    past = model.anomaly(history.natural_m3s, history.calendar)
    running = running_anomaly(np.vstack([past, expected])[None])[0, len(past) : -1]
    signs = signs_of(expected[:, at, None], running[:, at, None], calendar)
    forecast_hm3 = rivers.net_flow_hm3(inputs.natural_m3s[..., None])[:, at]
    storage_hm3, path = floats((inputs.start_hm3 - inputs.window.cascade.column("min_storage_hm3"))[at, None]), []
    for t, month in enumerate(calendar):
        release_hm3 = policy.decide(t, month, storage_hm3, signs[t], forecast_hm3[t]).release_hm3
        storage_hm3 = rivers.route(t, storage_hm3, forecast_hm3[t], release_hm3)[0]
        path.append(storage_hm3[:, 0])
    return np.array(path, dtype=float)


def _of_reservoirs(inputs: PlanInputs, rivers: RiverModel, edges_hm3: Array, worth: Array) -> StorageWorth:
    return StorageWorth(np.eye(len(inputs.window.cascade))[rivers.reservoirs], edges_hm3, worth)
