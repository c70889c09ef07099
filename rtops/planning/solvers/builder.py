"""States a program, one family of rows or columns at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtops.planning.solvers.keys import ABSENT, Keys
from rtops.planning.solvers.program import Argument, Bounds, Curve, Cut, Formula, Line, Number, Program, Slack, assemble
from rtops.system.series import Array, Index, Mask


@dataclass
class _Families:
    """The rows or the columns so far."""

    cells: list[tuple[str, int, Mask]] = field(default_factory=list)
    values: list[tuple[Array, ...]] = field(default_factory=list)
    count: int = 0

    def append(self, name: str, first_period: int, where: Mask | bool, *arrays: Number) -> Index:
        mask = _spread(where, np.broadcast(where, *arrays).shape)
        self.cells.append((name, first_period, mask))
        self.values.append(tuple(values.astype(float) for values in _cells(mask, *arrays)))
        indices = np.full(mask.shape, ABSENT)
        first, self.count = self.count, self.count + int(np.count_nonzero(mask))
        indices[mask] = np.arange(first, self.count)
        return indices

    def joined(self) -> list[Array]:
        return list(map(np.concatenate, zip(*self.values, strict=True)))


@dataclass
class Builder:
    """A family is an array of indices with the periods on its first axis, and ABSENT outside `where`."""

    _columns: _Families = field(default_factory=_Families)
    _rows: _Families = field(default_factory=_Families)
    _entries: list[tuple[Any, ...]] = field(default_factory=list)
    _costs: list[tuple[Any, ...]] = field(default_factory=list)
    _curves: list[Curve] = field(default_factory=list)
    _slacks: list[Slack] = field(default_factory=list)

    def variables(
        self, name: str, lower: Number, upper: Number, scale: Number, where: Mask | bool = True, first_period: int = 0
    ) -> Index:
        """`scale` is a typical size, by which the NLP divides."""
        return self._columns.append(name, first_period, where, lower, upper, scale)

    def rows(self, name: str, lower: Number, upper: Number, where: Mask | bool = True, first_period: int = 0) -> Index:
        return self._rows.append(name, first_period, where, lower, upper)

    def add(self, rows: Index, columns: Index, coefficients: Number = 1.0) -> None:
        """Add coefficient × column to each row. The three broadcast, so one row can sum many columns."""
        self._entries.append(_cells((rows != ABSENT) & (columns != ABSENT), rows, columns, coefficients))

    def charge(self, columns: Index, cost: Number) -> None:
        self._costs.append(_cells(columns != ABSENT, columns, cost))

    def curve(
        self,
        name: str,
        where: Mask,
        formula_of: Callable[[Cut], Formula],
        arguments: Sequence[Argument],
        slopes: Sequence[Number],
        offset: Number = 0.0,
        **shape: bool,
    ) -> Index:
        """Columns that follow a formula, which sees only the cells in `where`, flattened. See Curve."""
        columns = self.variables(name, 0.0, 0.0, 1.0, where)
        if where.any():
            flat = tuple([(weight, block[where]) for weight, block in argument] for argument in arguments)
            line = Line(_cells(where, offset)[0], _cells(where, *slopes))
            curve = Curve(columns[where], flat, formula_of, lambda block: _cells(where, block)[0], line, **shape)
            self._curves.append(curve)
        return columns

    def slack(
        self, kind: str, where: Mask, upper: Number, scale: Number, size: Number, mw_months: Number, side: str = ""
    ) -> Index:
        """`side` tells apart the two slacks of a limit that can be missed either way."""
        columns = self.variables(f"{kind} slack {side}".strip(), 0.0, upper, scale, where)
        if where.any():
            self._slacks.append(Slack(kind, *_cells(where, columns, size, mw_months)))
        return columns

    def build(self) -> Program:
        (lower, upper, scale), (row_lower, row_upper) = self._columns.joined(), self._rows.joined()
        cost = np.zeros(len(lower))
        for columns, values in self._costs:
            np.add.at(cost, columns, values)
        return Program(
            matrix=assemble(self._entries, (len(row_lower), len(lower))),
            cost=cost,
            bounds=Bounds(lower, upper, row_lower, row_upper),
            scale=scale,
            curves=tuple(self._curves),
            slacks=tuple(self._slacks),
            column_keys=Keys.of(self._columns.cells),
            row_keys=Keys.of(self._rows.cells),
        )


def _cells(where: Mask | bool, *arrays: Any) -> tuple[Any, ...]:
    shape = np.broadcast(where, *arrays).shape
    mask = _spread(where, shape)
    return tuple(_spread(array, shape)[mask] for array in arrays)


def _spread(values: Any, shape: tuple[int, ...]) -> Any:
    """As np.broadcast_to, whose checks take most of the time of building a small program."""
    values = np.asarray(values)
    return values if values.shape == shape else np.full(shape, values)
