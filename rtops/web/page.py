"""The operator's page."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from rtops.errors import InputError
from rtops.reports.plan_tables import subsystem_rows
from rtops.store import plans
from rtops.store.ledger import Ledger
from rtops.store.record import PlanRecord, PlantRecord
from rtops.store.status import status_of, waiting_text
from rtops.system.months import Month
from rtops.web import charts
from rtops.web.rendering import render

_MOST_STORAGE_CHARTS = 4


def operator_page(ledger: Ledger, now: datetime, issued: str | None, revision: int | None, plant_id: str | None) -> str:
    status = status_of(ledger, now)
    common = {"title": status["case"] or "rtops", "synthetic": status["synthetic"], "status": status}
    if not status["latest"]:
        return render("operator.html", plan=None, **common)
    plan, issues = plans.find_plan(ledger, issued, revision), plans.headings(ledger)
    months, plants = plan.months, plan.plants
    if plant_id is not None and plant_id not in plants:
        raise InputError(f"the plan has no plant '{plant_id}'", hint="choose one from the table")
    earlier = plans.issued_for(ledger, Month.parse(plan.issued) - 1)
    useful_hm3 = {key: max(p.max_storage_hm3) - min(p.min_storage_hm3) for key, p in plants.items()}
    largest = sorted(plants, key=lambda key: -useful_hm3[key])
    chosen = plant_id or largest[0]
    reservoirs = [chosen] if plant_id else [key for key in largest[:_MOST_STORAGE_CHARTS] if useful_hm3[key] > 0]
    return render(
        "operator.html",
        plan=plan,
        waiting=waiting_text(status["waiting_for"]),
        issues=issues[::-1],
        is_latest=(plan.issued, plan.revision) == (issues[-1]["issued"], issues[-1]["revision"]),
        changes=_changes(plan, plans.plan_by_id(ledger, earlier.id) if earlier else None),
        subsystems=subsystem_rows(plan),
        rivers=list(_rivers(plants)),
        chosen=plant_id,
        figures=[
            charts.generation(months, {"plan": plan.system.generation_mw}, plan.system.demand_mw),
            charts.fan(months, plants[chosen]),
            *(_storage(months, plants[key]) for key in reservoirs),
        ],
        **common,
    )


def _storage(months: list[str], plant: PlantRecord) -> charts.Figure:
    limits = {"maximum": plant.max_storage_hm3, "minimum": plant.min_storage_hm3}
    return charts.storage(plant.name, months, {"plan": plant.storage_end_hm3}, limits)


def _changes(plan: PlanRecord, earlier: PlanRecord | None) -> dict[str, float]:
    """Each plant's outflow this month, less what last month's plan had for this same month."""
    if earlier is None or len(earlier.months) < 2:
        return {}
    return {
        key: plant.outflow_m3s(0) - earlier.plants[key].outflow_m3s(1)
        for key, plant in plan.plants.items()
        if key in earlier.plants
    }


def _rivers(plants: dict[str, PlantRecord]) -> Iterator[list[list[str]]]:
    """Each river system as its reaches: the main stem first, and each tributary ending at the plant that it joins."""
    above = defaultdict(list)
    for key, plant in plants.items():
        above[plant.downstream].append(key)
    reaches: dict[str, list[list[str]]] = {}
    order = list(above[None])
    for key in order:
        order += above[key]
    for key in reversed(order):
        branches = sorted((reaches[source] for source in above[key]), key=lambda branch: -len(branch[0]))
        reaches[key] = [reach for first, *rest in branches for reach in ([*first, key], *rest)] or [[key]]
    yield from sorted((reaches[mouth] for mouth in above[None]), key=lambda system: -sum(map(len, system)))
