"""The parts of a program that share nothing, such as rivers with no common load. Each can be solved alone."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rtops.planning.solvers.program import Program, assemble
from rtops.system.series import Index, Mask

Piece = TypeVar("Piece")
Answer = TypeVar("Answer")


class Part(NamedTuple):
    """`curves` are the columns of the curves that depend on its `columns`."""

    rows: Index
    columns: Index
    curves: Index


def independent_parts(program: Program, rows: Index, free: Index, least_columns: int) -> list[Part]:
    """Of these rows and columns, the largest first. Parts are joined until each has about `least_columns`."""
    curves = np.flatnonzero(program.is_curve)
    if len(free) < 2 * least_columns:
        return [Part(rows, free, curves)]
    columns = np.concatenate([free, curves])
    links = sparse.vstack([program.matrix[rows], _curve_links(program)]).tocsc()[:, columns]
    count, labels = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)
    of_rows, of_free, of_curves = labels[: len(rows)], *np.split(labels[links.shape[0] :], [len(free)])
    part_of = _joined(np.bincount(of_free, minlength=count), least_columns)

    def within(found: Index, part: int) -> Mask:
        return np.asarray(part_of[found] == part)

    return [
        Part(rows[within(of_rows, k)], free[within(of_free, k)], curves[within(of_curves, k)])
        for k in range(part_of.max() + 1)
    ]


def on_all_cores(solve: Callable[[Piece], Answer], parts: Sequence[Piece]) -> list[Answer]:
    """In threads, since HiGHS and CasADi release Python's lock while they run."""
    if len(parts) == 1:
        return [solve(parts[0])]
    threads = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="solver")
    try:
        return list(threads.map(solve, parts))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for a long solve


def _curve_links(program: Program) -> sparse.csr_array:
    """A row for each cell of a curve, which holds its column and those of its arguments."""
    size, entries = len(program.cost), [(np.zeros(0, dtype=int),) * 3]
    for curve in program.curves:
        used = [curve.columns, *(columns for argument in curve.arguments for _, columns in argument)]
        entries += [(curve.columns, columns, np.ones(len(columns), dtype=int)) for columns in used]
    return assemble(entries, (size, size))[program.is_curve]


def _joined(sizes: Index, least: int) -> Index:
    """The part that each component goes to."""
    part_of, part, filled, left = np.zeros(len(sizes), dtype=int), 0, 0, int(sizes.sum())
    for component in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist():
        if filled >= least and left >= least / 2:
            part, filled = part + 1, 0
        part_of[component], filled, left = part, filled + sizes[component], left - sizes[component]
    return part_of
