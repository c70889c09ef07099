"""Small line charts by month, drawn on the server. The page then needs no charting script, and stays light."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

from rtops.system.months import Month

WIDTH, HEIGHT = 420, 200
LEFT, RIGHT, TOP, BOTTOM = 50, 412, 14, 178
ByMonth = Mapping[str, float | None]


class Line(NamedTuple):
    """`style` is a class in style.css."""

    name: str
    values: ByMonth
    style: str = "plan"


class Band(NamedTuple):
    name: str
    low: ByMonth
    high: ByMonth
    style: str = "band"


@dataclass
class Chart:
    """`now` is the month in which the past ends and the plan begins. Lines and bands with no values are dropped."""

    title: str
    unit: str
    lines: list[Line]
    bands: list[Band] = field(default_factory=list)
    now: str | None = None
    from_zero: bool = True

    def __post_init__(self) -> None:
        self.lines = [line for line in self.lines if _known(line.values)]
        self.bands = [band for band in self.bands if _known(band.low)]
        series = [*(line.values for line in self.lines), *(side for band in self.bands for side in band[1:3])]
        known = [_known(values) for values in series if not isinstance(values, str)]
        months = sorted(month for each in known for month in each)
        first, last = map(Month.parse, (months[0], months[-1])) if months else (Month(0), Month(-1))
        self.months = [str(month) for month in first.span(last - first + 1)]
        values = [value for each in known for value in each.values()]
        self.ticks = _round_ticks(
            min([*values, 0.0] if self.from_zero else values, default=0.0), max(values, default=1)
        )
        self.tick_decimals = max(0, -math.floor(math.log10(self.ticks[1] - self.ticks[0]) + 1e-9))
        self.column_width = (RIGHT - LEFT) / max(len(self.months), 1)

    def x(self, month: str) -> float:
        return round(LEFT + (self.months.index(month) + 0.5) * self.column_width, 1)

    def y(self, value: float) -> float:
        return round(BOTTOM - (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]) * (BOTTOM - TOP), 1)

    def path(self, line: Line) -> str:
        """A month that stands alone becomes a dot."""
        return " ".join(f"M{'L'.join(self._points(line.values, run))}h0" for run in self._runs(line.values))

    def area(self, band: Band) -> str:
        sides = ([*self._points(band.low, run), *self._points(band.high, run[::-1])] for run in self._runs(band.low))
        return " ".join(f"M{'L'.join(points)}Z" for points in sides)

    def labelled_months(self) -> list[str]:
        step = next((step for step in (1, 2, 3, 6, 12, 24, 60) if len(self.months) <= 5 * step), 240)
        return [month for month in self.months if Month.parse(month).index % step == 0 and self.x(month) < RIGHT - 18]

    def _runs(self, values: ByMonth) -> Iterator[list[str]]:
        for is_known, run in groupby(self.months, lambda month: values.get(month) is not None):
            if is_known:
                yield list(run)

    def _points(self, values: Any, months: Sequence[str]) -> list[str]:
        return [f"{self.x(month)} {self.y(values[month])}" for month in months]


def by_month(months: Sequence[object], values: Sequence[float | None] | None) -> dict[str, float | None]:
    return dict(zip(map(str, months), values or (), strict=False))


def _known(values: ByMonth) -> dict[str, float]:
    return {month: value for month, value in values.items() if value is not None}


def _round_ticks(low: float, high: float) -> list[float]:
    low, high = round(low, 1), round(high, 1)
    span = max(high - low, 1.0)
    power = 10 ** math.floor(math.log10(span / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if span / (power * factor) <= 5)
    first = math.floor(low / step)
    return [k * step for k in range(first, max(math.ceil(high / step), first + 1) + 1)]
