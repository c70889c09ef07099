"""Runs the method that was asked for, and falls back from the NLP to SLP to the LP."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rtops.errors import SolverError
from rtops.planning import priority
from rtops.planning.lp import Start, solve_lp
from rtops.planning.nlp import solve_nlp
from rtops.planning.outcome import Outcome, outcome_of
from rtops.planning.problem import Problem
from rtops.planning.program import OutOfTime, Solution, SolveFailed
from rtops.planning.settings import Method
from rtops.planning.slp import solve_slp

Refiner = Callable[[Problem, Start], Solution]
_LP_CORRECTIONS = 5


@dataclass(frozen=True, eq=False)
class Solved:
    """`failures` says why each better method gave no answer."""

    outcome: Outcome
    method: Method
    failures: tuple[str, ...]


def solve(problem: Problem) -> Solved:
    try:
        start = solve_lp(problem)
    except SolveFailed as failure:
        raise SolverError(f"no solver gave a plan: {failure}") from failure
    first = outcome_of(problem, start.solution)
    chain: list[tuple[Method, Refiner]] = [("nlp", solve_nlp), ("slp", solve_slp)]
    failures = []
    for method, refiner in chain[("nlp", "slp", "lp").index(problem.task.settings.method) :]:
        try:
            refined = outcome_of(problem, _refine(problem, start, refiner))
        except SolveFailed as failure:
            failures.append(str(failure))
            continue
        if first.cost < refined.cost and first.keeps_limits_like(refined):  # a local optimum can be the poorer one
            refined = replace(first, solution=replace(first.solution, duals=refined.solution.duals))
        return Solved(refined, method, tuple(failures))
    return Solved(_corrected(problem, first), "lp", tuple(failures))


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


def _corrected(problem: Problem, best: Outcome) -> Outcome:
    """Fixed heads can make the LP's plan miss a limit that it could meet. Solve again at the heads it found."""
    latest = best
    for _ in range(_LP_CORRECTIONS):
        if not best.breaches.any():
            break
        try:
            before, latest = latest, outcome_of(problem, solve_lp(problem, around=latest.solution.x).solution)
        except SolveFailed:
            break
        if _ranked_breaches(problem, latest) < _ranked_breaches(problem, best):
            best = latest
        if np.allclose(latest.breaches, before.breaches, atol=1e-3):
            break
    return best


def _ranked_breaches(problem: Problem, outcome: Outcome) -> list[float]:
    order = ("missing_water", *problem.task.settings.priority)
    totals = dict.fromkeys(order, 0.0)
    for margin, breach in zip(outcome.margins, outcome.breaches, strict=True):
        totals[margin.kind if margin.kind in totals else "held_objective"] += round(breach, 2)
    return list(totals.values())
