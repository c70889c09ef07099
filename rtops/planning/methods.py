"""Runs the method that was asked for, and falls back from the NLP to SLP to the LP."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rtops.errors import SolverError
from rtops.planning.model import priority, screening, ties
from rtops.planning.model.idle_peaks import meets_its_peaks, without_idle_peaks
from rtops.planning.model.outcome import Outcome, outcome_of
from rtops.planning.model.problem import Problem
from rtops.planning.settings import Method
from rtops.planning.solvers import nlp
from rtops.planning.solvers.highs import Basis, LinearSolver
from rtops.planning.solvers.lp import Start, solve_lp
from rtops.planning.solvers.program import Curve, OutOfTime, Solution, SolveFailed
from rtops.planning.solvers.slp import solve_slp
from rtops.system.series import Array

Refiner = Callable[[Problem, Start], Solution]
_LP_CORRECTIONS = 5  # a cap on time: they stop sooner when no limit is broken, or the breaches stop changing
_DRY_M3S = 1e-3  # below what is reported, and above the trace of flow that an interior-point method leaves
# On the gain that a step promises, against the system's capacity over the horizon. A judgement: far below the 0.003% by
# which a trial of SLP ended short of the NLP.
_SLP_TOLERANCE = 2e-7


@dataclass(frozen=True, eq=False)
class Solved:
    """`failures` says why each better method gave no answer, and `lp` is the answer that the others started from."""

    outcome: Outcome
    method: Method
    failures: tuple[str, ...]
    lp: Outcome
    basis: Basis


def solve(problem: Problem, like: Basis | None = None) -> Solved:
    """`like` is the LP's basis in a problem that differs little from this one."""
    try:
        start = by_lp(problem, like=like)
        if priority.surcharge_is_idle(problem, start.solution):
            problem = replace(problem, surcharges_deficit=False)
            start = by_lp(problem, like=start.basis)
    except SolveFailed as failure:
        raise SolverError(f"no solver gave a plan: {failure}") from failure
    first = outcome_of(problem, start.solution)
    chain: list[tuple[Method, Refiner]] = [("nlp", _by_nlp), ("slp", by_slp)]
    failures = []
    for method, refiner in chain[("nlp", "slp", "lp").index(problem.inputs.settings.method) :]:
        try:
            refined = outcome_of(problem, _refine(problem, start, refiner))
        except SolveFailed as failure:
            failures.append(str(failure))
            continue
        if first.cost < refined.cost and first.keeps_limits_like(refined):  # a local optimum can be the poorer one
            refined = replace(first, solution=replace(first.solution, duals=refined.solution.duals))
        return Solved(
            _with_bounded_duals(problem, refined, start.solution), method, tuple(failures), first, start.basis
        )
    return Solved(_corrected(problem, first, start.basis), "lp", tuple(failures), first, start.basis)


def _with_bounded_duals(problem: Problem, outcome: Outcome, lp: Solution) -> Outcome:
    """At a dry run-of-river plant any high water value is optimal. IPOPT gives a huge one, and the LP the lowest."""
    is_dry = ~problem.inputs.window.cascade.has_reservoir & (outcome.operation.outflow_m3s < _DRY_M3S)
    rows, duals = problem.balance_rows[is_dry], outcome.solution.duals.copy()
    duals[rows] = np.fmax(duals[rows], lp.duals[rows])
    return replace(outcome, solution=replace(outcome.solution, duals=duals))


def by_lp(problem: Problem, around: Array | None = None, like: Basis | None = None, is_strict: bool = True) -> Start:
    """With `around`, limits are checked at the heads and lake areas of that earlier solution.

    Unless it `is_strict`, penalties alone keep the order in which limits bend.
    """
    program = problem.program
    settings, is_network = problem.inputs.settings, not problem.inputs.window.grid
    solver = LinearSolver(program, settings.lp_solver, is_network, settings.lp_time_limit_seconds)
    # New slopes would cost a large grid as many pivots as a fresh start.
    through = Curve.parallel if screening.is_large(problem) and not is_network else Curve.tangent
    solver.linearise([c.line if around is None or c.is_square else through(c, around) for c in program.curves])
    if like and settings.lp_solver == "simplex":
        solver.start_like(like)
    elif is_network and settings.lp_solver == "simplex":
        # Turbining all that arrives prices the water nearly right. On a grid, presolve does better.
        solver.start_from(problem.balance_rows.ravel(), problem.variables.turbined_m3s.ravel())
    substitution, _ = program.substitution([curve.line for curve in program.curves])
    cost = priority.penalised_cost(problem, []) @ substitution + ties.head_preference(
        problem.variables, problem.objectives.values(), len(program.cost)
    )
    solution, basis = solve_lp(program, solver, cost, priority.levels_of(problem) if is_strict else [])
    return Start(solution, *priority.after_the_lp(problem, solution.x), solver, basis)


