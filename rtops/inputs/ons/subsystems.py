"""ONS's files by subsystem as monthly records: stored energy, load, the energy balance and marginal cost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, timedelta

import numpy as np

from rtops.errors import InputError
from rtops.inputs.case.monthly import MAX_MW
from rtops.inputs.case.subsystem_records import (
    is_subsystem_table,
    least_possible,
    read_subsystem_records,
    subsystem_named,
)
from rtops.inputs.tables.dates import DateReader, ends_month
from rtops.inputs.tables.table import Table
from rtops.system.case import SubsystemRecords
from rtops.system.months import Month
from rtops.system.series import all_updated, series_of

LOAD = "val_cargaenergiamwmed"
_WEEKLY_COST, _BALANCE_THERMAL = "val_cmomediasemanal", "val_gertermica"
_AT_MONTH_END = {
    "ear_verif_subsistema_mwmes": "stored_energy_mw_months",
    "ear_max_subsistema": "max_stored_energy_mw_months",
}
_COLUMNS = _AT_MONTH_END | {
    LOAD: "load_mw",
    "val_carga": "load_mw",
    "val_gerhidraulica": "hydro_mw",
    _BALANCE_THERMAL: "thermal_mw",
    "val_gereolica": "wind_mw",
    "val_gersolar": "solar_mw",
    "val_intercambio": "net_export_mw",
    _WEEKLY_COST: "marginal_cost_per_mwh",
}
_SUBSYSTEM_KEYS = ("id_subsistema", "id_subsistena")  # the balance file misspells it
_FEWEST_HOURS = 20  # of a day in an hourly file
Days = dict[tuple[str, str], dict[date, float]]


def is_by_subsystem(table: Table) -> bool:
    return is_subsystem_table(table) or _is_from_ons(table)


def subsystem_records(tables: Iterable[Table], own: Sequence[str]) -> tuple[SubsystemRecords, list[str]]:
    """The records, and notes. ONS's files are joined first, since a week can span two of them. Plain tables win."""
    days: Days = defaultdict(dict)
    plain: SubsystemRecords = {}
    notes: list[str] = []
    for table in tables:
        if is_subsystem_table(table):
            plain = all_updated(plain, read_subsystem_records(table, own))
        else:
            for key, values in _days(table, own, notes).items():
                days[key] |= values
    records, partial = {}, set[Month]()
    for key, values in days.items():
        months = _months(values, key[1] in _AT_MONTH_END.values())
        partial |= {Month.holding(day) for day in values} - months.keys()
        if months:
            records[key] = series_of(months)
    if partial:
        notes.append(f"Records by subsystem are partial, and left out, in {', '.join(map(str, sorted(partial)))}.")
    if records := all_updated(records, plain):
        spans: dict[str, list[str]] = defaultdict(list)
        for name in dict.fromkeys(name for _, name in records):
            each = [series for key, series in records.items() if key[1] == name]
            spans[f"{min(series.first for series in each)} to {max(series.last for series in each)}"].append(name)
        notes += [f"Records by subsystem from {span}: {', '.join(names)}." for span, names in spans.items()]
    return records, list(dict.fromkeys(notes))


def _is_from_ons(table: Table) -> bool:
    return any(key in table.columns for key in _SUBSYSTEM_KEYS) and any(key in table.columns for key in _COLUMNS)


def _days(table: Table, own: Sequence[str], notes: list[str]) -> Days:
    """Each day's mean. A weekly or monthly figure stands for every day of its week or month."""
    place = next(key for key in _SUBSYSTEM_KEYS if key in table.columns)
    when = "ear_data" if "ear_data" in table.columns else "din_instante"
    table.expect([when])
    subsystems = table.parsed(place, lambda cell: subsystem_named(cell, own))
    dates = table.parsed(when, DateReader(table.text(when)).day)
    numbers = table.numbers([key for key in _COLUMNS if key in table.columns])
    table.check()
    rows: dict[tuple[str, date], list[int]] = defaultdict(list)
    for index, (subsystem, day) in enumerate(zip(subsystems, dates, strict=True)):
        if subsystem and day:
            rows[subsystem, day].append(index)
    if not rows:
        raise InputError("it has no row for any subsystem", table.file, hint="check the file")
    is_monthly = LOAD in numbers and len(rows) == len({(subsystem, Month.holding(day)) for subsystem, day in rows})
    is_monthly = is_monthly and all(day.day == 1 or ends_month(day) for _, day in rows)
    is_monthly = is_monthly and (
        len(set(dates)) > 1 or all(ends_month(day) for _, day in rows)
    )  # not a year's first day
    found: Days = defaultdict(dict)
    for column, values in numbers.items():
        if (impossible := (values < least_possible(_COLUMNS[column])) | (values > MAX_MW)).any():
            notes.append(f"{impossible.sum()} impossible value(s) of {column} left out.")
        known = np.where(impossible, np.nan, values).tolist()
        for (subsystem, day), indices in rows.items():
            readings = [known[index] for index in indices if not np.isnan(known[index])]
            if len(readings) >= (_FEWEST_HOURS if _BALANCE_THERMAL in numbers else 1):
                covered = _days_covered(day, column == _WEEKLY_COST, is_monthly)
                found[subsystem, _COLUMNS[column]] |= dict.fromkeys(covered, sum(readings) / len(readings))
    if _BALANCE_THERMAL in numbers:
        notes.append(
            "The energy balance counts biomass as thermal, "
            "so its thermal_mw is more than the generation of a deck's thermal plants."
        )
    return found


def _days_covered(day: date, is_weekly: bool, is_monthly: bool) -> list[date]:
    """A week is dated on its last day."""
    if is_monthly:
        return [day.replace(day=number + 1) for number in range(Month.holding(day).days)]
    return [day - timedelta(back) for back in range(7 if is_weekly else 1)]


def _months(days: dict[date, float], at_month_end: bool) -> dict[Month, float]:
    if at_month_end:
        return {Month.holding(day): round(value, 2) for day, value in days.items() if ends_month(day)}
    by_month = defaultdict(list)
    for day, value in days.items():
        by_month[Month.holding(day)].append(value)
    return {month: round(sum(each) / len(each), 2) for month, each in by_month.items() if len(each) == month.days}
