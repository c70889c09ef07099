"""dger.dat and vazoes.dat: the study's months and switches, and the history of flows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtops.errors import InputError
from rtops.inputs.newave.deck import Deck, Line
from rtops.system.months import Month
from rtops.system.series import Array, Series


@dataclass(frozen=True)
class Study:
    title: str
    start: Month
    months: int  # to December of the last year
    history_from: Month
    gauges: int
    has_withdrawals: bool
    has_extra_load: bool
    has_min_flows: bool

    def position(self, month: Month) -> int:
        """For slicing: a month before the study counts as its first."""
        return max(month - self.start, 0)

    def add_year(self, total: Array, year: int, values: Sequence[float]) -> None:
        """Add a row of twelve to the study's months."""
        at = np.arange(12) + (Month.of(year, 1) - self.start)
        inside = (at >= 0) & (at < self.months)
        total[at[inside]] += np.array(values)[inside]


def read_study(deck: Deck) -> Study:
    """By line number: the labels differ between publishers."""
    lines = deck.lines("dger")
    if len(lines) < 41:
        raise InputError("it is cut short", deck.path_of("dger"), hint="copy it again")

    def field(row: int, blank: float | None = None) -> int:
        line = lines[row - 1] if row <= len(lines) else Line("", row, "")
        return int(line.number(21, 26, blank))

    start = lines[5].month(field(6), field(7))
    if not 1 <= field(4) <= 100:
        raise lines[3].error(f"a study cannot last {field(4)} years")
    if not field(22, 1):
        deck.note("dger.dat gives starting storage by region, but each plant's own in confhd.dat is used.")
    ignores_min_flows = len(lines) >= 63 and "VAZMIN" in lines[62].text.upper() and field(63, 0)
    return Study(
        title=lines[0].cut(0),
        start=start,
        months=12 * field(4) - start.number + 1,
        history_from=lines[20].month(1, field(21)),
        gauges=600 if lines[20].cut(26, 30) == "1" else 320,
        has_withdrawals=bool(field(41, 0)),
        has_extra_load=bool(field(51, 0)),
        has_min_flows=not ignores_min_flows,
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
    if gauges.last < last_official:
        cause = (
            f"it ends in {gauges.last}, but confhd.dat has history to {last_official}: it is truncated or mismatched"
        )
        raise InputError(cause, file, hint="copy it again from the same deck")
    return gauges
