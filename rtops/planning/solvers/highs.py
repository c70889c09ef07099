"""A linearised program in HiGHS, kept between solves so that each starts from the last basis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from rtops.planning.solvers.keys import ABSENT, Keys
from rtops.planning.solvers.parts import Part, independent_parts, on_all_cores
from rtops.planning.solvers.program import Bounds, Line, Program, Solution, SolveFailed
from rtops.system.series import Array, Index

_DUAL, _PRIMAL = 1, 4  # HiGHS's codes for its simplex strategies
_DEVEX = 1  # and for its pricing
_AT_LOWER, _BASIC = 0, 1  # and for a row's or a column's place in a basis
_STATUSES = np.array([highspy.HighsBasisStatus(code) for code in range(5)], dtype=object)
_LAST_RESORTS: list[dict[str, object]] = [  # for a badly scaled or stalled LP
    {"presolve": "on", "simplex_scale_strategy": 2},
    {"solver": "ipm"},
]
# Of a part that gets its own solver. A judgement: solving it must take longer than setting a solver up.
_LEAST_COLUMNS = 3000
MOST_SECONDS = 300.0  # for one LP that no setting limits: as the default of `lp_time_limit_seconds`


class Infeasible(SolveFailed):
    """No point meets the bounds."""


@dataclass(frozen=True, eq=False)
class Basis:
    """HiGHS's own, for each part of a program. By the keys, it can start a program that is much like that one."""

    column_keys: Keys
    row_keys: Keys
    parts: list[tuple[Index, Index, Any]]

    def statuses_in(self, program: Program) -> tuple[Index, Index]:
        """By column and by row. A new column is at its bound, and a new row is slack."""
        columns, rows = np.full(len(self.column_keys.family), _AT_LOWER), np.full(len(self.row_keys.family), _BASIC)
        for own_columns, own_rows, basis in self.parts:
            columns[own_columns], rows[own_rows] = list(map(int, basis.col_status)), list(map(int, basis.row_status))
        column_at, row_at = (
            program.column_keys.positions_in(self.column_keys),
            program.row_keys.positions_in(self.row_keys),
        )
        return np.where(column_at == ABSENT, _AT_LOWER, columns[column_at]), np.where(
            row_at == ABSENT, _BASIC, rows[row_at]
        )


class LinearSolver:
    """Takes and gives full-length vectors. HiGHS sees only the columns that are free to move.

    Independent parts are solved at the same time. The answer does not depend on the number of cores.
    """

    def __init__(
        self, program: Program, solver: str, is_network: bool = True, most_seconds: float = MOST_SECONDS
    ) -> None:
        self._program = program
        is_free = program.bounds.lower < program.bounds.upper
        self._fixed = np.where(is_free, 0.0, program.bounds.lower)
        parts = independent_parts(program, np.arange(program.matrix.shape[0]), np.flatnonzero(is_free), _LEAST_COLUMNS)
        self._parts = [_PartSolver(part, solver, is_network, most_seconds) for part in parts]
        self.reduced_costs: Array = np.zeros(len(program.cost))

    def linearise(self, lines: Sequence[Line]) -> None:
        self._substitution, self._offset = self._program.substitution(lines)
        matrix = self._program.matrix @ self._substitution
        self._row_shift = self._program.matrix @ self._offset + matrix @ self._fixed
        for part in self._parts:
            part.matrix = matrix[part.rows].tocsc()[:, part.columns]

    def start_from(self, rows: Index, columns: Index) -> None:
        """A first basis, in which each of these rows is solved for its column. It saves a pivot for each."""
        for part in self._parts:
            is_own = np.isin(rows, part.rows) & np.isin(columns, part.columns)
            is_basic, is_tight = np.isin(part.columns, columns[is_own]), np.isin(part.rows, rows[is_own])
            part.start_from(np.where(is_basic, _BASIC, _AT_LOWER), np.where(is_tight, _AT_LOWER, _BASIC))

    def start_like(self, earlier: Basis) -> None:
        columns, rows = earlier.statuses_in(self._program)
        for part in self._parts:
            part.start_from(columns[part.columns], rows[part.rows])

    def basis(self) -> Basis:
        """That of the last solve."""
        parts = [(part.columns, part.rows, part.basis) for part in self._parts if part.basis.valid]
        return Basis(self._program.column_keys, self._program.row_keys, parts)

    def solve(self, cost: Array, bounds: Bounds, only_cost_changed: bool = False) -> Solution:
        """The solution's curves hold their linearised values. Primal simplex suits a last solution that still fits."""
        cost = cost @ self._substitution
        shifted = Bounds(
            bounds.lower, bounds.upper, bounds.row_lower - self._row_shift, bounds.row_upper - self._row_shift
        )

        def solve_part(part: _PartSolver) -> tuple[Any, int]:
            return part.solve(cost, shifted, _PRIMAL if only_cost_changed else _DUAL)

        answers = on_all_cores(solve_part, self._parts)
        x, duals = self._fixed.copy(), np.zeros(len(self._row_shift))
        for part, (found, _) in zip(self._parts, answers, strict=True):
            x[part.columns], self.reduced_costs[part.columns] = found.col_value, found.col_dual
            duals[part.rows] = found.row_dual
        return Solution(self._substitution @ x + self._offset, duals, sum(iterations for _, iterations in answers))


