"""The baseline: the operator's recorded storage path, priced with the same physics and inflows as a plan."""

from __future__ import annotations

import numpy as np

from rtops.system.case import Case
from rtops.system.routing import local_gain_m3s, route
from rtops.system.series import Array
from rtops.system.simulation import Operation, operate
from rtops.system.window import Window


def recorded_storage_hm3(case: Case, window: Window) -> Array:
    """From the end of the month before the window. NaN where a reservoir has no record."""
    recorded_hm3 = case.recorded("storage_end_hm3", window.months[0] - 1, len(window.months) + 1)
    return np.where(case.cascade.has_reservoir, recorded_hm3, case.cascade.column("max_storage_hm3"))


def recorded_operation(case: Case, window: Window) -> Operation | None:
    """Outflow is what the storages imply, through the turbines first. None unless the record is whole."""
    storage_hm3 = recorded_storage_hm3(case, window)
    if np.isnan(storage_hm3).any() or not case.records:
        return None
    begin_hm3, end_hm3, to_hm3 = storage_hm3[:-1], storage_hm3[1:], window.hm3_per_m3s
    evaporation_m3s = window.physics.evaporation_hm3((begin_hm3 + end_hm3) / 2) / to_hm3
    natural_m3s = case.inflows_m3s.window(window.months[0], len(window.months))
    gain_m3s = local_gain_m3s(case.cascade, natural_m3s, evaporation_m3s + window.withdrawal_m3s)
    stored_m3s = (end_hm3 - begin_hm3) / to_hm3
    _, outflow_m3s = route(case.cascade, gain_m3s, lambda i, arriving_m3s: arriving_m3s - stored_m3s[:, i])
    return operate(window, begin_hm3, end_hm3, np.fmax(outflow_m3s, 0.0), evaporation_m3s, np.fmax(-outflow_m3s, 0.0))


def metered(case: Case, window: Window, recorded: Operation) -> dict[str, object] | None:
    """Metered energy beside the model's, over the plants and months that have a meter reading."""
    metered_mw = case.recorded("generation_mw", window.months[0], len(window.months))
    hours = window.hours[:, None] * ~np.isnan(metered_mw)
    if not np.nansum(metered_mw):
        return None
    have = hours.any(axis=0)
    read_mw, model_mw = (
        float((np.nansum(mw * hours, axis=0)[have] / hours.sum(axis=0)[have]).sum())
        for mw in (metered_mw, recorded.generation_mw)
    )
    return {
        "plants": [case.cascade.ids[i] for i in np.flatnonzero(have)],
        "plant_months": int((hours > 0).sum()),
        "metered_avg_mw": read_mw,
        "model_avg_mw": model_mw,
        "bias_pct": 100 * (model_mw / read_mw - 1),
    }
