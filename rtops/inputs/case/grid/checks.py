"""What the rows of the grid's tables must satisfy together. Each check records its faults in the table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rtops.inputs.case.grid.tables import GridTable
from rtops.inputs.case.periods import month_named
from rtops.inputs.tables.table import Table
from rtops.system.grid.tables import Grid
from rtops.system.grid.window import Layout
from rtops.system.months import Month
from rtops.system.periods import telling_months
from rtops.system.series import Mask

_HOURS_TOLERANCE_PCT = 0.5


def check_duplicates(table: Table, kind: GridTable, rows: Sequence[Any]) -> None:
    """Two rows for the same thing at the same time: one of them would be dropped."""
    if "month" not in kind.columns and "factor" not in kind.columns:
        return
    seen: dict[object, int] = {}
    for index, row in enumerate(rows):
        key = tuple(value for name, value in vars(row).items() if name not in kind.numbers)
        if (earlier := seen.setdefault(key, index)) != index:
            table.fault(index, f"it is a duplicate of row {table.row_numbers[earlier]}", "keep one of them")


def check_blocks(table: Table, grid: Grid) -> None:
    months, layout = _layout(grid, grid.blocks)
    total_pct = layout.hours_pct().sum(axis=1)
    for t in np.flatnonzero((total_pct > 0) & (np.abs(total_pct - 100) > _HOURS_TOLERANCE_PCT))[:1].tolist():
        index = _last_row(grid.blocks, months[t], lambda _: True)
        when = month_named(months[t], grid.blocks[index].period)
        table.fault(index, f"the blocks of {when} add up to {total_pct[t]:g}% of its hours", "make them add up to 100")


def check_lines(table: Table, grid: Grid) -> None:
    for index, line in enumerate(grid.lines):
        if line.source == line.sink:
            table.fault(index, f"the line goes from {line.source} to itself", "correct the source or the sink")
        if line.loss_pct >= 50:
            table.fault(index, f"loss_pct: {line.loss_pct:g} is half of the flow or more", "give the loss in percent")


def check_thermals(table: Table, grid: Grid) -> None:
    homes: dict[str, str] = {}
    for index, row in enumerate(grid.thermals):
        if (home := homes.setdefault(row.thermal, row.subsystem)) != row.subsystem:
            table.fault(index, f"{row.thermal} is in both {home} and {row.subsystem}", "give each plant its own id")
    months, layout = _layout(grid, grid.thermals)
    low, high, cost = layout.fill(
        grid.thermals, list(homes), lambda row: row.thermal, "min_mw", "max_mw", "cost_per_mwh"
    )
    never_available = np.isnan(high).all(axis=(0, 1))
    troubles = {
        "crossed bounds: min_mw is above max_mw": (low > high + 1e-6, "lower the minimum or raise the maximum"),
        "there is no max_mw": (np.isnan(high) & ((low > 0) | never_available & ~np.isnan(cost)), "fill it in"),
        "there is no cost_per_mwh": (np.isnan(cost) & (high > 0), "fill it in, with 0 if it costs nothing"),
    }
    for cause, (where, hint) in troubles.items():
        _report(table, grid.thermals, "thermal", list(homes), months, where, cause, hint)


def check_deficit_steps(table: Table, grid: Grid) -> None:
    depth_pct: dict[str | None, float] = defaultdict(float)
    cost_before: dict[str | None, float] = defaultdict(float)
    for index, step in enumerate(grid.deficit_steps):
        depth_pct[step.subsystem] += step.depth_pct
        if depth_pct[step.subsystem] > 100 + 1e-6:
            table.fault(
                index,
                "the steps add up to more than the whole load",
                "give the depth of each step, not the cumulative depth",
            )
        if step.cost_per_mwh < cost_before[step.subsystem]:
            table.fault(
                index,
                "a deeper step costs less than the one before it",
                "list the steps from the cheapest to the most expensive",
            )
        cost_before[step.subsystem] = step.cost_per_mwh


def check_groups(table: Table, grid: Grid) -> None:
    for index, term in enumerate(grid.groups):
        if sum(map(bool, (term.plant, term.thermal, term.source or term.sink))) != 1:
            table.fault(index, "each row must name exactly one member", "fill in plant, or thermal, or source and sink")
        elif (term.source or term.sink) and (term.source, term.sink) not in grid.directions:
            table.fault(index, f"there is no line from {term.source} to {term.sink}", "add it to interchange.csv")


def check_group_limits(table: Table, grid: Grid) -> None:
    for index, row in enumerate(grid.group_limits):
        if np.isnan(row.min_mw) and np.isnan(row.max_mw):
            table.fault(index, "the row sets no limit", "fill in min_mw or max_mw")
    ids = list(dict.fromkeys(row.group for row in grid.group_limits))
    months, layout = _layout(grid, grid.group_limits)
    low, high = layout.fill(grid.group_limits, ids, lambda row: row.group, "min_mw", "max_mw")
    cause, hint = "crossed bounds: min_mw is above max_mw", "lower the minimum or raise the maximum"
    _report(table, grid.group_limits, "group", ids, months, low > high + 1e-6, cause, hint)


CHECKS: dict[str, Callable[[Table, Grid], None]] = {
    "blocks": check_blocks,
    "interchange": check_lines,
    "thermals": check_thermals,
    "deficit": check_deficit_steps,
    "groups": check_groups,
    "group_limits": check_group_limits,
}


def _layout(grid: Grid, rows: Sequence[Any]) -> tuple[tuple[Month, ...], Layout]:
    months = telling_months(row.period for row in rows)
    return months, Layout(grid, np.array([month.index for month in months]))


def _last_row(rows: Sequence[Any], month: Month, is_ours: Callable[[Any], bool]) -> int:
    """The row that has the last word in this month."""
    holding = [k for k, row in enumerate(rows) if is_ours(row) and row.period.holds(np.array([month.index]))[0]]
    return max(holding, key=lambda k: (rows[k].period.specificity, k))


def _report(
    table: Table, rows: Sequence[Any], key: str, ids: list[str], months: Sequence[Month], where: Mask, *problem: str
) -> None:
    """A fault for each owner, in the first month in which it is wrong. `problem` is the cause and the hint."""
    for k in np.flatnonzero(where.any(axis=(0, 1))).tolist():
        month, owner = months[int(where[:, :, k].any(axis=1).argmax())], ids[k]
        index = _last_row(rows, month, lambda row: getattr(row, key) == owner)  # noqa: B023 (it is called at once)
        table.fault(index, f"{owner}, in {month_named(month, rows[index].period)}: {problem[0]}", problem[1])
