"""ONS's daily hydrology files as monthly natural inflows and records."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.polynomial.polynomial import polyval

from rtops.errors import InputError
from rtops.inputs.case.monthly import INFLOW, MAX_FLOW_M3S
from rtops.inputs.tables.dates import DateReader, ends_month
from rtops.inputs.tables.table import Table
from rtops.system.months import Month
from rtops.system.plants import Cascade, Plant
from rtops.system.series import Array, Series

_NATURAL, _ARTIFICIAL, _PERCENT, _LEVEL = (
    "val_vazaonatural",
    "val_vazaoartificial",
    "val_volumeutilcon",
    "val_nivelmontante",
)
_MEANS = {"outflow_m3s": "val_vazaodefluente", "turbined_m3s": "val_vazaoturbinada"}
_NAMES = (INFLOW, *_MEANS, "storage_end_hm3")
_POSSIBLE_PCT = (-20.0, 120.0)


@dataclass(frozen=True)
class Monthly:
    """Inflows under INFLOW and records under their names, NaN where the month is not whole."""

    series: dict[str, Series]
    notes: tuple[str, ...]


def is_hydrology(table: Table) -> bool:
    return _NATURAL in table.columns


def plant_rows(table: Table, cascade: Cascade) -> tuple[Table, list[int], list[date]]:
    """The rows of our plants, matched by code, with each one's plant and day."""
    table.expect(["cod_usina", "din_instante"])
    by_code = {str(plant.code): i for i, plant in enumerate(cascade.plants) if plant.code is not None}
    found = {
        cell: by_code.get(cell.replace(",", ".").split(".")[0].lstrip("0")) for cell in set(table.text("cod_usina"))
    }
    dates = DateReader(table.text("din_instante"))
    ours = table.rows([k for k, cell in enumerate(table.text("cod_usina")) if found[cell] is not None])
    if not len(ours):
        raise InputError(
            "no row has the code of a plant in the case", table.file, hint="give each plant its ONS `code`"
        )
    days = ours.parsed("din_instante", dates.day)
    ours.check()
    return ours, [found[cell] or 0 for cell in ours.text("cod_usina")], [day for day in days if day]


def monthly(tables: Iterable[Table], cascade: Cascade) -> Monthly:
    """A mean needs every day of its month, and a storage the last. For one day, a later file wins."""
    daily: dict[tuple[int, date], Array] = {}
    impossible: dict[tuple[int, str], list[date]] = defaultdict(list)
    for table in tables:
        daily |= _days(table, cascade, impossible)
    first, last = (Month.holding(pick(day for _, day in daily)) for pick in (min, max))
    origin = first.begins.date()
    grid = np.full((((last + 1).begins.date() - origin).days, len(cascade), len(_NAMES)), np.nan)
    grid[[(day - origin).days for _, day in daily], [i for i, _ in daily]] = list(daily.values())
    months = np.split(grid, np.cumsum([month.days for month in first.span(last - first)], dtype=int))
    means, ends = np.array([days.mean(axis=0) for days in months]), np.array([days[-1] for days in months])
    series = {
        name: Series(first, (ends if name == "storage_end_hm3" else means)[:, :, k].round(3))
        for k, name in enumerate(_NAMES)
    }
    notes = [
        f"{cascade.ids[i]}: {len(days)} impossible value(s) of {name} left out, the first on {min(days)}."
        for (i, name), days in impossible.items()
    ]
    seen = ~np.isnan(grid).all(axis=(0, 2))
    for t, days in enumerate(months):
        counts = (~np.isnan(days[:, :, 0])).sum(axis=0)
        if len(partial := np.flatnonzero(seen & (counts < len(days)) & (counts > 0))):
            where = ", ".join(cascade.ids[i] for i in partial[:4]) + (", ..." if len(partial) > 4 else "")
            notes.append(
                f"{first + t} is partial and left out: {counts[partial].min()} of {len(days)} days at {where}."
            )
    if none := [cascade.ids[i] for i in np.flatnonzero(np.isnan(grid[:, :, 0]).all(axis=0))]:
        notes.append(f"No inflows for {len(none)} plant(s): {', '.join(none[:8])}{', ...' if len(none) > 8 else ''}.")
    if artificial := [p.id for p, present in zip(cascade.plants, seen, strict=True) if present and p.artificial_inflow]:
        notes.append(f"{_ARTIFICIAL} is read where the history is net of a diversion: {', '.join(artificial)}.")
    return Monthly({name: found for name, found in series.items() if not np.isnan(found.values).all()}, tuple(notes))


def _days(
    table: Table, cascade: Cascade, impossible: dict[tuple[int, str], list[date]]
) -> dict[tuple[int, date], Array]:
    """A row of _NAMES for each plant and day."""
    table, plants, days = plant_rows(table, cascade)
    numbers = table.numbers([_NATURAL, _ARTIFICIAL, _PERCENT, _LEVEL, *_MEANS.values()])
    table.check()
    inflow = np.where(cascade.column("artificial_inflow")[plants], numbers[_ARTIFICIAL], numbers[_NATURAL])
    is_last = np.array([ends_month(day) for day in days])
    percent = np.where(cascade.has_reservoir[plants] & is_last, numbers[_PERCENT], np.nan)
    values = np.column_stack([inflow, *(numbers[column] for column in _MEANS.values()), percent])
    wrong = (values < [0, 0, 0, _POSSIBLE_PCT[0]]) | (values > [*[MAX_FLOW_M3S] * 3, _POSSIBLE_PCT[1]])
    for row, k in np.argwhere(wrong).tolist():
        impossible[plants[row], (_NATURAL, *_MEANS.values(), _PERCENT)[k]].append(days[row])
    values[wrong] = np.nan
    values[:, 3] = cascade.column("min_storage_hm3")[plants] + values[:, 3] / 100 * cascade.useful_storage_hm3[plants]
    for row in np.flatnonzero(percent == 0).tolist():
        values[row, 3] = _at_or_below_minimum_hm3(cascade.plants[plants[row]], numbers[_LEVEL][row])
    found: dict[tuple[int, date], Array] = {}
    for plant, day, row in zip(plants, days, values, strict=True):
        # Two reservoirs can share a code. What they do not agree on is not known.
        before = found.setdefault((plant, day), row)
        if before is not row:
            found[plant, day] = np.where(np.abs(before - row) > 1e-6, np.nan, np.fmax(before, row))
    return found


def _at_or_below_minimum_hm3(plant: Plant, level_m: float) -> float:
    """The percentage stops at 0 when a reservoir runs below its minimum, but its level goes on."""
    storage_hm3 = np.linspace(max(2 * plant.min_storage_hm3 - plant.max_storage_hm3, 0.0), plant.max_storage_hm3, 400)
    levels_m = np.maximum.accumulate(polyval(storage_hm3, plant.forebay_m))
    if np.isnan(level_m) or levels_m[0] == levels_m[-1]:
        return plant.min_storage_hm3
    return float(np.interp(level_m, levels_m, storage_hm3, left=np.nan, right=np.nan))