def by_slp(problem: Problem, start: Start) -> Solution:
    """Only storage needs step bounds, since releases follow from it."""
    inputs, storage = problem.inputs, problem.variables.storage_end_hm3.ravel()
    least_gain = _SLP_TOLERANCE * inputs.system_mw * len(inputs.window.months)
    deadline = time.monotonic() + inputs.settings.slp_time_limit_seconds
    return solve_slp(problem.program, start, storage, least_gain, deadline)


def _by_nlp(problem: Problem, start: Start) -> Solution:
    """A quick attempt, and if that is not acceptable, the whole problem with IPOPT's safeguards."""
    program, inputs = problem.program, problem.inputs
    deadline = time.monotonic() + inputs.settings.nlp_time_limit_seconds
    cost_scale = len(inputs.window.cascade) / inputs.system_mw
    try:
        if inputs.may_have_surplus and screening.is_large(problem):
            return _on_a_large_grid(problem, start, cost_scale, deadline)
        if not screening.may_stop_early(problem, start):
            return nlp.solve_nlp(program, start, nlp.NO_LINE_SEARCH, cost_scale, deadline)
        bounds = screening.narrowed(problem, start)
        solution = nlp.solve_nlp(program, replace(start, bounds=bounds), nlp.EARLY_STOP, cost_scale, deadline)
        if screening.is_acceptable(problem, start, bounds, solution):
            return screening.balanced(problem, solution)
    except OutOfTime:
        raise
    except SolveFailed:
        pass
    return nlp.solve_nlp(program, start, nlp.LINE_SEARCH, cost_scale, deadline)


def _on_a_large_grid(problem: Problem, start: Start, cost_scale: float, deadline: float) -> Solution:
    if (bounds := without_idle_peaks(problem, start)) is not start.bounds:
        with suppress(SolveFailed):  # if its time is out, the next solve says so at once
            quick = nlp.solve_nlp(problem.program, replace(start, bounds=bounds), nlp.LARGE_GRID, cost_scale, deadline)
            if meets_its_peaks(problem, bounds, quick):
                return quick
    return nlp.solve_nlp(problem.program, start, nlp.LARGE_GRID, cost_scale, deadline)


def _refine(problem: Problem, start: Start, refiner: Refiner) -> Solution:
    try:
        return refiner(problem, start)
    except OutOfTime:
        raise
    except SolveFailed:
        if not problem.program.slacks:
            raise
    # What the LP only just met may be out of reach with true heads and evaporation, so let every limit bend.
    cost = priority.penalised_cost(problem, priority.levels_of(problem))
    return refiner(problem, replace(start, cost=cost, bounds=problem.program.bounds))


def _corrected(problem: Problem, best: Outcome, basis: Basis) -> Outcome:
    """Fixed heads can make the LP's plan miss a limit that it could meet. Solve again at the heads it found."""
    latest = best
    for _ in range(_LP_CORRECTIONS):
        if not best.breaches.any():
            break
        try:
            start = by_lp(problem, latest.solution.x, basis)
        except SolveFailed:
            break
        before, latest, basis = latest, outcome_of(problem, start.solution), start.basis
        if _ranked_breaches(problem, latest) < _ranked_breaches(problem, best):
            best = latest
        if np.allclose(latest.breaches, before.breaches, atol=1e-3):
            break
    return best


def _ranked_breaches(problem: Problem, outcome: Outcome) -> list[float]:
    order = ("canal_level", "missing_water", "surplus", *problem.inputs.priority)
    totals = dict.fromkeys(order, 0.0)
    for margin, breach in zip(outcome.margins, outcome.breaches, strict=True):
        kind = priority.RANKS_WITH.get(margin.kind, margin.kind)
        totals[kind if kind in totals else "held_objective"] += round(breach, 2)
    return list(totals.values())
