"""What makes a large solve quick must not change its answer."""

import highspy
import numpy as np
import pytest
from pytest import approx

from rtops.planning.model import screening
from rtops.planning.solvers import highs, nlp, parts
from rtops.system.grid.tables import Load, Thermal
from tests.support import cases
from tests.support.grids import on_grid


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


def test_a_row_that_was_left_out_is_put_back_when_the_answer_breaks_it(monkeypatch):
    case = on_grid(rivers(0, capacity_mw=80.0), Load("x", 700.0), Thermal("gas", "x", 0.0, 700.0, 100.0))
    whole, spare_rows, calls = cases.plan(case), screening.rows_to_spare, []

    def at_first_every_curved_limit(program, solution):
        calls.append(solution)
        if len(calls) > 1:
            return spare_rows(program, solution)
        return program.row_is_curved & (program.bounds.row_lower < program.bounds.row_upper)

    monkeypatch.setattr(screening, "SMALLEST_CELLS", 0)
    monkeypatch.setattr(screening, "rows_to_spare", at_first_every_curved_limit)
    quick = cases.plan(case)
    assert (len(calls), quick.method, quick.discounted_cost) == (2, "nlp", approx(whole.discounted_cost, rel=1e-4))


@pytest.mark.parametrize("needed", [("presolve", "on"), ("solver", "ipm")])
def test_an_lp_that_defeats_the_quick_settings_is_solved_with_safer_ones(monkeypatch, needed):
    class Fussy(highspy.Highs):
        def getModelStatus(self):
            works = self.getOptionValue(needed[0])[1] == needed[1]
            return super().getModelStatus() if works else highspy.HighsModelStatus.kUnknown

    expected_mw = cases.plan(rivers(0), method="lp").energy_avg_mw
    monkeypatch.setattr(highspy, "Highs", Fussy)
    assert cases.plan(rivers(0), method="lp").energy_avg_mw == approx(expected_mw)
