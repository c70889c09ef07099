"""Shrinks and scales a program for IPOPT, whose time goes by the number of variables and rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rtops.planning.solvers.parts import Part
from rtops.planning.solvers.program import Bounds, Program
from rtops.system.series import Array, Index, Mask


@dataclass(frozen=True, eq=False)
class Reduced:
    """x = base + expand · z, for the scaled variables z. Only `rows` remain, each times its `row_scale`."""

    base: Array
    expand: sparse.csr_array
    free: Index
    rows: Index
    row_scale: Array
    bounds: Bounds

    def cut_to(self, part: Part) -> Reduced:
        free, rows = np.searchsorted(self.free, part.columns), np.searchsorted(self.rows, part.rows)
        bounds = self.bounds
        cut = Bounds(bounds.lower[free], bounds.upper[free], bounds.row_lower[rows], bounds.row_upper[rows])
        return Reduced(self.base, self.expand[:, free], part.columns, part.rows, self.row_scale[rows], cut)


def reduce(program: Program, bounds: Bounds, x: Array) -> Reduced:
    """Drop fixed variables, and rows that are mere bounds or can never bind. Scale the rest at the point `x`."""
    lower, upper, keep = _rows_into_bounds(program, bounds)
    free, rows = np.flatnonzero(lower < upper), np.flatnonzero(keep)
    scale = program.scale[free]
    expand = sparse.csr_array((scale, (free, np.arange(len(free)))), shape=(len(lower), len(free)))
    tangents, _ = program.substitution([curve.tangent(x) for curve in program.curves])
    fixed_lines, _ = program.substitution([curve.line for curve in program.curves])
    # A square's tangent vanishes at 0, so the fixed lines have a say in the scale too.
    size = abs(program.matrix[rows]) @ (abs(tangents) + abs(fixed_lines)) @ expand / 2
    largest = size.max(axis=1).toarray().ravel() if len(free) else np.zeros(len(rows))
    rows, row_scale = rows[largest > 0], 1 / largest[largest > 0]
    scaled = Bounds(
        np.zeros(len(free)),
        (upper[free] - lower[free]) / scale,
        bounds.row_lower[rows] * row_scale,
        bounds.row_upper[rows] * row_scale,
    )
    return Reduced(lower, expand, free, rows, row_scale, scaled)


def _rows_into_bounds(program: Program, bounds: Bounds) -> tuple[Array, Array, Mask]:
    matrix, lower, upper = program.matrix, bounds.lower.copy(), bounds.upper.copy()
    plain = ~program.row_is_curved & (program.bounds.row_lower < program.bounds.row_upper)  # balances keep their duals
    is_free = lower < upper
    on_free = matrix @ sparse.diags_array(is_free.astype(float))
    on_free.eliminate_zeros()
    single = np.flatnonzero(plain & (np.diff(on_free.indptr) == 1))
    column, factor = on_free.indices[on_free.indptr[single]], on_free.data[on_free.indptr[single]]
    known = (matrix @ np.where(is_free, 0.0, lower))[single]
    ends = np.sort([(bounds.row_lower[single] - known) / factor, (bounds.row_upper[single] - known) / factor], axis=0)
    np.maximum.at(lower, column, ends[0])
    np.minimum.at(upper, column, ends[1])
    upper = np.where(upper - lower < 1e-9 * program.scale, lower, upper)

    # In SciPy 1.15 these share their indices with the matrix, which dropping their zeros would scramble.
    positive, negative = matrix.maximum(0).copy(), matrix.minimum(0).copy()
    positive.eliminate_zeros()
    negative.eliminate_zeros()
    least, most = positive @ lower + negative @ upper, positive @ upper + negative @ lower
    keep = ~(plain & (least >= bounds.row_lower) & (most <= bounds.row_upper))
    keep[single] = False
    keep &= np.isfinite(bounds.row_lower) | np.isfinite(bounds.row_upper)
    return lower, upper, keep
