"""How the grid meets its load, once the hydro plants' generation is known."""

from __future__ import annotations

from dataclasses import dataclass

from rtops.system.series import Array


@dataclass(frozen=True, eq=False)
class Dispatch:
    """By month, load block, and subsystem, thermal plant, line or group.

    `surplus_mw` is thermal minimum generation that no load takes, even with all other generation curtailed.
    `marginal_cost_per_mwh` is with the hydro energy held fixed. `cost_per_hour` is fuel and deficit, by month.
    """

    hydro_mw: Array
    thermal_mw: Array
    flow_mw: Array
    deficit_mw: Array
    curtailed_mw: Array
    surplus_mw: Array
    group_mw: Array
    marginal_cost_per_mwh: Array
    cost_per_hour: Array
