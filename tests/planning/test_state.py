from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.planning.settings import PlanSettings
from rtops.planning.state import advance, starting_state
from rtops.system.series import Series
from tests.support.cases import APRIL, HM3, case, plan, plant, run_of_river


def follow(tiny, turbined, spill=0.0, planned_end_hm3=500.0):
    keys = {
        "turbined_m3s": turbined,
        "spill_m3s": spill,
        "storage_end_hm3": planned_end_hm3,
        "missing_m3s": 0,
        "natural_inflow_m3s": turbined + spill + (planned_end_hm3 - 500) / HM3,
        "storage_start_hm3": 500,
        "water_value_mwh_per_hm3": 1,
    }
    guideline = {key: np.full(len(tiny.cascade), float(value)) for key, value in keys.items()}
    return advance(tiny, starting_state(tiny, APRIL), guideline, PlanSettings())


def test_the_guideline_meets_the_inflow_that_came():
    state, _ = follow(case([130]), turbined=100, spill=10)
    assert (state.month, state.storage_hm3, state.sources) == (APRIL + 1, approx([500 + 20 * HM3]), ("simulated",))


def test_planned_overflow_is_not_spilled_if_the_water_does_not_come():
    state, operation = follow(case([210]), turbined=200, spill=300, planned_end_hm3=1000)
    assert (state.storage_hm3, operation.spill_m3s) == (approx([500 + 10 * HM3]), 0)


@pytest.mark.parametrize("seen_hm3", [400, 1050])
def test_observed_storage_wins_even_out_of_bounds_and_sets_what_flows_on(seen_hm3):
    tiny = case([300, 300], plant(downstream="b"), plant("b", max_storage_hm3=5000))
    state, _ = follow(replace(tiny, records={"storage_end_hm3": Series(APRIL, np.array([[seen_hm3, np.nan]]))}), 100)
    assert state.sources == ("observed", "simulated")
    assert state.storage_hm3 == approx([seen_hm3, 500 + 200 * HM3 - (seen_hm3 - 500)])


def test_rolling_with_perfect_foresight_matches_one_long_solve():
    flows = np.outer([250, 320, 90, 40, 20, 30, 60, 150, 280, 200, 80, 50], [1, 1.3])
    upper = plant(downstream="b", forebay_m=(80, 0.04), tailrace_m=(0, 0.01))
    tiny = case(flows, upper, run_of_river(tailrace_m=(0, 0.02)))
    rolled = rtops.run_backtest(tiny, "2001-04", 12, ["perfect"], horizon=12, terminal="initial").to_dict()["runs"][
        "perfect"
    ]
    long = plan(tiny)
    assert rolled["raw_energy_avg_mw"] == approx(long.energy_avg_mw, rel=1e-6)
    assert rolled["storage_end_hm3"]["a"] == approx(long.plants["storage_end_hm3"][:, 0], abs=0.5)


def test_demand_repeats_its_last_year_and_says_so():
    made = plan(case([100] * 15, demand_mw=range(1, 13)))
    assert made.system["demand_mw"][11:].tolist() == [12, 1, 2, 3]
    assert "repeat" in made.notes[0]


def test_storage_lowers_the_probability_until_it_runs_out():
    years = np.repeat([40, 60, 80, 100, 120, 140, 160, 180, 190, 200], 12)
    made = rtops.plan(case(years), months=8, forecast="mean", demand_mw=90, objectives="stored-energy")
    assert made.system["shortfall_probability"][[1, 4, 7]] == approx([0, 0.1, 0.2])


@pytest.mark.parametrize(("planned_end_hm3", "released_m3s"), [(999.5, 200), (998.5, 300)])
def test_a_lake_within_a_thousandth_of_full_was_planned_to_overflow(planned_end_hm3, released_m3s):
    state, _ = follow(case([210]), turbined=200, spill=100, planned_end_hm3=planned_end_hm3)
    assert state.storage_hm3 == approx([500 + (210 - released_m3s) * HM3])


def test_spill_that_keeps_a_minimum_flow_is_an_order_even_from_a_full_lake():
    tiny = case([210], limits=[("min_outflow_m3s", 250, "a")])
    _, operation = follow(tiny, turbined=200, spill=300, planned_end_hm3=1000)
    assert operation.spill_m3s.item() == approx(50)


@pytest.mark.parametrize(("planned_end_hm3", "end_hm3"), [(500, 600), (700, 700)])
def test_a_flood_is_held_to_the_flood_limit_unless_the_plan_went_above_it(planned_end_hm3, end_hm3):
    state, _ = follow(case([400], limits=[("max_storage_pct", 60, "a")]), 100, planned_end_hm3=planned_end_hm3)
    assert state.storage_hm3 == approx([end_hm3])


def test_releases_are_cut_when_the_reservoir_empties():
    state, operation = follow(case([10], plant(min_storage_hm3=400.0)), turbined=200)
    assert (state.storage_hm3, operation.turbined_m3s.item()) == (approx([400]), approx(10 + 100 / HM3))


def test_what_the_load_cannot_take_is_spilled():
    _, operation = follow(case([150], run_of_river(), total_demand_mw=[100]), turbined=150, planned_end_hm3=10)
    assert (operation.generation_mw.item(), operation.spill_m3s.item()) == approx((100, 50))
