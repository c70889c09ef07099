"""What is allowed in a case, but is more often a mistake."""

from __future__ import annotations

from numpy.polynomial.polynomial import polyval

from rtops.system.case import Case
from rtops.system.tailrace import rising_stretches_m3s

_WATER_MW_PER_M3S_M = 0.00981


def doubts_about(case: Case) -> list[str]:
    doubts = []
    local_m3s = case.cascade.local_inflow_m3s(case.inflows_m3s.values)
    for i, plant in enumerate(case.cascade.plants):
        highest_m3s = case.inflows_m3s.values[:, i].max()
        follows_to_m3s = max((high for _, high in rising_stretches_m3s(plant)), default=0.0)
        checks = {
            "its initial storage is outside its bounds": not (
                plant.min_storage_hm3 <= plant.initial_storage_hm3 <= plant.max_storage_hm3
            ),
            "its productivity is above 100% efficiency: check the unit": plant.productivity_mw_per_m3s_m
            > _WATER_MW_PER_M3S_M,
            "its forebay is lower when full than when empty": polyval(plant.max_storage_hm3, plant.forebay_m)
            < polyval(plant.min_storage_hm3, plant.forebay_m),
            f"its tailrace is held flat above {follows_to_m3s:,.0f} m³/s": any(plant.tailrace_m[1:])
            and follows_to_m3s < highest_m3s,
            "its local inflow is negative on average: are the inflows natural totals?": local_m3s[:, i].mean() < 0,
        }
        doubts += [f"{plant.id}: {doubt}" for doubt, applies in checks.items() if applies]
    return doubts
