"""The shapes that a deck's text files share: sections that end with 999, and rows of a year and twelve values."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from rtops.errors import InputError
from rtops.inputs.newave.deck import Deck, Line
from rtops.inputs.newave.study import OUTSIDE_THE_STUDY, Study
from rtops.system.series import Array

_END = re.compile(r" {0,4}9999?(\s|$)")
_RECORD = re.compile(r"\s*[\d.]")
_YEAR = re.compile(r"[12]\d{3}|PRE|POS")


def is_record(line: Line) -> bool:
    """Headings begin with a letter."""
    return bool(_RECORD.match(line.text))


def is_end(line: Line) -> bool:
    return bool(_END.match(line.text))


def split_sections(deck: Deck, name: str) -> list[list[Line]]:
    """The records between the end marks, without the heading of each. The last section has no end mark."""
    sections: list[list[Line]] = [[]]
    for line in deck.records(name, skip=0):
        if is_end(line):
            sections.append([])
        elif sections[-1] or is_record(line):
            sections[-1].append(line)
    return sections


def closed_sections(deck: Deck, name: str, count: int) -> list[list[Line]]:
    """The first `count` sections, each of which must have its end mark. An empty file needs none."""
    sections = split_sections(deck, name)
    if len(sections) > count:
        return sections[:count]
    stops_in_the_heading = len(sections) == 1 and deck.read(name).strip()
    if any(sections) or stops_in_the_heading:
        raise truncated(deck, name, f"section {len(sections)} of {count} does not end with 999 or 9999")
    deck.note(f"{deck.file_name(name)} has no records, although dger.dat switches it on.")
    return [[] for _ in range(count)]


def truncated(deck: Deck, name: str, sign: str) -> InputError:
    """An error at the file's last row."""
    last_row = len(deck.lines(name))
    return InputError(f"{sign}: the file is truncated", deck.path_of(name), last_row, "copy it again")


@dataclass(frozen=True)
class Columns:
    """Where a row's twelve values are. They are cut by column, since some may be blank and others may touch."""

    first: int
    width: int

    def values(self, line: Line) -> list[float]:
        """NaN for a blank."""
        starts = range(self.first, self.first + 12 * self.width, self.width)
        return [line.number(start, start + self.width, np.nan) for start in starts]


@dataclass(frozen=True)
class Years:
    """A row for each year, under a line that says whose they are."""

    owner: Line | None
    rows: dict[str, Line] = field(default_factory=dict)  # by year, PRE or POS

    @property
    def heading(self) -> Line:
        if self.owner is None:
            row = next(iter(self.rows.values()))
            raise row.error(f"the year {row.cut(0, 5)} is given twice, or has no heading line above it")
        return self.owner

    def by_month(self, study: Study, columns: Columns) -> Array:
        """A blank, or a year with no row, is zero."""
        values = np.zeros(study.months)
        for year, row in self.rows.items():
            if year not in OUTSIDE_THE_STUDY:
                study.set_year(values, int(year), columns.values(row))
        return np.nan_to_num(values)

    def require_every_year(self, study: Study, whose: str) -> None:
        for year in study.years:
            if str(year) not in self.rows:
                last_line = list(self.rows.values())[-1] if self.rows else self.heading
                raise last_line.error(f"{whose} has no row for {year}")

    def differs_outside(self, study: Study, columns: Columns) -> bool:
        """Whether a PRE or POS row says something other than the study's last year."""
        last_year = self.by_month(study, columns)[-12:]
        outside = [np.nan_to_num(columns.values(self.rows[key])) for key in OUTSIDE_THE_STUDY if key in self.rows]
        return any(not np.allclose(values[-len(last_year) :], last_year) for values in outside)


def years_in(section: list[Line]) -> list[Years]:
    """A year that comes again begins a new set of rows, with no owner."""
    found: list[Years] = []
    for line in section:
        year = line.cut(0, 5).upper()
        if not _YEAR.fullmatch(year):
            found.append(Years(line))
            continue
        if not found or year in found[-1].rows:
            found.append(Years(None))
        found[-1].rows[year] = line
    return found


def fields_of(line: Line) -> list[str]:
    """Of a line in one of the deck's CSV files. The first is the kind of record."""
    kind, *fields = (field.strip() for field in line.text.split(";"))
    return [kind.upper(), *fields]
