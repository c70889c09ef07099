"""Keys for a program's rows and columns: what each one is, in which period, and at which place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from rtops.system.series import Array, Index, Mask

ABSENT = -1  # in an array of rows or columns: this cell has none


@dataclass(frozen=True, eq=False)
class Keys:
    """One entry for each row or column. `family` is a position in `names`, and `place` a position within a period."""

    names: tuple[str, ...]
    family: Index
    period: Index
    place: Index

    @classmethod
    def of(cls, families: Sequence[tuple[str, int, Mask]]) -> Keys:
        """From each family's name, its first period, and the cells that it has. Their first axis is the periods."""
        names = tuple(name for name, _, _ in families)
        assert len(set(names)) == len(names), "two families share a name"
        parts = []
        for position, (_, first_period, cells) in enumerate(families):
            period, place = np.divmod(np.flatnonzero(cells), prod(cells.shape[1:]) or 1)
            parts.append((np.full(len(period), position), period + first_period, place))
        return cls(names, *map(np.concatenate, zip(*parts, strict=True)))

    def find(self, name: str, period: int, place: int) -> Index:
        """The position of this key, as an array that is empty if there is none."""
        return np.flatnonzero((self.family == self.names.index(name)) & (self.period == period) & (self.place == place))

    def positions_in(self, earlier: Keys, periods_later: int = 0) -> Index:
        """Where each key stands among those of a program that began some periods earlier, or ABSENT."""
        families = np.array([earlier.names.index(name) if name in earlier.names else ABSENT for name in self.names])
        own = np.stack([families[self.family], self.period + periods_later, self.place])
        theirs = np.stack([earlier.family, earlier.period, earlier.place])
        both = np.hstack([theirs, own])
        both -= both.min(axis=1, keepdims=True)
        _, codes = np.unique(np.ravel_multi_index(tuple(both), both.max(axis=1) + 1), return_inverse=True)
        positions = np.full(len(codes), ABSENT)
        positions[codes[: len(earlier.family)]] = np.arange(len(earlier.family))
        return np.asarray(positions[codes[len(earlier.family) :]])


def values_at(x: Array, positions: Index) -> Array:
    """0 where a position is ABSENT."""
    return np.where(positions == ABSENT, 0.0, x[positions])