class _PartSolver:
    def __init__(self, part: Part, solver: str, is_network: bool, most_seconds: float) -> None:
        self.rows, self.columns, self._most_seconds = part.rows, part.columns, most_seconds
        self.matrix: Any = None
        self.basis: Any = None
        self._highs = new_highs(solver, presolve=not is_network)  # on a near-network it costs more than it saves
        if not is_network:  # on a grid, HiGHS's own scaling adds a quarter to the iterations
            set_options(self._highs, simplex_scale_strategy=0)
        self._last_resorts = _LAST_RESORTS.copy()

    def start_from(self, column_statuses: Index, row_statuses: Index) -> None:
        """HiGHS completes an alien basis: one that has too many or too few members."""
        self.basis = basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = _STATUSES[column_statuses].tolist(), _STATUSES[row_statuses].tolist()
        members = np.count_nonzero(column_statuses == _BASIC) + np.count_nonzero(row_statuses == _BASIC)
        basis.valid, basis.alien = True, bool(members != len(self.rows))

    def solve(self, cost: Array, bounds: Bounds, strategy: int) -> tuple[Any, int]:
        """HiGHS's solution, and its iterations."""
        set_options(self._highs, simplex_strategy=strategy)
        rows, columns, highs = self.rows, self.columns, self._highs
        own = Bounds(bounds.lower[columns], bounds.upper[columns], bounds.row_lower[rows], bounds.row_upper[rows])
        pass_model(highs, self.matrix, cost[columns], own)
        if self.basis is not None:
            highs.setBasis(self.basis)  # passModel drops it
        run(highs, self._most_seconds)
        status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            raise Infeasible("the LP is infeasible")
        if status != statuses.kOptimal:
            if self.basis is None:
                if not self._last_resorts:
                    raise SolveFailed(f"HiGHS ended with '{highs.modelStatusToString(status)}'")
                set_options(highs, **self._last_resorts.pop(0))
            self.basis = None  # an ill-conditioned basis can stall a warm start
            return self.solve(cost, bounds, _DUAL)
        info, self.basis = highs.getInfo(), highs.getBasis()
        return highs.getSolution(), info.simplex_iteration_count + info.ipm_iteration_count


def new_highs(solver: str, presolve: bool) -> Any:
    highs = highspy.Highs()
    set_options(highs, output_flag=False, threads=1, solver=solver)
    if solver == "simplex":  # steepest edge costs more than it saves
        set_options(highs, presolve="on" if presolve else "off", simplex_dual_edge_weight_strategy=_DEVEX)
    return highs


def run(highs: Any, most_seconds: float = MOST_SECONDS) -> None:
    set_options(highs, time_limit=highs.getRunTime() + most_seconds)  # its clock goes on from one solve to the next
    highs.run()


def pass_model(highs: Any, by_columns: Any, cost: Array, bounds: Bounds) -> None:
    highs.passModel(
        len(cost), by_columns.shape[0], by_columns.nnz, 1, 1, 0.0,  # by columns; minimise; no offset
        cost, bounds.lower, bounds.upper, bounds.row_lower, bounds.row_upper,
        by_columns.indptr, by_columns.indices, by_columns.data, np.zeros(len(cost), dtype=np.int32),
    )  # fmt: skip


def set_options(highs: Any, **options: object) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:  # HiGHS does not raise
            raise SolveFailed(f"HiGHS refused the option {name} = {value}")
