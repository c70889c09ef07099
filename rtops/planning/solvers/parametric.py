"""One small LP, solved many times with some columns fixed at other values."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np

from rtops.planning.solvers.highs import new_highs, pass_model, run, set_options
from rtops.planning.solvers.parts import on_all_cores
from rtops.planning.solvers.program import Program, SolveFailed
from rtops.system.series import Array

# A solve takes about eight pivots. Scaling it and perturbing its costs would add two fifths to its time.
_FOR_FEW_PIVOTS = {"simplex_scale_strategy": 0, "dual_simplex_cost_perturbation_multiplier": 0.0}
_MOST_PIVOTS_PER_ROW = 20  # only a guard, since the simplex method can cycle if its costs are not perturbed
_FEWEST_TO_SHARE = 48  # solves, between two threads: the first of each is cold, and costs as much as ten others
_LEAST_COLUMNS_TO_SHARE = 100  # a smaller program spends most of its time in Python, which holds one lock


class Answers(NamedTuple):
    """By solve. `slopes` is the rise in `cost` for a unit rise in each parameter."""

    cost: Array
    slopes: Array
    x: Array
    duals: Array


def solve_each(program: Program, parameters: Array, only_slopes: bool = False) -> Answers:
    """The first columns are fixed at each row of `parameters` in turn. The answers do not depend on the cores.

    With `only_slopes`, `x` holds only the parameters and there are no duals, which saves copying them from HiGHS.
    """
    is_shared = len(parameters) >= _FEWEST_TO_SHARE and len(program.cost) >= _LEAST_COLUMNS_TO_SHARE
    shares = np.array_split(parameters, 2 if is_shared else 1)
    solved = on_all_cores(partial(_solve_in_turn, program, program.matrix.tocsc(), only_slopes), shares)
    return Answers(*map(np.concatenate, zip(*solved, strict=True)))


def _solve_in_turn(program: Program, by_columns: Any, only_slopes: bool, parameters: Array) -> Answers:
    """Each solve starts from the last basis."""
    count, highs = parameters.shape[1], new_highs("simplex", presolve=False)
    set_options(highs, **_FOR_FEW_PIVOTS, simplex_iteration_limit=_MOST_PIVOTS_PER_ROW * by_columns.shape[0])
    pass_model(highs, by_columns, program.cost, program.bounds)
    fixed, found = np.arange(count, dtype=np.int32), []
    for values in parameters:
        highs.changeColsBounds(count, fixed, values, values)
        highs.run()
        solved = highs if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else _solved_afresh(highs)
        solution = solved.getSolution()
        rest = (values, []) if only_slopes else (solution.col_value, solution.row_dual)
        found.append((solved.getObjectiveValue(), solution.col_dual[:count], *rest))
    return Answers(*map(np.array, zip(*found, strict=True)))


def _solved_afresh(stalled: Any) -> Any:
    """With HiGHS's safeguards, since an ill-conditioned basis can stall a warm start."""
    stalled.clearSolver()
    for solver in ("simplex", "ipm"):
        highs = new_highs(solver, presolve=False)
        highs.passModel(stalled.getLp())
        run(highs)
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return highs
    raise SolveFailed(f"HiGHS ended with '{highs.modelStatusToString(highs.getModelStatus())}'")
