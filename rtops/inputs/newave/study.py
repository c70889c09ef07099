"""dger.dat and vazoes.dat: the study's months and switches, and the history of flows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtops.errors import InputError
from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.switches import Switches, read_switches, whole_number
from rtops.system.months import Month
from rtops.system.series import Array, Index, Series

OUTSIDE_THE_STUDY = ("PRE", "POS")  # in place of a year


@dataclass(frozen=True)
class Study:
    title: str
    start: Month
    months: int  # to December of the last year
    history_from: Month
    gauges: int
    discount_pct_per_year: float
    switches: Switches

    @property
    def years(self) -> range:
        return range(self.start.year, (self.start + self.months).year)

    @property
    def calendar_positions(self) -> Index:
        """Of each study month, with 0 for January."""
        return (np.arange(self.months) + self.start.number - 1) % 12

    def position(self, month: Month) -> int:
        """For slicing: a month before the study counts as its first."""
        return max(month - self.start, 0)

    def between(self, first: Month, last: Month) -> slice:
        """Both ends count. The slice stops beyond `months` if the interval outlasts the study."""
        return slice(self.position(first), self.position(last + 1))

    def dated(self, line: Line, first_month: str, first_year: str, last_month: str, last_year: str) -> slice:
        """The interval in a record's four cells. A blank end is open."""
        before, after = self.start - 1, self.start + self.months

        def month(number: str, year: str, if_blank: Month) -> Month:
            if year.upper() in OUTSIDE_THE_STUDY:
                return before if year.upper() == "PRE" else after
            if not number and not year:
                return if_blank
            return line.month(line.parsed(number or "0"), line.parsed(year or "0"))

        return self.between(month(first_month, first_year, before), month(last_month, last_year, after))

    def slashed(self, line: Line, first: str, last: str) -> slice:
        """The interval in two cells of a CSV file, each as YYYY/MM."""
        (first_year, _, first_month), (last_year, _, last_month) = first.partition("/"), last.partition("/")
        return self.dated(line, first_month, first_year, last_month, last_year)

    def set_year(self, by_month: Array, year: int, values: Sequence[float]) -> None:
        """Put a row of twelve in its place among the study's months."""
        at = np.arange(12) + (Month.of(year, 1) - self.start)
        inside = (at >= 0) & (at < self.months)
        by_month[at[inside]] = np.array(values)[inside]

    def add_year(self, total: Array, year: int, values: Sequence[float]) -> None:
        addition = np.zeros(self.months)
        self.set_year(addition, year, values)
        total += addition


def read_study(deck: Deck) -> Study:
    """By line number: the labels differ between publishers."""
    lines = deck.lines("dger")
    if len(lines) < 41:
        raise InputError("it is truncated", deck.path_of("dger"), hint="copy it again")

    def field(row: int, blank: int | None = None) -> int:
        return whole_number(lines[row - 1], blank)

    start = lines[5].month(field(6), field(7))
    if not 1 <= field(4) <= 100:
        raise lines[3].error(f"a study cannot last {field(4)} years")
    if not field(22, 1):
        deck.note(
            "dger.dat gives starting storage by region, but the storage of each plant in confhd.dat is used instead."
        )
    if not 0 <= (discount_pct_per_year := lines[25].number(21, 27, 0)) <= 100:
        raise lines[25].error(f"the discount rate cannot be {discount_pct_per_year:g}%")
    return Study(
        title=lines[0].cut(0),
        start=start,
        months=12 * field(4) - start.number + 1,
        history_from=lines[20].month(1, field(21)),
        gauges=600 if lines[20].cut(26, 30) == "1" else 320,
        discount_pct_per_year=discount_pct_per_year,
        switches=read_switches(lines),
    )


def read_gauges(deck: Deck, study: Study, last_official: Month) -> Series:
    """Every gauge, up to the last month that is not padding. Gauge 1 is column 0."""
    data, file = deck.read("vazoes.dat"), deck.path_of("vazoes.dat")
    if len(data) % (4 * study.gauges):
        cause = f"its {len(data):,} bytes are not whole months of {study.gauges} gauges: it is truncated or mismatched"
        raise InputError(cause, file, hint="copy it again from the same deck")
    flows = np.frombuffer(data, "<i4").reshape(-1, study.gauges)
    filled = flows.any(axis=1)  # single gauges have real zeros
    gauges = Series(study.history_from, flows[: len(flows) if filled.all() else int(filled.argmin())].astype(float))
    if len(flows) % 12 and gauges.last < study.start - 1 and filled.all():
        raise InputError(f"it stops in mid-year, in {gauges.last}: it is truncated", file, hint="copy it again")
    wide_years, rest = divmod(len(data), 4 * 600 * 12)
    fits_600 = not rest and study.history_from.year + wide_years > last_official.year
    if study.gauges == 320 and fits_600 and study.history_from.year + len(flows) // 12 > study.start.year + 2:
        cause = "it has the size of 600 gauges, but dger.dat says 320: its flows would run far past the study's start"
        raise InputError(cause, file, hint="set the second field of dger.dat's line 21 to 1")
    if gauges.last < last_official:
        cause = (
            f"it ends in {gauges.last}, but confhd.dat has history to {last_official}: it is truncated or mismatched"
        )
        raise InputError(cause, file, hint="copy it again from the same deck")
    return gauges
