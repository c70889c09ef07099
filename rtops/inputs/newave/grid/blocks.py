"""patamar.dat: the load blocks' hours, and the factors that spread a month's mean over them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.seasons import last_year, periods_of
from rtops.inputs.newave.sections import Columns, is_record, split_sections, truncated
from rtops.inputs.newave.study import OUTSIDE_THE_STUDY, Study
from rtops.system.grid.tables import Block
from rtops.system.series import Array

Factors = dict[tuple[int, ...], Array]  # by the codes of their owner, then by month and block

_MOST_BLOCKS = 24
_HOURS_TOLERANCE = 0.005
_OWNER = re.compile(r"\s*(\d{1,3}|0\d{3})(?:\s+(\d{1,3}|0\d{3}))?(?:\s+[^\d.\s].*)?\s*")
_MONTH_ROW = re.compile(r"\s*[A-Za-z]{3}\s+[\d.]+(\s|$)")


@dataclass(frozen=True)
class LoadBlocks:
    """A deck with one block has the single name None."""

    names: tuple[str | None, ...]
    shares: Array  # of the month's hours, by month and block
    load_factors: Factors = field(default_factory=dict)  # by subsystem
    line_factors: Factors = field(default_factory=dict)  # by source and sink
    source_factors: Factors = field(default_factory=dict)  # by subsystem and kind of plant that is not simulated

    def __len__(self) -> int:
        return len(self.names)

    def spread(self, mean_mw: Array, factors: Array | None) -> Array:
        """By month and block. With no factors, every block has the mean."""
        return mean_mw[:, None] * (np.ones(self.shares.shape) if factors is None else factors)

    def numbered(self, line: Line, number: int) -> slice:
        """The block that a record names, or all of them for 0."""
        if not 0 <= number <= len(self):
            raise line.error(f"there is no load block {number}: patamar.dat has {len(self)}")
        return slice(number - 1, number) if number else slice(None)

    def rows(self, study: Study) -> tuple[Block, ...]:
        hours_pct = (100 * self.shares).round(4)
        return tuple(
            Block(name, float(pct), period)
            for period, by_block in periods_of(study, hours_pct, last_year(hours_pct))
            for name, pct in zip(self.names, by_block, strict=True)
            if name
        )


def read_blocks(deck: Deck, study: Study) -> LoadBlocks:
    """Tables are by year or the same in every year. dger.dat's line 40 says which, and so does their shape."""
    opening, *later = split_sections(deck, "patamar")
    if not opening:
        raise truncated(deck, "patamar", "it does not give the number of load blocks")
    if not 1 <= (count := int(opening[0].number(0, 5))) <= _MOST_BLOCKS:
        raise opening[0].error(f"there cannot be {count} load blocks")
    if count == 1:
        return LoadBlocks((None,), np.ones((study.months, 1)))
    if not later:
        raise truncated(deck, "patamar", "the load's factors do not end with 9999")
    records = [line for line in opening[1:] if is_record(line) or _MONTH_ROW.match(line.text) or _is_outside(line)]
    first_owner = next((k for k, line in enumerate(records) if _OWNER.fullmatch(line.text)), len(records))
    line_section, source_section, *_ = [*later, []]
    return LoadBlocks(
        names=("heavy", "medium", "light") if count == 3 else tuple(f"block-{k + 1}" for k in range(count)),
        shares=_shares(opening[0], records[:first_owner], study, count),
        load_factors=read_factors(records[first_owner:], study, count),
        line_factors=read_factors(line_section, study, count),
        source_factors=read_factors(source_section, study, count),
    )


def read_factors(section: list[Line], study: Study, count: int, yearly: Columns | None = None) -> Factors:
    """Under each line of codes comes a row for each block: once, or for each year."""
    yearly = yearly or Columns(7, 7)
    owners: list[tuple[Line, tuple[int, ...], list[Line]]] = []
    for line in section:
        if match := _OWNER.fullmatch(line.text):
            owners.append((line, tuple(int(code) for code in match.groups() if code), []))
        elif owners:
            owners[-1][2].append(line)
        else:
            raise line.error("these factors have no heading line above them")
    factors = {}
    for owner, codes, rows in owners:
        if rows and "." in rows[0].cut(0, 7):
            if len(rows) != count:
                raise rows[-1].error(f"there are {len(rows)} rows of factors for {count} load blocks")
            table = np.array([Columns(0, 7).values(row) for row in rows]).T[study.calendar_positions]
        else:
            table = _by_year(rows, study, count, yearly)
        factors[codes] = _complete(table, study, owner, rows)
    return factors


def _shares(count_line: Line, rows: list[Line], study: Study, count: int) -> Array:
    if rows and _MONTH_ROW.match(rows[0].text) and not _is_outside(rows[0]):
        if len(rows) != 12:
            raise rows[-1].error(f"the load blocks' hours are given for {len(rows)} months, not 12")
        year = np.array([[row.number(5 + 8 * k, 13 + 8 * k) for k in range(count)] for row in rows])
        shares = year[study.calendar_positions]
    else:
        shares = _complete(_by_year(rows, study, count, Columns(5, 8)), study, count_line, rows)
    for t in np.flatnonzero((np.abs(shares.sum(axis=1) - 1) > _HOURS_TOLERANCE) | (shares <= 0).any(axis=1))[:1]:
        month, given = study.start + int(t), ", ".join(f"{share:g}" for share in shares[t])
        line = _row_of(month.year, rows) or rows[month.number - 1]
        raise line.error(f"the load blocks' shares of {month} are {given}: each must be positive, and their sum 1")
    return shares


def _by_year(rows: list[Line], study: Study, count: int, columns: Columns) -> Array:
    """Only the first block's row names the year."""
    table = np.full((study.months, count), np.nan)
    for first in range(0, len(rows), count):
        if _is_outside(rows[first]):
            continue
        year = int(rows[first].number(0, columns.first))
        for block, row in enumerate(rows[first : first + count]):
            if block and row.cut(0, columns.first) not in ("", str(year)):
                raise row.error(f"{year} has {block} row(s) for {count} load blocks")
            study.set_year(table[:, block], year, columns.values(row))
    return table


def _complete(table: Array, study: Study, owner: Line, rows: list[Line]) -> Array:
    for t, block in np.argwhere(~(table >= 0))[:1].tolist():
        month = study.start + t
        line = _row_of(month.year, rows) or [owner, *rows][-1]
        raise line.error(f"the value of load block {block + 1} in {month} is missing or negative")
    return table


def _row_of(year: int, rows: list[Line]) -> Line | None:
    return next((row for row in rows if row.text.split()[0] == str(year)), None)


def _is_outside(line: Line) -> bool:
    return line.text.split()[0].upper() in OUTSIDE_THE_STUDY
