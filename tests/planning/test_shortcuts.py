"""What makes a large solve quick must not change its answer."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from pytest import approx

from rtops.planning import methods
from rtops.planning.cycle import problem_for
from rtops.planning.model import idle_peaks, priority, screening
from rtops.planning.settings import PlanSettings
from rtops.planning.solvers import highs, nlp, parts
from rtops.studies.plan_request import request_for
from rtops.system.grid.tables import Block, Load, Thermal
from rtops.system.limits import Limit
from tests.support import cases
from tests.support.grids import on_grid, random_grid_case


def rivers(seed, count=6, **more):
    flows_m3s = np.random.default_rng(seed).uniform(20, 200, (6, count))
    return cases.case(flows_m3s, *(cases.plant(f"p{k}", forebay_m=(50.0, 0.05), **more) for k in range(count)))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("demand_mw", "least_parts"), [(None, 3), (500, 1)])
def test_rivers_are_solved_apart_only_where_nothing_joins_them(monkeypatch, seed, demand_mw, least_parts):
    whole, counts = cases.plan(rivers(seed), demand_mw=demand_mw), []

    def in_small_parts(program, rows, free, _):
        counts.append(len(found := parts.independent_parts(program, rows, free, 10)))
        return found

    for solver in (highs, nlp):
        monkeypatch.setattr(solver, "independent_parts", in_small_parts)
    apart = cases.plan(rivers(seed), demand_mw=demand_mw)
    assert (apart.fallback_reasons, min(min(counts), 3)) == ((), least_parts)
    assert apart.energy_avg_mw == approx(whole.energy_avg_mw, rel=1e-6)
    assert apart.plants["water_value_mwh_per_hm3"] == approx(whole.plants["water_value_mwh_per_hm3"], rel=0.01, abs=0.1)


def test_the_options_for_a_large_grid_give_the_same_cost(monkeypatch):
    case = on_grid(rivers(0, capacity_mw=80.0), Load("x", 700.0), Thermal("gas", "x", 0.0, 700.0, 100.0))
    whole = cases.plan(case)
    monkeypatch.setattr(screening, "SMALLEST_CELLS", 0)
    quick = cases.plan(case)
    assert (quick.method, quick.discounted_cost) == ("nlp", approx(whole.discounted_cost, rel=1e-4))


@pytest.mark.parametrize("seed", range(6))
def test_a_like_lps_basis_saves_pivots_and_changes_no_cost(seed):
    def problem(case):
        return problem_for(request_for(case, "2001-04", PlanSettings(months=8, forecast="perfect")))[0]

    def solved(problem, like=None):
        solver = highs.LinearSolver(problem.program, "simplex")
        solver.linearise([curve.line for curve in problem.program.curves])
        if like:
            solver.start_like(like)
        cost = priority.penalised_cost(problem, [])
        solution = solver.solve(cost, problem.program.bounds)
        return cost @ solution.x, solution.iterations, solver.basis()

    case = random_grid_case(seed)
    limited = problem(replace(case, limits=(*case.limits, Limit("max_outflow_m3s", 150.0, "p0"))))
    (cold_cost, cold_pivots, _), (cost, pivots, _) = solved(limited), solved(limited, solved(problem(case))[2])
    assert cost == approx(cold_cost) and pivots < cold_pivots / 3


@pytest.mark.parametrize(("corrections", "kinds"), [(0, {"min_storage"}), (5, set())])
def test_a_large_grids_lp_is_corrected_for_its_error_in_evaporation(monkeypatch, corrections, kinds):
    monkeypatch.setattr(screening, "SMALLEST_CELLS", 0)
    monkeypatch.setattr(methods, "_LP_CORRECTIONS", corrections)
    wide = cases.plant(forebay_m=(50.0, 0.05), area_km2=(0.0, 0.0, 0.02), evaporation_mm=(150.0,) * 12)
    dry = cases.case([20] * 3, wide, limits=[("min_storage_pct", 20.0, "a")])
    rows = Load("x", 200.0), Thermal("gas", "x", 0.0, 20.0, 300.0)
    assert {v.kind for v in cases.plan(on_grid(dry, *rows), method="lp", terminal="value").violations} == {
        "demand",
        *kinds,
    }


@pytest.mark.parametrize("needed", [("presolve", "on"), ("solver", "ipm")])
def test_an_lp_that_defeats_the_quick_settings_is_solved_with_safer_ones(monkeypatch, needed):
    class Fussy(highspy.Highs):
        def getModelStatus(self):
            works = self.getOptionValue(needed[0])[1] == needed[1]
            return super().getModelStatus() if works else highspy.HighsModelStatus.kUnknown

    expected_mw = cases.plan(rivers(0), method="lp").energy_avg_mw
    monkeypatch.setattr(highspy, "Highs", Fussy)
    assert cases.plan(rivers(0), method="lp").energy_avg_mw == approx(expected_mw)


def with_a_peak(peak_mw):
    """Three plants in one subsystem, whose head lets each give about 150 MW."""
    loads = Load("x", 280.0), Load("x", peak_mw, block="peak")
    fleet = Thermal("gas", "x", 0.0, 100.0, 100.0), Thermal("oil", "x", 0.0, 700.0, 900.0)
    return on_grid(rivers(1, count=3), *loads, *fleet, Block("peak", 10.0), Block("rest", 90.0))


@pytest.mark.parametrize(("peak_mw", "room_share", "solves"), [(320, 0.05, 1), (700, -1.0, 2)])
def test_peaks_with_room_are_left_out_of_a_large_nlp_unless_they_bind(monkeypatch, peak_mw, room_share, solves):
    """A negative share leaves out even the peaks that bind."""
    whole, left_out, solve = cases.plan(with_a_peak(peak_mw)), [], nlp.solve_nlp

    def counting(program, start, *others):
        left_out.append(bool((start.bounds.row_lower < program.bounds.row_lower).any()))
        return solve(program, start, *others)

    monkeypatch.setattr(screening, "SMALLEST_CELLS", 0)
    monkeypatch.setattr(idle_peaks, "_ROOM_SHARE", room_share)
    monkeypatch.setattr(nlp, "solve_nlp", counting)
    quick = cases.plan(with_a_peak(peak_mw))
    assert left_out == [True, False][:solves]
    assert quick.discounted_cost == approx(whole.discounted_cost, rel=5e-4)
