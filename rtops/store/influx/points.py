"""The ledger's contents as InfluxDB points, stamped with the start of the month or day that they are about."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import chain
from typing import Any

from rtops.deferred import influxdb_client
from rtops.store import plans, renames
from rtops.store.ledger import Ledger
from rtops.store.received import observations, readings, subsystem_records
from rtops.store.record import MonthlyWithGaps, PlanRecord

_FORECAST = ("natural_inflow_m3s", "natural_inflow_p10_m3s", "natural_inflow_p90_m3s")
_GUIDELINE = (
    "storage_end_hm3",
    "turbined_m3s",
    "spill_m3s",
    "generation_mw",
    "head_m",
    "water_value_mwh_per_hm3",
    "min_storage_hm3",
    "max_storage_hm3",
    "water_value_per_hm3",
    "water_value_per_mwh",
)
Row = tuple[str, str, dict[str, str], dict[str, Any]]  # measurement, month or day, tags, fields
Part = tuple[str, dict[str, str], dict[str, MonthlyWithGaps]]  # measurement, tags, fields by month


def lines_for(ledger: Ledger, payload: Mapping[str, int], tags: Mapping[str, str]) -> list[str]:
    """Line protocol for one queued plan or receipt. Writing it twice changes nothing."""
    if "plan" in payload:
        plan, new_ids = plans.plan_by_id(ledger, payload["plan"]), renames.new_ids(ledger)
        plants = {new_ids.get(key, key): plant for key, plant in plan.plants.items()}
        rows = _plan_rows(plan.model_copy(update={"plants": plants}), new_ids)
    else:
        receipt = payload["receipt"]
        rows = chain(
            _observed_rows("observation", "plant", observations.received(ledger, receipt, receipt)),
            _withdrawal_rows(ledger, receipt),
            _reading_rows(ledger, receipt),
            _observed_rows("subsystem_record", "subsystem", subsystem_records.received(ledger, receipt)),
        )
    label = {"data": "synthetic" if ledger.is_synthetic else "real"}
    return [
        influxdb_client.Point.from_dict(
            {
                "measurement": measurement,
                # Line protocol has no way to write a backslash before a separator, so a look-alike stands in.
                "tags": {key: text.replace("\\", "⧵") for key, text in {**tags, **label, **own_tags}.items()},
                "fields": fields,
                "time": int(datetime.fromisoformat(f"{when}-01"[:10]).replace(tzinfo=UTC).timestamp()),
            },
            write_precision="s",
        ).to_line_protocol()
        for measurement, when, own_tags, fields in rows
    ]


def _plan_rows(plan: PlanRecord, new_ids: Mapping[str, str]) -> Iterator[Row]:
    """Each figure goes twice: where later plans overwrite it, and under its issue month, where they do not."""
    issue = {"issued": plan.issued, "revision": str(plan.revision)}
    provisional = {"provisional": plan.provisional}
    # A plan from an earlier release lacks the key that the dashboard draws.
    stored: dict[str, MonthlyWithGaps] = {"sector_stored_energy_mw_months": list(plan.stored_energy_mw_months())}
    parts: list[Part] = [("system", {}, plan.system.series() | stored)]
    for plant_id, plant in plan.plants.items():
        for measurement, keys in (("guideline", _GUIDELINE), ("forecast", _FORECAST)):
            chosen = {key: values for key, values in plant.series().items() if key in keys}
            parts.append((measurement, {"plant": plant_id}, chosen))
        start = {"storage_start_hm3": plant.storage_start_hm3, "source": plant.storage_source}
        yield "state", plan.issued, {"plant": plant_id}, start | provisional
        if plant.load_following_reserve_m3s is not None:
            turn = {"order": plant.load_following_order or 0, "reserve_m3s": plant.load_following_reserve_m3s}
            yield "load_following", plan.issued, {"plant": plant_id}, turn | provisional
    for measurement, days in (("rest_of_month", plan.rest_of_month), ("month_so_far", plan.month_so_far)):
        for plant_id, figures in days.plants.items() if days else ():
            known = figures.model_dump(exclude_none=True) | {"revision": plan.revision}
            yield measurement, str(plan.as_of), {"plant": new_ids.get(plant_id, plant_id)}, known | provisional
    for measurement, tags, series in [*parts, *_grid_parts(plan), *_outlook_parts(plan)]:
        for t, month in enumerate(plan.months):
            fields = {key: values[t] for key, values in series.items() if values[t] is not None} | provisional
            yield measurement, month, tags, fields | {"issued": plan.issued}
            yield f"{measurement}_issued", month, tags | issue, fields


def _grid_parts(plan: PlanRecord) -> Iterator[Part]:
    for name, subsystem in plan.subsystems.items():
        yield "subsystem", {"subsystem": name}, subsystem.series()
    for name, thermal in plan.thermals.items():
        yield "thermal", {"thermal": name, "subsystem": thermal.subsystem}, thermal.series()
    for line in plan.interchange:
        yield "interchange", {"source": line.source, "sink": line.sink}, line.series()
    for transfer in plan.transfers:
        yield "transfer", {"source": transfer.source, "sink": transfer.sink}, transfer.series()
    for block_name, block in plan.blocks.items():
        for name, balance in block.subsystems.items():
            yield "load_block", {"block": block_name, "subsystem": name}, balance.series() | block.series()


def _outlook_parts(plan: PlanRecord) -> Iterator[Part]:
    for place, low in plan.low_storage.items():
        yield "low_storage", {"subsystem": place}, low.series()
    if plan.outlook:
        yield "outlook", {}, plan.outlook.system
        for name, series in plan.outlook.subsystems.items():
            yield "subsystem_outlook", {"subsystem": name}, series


def _withdrawal_rows(ledger: Ledger, receipt: int) -> Iterator[Row]:
    """InfluxDB cannot remove a field, so another field says that it no longer holds."""
    for key, is_withdrawn in observations.withdrawal_marks(ledger, receipt):
        yield "observation", key.month, {"plant": key.plant}, {f"{key.name}_withdrawn": is_withdrawn}


def _reading_rows(ledger: Ledger, receipt: int) -> Iterator[Row]:
    for (day, plant, name, value), is_withdrawn in readings.received(ledger, receipt):
        yield "reading", day, {"plant": plant}, {name: float(value), f"{name}_withdrawn": is_withdrawn}


def _observed_rows(measurement: str, tag: str, received: Iterable[tuple[str, str, str, float]]) -> Iterator[Row]:
    fields: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for month, place, name, value in received:
        fields[month, place][name] = float(value)
    for (month, place), values in fields.items():
        yield measurement, month, {tag: place}, values
