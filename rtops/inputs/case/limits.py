"""limits.csv: `plant,limit,value`, and for a row that does not always hold, its months and its range of storage."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from rtops.errors import InputError, suggest
from rtops.inputs.case.monthly import MAX_MW
from rtops.inputs.case.periods import month_named, period_cells, read_periods
from rtops.inputs.case.river.conditions import check_level, condition_of, read_dates, within
from rtops.inputs.tables.names import PlantFinder, column_key
from rtops.inputs.tables.table import Table
from rtops.inputs.tables.writing import as_typed, csv_text
from rtops.language import tr
from rtops.system.limits import LIMIT_NAMES, SYSTEM_TARGET, Limit, StorageRange, resolve
from rtops.system.periods import Period, Stretches, telling_months
from rtops.system.plants import Cascade

_RANGES = {"_pct": (0.0, 100.0), "_fraction": (0.0, 1.0), "withdrawal_m3s": (-MAX_MW, MAX_MW), "_m": (-500, 9000)}
_PORTUGUESE_NAMES = {
    "max_storage_pct": "volume_maximo_pct volume_util_maximo_pct armazenamento_maximo_pct",
    "max_storage_hm3": "volume_maximo_hm3 armazenamento_maximo_hm3",
    "min_storage_pct": "volume_minimo_pct volume_util_minimo_pct armazenamento_minimo_pct",
    "min_storage_hm3": "volume_minimo_hm3 armazenamento_minimo_hm3",
    "target_storage_pct": "volume_meta_pct",
    "target_storage_hm3": "volume_meta_hm3",
    "min_outflow_m3s": "vazao_minima defluencia_minima vazao_defluente_minima vazao_minima_defluente",
    "max_outflow_m3s": "vazao_maxima defluencia_maxima vazao_defluente_maxima vazao_maxima_defluente",
    "min_turbine_m3s": "turbinamento_minimo vazao_turbinada_minima",
    "max_turbine_m3s": "turbinamento_maximo vazao_turbinada_maxima engolimento engolimento_maximo",
    "capacity_mw": "potencia potencia_disponivel",
    "min_generation_mw": "geracao_minima",
    "max_drawdown_fraction": "deplecionamento_maximo",
    "withdrawal_m3s": "retirada uso_consuntivo usos_consuntivos",
    "forebay_level_m": "nivel_de_montante nivel_montante",
    "min_level_m": "cota_minima nivel_minimo",
    "max_level_m": "cota_maxima nivel_maximo",
    "max_outflow_change_m3s": "variacao_maxima_de_defluencia variacao_maxima_da_defluencia",
    "mean_tailrace_m": "canal_de_fuga_medio",
    "tailrace_level_m": "canal_de_fuga nivel_de_jusante",
}
_IN_PORTUGUESE = {
    spelling: name
    for name, words in _PORTUGUESE_NAMES.items()
    for word in words.split()
    for spelling in (word, f"{word}_{name.rpartition('_')[2]}")
}
_LIFTED, _DECK = "none", "deck"
_CONDITION, _VALIDITY = ("if_plant", "if_from_pct", "if_below_pct"), ("valid_from", "valid_to")
_LATER_COLUMNS = (*_CONDITION, *_VALIDITY, "source")  # of format 3
_LATER_NAMES = ("min_level_m", "max_level_m", "max_outflow_change_m3s", "mean_tailrace_m")
_PAIRS = (
    ("min_storage_hm3", "max_storage_hm3"),
    ("min_outflow_m3s", "max_outflow_m3s"),
)


def read_limits(table: Table, cascade: Cascade) -> tuple[Limit, ...]:
    table.expect(["limit", "value"], ["plant", "month", "from", "to", "origin", *_LATER_COLUMNS])
    table.refuse_units_but("m3s", "hm3", "mw", "pct", "m")
    finder = PlantFinder(cascade)
    plants, if_plants = (
        table.parsed(key, lambda cell: cascade.ids[finder.position(cell)] if cell else None)
        for key in ("plant", "if_plant")
    )
    values, *edges_pct = (x.tolist() for x in table.numbers(["value", *_CONDITION[1:]], percents=True).values())
    names = table.parsed("limit", _limit_name)
    for index in np.flatnonzero(table.is_percent("value")).tolist():
        if (name := names[index]) and name.endswith("_fraction"):
            values[index] /= 100
        elif name and not name.endswith("_pct"):
            table.fault(
                index, tr("{limit} cannot be a percentage", limit=name), tr("give an absolute value, not a percentage")
            )
    for index, (cell, value) in enumerate(zip(table.text("value"), values, strict=True)):
        if (
            math.isnan(value)
            and cell.lower() != _LIFTED
            and not any(f.row == table.row_numbers[index] for f in table.faults)
        ):
            table.fault(
                index, tr("the value is missing"), tr("fill it in, or write {word} to remove the limit", word=_LIFTED)
            )
    periods = list(zip(read_periods(table), *(read_dates(table, key) for key in _VALIDITY), strict=True))
    conditions = list(zip(if_plants, *edges_pct, strict=True))
    faulty_rows = {fault.row for fault in table.faults}  # their other cells would only give false causes
    limits, origins, sources = [], table.text("origin"), table.text("source")
    for index, (plant, name, value, period) in enumerate(zip(plants, names, values, periods, strict=True)):
        try:
            if name is not None and table.row_numbers[index] not in faulty_rows:
                limit = _limit(name, value, plant, within(*period))
                condition, source = condition_of(limit, cascade, *conditions[index]), as_typed(sources[index])
                limit = replace(limit, condition=condition, from_deck=origins[index] == _DECK, source=source)
                check_level(limit, cascade)
                limits.append(limit)
        except InputError as error:
            table.fault(index, error.faults[0].cause, error.faults[0].hint)
    table.check()
    _check_crossed(table, limits, cascade)
    table.check()
    table.doubts.extend(_doubts(limits, table.is_percent("value").tolist(), cascade))
    return tuple(limits)


def _doubts(limits: list[Limit], has_percent_sign: list[bool], cascade: Cascade) -> Iterator[str]:
    typed = [
        limit for limit, has_sign in zip(limits, has_percent_sign, strict=True) if not (has_sign or limit.from_deck)
    ]
    if 0 < (most := max((x.value for x in typed if x.name.endswith("_pct") and x.value > 0), default=0.0)) <= 1:
        yield tr(
            "Every percentage is 1 or less, so they are likely fractions: {value:g} is read as {value:g}%.", value=most
        )
    edges_pct = [x for limit in typed if (c := limit.condition) for x in (c.from_pct, c.below_pct) if x]
    if 0 < (most := max(edges_pct, default=0.0)) <= 1:
        yield f"Every edge of a band is 1 or less, so they are likely fractions: {most:g} is read as {most:g}%."
    for limit in (x for x in typed if x.last_day and x.table.endswith("_hm3")):
        yield f"A storage limit is for a month's end, so the row to {limit.period.ends[1]} does not limit that month."
    for limit in (x for x in typed if x.condition and (x.first_day or x.last_day)):
        yield f"A band holds for whole months, so the days of the row for {limit.plant or 'all plants'} are not used."
    for limit in (x for x in typed if x.name == "forebay_level_m" and x.plant):
        plant = cascade.plants[cascade.position[str(limit.plant)]]
        if plant.max_storage_hm3 > plant.min_storage_hm3:
            yield f"{plant.id}: forebay_level_m fixes the head at any storage. To limit the level, use max_level_m."
        if abs(limit.value - (full_m := polyval(plant.max_storage_hm3, plant.forebay_m))) > 100:
            yield f"{plant.id}: a forebay level of {limit.value:g} m is far from the {full_m:.0f} m at full storage."


def limits_text(limits: Sequence[Limit]) -> str:
    header = ["plant", "limit", "value", "month", "from", "to", "origin"]
    header += _LATER_COLUMNS if any(map(needs_format_3, limits)) else ()
    return csv_text(header, [_cells(limit)[: len(header)] for limit in limits])


def needs_format_3(limit: Limit) -> bool:
    has_validity = limit.calendar_months and limit.period.is_dated
    return bool(limit.condition or limit.source or has_validity or limit.name in _LATER_NAMES)


def _cells(limit: Limit) -> list[object]:
    value, condition = _LIFTED if math.isnan(limit.value) else float(limit.value), limit.condition or StorageRange()
    validity = (limit.first, limit.last) if limit.calendar_months else (None, None)
    usual = [limit.plant, limit.name, value, *period_cells(limit.period), _DECK if limit.from_deck else ""]
    return [*usual, *vars(condition).values(), *validity, limit.source]


def _limit_name(cell: str) -> str:
    if (name := _IN_PORTUGUESE.get(column_key(cell), column_key(cell))) not in LIMIT_NAMES:
        raise InputError(f"unknown limit '{cell}'", hint=suggest(name, LIMIT_NAMES))
    return name


def _limit(name: str, value: float, plant: str | None, period: Period) -> Limit:
    low, high = next((bounds for ending, bounds in _RANGES.items() if name.endswith(ending)), (0.0, MAX_MW))
    if not math.isnan(value) and not low <= value <= high:
        raise InputError(
            tr("{limit}: {value:g} is outside {low:,.0f} to {high:,.0f}", limit=name, value=value, low=low, high=high),
            hint=tr("check the value and its unit"),
        )
    if name == SYSTEM_TARGET and plant:
        raise InputError(f"{name} is for the whole system", hint="leave the plant blank")
    return Limit(name, value, plant, **vars(period))


def _check_crossed(table: Table, limits: list[Limit], cascade: Cascade) -> None:
    months = telling_months(limit.period for limit in limits)
    stretches = Stretches.of((limit.period for limit in limits), months)
    months, tables = stretches.months, resolve(limits, cascade, stretches.months, stretches.days)
    for low_name, high_name in _PAIRS:
        low, high = tables[low_name], tables[high_name]
        if low_name == "min_storage_hm3":
            low, high = np.fmax(low, cascade.column(low_name)), np.fmin(high, cascade.column(high_name))
        for i in np.flatnonzero((crossed := low > high + 1e-6).any(axis=0)):
            t = int(crossed[:, i].argmax())
            index = max(
                k
                for k, limit in enumerate(limits)
                if limit.table in (low_name, high_name)
                and not limit.condition
                and limit.plant in (None, cascade.ids[i])
                and limit.period.holds(np.array([months[t].index]))[0]
            )
            table.fault(
                index,
                tr(
                    "crossed bounds at {plant} in {month}: {low_name} {low:g} is above {high_name} {high:g}",
                    plant=cascade.ids[i],
                    month=month_named(months[t], limits[index].period),
                    low_name=low_name,
                    low=low[t, i],
                    high_name=high_name,
                    high=high[t, i],
                ),
                tr("lower the minimum or raise the maximum"),
            )
