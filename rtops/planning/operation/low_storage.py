"""The chance that stored energy falls to a level at which supply is no longer secure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rtops.errors import InputError, suggest
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.operation.outlook import Outlook, stored_pct_by_place
from rtops.system.case import WHOLE_SYSTEM
from rtops.system.river.simulation import Operation
from rtops.system.series import Array, Mask, as_json

Source = Literal["setting", "curve", "default"]
# By ONS's records, Brazil had 35% in store when rationing began in June 2001, and stayed above 30% from 2002 to 2013.
_SYSTEM_PCT = 30.0
# The security curves of the decks of 2021. They have none for the North, which empties and fills in every year.
_SECTOR_PCT = {"southeast": 20.0, "south": 30.0, "northeast": 23.5}
_AT_THE_LEVEL_PCT = 0.1  # a plan defends a curve, so a month that ends on it has needed that defence


@dataclass(frozen=True, eq=False)
class LowStorage:
    """Of one place, by month. `probability` is that of having reached the threshold in this month or an earlier one."""

    source: Source
    threshold_pct: Array
    probability: Array
    probability_in_month: Array

    def to_dict(self) -> dict[str, Any]:
        return {"source": self.source} | {key: as_json(values) for key, values in vars(self).items() if key != "source"}


def low_storage_of(inputs: PlanInputs, planned: Operation, outlook: Outlook | None) -> dict[str, LowStorage]:
    """By subsystem, or under WHOLE_SYSTEM. With no outlook, the plan is the one scenario."""
    own_path = inputs.stored_energy.mw_months(planned.storage_end_hm3)[None]
    stored_pct = outlook.stored_pct if outlook else stored_pct_by_place(inputs, own_path)
    found = {}
    for place, (source, threshold_pct) in thresholds_of(inputs).items():
        is_low = is_at_or_below(stored_pct[place], threshold_pct)
        has_been_low = np.logical_or.accumulate(is_low, axis=1)
        found[place] = LowStorage(source, threshold_pct, has_been_low.mean(axis=0), is_low.mean(axis=0))
    return found


def is_at_or_below(stored_pct: Array, threshold_pct: Array) -> Mask:
    return (stored_pct < threshold_pct + _AT_THE_LEVEL_PCT) & (threshold_pct > 0)


def thresholds_of(inputs: PlanInputs) -> dict[str, tuple[Source, Array]]:
    """The user's own win over the case's security curves. A place that stores nothing, or is set to 0, has none."""
    grid, full = inputs.window.grid, inputs.stored_energy.max_mw_months()
    sizes, steady = {WHOLE_SYSTEM: float(full.sum())}, np.ones(len(full))
    found: dict[str, tuple[Source, Array]] = {}
    if grid:
        by_subsystem = grid.by_subsystem(full.sum(axis=0), grid.plant_subsystem)
        sizes |= dict(zip(grid.subsystems, by_subsystem.tolist(), strict=True))
        # Itaipu's region has no curve, but its energy is in the lakes of the regions that do.
        curves_pct = inputs.stored_energy.least_pct_by_subsystem(limited_only=True)
        found = {name: ("curve", pct) for name, pct in zip(grid.subsystems, curves_pct.T, strict=True) if pct.any()}
    setting = inputs.settings.low_storage_pct
    if setting == 0:
        return {}
    if grid and not found and not isinstance(setting, float):
        defaults = {WHOLE_SYSTEM: _SYSTEM_PCT} | (_SECTOR_PCT if _SECTOR_PCT.keys() <= sizes.keys() else {})
        found = {name: ("default", pct * steady) for name, pct in defaults.items()}
    own = setting if isinstance(setting, dict) else {} if setting is None else {WHOLE_SYSTEM: setting}
    for name, pct in own.items():
        if name not in sizes:
            raise InputError(f"planning.low_storage_pct: unknown subsystem '{name}'", hint=suggest(name, sizes))
        found[name] = "setting", pct * steady
    return {name: each for name, each in found.items() if sizes[name] > 0 and each[1].any()}
