"""When a row of a table holds: always, in some calendar months, or between two dates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from rtops.system.months import Month
from rtops.system.series import Array, Index, Mask


@dataclass(frozen=True)
class Period:
    """`first_day` is a day of `first`, and `last_day` of `last`. None is the whole of that month."""

    calendar_months: tuple[int, ...] = ()
    first: Month | None = None
    last: Month | None = None
    first_day: int | None = None
    last_day: int | None = None

    @classmethod
    def between(cls, first: Month | date | None, last: Month | date | None) -> Period:
        since, until = (Month.holding(end) if isinstance(end, date) else end for end in (first, last))
        first_day = first.day if isinstance(first, date) and first.day > 1 else None
        last_day = last.day if isinstance(last, date) and last.day < Month.holding(last).days else None
        return cls((), since, until, first_day, last_day)

    @property
    def ends(self) -> tuple[Month | date | None, Month | date | None]:
        """As `between` takes them. If either is a day, both are."""
        if not (self.first_day or self.last_day):
            return self.first, self.last
        return (
            self.first and self.first.day(self.first_day or 1),
            self.last and self.last.day(self.last_day or self.last.days),
        )

    @property
    def days(self) -> tuple[date, date]:
        """Its first and its last, as far as dates go if it has no end."""
        return (
            self.first.day(self.first_day or 1) if self.first else date.min,
            self.last.day(self.last_day or self.last.days) if self.last else date.max,
        )

    @property
    def is_dated(self) -> bool:
        return bool(self.first or self.last)

    @property
    def specificity(self) -> tuple[bool, ...]:
        """Days beat dated months, which beat calendar months, which beat always."""
        return bool(self.first_day or self.last_day), self.is_dated, bool(self.calendar_months) and not self.is_dated

    def holds(self, indices: Index, days: Index | None = None) -> Mask:
        """Which of these month indices it covers: on these days of them, or else on any."""
        covered = np.ones(len(indices), dtype=bool)
        if self.calendar_months:
            covered &= np.array([number in self.calendar_months for number in range(1, 13)])[indices % 12]
        if self.first:
            covered &= indices >= self.first.index
            if self.first_day and days is not None:
                covered &= (indices > self.first.index) | (days >= self.first_day)
        if self.last:
            covered &= indices <= self.last.index
            if self.last_day and days is not None:
                covered &= (indices < self.last.index) | (days <= self.last_day)
        return covered


ALWAYS = Period()


@dataclass(frozen=True, eq=False)
class Stretches:
    """Months, cut at each day on which some row begins or ends. Nearly always, each month is one stretch.

    By stretch: its month, its first day, and its share of its month. `starts` gives each month's first stretch.
    """

    months: tuple[Month, ...]
    days: Index
    share: Array
    starts: Index

    @classmethod
    def of(cls, periods: Iterable[Period], months: Sequence[Month], first_days: range | None = None) -> Stretches:
        """`first_days` are the only days of the first month that count."""
        cuts: dict[Month | None, set[int]] = defaultdict(set)
        for period in periods:
            if period.first_day:
                cuts[period.first].add(period.first_day)
            if period.last_day:
                cuts[period.last].add(period.last_day + 1)
        found, starts = list[tuple[Month, int, float]](), []
        for t, month in enumerate(months):
            days = first_days if first_days and not t else month.all_days
            edges = [days.start, *sorted(cuts[month].intersection(days[1:])), days.stop]
            starts.append(len(found))
            found += [(month, day, (end - day) / len(days)) for day, end in pairwise(edges)]
        by_stretch, first_day, share = zip(*found, strict=True)
        return cls(by_stretch, np.array(first_day), np.array(share), np.array(starts))

    def mean(self, by_stretch: Array) -> Array:
        """By month. NaN is left out, unless the whole month is NaN."""
        if len(self.starts) == len(self.months):
            return by_stretch
        weight = self.share.reshape(-1, *[1] * (by_stretch.ndim - 1)) * ~np.isnan(by_stretch)
        total = np.add.reduceat(np.where(weight > 0, by_stretch, 0.0) * weight, self.starts)
        known = np.add.reduceat(weight, self.starts)
        return np.asarray(total / np.where(known > 0, known, np.nan))

    def last(self, by_stretch: Array) -> Array:
        """By month: what holds on its last day."""
        return np.asarray(by_stretch[np.append(self.starts[1:], len(self.months)) - 1])


def telling_months(periods: Iterable[Period]) -> tuple[Month, ...]:
    """The year either side of every date, which shows each way that rows with these periods can combine."""
    dates = {end for period in periods for end in (period.first, period.last) if end} or {Month.of(2001, 1)}
    return tuple(sorted({month for end in dates for month in (end - 12).span(25)}))
