"""Tables by month: inflows, records and demand, in a case folder or as observations."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from rtops.errors import InputError
from rtops.inputs.tables.names import PlantFinder
from rtops.inputs.tables.table import Table
from rtops.system.case import DEMAND_NAMES, RECORD_NAMES
from rtops.system.months import Month
from rtops.system.plants import Cascade
from rtops.system.series import Array, Series

INFLOW = "inflow_m3s"
RECORD_COLUMNS = ("storage_end_pct", *RECORD_NAMES)
MAX_FLOW_M3S = 5e5  # above the Amazon in flood
MAX_MW = 1e7
STORAGE_RANGE_PCT = (-100.0, 200.0)  # a reservoir can run outside its bounds, but not by its whole useful storage
FUTURE_YEARS = 40


def read_flows(table: Table, cascade: Cascade, required: bool = False, years_ahead: int = 1) -> Series:
    """Natural flows with no gap in the months, from a wide or a long table."""
    if "plant" in table.columns:
        return read_long(table, cascade, [INFLOW], (), years_ahead)[INFLOW]
    return _read_wide(table, cascade, required, (), years_ahead)


def read_inflows(table: Table, cascade: Cascade) -> Series:
    """Every plant in every month."""
    series = read_flows(table, cascade, required=True)
    for i in np.flatnonzero(np.isnan(series.values).any(axis=0)):
        month = series.first + int(np.isnan(series.values[:, i]).argmax())
        table.fault(None, f"there is no inflow for {cascade.ids[i]} in {month}", "give every plant in every month")
    table.check()
    return series


def read_observed(table: Table, cascade: Cascade, known_months: Collection[Month]) -> dict[str, Series]:
    """Inflows under INFLOW, and any records. The file may skip only months that are already known."""
    if "plant" in table.columns:
        found = read_long(table, cascade, [INFLOW, *RECORD_COLUMNS], known_months)
    else:
        found = {INFLOW: _read_wide(table, cascade, required=False, gaps_allowed=known_months)}
    if all(np.isnan(series.values).all() for series in found.values()):
        raise InputError("the table holds no values", table.file, table.header_row, "add a row for each month")
    return found


def _read_wide(
    table: Table, cascade: Cascade, required: bool, gaps_allowed: Collection[Month], years_ahead: int = 1
) -> Series:
    table.expect(["month"])
    finder, keys = PlantFinder(cascade), dict[int, str]()
    for key in (key for key in table.columns if key != "month"):
        try:
            if keys.setdefault(i := finder.position(table.headers[key]), key) != key:
                table.fault(None, f"{cascade.ids[i]} has duplicate columns", "keep one of them")
        except InputError as error:
            table.fault(None, error.faults[0].cause, error.faults[0].hint)
    months, numbers = table.months(years_ahead=years_ahead), table.numbers(list(keys.values()), required)
    for key, values in numbers.items():
        check_range(table, table.headers[key], values, 0.0, MAX_FLOW_M3S)
    first, rows = _month_rows(table, months, [""] * len(table), gaps_allowed)
    flows = np.full((rows.max() + 1, len(cascade)), np.nan)
    for i, key in keys.items():
        flows[rows, i] = numbers[key]
    return Series(first, flows)


def read_long(
    table: Table,
    cascade: Cascade,
    names: Sequence[str],
    gaps_allowed: Collection[Month] | None = None,
    years_ahead: int = 1,
) -> dict[str, Series]:
    """A series for each of these columns that the table has. Storage in percent becomes hm³."""
    table.expect(["month", "plant"], names)
    if not (given := [name for name in names if name in table.columns]):
        table.expect(names[:1])
    months, plants, numbers = table.months(years_ahead=years_ahead), table.plants(cascade), table.numbers(given)
    at = np.array([plant or 0 for plant in plants], dtype=int)
    for name, values in numbers.items():
        low, high = STORAGE_RANGE_PCT if name.endswith("_pct") else (0.0, MAX_FLOW_M3S if "m3s" in name else MAX_MW)
        check_range(table, name, values, low, high)
    if "storage_end_hm3" in numbers:
        too_much = numbers["storage_end_hm3"] > 2 * cascade.column("max_storage_hm3")[at] + 1
        for index in (k for k in np.flatnonzero(too_much).tolist() if plants[k] is not None):
            table.fault(
                index, f"storage_end_hm3 is over twice the maximum of {cascade.ids[at[index]]}", "check the unit"
            )
    if "storage_end_pct" in numbers:
        from_pct = (
            cascade.column("min_storage_hm3")[at]
            + numbers.pop("storage_end_pct") / 100 * cascade.useful_storage_hm3[at]
        )
        in_hm3 = numbers.get("storage_end_hm3", from_pct)
        differ = (np.abs(in_hm3 - from_pct) > 0.01 * cascade.useful_storage_hm3[at] + 1) & cascade.has_reservoir[at]
        for index in np.flatnonzero(differ).tolist():
            table.fault(index, "storage_end_pct and storage_end_hm3 disagree", "correct one, or leave it blank")
        numbers["storage_end_hm3"] = np.where(np.isnan(in_hm3), from_pct, in_hm3)
    whose = [None if plant is None else f" for {cascade.ids[plant]}" for plant in plants]
    first, rows = _month_rows(table, months, whose, gaps_allowed)
    found = {name: Series(first, np.full((rows.max() + 1, len(cascade)), np.nan)) for name in numbers}
    for name, values in numbers.items():
        found[name].values[rows, at] = values
    return found


def read_demand(table: Table) -> dict[str, Series]:
    table.expect(["month"], DEMAND_NAMES)
    months = table.months(years_ahead=FUTURE_YEARS)
    numbers = table.numbers([name for name in DEMAND_NAMES if name in table.columns])
    for name, values in numbers.items():
        check_range(table, name, values, -MAX_MW if name == "price" else 0.0, MAX_MW)
    first, rows = _month_rows(table, months, [""] * len(table), ())
    found = {}
    for name, values in numbers.items():
        if len(given := np.flatnonzero(~np.isnan(ordered := values[np.argsort(rows)]))):
            found[name] = Series(first + int(given[0]), ordered[given[0] : given[-1] + 1])
    return found


def check_range(table: Table, label: str, values: Array, low: float, high: float) -> None:
    for index in np.flatnonzero((values < low) | (values > high)).tolist():
        what = "negative" if values[index] < low == 0 else f"outside {low:,.0f} to {high:,.0f}"
        table.fault(index, f"{label}: {values[index]:g} is {what}", "check the value and its unit")


def _month_rows(
    table: Table, months: list[Month | None], whose: Sequence[str | None], gaps_allowed: Collection[Month] | None
) -> tuple[Month, np.ndarray]:
    """The first month and each row's offset from it. Raises all that has been found wrong with the table."""
    if not len(table):
        table.fault(None, "the table has no rows", "add a row for each month")
    seen: dict[tuple[Month, str], int] = {}
    for index, (month, owner) in enumerate(zip(months, whose, strict=True)):
        if month is not None and owner is not None and seen.setdefault((month, owner), index) != index:
            earlier = table.row_numbers[seen[month, owner]]
            table.fault(index, f"duplicate month {month}{owner}, also on row {earlier}", "keep one row for each month")
    present = [month for month in months if month is not None]
    if gaps_allowed is not None and len(present) == len(months):
        for before, after in pairwise(sorted(set(present))):
            if missing := [m for m in (before + 1).span(after - before - 1) if m not in gaps_allowed]:
                span = f"{missing[0]} is" if len(missing) == 1 else f"{missing[0]} to {missing[-1]} are"
                table.fault(months.index(after), f"gap in the months: {span} missing", "add the missing months")
    table.check()
    first = min(present)
    return first, np.array([month - first for month in present])
