"""A program with each curve replaced by a sum of broken lines, one in each argument.

It is an LP that holds over the whole range of every variable, where a tangent holds only near one point.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from rtops.planning.solvers.program import Argument, Bounds, Curve, Program, assemble
from rtops.system.series import Array, Index

_SEGMENTS = 3  # they leave a ninth of a parabola's gap from its chord
_LEAST_BEND = 1e-3  # of a curve's size. A judgement: a smaller gap from the chord does not justify a row
# Times its scale: where the last segment of an unbounded argument is measured to. A judgement: above 1, so that the
# segments cover the usual values.
_OPEN_RANGE = 2.0


@dataclass(frozen=True, eq=False)
class Piecewise:
    """The program's own rows and columns come first. `values` · x + `offset` gives its columns, curves included."""

    matrix: sparse.coo_array
    bounds: Bounds
    values: sparse.csr_array
    offset: Array
    column_period: Index
    row_period: Index


def piecewise(program: Program, around: Array) -> Piecewise:
    """Each argument's line is drawn with the other arguments at `around`."""
    size = len(program.cost)
    variables = np.flatnonzero(~program.is_curve)
    terms: list[tuple[Any, ...]] = [(variables, variables, np.ones(len(variables)))]
    links: list[tuple[Any, ...]] = [(variables[:0],) * 3]
    offset, starts, widths, periods = np.zeros(size), [np.zeros(0)], [np.zeros(0)], [variables[:0]]
    for curve in program.curves:
        at = curve.arguments_at(around)
        middle = curve.formula(np, *at)
        offset[curve.columns] = middle
        for k, argument in enumerate(curve.arguments):
            low, width, heights = _sampled(program, curve, at, k)
            chord = (heights[-1] - heights[0]) / np.fmax(_SEGMENTS * width, 1e-12)
            is_bent = _is_bent(curve, heights)
            offset[curve.columns] += heights[0] - middle - np.where(is_bent, 0.0, chord * low)
            terms += [(curve.columns, columns, weight * chord * ~is_bent) for weight, columns in argument]

            # A bent argument is its lowest value plus its segments, which the LP fills from the best slope on.
            first, count = sum(map(len, starts)), int(is_bent.sum())
            own_rows = first + np.arange(count)
            segments = size + _SEGMENTS * own_rows[:, None] + np.arange(_SEGMENTS)
            slopes = np.sort(np.diff(heights[:, is_bent], axis=0) / width[is_bent], axis=0)
            slopes = slopes[::-1] if curve.is_concave else slopes
            terms.append((curve.columns[is_bent].repeat(_SEGMENTS), segments.ravel(), slopes.T.ravel()))
            links += [(own_rows, columns[is_bent], np.full(count, weight)) for weight, columns in argument]
            links.append((own_rows.repeat(_SEGMENTS), segments.ravel(), np.full(segments.size, -1.0)))
            starts.append(low[is_bent])
            widths.append(np.column_stack([*[width[is_bent]] * (_SEGMENTS - 1), np.full(count, np.inf)]).ravel())
            periods.append(program.column_keys.period[curve.columns[is_bent]])
    start, most, period = np.concatenate(starts), np.concatenate(widths), np.concatenate(periods)
    values, own = assemble(terms, (size, size + len(most))), program.bounds
    shift = program.matrix @ offset
    return Piecewise(
        matrix=sparse.vstack([program.matrix @ values, assemble(links, (len(start), size + len(most)))], format="coo"),
        bounds=Bounds(
            np.concatenate([own.lower, np.zeros(len(most))]),
            np.concatenate([own.upper, most]),
            np.concatenate([own.row_lower - shift, start]),
            np.concatenate([own.row_upper - shift, start]),
        ),
        values=values,
        offset=offset,
        column_period=np.concatenate([program.column_keys.period, period.repeat(_SEGMENTS)]),
        row_period=np.concatenate([program.row_keys.period, period]),
    )


def _sampled(program: Program, curve: Curve, at: list[Array], k: int) -> tuple[Array, Array, Array]:
    """The lowest value of argument k, the width of a segment, and the curve at the ends of the segments."""
    bounds = program.bounds
    highest = np.where(np.isinf(bounds.upper), bounds.lower + _OPEN_RANGE * program.scale, bounds.upper)
    low, high = (_sum(curve.arguments[k], ends) for ends in (bounds.lower, highest))
    width = (high - low) / _SEGMENTS
    heights = [curve.formula(np, *at[:k], low + step * width, *at[k + 1 :]) for step in range(_SEGMENTS + 1)]
    return low, width, np.array(heights)


def _is_bent(curve: Curve, heights: Array) -> Any:
    """Only in the direction that the objective favours. The other way, the LP would take the segments out of turn."""
    above_chord = (heights - np.linspace(heights[0], heights[-1], len(heights))).mean(axis=0)
    direction = int(curve.is_concave) - int(curve.is_square)
    return direction * above_chord > _LEAST_BEND * np.abs(heights).max(axis=0)


def _sum(argument: Argument, x: Array) -> Array:
    return np.asarray(np.sum([weight * x[columns] for weight, columns in argument], axis=0))
