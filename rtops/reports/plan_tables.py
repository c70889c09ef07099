"""A plan's figures as tables, each a list of rows under their column titles."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

from rtops.language import joined, tr
from rtops.language.terms import limit_name
from rtops.store.record import PlanRecord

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


class River(NamedTuple):
    """Its plants from the top down, tributary by tributary."""

    name: str
    plants: list[str]


class PlantRow(NamedTuple):
    """One plant in one month, in the sector's units. `water_value` is per MWh under `cost`, else MWh per hm³."""

    id: str
    name: str
    name_in_case: str
    natural_inflow_m3s: float
    inflow_of_mean_pct: float | None
    turbined_m3s: float
    spill_m3s: float
    generation_mw: float
    useful_start_pct: float | None
    useful_end_pct: float | None
    level_end_m: float | None
    water_value: float
    binding: str
    reason: str  # only the first month has one, and a plan of an earlier release has only `binding`


def plant_row(plan: PlanRecord, plant_id: str, t: int = 0) -> PlantRow:
    plant, about = plan.plants[plant_id], plan.about(plant_id)
    binding = joined(", ", map(limit_name, plant.binding[t]))
    return PlantRow(
        id=plant_id,
        name=about.usual_name,
        name_in_case=plant.name,
        natural_inflow_m3s=plant.natural_inflow_m3s[t],
        inflow_of_mean_pct=about.pct_of_mean(plant.natural_inflow_m3s[t], plan.months[t]),
        turbined_m3s=plant.turbined_m3s[t],
        spill_m3s=plant.spill_m3s[t],
        generation_mw=plant.generation_mw[t],
        useful_start_pct=about.useful_pct(plant.storage_end_hm3[t - 1] if t else plant.storage_start_hm3),
        useful_end_pct=about.useful_pct(plant.storage_end_hm3[t]),
        level_end_m=about.level_end_m[t] if about.level_end_m else None,
        water_value=(plant.water_value_per_mwh or plant.water_value_mwh_per_hm3)[t],
        binding=binding,
        reason=plant.reason if plant.reason and not t else binding,
    )


def rivers_of(plan: PlanRecord) -> list[River]:
    """A tributary with a name of its own is listed apart. Plants that stand alone come last, together."""
    named: dict[str, list[str]] = defaultdict(list)
    for plants in plan.rivers():
        for plant_id in plants:
            last = plant_id
            while not plan.about(last).river and (below := plan.plants[last].downstream):
                last = below
            unnamed = tr("River of {plant}", plant=plan.about(last).usual_name) if len(plants) > 1 else ""
            named[plan.about(last).river or unnamed].append(plant_id)
    alone = named.pop("", [])
    rivers = [River(name, plants) for name, plants in named.items()]
    return [*rivers, River(tr("Other rivers") if rivers else tr("Plants"), alone)] if alone else rivers


def summary(plan: PlanRecord) -> str:
    return tr(
        "Plan for {first} to {last}: {verdict}, {mw:,.1f} MW on average.",
        first=plan.months[0],
        last=plan.months[-1],
        verdict=plan.verdict,
        mw=plan.energy_avg_mw,
    )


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
    """The whole system by month, with each subsystem's marginal cost, and its mean over the scenarios and the load."""
    expected = plan.expected_marginal_cost()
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
        | ({"Expected price": expected[t]} if expected else {})
        for t, month in enumerate(plan.months)
    ]


def month_rows(plan: PlanRecord) -> Rows:
    system, rows = plan.system, []
    for t, month in enumerate(plan.months):
        row: dict[str, Any] = {"Month": month, "Generation MW": system.generation_mw[t]}
        row["Stored MW-months"] = plan.stored_energy_mw_months()[t]
        if any(system.demand_mw):
            row |= {"Demand MW": system.demand_mw[t], "Short MW": system.shortfall_mw[t]}
        rows.append(row | _outlook_cells(plan, t))
    return rows


def stored_pct_of(plan: PlanRecord, plants: Collection[str]) -> tuple[float | None, float | None]:
    """Of their useful storage together, at the first month's start and end."""
    empty_hm3, full_hm3 = (sum(getattr(plan.about(key), name) for key in plants) for name in ("empty_hm3", "full_hm3"))
    if full_hm3 <= empty_hm3:
        return None, None
    start_hm3 = sum(plan.plants[key].storage_start_hm3 for key in plants)
    end_hm3 = sum(plan.plants[key].storage_end_hm3[0] for key in plants)
    return 100 * (start_hm3 - empty_hm3) / (full_hm3 - empty_hm3), 100 * (end_hm3 - empty_hm3) / (full_hm3 - empty_hm3)


def river_rows(plan: PlanRecord) -> Rows:
    return [
        {"River": river.name, "Plants": len(river.plants)}
        | {"MW": round(sum(plan.plants[key].generation_mw[0] for key in river.plants))}
        | dict(zip(("Start %", "End %"), stored_pct_of(plan, river.plants), strict=True))
        for river in rivers_of(plan)
    ]


def guideline_rows(plan: PlanRecord, plants: Collection[str]) -> list[Rows]:
    """The first month, river by river and from the top down."""
    plan = plan.from_its_first_day()
    rivers = ([_guideline_row(plan, key) for key in river.plants if key in plants] for river in rivers_of(plan))
    return list(filter(None, rivers))


def _guideline_row(plan: PlanRecord, plant_id: str) -> dict[str, Any]:
    row, plant = plant_row(plan, plant_id), plan.plants[plant_id]
    return {
        "Plant": row.name,
        "Start %": row.useful_start_pct,
        "Source": plant.storage_source if row.useful_start_pct is not None else "",
        "Inflow m³/s": row.natural_inflow_m3s,
        "% of mean": None if row.inflow_of_mean_pct is None else round(row.inflow_of_mean_pct),
        "Turbine m³/s": row.turbined_m3s,
        "Spill m³/s": row.spill_m3s,
        "End %": row.useful_end_pct,
        "Level m": row.level_end_m,
        "MW": row.generation_mw,
        "Water value/MWh" if plant.water_value_per_mwh else "MWh/hm³": row.water_value,
        **({} if plant.load_following_reserve_m3s is None else {"Follows load": plant.load_following_order}),
        **(
            {"Name in the case": plant.name}
            if any(plan.about(k).usual_name != p.name for k, p in plan.plants.items())
            else {}
        ),
        "Why": row.reason,
    }


def _outlook_cells(plan: PlanRecord, position: int) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    if plan.outlook:
        low, high = (plan.outlook.shown_system()[f"stored_energy_p{level}_pct"][position] for level in (10, 90))
        cells["Stored %, 10-90"] = f"{low:.0f}-{high:.0f}"
    if plan.subsystems or any(plan.system.demand_mw):
        probability = plan.system.shortfall_probability[position]
        cells["Shortfall risk %"] = None if probability is None else round(100 * probability)
    return cells


def _total(plan: PlanRecord, key: str, position: int) -> float:
    return plan.total(key)[position]


def _stored_pct(plan: PlanRecord, position: int) -> float | None:
    full = _total(plan, "max_stored_energy_mw_months", position)
    return 100 * _total(plan, "stored_energy_mw_months", position) / full if full else None
