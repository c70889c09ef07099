"""A linearised program in HiGHS, kept between solves so that each starts from the last basis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

from rtops.planning.solvers.program import Bounds, Line, Program, Solution, SolveFailed
from rtops.system.series import Array

_DUAL, _PRIMAL = 1, 4
_DEVEX = 1


class Infeasible(SolveFailed):
    """No point meets the bounds."""


class LinearSolver:
    """Takes and gives full-length vectors. HiGHS sees only the columns that are free to move."""

    def __init__(self, program: Program, solver: str, is_network: bool = True) -> None:
        self._program = program
        self._free = np.flatnonzero(program.bounds.lower < program.bounds.upper)
        self._fixed = np.where(program.bounds.lower < program.bounds.upper, 0.0, program.bounds.lower)
        self._highs = highspy.Highs()
        self._set(output_flag=False, threads=1, solver=solver)
        if solver == "simplex":  # steepest edge costs more than it saves, and on a near-network so does presolve
            self._set(presolve="off" if is_network else "on", simplex_dual_edge_weight_strategy=_DEVEX)
        self._basis: Any = None
        self.reduced_costs: Array = np.zeros(len(program.cost))

    def linearise(self, lines: Sequence[Line]) -> None:
        self._substitution, self._offset = self._program.substitution(lines)
        matrix = self._program.matrix @ self._substitution
        self._row_shift = self._program.matrix @ self._offset + matrix @ self._fixed
        self._matrix = matrix.tocsc()[:, self._free]

    def solve(self, cost: Array, bounds: Bounds, only_cost_changed: bool = False) -> Solution:
        """The solution's curves hold their linearised values. Primal simplex suits a last solution that still fits."""
        self._set(simplex_strategy=_PRIMAL if only_cost_changed else _DUAL)
        matrix, free, highs = self._matrix, self._free, self._highs
        highs.passModel(
            len(free), matrix.shape[0], matrix.nnz, 1, 1, 0.0,  # by columns; minimise; no offset
            (cost @ self._substitution)[free], bounds.lower[free], bounds.upper[free],
            bounds.row_lower - self._row_shift, bounds.row_upper - self._row_shift,
            matrix.indptr, matrix.indices, matrix.data, np.zeros(len(free), dtype=np.int32),
        )  # fmt: skip
        if self._basis is not None:
            highs.setBasis(self._basis)  # passModel drops it
        highs.run()
        status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            raise Infeasible("the LP is infeasible")
        if status != statuses.kOptimal:
            if self._basis is None:
                raise SolveFailed(f"HiGHS ended with '{highs.modelStatusToString(status)}'")
            self._basis = None  # an ill-conditioned basis can stall a warm start
            return self.solve(cost, bounds)
        found, info = highs.getSolution(), highs.getInfo()
        self._basis = highs.getBasis()
        x = self._fixed.copy()
        x[free], self.reduced_costs[free] = found.col_value, found.col_dual
        iterations = info.simplex_iteration_count + info.ipm_iteration_count
        return Solution(self._substitution @ x + self._offset, np.array(found.row_dual), iterations)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:  # HiGHS does not raise
                raise SolveFailed(f"HiGHS refused the option {name} = {value}")
