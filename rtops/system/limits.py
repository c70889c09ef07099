"""Limits and targets that change by calendar month or by date: the rows of limits.csv."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rtops.system.months import Month
from rtops.system.plants import Cascade
from rtops.system.series import Array, Mask

SYSTEM_TARGET = "system_target_storage_hm3"
LIMIT_NAMES = (
    "max_storage_hm3",
    "max_storage_pct",
    "min_storage_hm3",
    "min_storage_pct",
    "target_storage_hm3",
    "target_storage_pct",
    SYSTEM_TARGET,
    "min_outflow_m3s",
    "max_outflow_m3s",
    "min_turbine_m3s",
    "max_turbine_m3s",
    "capacity_mw",
    "max_drawdown_fraction",
    "withdrawal_m3s",
    "forebay_level_m",
    "tailrace_level_m",
)


@dataclass(frozen=True)
class Limit:
    """A value for one plant or all, in some calendar months or all, between two dates or always.

    A `value` of NaN lifts what an earlier row set.
    """

    name: str
    value: float
    plant: str | None = None
    calendar_months: tuple[int, ...] = ()
    first: Month | None = None
    last: Month | None = None
    from_deck: bool = False  # so the next deck replaces it

    @property
    def specificity(self) -> tuple[bool, bool, bool]:
        """Dates beat calendar months, which beat always; then one plant beats all."""
        return bool(self.first or self.last), bool(self.calendar_months), self.plant is not None

    def holds(self, indices: Array) -> Mask:
        """Which of these month indices the row covers."""
        covered = np.ones(len(indices), dtype=bool)
        if self.calendar_months:
            covered &= np.isin(indices % 12 + 1, self.calendar_months)
        if self.first:
            covered &= indices >= self.first.index
        if self.last:
            covered &= indices <= self.last.index
        return covered


def resolve(limits: Iterable[Limit], cascade: Cascade, months: tuple[Month, ...]) -> dict[str, Array]:
    """Each limit by month and plant, NaN where none is set. Percentages become hm³."""
    indices = np.array([month.index for month in months])
    tables: dict[str, Array] = defaultdict(lambda: np.full((len(months), len(cascade)), np.nan))
    covered: dict[tuple[object, ...], Mask] = {}
    for limit in sorted(limits, key=lambda limit: limit.specificity):
        when = (limit.calendar_months, limit.first, limit.last)
        if when not in covered:
            covered[when] = limit.holds(indices)
        where = slice(None) if limit.plant is None else cascade.position[limit.plant]
        value: float | Array = limit.value
        if limit.name.endswith("_pct"):
            value = cascade.storage_hm3(np.array(limit.value))[where]
        tables[limit.name.replace("_pct", "_hm3")][covered[when], where] = value
    return tables
