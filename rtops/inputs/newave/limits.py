"""A plant's dated records, new units and withdrawals as rows of limits.csv."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from rtops.errors import InputError
from rtops.inputs.newave.deck import Deck
from rtops.inputs.newave.register import Entry
from rtops.inputs.newave.study import Study
from rtops.system.limits import Limit
from rtops.system.months import HM3_PER_M3S_HOUR
from rtops.system.series import Array, Mask

_LIFTED = 99_999


def read_withdrawals(deck: Deck, study: Study) -> dict[int, Array]:
    """By plant code and study month. The deck's sign is the opposite: negative is a withdrawal there."""
    total_m3s: dict[int, Array] = defaultdict(lambda: np.zeros(study.months))
    if not study.has_withdrawals:
        return total_m3s
    for line in deck.records("dsvagua", skip=2):
        if line.cut(0, 4) == "9999":
            return total_m3s
        if line.cut(0, 4) not in ("PRE", "POS"):
            values = [-line.number(9 + 7 * k, 16 + 7 * k, 0) for k in range(12)]
            study.add_year(total_m3s[int(line.number(4, 9))], int(line.number(0, 4)), values)
    raise InputError("it does not end with 9999: it is truncated", deck.path_of("dsvagua"), hint="copy it again")


def machines(entry: Entry, study: Study) -> tuple[Array, Array]:
    """Installed MW and rated m³/s in each study month."""
    count = np.array(entry.machines) * (np.arange(5) < entry.sets)
    power_mw = np.full(study.months, count @ entry.machine_mw)
    flow_m3s = np.full(study.months, count @ entry.machine_m3s)
    for month, unit_mw, unit_m3s in entry.new_units:
        power_mw[study.position(month) :] += unit_mw
        flow_m3s[study.position(month) :] += unit_m3s
    return power_mw, flow_m3s


def limits_of(entry: Entry, plant_id: str, study: Study, withdrawal_m3s: Array, repairs: list[str]) -> Iterator[Limit]:
    """`repairs` gains the plant if a minimum had to be lowered to its maximum."""
    power_mw, flow_m3s = (values * entry.availability for values in machines(entry, study))
    unbuilt, filling_m3s = _before_the_lake(entry, study)
    ceiling_pct = np.where(unbuilt, 0.0, _stepped(entry, "VMAXT", study, 100.0))
    floor_pct = np.fmax(_stepped(entry, "VMINT", study, 0.0), _stepped(entry, "VMINP", study, 0.0))
    most_m3s, most_turbined_m3s = _stepped(entry, "VAZMAXT", study), _stepped(entry, "TURBMAXT", study)
    least_m3s = _stepped(entry, "VAZMINT", study, entry.min_flow_m3s) * study.has_min_flows
    least_turbined_m3s, turbine_m3s = _stepped(entry, "TURBMINT", study, 0.0), np.fmin(most_turbined_m3s, flow_m3s)
    if ((floor_pct > ceiling_pct) & ~unbuilt | (least_m3s > most_m3s) | (least_turbined_m3s > turbine_m3s)).any():
        repairs.append(str(entry))
    low_hm3, high_hm3 = entry.storage_range_hm3
    seasonal = {
        "min_outflow_m3s": (np.where(unbuilt, 0.0, np.fmin(least_m3s, most_m3s)), 0.0),
        "max_outflow_m3s": (most_m3s, np.nan),
        "min_turbine_m3s": (np.fmin(least_turbined_m3s, turbine_m3s), 0.0),
        "withdrawal_m3s": (withdrawal_m3s, 0.0),
        "tailrace_level_m": (_stepped(entry, "CFUGA", study), np.nan),
        "forebay_level_m": (_stepped(entry, "CMONT", study), np.nan),
    }
    if high_hm3 > low_hm3:
        seasonal |= {"max_storage_pct": (ceiling_pct, 100.0), "min_storage_pct": (np.fmin(floor_pct, ceiling_pct), 0.0)}
    for name, (values, usual) in seasonal.items():
        once = filling_m3s if name == "withdrawal_m3s" else 0.0
        yield from _seasonal_rows(name, plant_id, study, values.round(3), (values + once).round(3), usual)
    for name, values, usual in (("capacity_mw", power_mw, power_mw[0]), ("max_turbine_m3s", turbine_m3s, flow_m3s[0])):
        for first, last, value in _runs(values.round(3), np.full(study.months, usual).round(3)):
            yield Limit(
                name, value, plant_id, (), study.start + first, study.start + last if last < study.months - 1 else None
            )


def _stepped(entry: Entry, keyword: str, study: Study, usual: float = np.nan) -> Array:
    """Each record holds until the next. Storage is in percent of the useful range after VOLMIN and VOLMAX."""
    values = np.full(study.months, usual)
    for month, value, unit in sorted(entry.steps.get(keyword, []), key=lambda step: step[0]):
        if unit == "H":
            value = 100 * (value - entry.min_hm3) / ((entry.max_hm3 - entry.min_hm3) or 1.0)
        values[study.position(month) :] = usual if value >= _LIFTED else np.clip(value, 0, 100) if unit else value
    return values


def _before_the_lake(entry: Entry, study: Study) -> tuple[Mask, Array]:
    """The months before a future plant can store, and the flow that goes to fill its dead volume."""
    unbuilt, filling_m3s = np.full(study.months, entry.status == "NE"), np.zeros(study.months)
    if entry.status == "NE" and entry.filling:
        begins, months, done_pct = entry.filling
        span = slice(study.position(begins), study.position(begins + months))
        hours = sum(month.hours for month in (study.start + span.start).span(span.stop - span.start))
        filling_m3s[span] = entry.storage_range_hm3[0] * (1 - done_pct / 100) / (HM3_PER_M3S_HOUR * hours or 1.0)
        unbuilt[span.stop :] = False
    elif entry.new_units:
        unbuilt[study.position(min(entry.new_units)[0]) :] = False
    return unbuilt, filling_m3s


def _seasonal_rows(
    name: str, plant_id: str, study: Study, lasting: Array, values: Array, usual: float
) -> Iterator[Limit]:
    """The study's last year as calendar months, which hold outside it too, and dated rows where it differs."""
    year = np.pad(lasting[-12:], (max(12 - len(lasting), 0), 0), "edge")
    for first, last, value in _runs(year, np.full(12, usual)):
        yield Limit(name, value, plant_id, () if last - first == 11 else tuple(range(first + 1, last + 2)))
    for first, last, value in _runs(values, np.resize(np.roll(year, 1 - study.start.number), study.months)):
        yield Limit(name, value, plant_id, (), study.start + first, study.start + last)


def _runs(values: Array, otherwise: Array) -> Iterator[tuple[int, int, float]]:
    """First, last and value of each run of one value that differs somewhere from `otherwise`."""
    marked = np.nan_to_num(values, nan=np.inf)
    differs = marked != np.nan_to_num(otherwise, nan=np.inf)
    for _, run in groupby(range(len(values)), key=marked.__getitem__):
        if differs[at := list(run)].any():
            yield at[0], at[-1], float(values[at[0]]) + 0.0
