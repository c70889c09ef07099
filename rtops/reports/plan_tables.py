"""A plan's figures as tables, each a list of rows under their column titles."""

from __future__ import annotations

from typing import Any

from rtops.store.record import PlanRecord, PlantRecord

Rows = list[dict[str, Any]]
_BALANCE = {
    "Load": "load_mw",
    "Other": "other_generation_mw",
    "Curtailed": "curtailed_mw",
    "Hydro": "hydro_mw",
    "Thermal": "thermal_mw",
    "Net import": "net_import_mw",
    "Deficit": "deficit_mw",
}


def subsystem_rows(plan: PlanRecord) -> Rows:
    """The first month's balance in average MW, with a total."""
    rows: Rows = [
        {"Subsystem": name}
        | {title: round(getattr(subsystem, key)[0]) for title, key in _BALANCE.items()}
        | {"Marginal cost": subsystem.marginal_cost_per_mwh[0], "Stored %": subsystem.stored_energy_pct[0]}
        for name, subsystem in plan.subsystems.items()
        if not subsystem.is_junction
    ]
    if len(rows) > 1:
        totals = {title: round(_total(plan, key, 0)) for title, key in _BALANCE.items()}
        rows.append({"Subsystem": "Total"} | totals | {"Marginal cost": None, "Stored %": _stored_pct(plan, 0)})
    return rows


def grid_month_rows(plan: PlanRecord) -> Rows:
    """The whole system by month, with each subsystem's marginal cost."""
    return [
        {"Month": month}
        | {
            f"{title} MW": round(_total(plan, _BALANCE[title], t))
            for title in ("Hydro", "Thermal", "Curtailed", "Deficit")
        }
        | {"Stored %": _stored_pct(plan, t)}
        | _outlook_cells(plan, t)
        | {
            f"Price {name}": each.marginal_cost_per_mwh[t]
            for name, each in plan.subsystems.items()
            if any(each.load_mw)
        }
        for t, month in enumerate(plan.months)
    ]


def month_rows(plan: PlanRecord) -> Rows:
    system, rows = plan.system, []
    for t, month in enumerate(plan.months):
        row: dict[str, Any] = {"Month": month, "Generation MW": system.generation_mw[t]}
        row["Stored MW-months"] = system.stored_energy_mw_months[t]
        if any(system.demand_mw):
            row |= {"Demand MW": system.demand_mw[t], "Short MW": system.shortfall_mw[t]}
        rows.append(row | _outlook_cells(plan, t))
    return rows


def guideline_rows(plan: PlanRecord) -> list[Rows]:
    """The first month, river by river and from the top down."""
    return [[_guideline_row(plan.plants[plant_id]) for plant_id in river] for river in plan.rivers()]


def _guideline_row(plant: PlantRecord) -> dict[str, Any]:
    if plant.water_value_per_mwh:
        water_value = {"Water value/MWh": plant.water_value_per_mwh[0]}
    else:
        water_value = {"MWh/hm³": plant.water_value_mwh_per_hm3[0]}
    return {
        "Plant": plant.name,
        "Start hm³": plant.storage_start_hm3,
        "Source": plant.storage_source,
        "Inflow m³/s": plant.natural_inflow_m3s[0],
        "Turbine m³/s": plant.turbined_m3s[0],
        "Spill m³/s": plant.spill_m3s[0],
        "End hm³": plant.storage_end_hm3[0],
        "MW": plant.generation_mw[0],
        **water_value,
        **({} if plant.load_following_reserve_m3s is None else {"Follows load": plant.load_following_order}),
        "Binds": " ".join(plant.binding[0]),
    }


def _outlook_cells(plan: PlanRecord, position: int) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    if plan.outlook:
        low, high = (plan.outlook.system[f"stored_energy_p{level}_pct"][position] for level in (10, 90))
        cells["Stored %, 10-90"] = f"{low:.0f}-{high:.0f}"
    if plan.subsystems or any(plan.system.demand_mw):
        probability = plan.system.shortfall_probability[position]
        cells["Risk %"] = None if probability is None else round(100 * probability)
    return cells


def _total(plan: PlanRecord, key: str, position: int) -> float:
    return float(sum(getattr(subsystem, key)[position] for subsystem in plan.subsystems.values()))


def _stored_pct(plan: PlanRecord, position: int) -> float | None:
    full = _total(plan, "max_stored_energy_mw_months", position)
    return 100 * _total(plan, "stored_energy_mw_months", position) / full if full else None
