"""The grid's tables, each read into rows and written from them by one description of its columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from rtops.inputs.case.monthly import MAX_MW, check_range
from rtops.inputs.case.periods import PERIOD_COLUMNS, period_cells, read_periods
from rtops.inputs.tables.table import Table
from rtops.inputs.tables.writing import csv_text
from rtops.system.grid import tables

Finder = Callable[[str], str]  # from a cell to the id that it names. It raises InputError for an unknown one


@dataclass(frozen=True)
class GridTable:
    """Its columns are the fields of `row`. `required` ones need a value in every row."""

    attribute: str  # of Grid
    row: type[Any]
    required: tuple[str, ...]

    @property
    def columns(self) -> list[str]:
        names = [field.name for field in fields(self.row)]
        return [column for name in names for column in (PERIOD_COLUMNS if name == "period" else (name,))]

    @property
    def numbers(self) -> list[str]:
        return [field.name for field in fields(self.row) if field.type == "float"]

    @property
    def names(self) -> list[str]:
        return [field.name for field in fields(self.row) if str(field.type).startswith("str")]


# In the order of reading: each table names only what an earlier one, or itself, has brought in.
GRID_TABLES = {
    "blocks": GridTable("blocks", tables.Block, ("block", "hours_pct")),
    "loads": GridTable("loads", tables.Load, ("subsystem", "load_mw")),
    "interchange": GridTable("lines", tables.Line, ("source", "sink", "max_mw")),
    "thermals": GridTable("thermals", tables.Thermal, ("thermal", "subsystem")),
    "deficit": GridTable("deficit_steps", tables.DeficitStep, ("depth_pct", "cost_per_mwh")),
    "groups": GridTable("groups", tables.GroupTerm, ("group",)),
    "group_limits": GridTable("group_limits", tables.GroupLimit, ("group",)),
    "stored_energy": GridTable("stored_energy_limits", tables.StoredEnergyLimit, ("region", "min_stored_energy_pct")),
}


def read_rows(table: Table, kind: GridTable, finders: Mapping[str, Finder]) -> list[Any]:
    """One for each of the table's rows. Raises InputError with all that is wrong with its cells."""
    table.expect(kind.required, kind.columns)
    columns: dict[str, list[Any]] = {}
    for name in kind.names:
        columns[name] = table.parsed(name, _unless_blank(finders[name]))
    table.refuse_units_but("mw", "pct")
    for name, values in table.numbers(kind.numbers).items():
        check_range(table, name, values, *_possible(kind, name))
        columns[name] = values.tolist()
    if "month" in kind.columns:
        columns["period"] = read_periods(table)
    faulty_rows, rows = {fault.row for fault in table.faults}, []
    for index, cells in enumerate(zip(*columns.values(), strict=True)):
        given = {name: cell for name, cell in zip(columns, cells, strict=True) if not _is_blank(cell)}
        absent = [name for name in kind.required if name not in given]
        if not absent:
            rows.append(kind.row(**given))
        elif table.row_numbers[index] not in faulty_rows:
            table.fault(index, f"{absent[0]}: the value is missing", "fill it in")
    table.check()
    return rows


def rows_text(kind: GridTable, rows: Sequence[Any]) -> str:
    """A column that is blank in every row is left out, except `month`."""
    records = [
        vars(row) | dict(zip(PERIOD_COLUMNS, period_cells(row.period), strict=True))
        if "month" in kind.columns
        else vars(row)
        for row in rows
    ]
    used = [name for name in kind.columns if name == "month" or not all(_is_blank(row[name]) for row in records)]
    header = sorted(used, key=lambda name: name in kind.numbers)
    return csv_text(header, ([record[name] for name in header] for record in records))


def _unless_blank(find: Finder) -> Callable[[str], str | None]:
    return lambda cell: find(cell) if cell else None


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def _possible(kind: GridTable, column: str) -> tuple[float, float]:
    if column.endswith("_pct"):
        return 0.0, 100.0
    may_be_negative = column == "factor" or kind.row is tables.GroupLimit
    return -MAX_MW if may_be_negative else 0.0, MAX_MW
