"""From values by study month to rows that hold in any month.

The study's last year becomes rows for calendar months, which hold before and after the study too. Dated rows say where
the study differs from them. A run of equal months is one row.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rtops.inputs.newave.study import Study
from rtops.system.periods import ALWAYS, Period
from rtops.system.series import Array


def last_year(values: Array) -> Array:
    """January to December. In a study of less than a year, its first month stands for those before it."""
    return values[np.maximum(np.arange(-12, 0) + len(values), 0)]


def periods_of(study: Study, values: Array, year: Array, usual: float = np.nan) -> Iterator[tuple[Period, Array]]:
    """Each period and its values. `year` is what holds outside the study, and `usual` needs no row."""
    for first, last in runs(year, np.full(year.shape, usual)):
        yield (ALWAYS if last - first == 11 else Period(tuple(range(first + 1, last + 2)))), year[first]
    for first, last in runs(values, year[study.calendar_positions]):
        yield Period((), study.start + first, study.start + last), values[first]


def block_rows(
    study: Study, blocks: Sequence[str | None], values: Array, year: Array | None = None
) -> Iterator[tuple[Period, str | None, list[float]]]:
    """Period, block and cells, from values by month, block and column. Blocks that are all alike share a row."""
    values, year = values.round(2) + 0.0, (last_year(values) if year is None else year).round(2) + 0.0  # never -0
    for period, by_block in periods_of(study, values, year):
        marked = _comparable(by_block)
        if (marked == marked[0]).all():
            yield period, None, by_block[0].tolist()
            continue
        for block, cells in zip(blocks, by_block, strict=True):
            if not np.isnan(cells).all():
                yield period, block, cells.tolist()


def runs(values: Array, otherwise: Array) -> Iterator[tuple[int, int]]:
    """The first and last position of each run of equal values that differs somewhere from `otherwise`."""
    marked = _comparable(values)
    differs = (marked != _comparable(otherwise)).any(axis=1).tolist()
    firsts = [0, *(np.flatnonzero((marked[1:] != marked[:-1]).any(axis=1)) + 1).tolist()]
    for first, end in zip(firsts, [*firsts[1:], len(values)], strict=True):
        if any(differs[first:end]):
            yield first, end - 1


def _comparable(values: Array) -> Array:
    """As a matrix in which two blanks are equal."""
    return np.where(np.isnan(values), np.inf, values).reshape(len(values), -1)
