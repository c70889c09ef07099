"""Results as CSV, for the command line and the page alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from rtops.inputs.tables.writing import csv_text
from rtops.store.record import PlanRecord


def records_csv(records: Sequence[Mapping[str, Any]], synthetic: bool) -> str:
    """Rows that share their keys. A synthetic case says so on each."""
    label = {"synthetic": "true"} if synthetic else {}
    return csv_text(
        [*records[0], *label] if records else [], ([*record.values(), *label.values()] for record in records)
    )


def plan_csv(plan: PlanRecord) -> str:
    """One row for each month and plant."""
    series = {plant_id: plant.series() for plant_id, plant in plan.plants.items()}
    records = [
        {"month": month, "plant": plant_id, "name": plant.name}
        | {key: values[t] for key, values in series[plant_id].items()}
        | {"binding": " ".join(plant.binding[t])}
        for t, month in enumerate(plan.months)
        for plant_id, plant in plan.plants.items()
    ]
    return records_csv(records, plan.synthetic)
