"""Limits and targets that change by calendar month or by date: the rows of limits.csv."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from rtops.system.months import Month
from rtops.system.periods import Period
from rtops.system.plants import Cascade
from rtops.system.series import Array, Index, Mask

_ROUNDING_HM3 = 1e-6  # so that a lake given as exactly 60% is in the band that begins at 60%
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
    "min_generation_mw",
    "min_level_m",
    "max_level_m",
    "max_outflow_change_m3s",
    "mean_tailrace_m",
)
_LEVELS = {"min_level_m": "min_storage_hm3", "max_level_m": "max_storage_hm3"}

# The limits that may depend on storage, and the field of a window that each tightens.
BANDED_FIELDS = {"max_storage_hm3": "flood_control_hm3"} | {
    name: name
    for name in (
        "min_storage_hm3",
        "min_outflow_m3s",
        "max_outflow_m3s",
        "min_turbine_m3s",
        "max_turbine_m3s",
        "capacity_mw",
        "min_generation_mw",
        "max_outflow_change_m3s",
    )
}


@dataclass(frozen=True)
class StorageRange:
    """Of a reservoir's useful storage as a month begins. With no `plant`, it is the limit's own."""

    plant: str | None = None
    from_pct: float | None = None
    below_pct: float | None = None

    def edges_hm3(self, cascade: Cascade) -> tuple[Array, Array]:
        """For every plant. A range from 0% also holds below the minimum storage."""
        low, high = (
            cascade.storage_hm3(np.array(pct or 0.0)) - _ROUNDING_HM3 for pct in (self.from_pct, self.below_pct)
        )
        return low if self.from_pct else low - np.inf, high + np.inf if self.below_pct is None else high


@dataclass(frozen=True)
class Limit:
    """A value for one plant or all, in some calendar months or all, between two dates or always.

    A `value` of NaN lifts what an earlier row set. A row with a `condition` adds to the others while that holds.
    `source` says who set it, for the reader of a plan.
    """

    name: str
    value: float
    plant: str | None = None
    calendar_months: tuple[int, ...] = ()
    first: Month | None = None
    last: Month | None = None
    from_deck: bool = False  # so the next deck replaces it
    condition: StorageRange | None = None
    source: str = ""
    first_day: int | None = None
    last_day: int | None = None

    @property
    def period(self) -> Period:
        return Period(self.calendar_months, self.first, self.last, self.first_day, self.last_day)

    def may_hold(self, first: Month, last: Month) -> bool:
        """False if its dates lie wholly outside these months."""
        return not ((self.first and self.first.index > last.index) or (self.last and self.last.index < first.index))

    def during(self, period: Period) -> Limit:
        return replace(self, **vars(period))

    @property
    def table(self) -> str:
        """Its name in what `resolve` gives."""
        return _LEVELS.get(self.name, self.name.replace("_pct", "_hm3"))

    def outside(self, other: Period) -> list[Limit]:
        """The parts of it that hold before that dated period and after it."""
        (own_first, own_last), (first, last) = self.period.days, other.days
        parts = []
        if own_first < first:
            until = Period.between(None, min(own_last, first - timedelta(1)))
            parts.append(replace(self, last=until.last, last_day=until.last_day))
        if own_last > last:
            since = Period.between(max(own_first, last + timedelta(1)), None)
            parts.append(replace(self, first=since.first, first_day=since.first_day))
        return parts

    @property
    def plants(self) -> set[str]:
        """Those that it names."""
        return {plant for plant in (self.plant, self.condition and self.condition.plant) if plant}

    @property
    def specificity(self) -> tuple[bool, ...]:
        """The period decides first, and then one plant beats all."""
        return *self.period.specificity, self.plant is not None


def resolve(
    limits: Iterable[Limit], cascade: Cascade, months: tuple[Month, ...], days: Index | None = None
) -> dict[str, Array]:
    """Each limit by month and plant, NaN where none is set, on these days or on any. Conditions are for `Bands`.

    Percentages become hm³. So do levels, which then add to the limits on storage.
    """
    indices = np.array([month.index for month in months])
    tables: dict[str, Array] = defaultdict(lambda: np.full((len(months), len(cascade)), np.nan))
    by_user: dict[str, Mask] = defaultdict(lambda: np.zeros((len(months), len(cascade)), dtype=bool))
    covered: dict[Period, Mask] = {}
    first, last = min(months), max(months)
    in_force = [limit for limit in limits if not limit.condition and limit.may_hold(first, last)]
    for limit in sorted(in_force, key=lambda limit: limit.specificity):
        when = limit.period
        if when not in covered:
            covered[when] = when.holds(indices, days)
        where = slice(None) if limit.plant is None else cascade.position[limit.plant]
        value: float | Array = limit.value
        if limit.name.endswith("_pct"):
            value = cascade.storage_hm3(np.array(limit.value))[where]
        name, cells = limit.name.replace("_pct", "_hm3"), (covered[when], where)
        if limit.from_deck and limit.source:  # a rule that came with a deck has a date, but never beats a user's row
            value = np.where(by_user[name][cells], tables[name][cells], value)
        tables[name][cells], by_user[name][cells] = value, by_user[name][cells] | (not limit.from_deck)
    for level, storage in _LEVELS.items():
        if level in tables:
            tables[storage] = tighter(storage, tables[storage], cascade.storage_at_level_hm3(tables.pop(level)))
    return tables


def tighter(name: str, one: Array, other: Array) -> Array:
    """Of two values of a minimum or a maximum. NaN is no limit."""
    return np.asarray((np.fmax if name.startswith("min_") else np.fmin)(one, other))
