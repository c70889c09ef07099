from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.system.series import Series
from tests.support.cases import HM3, METHODS, case, plan, plant, run_of_river

every_method = pytest.mark.parametrize("method", METHODS)
SLOPED = plant(forebay_m=(90, 0.02), tailrace_m=(0, 0.01))


@every_method
def test_energy_keeps_the_head_high(method):
    made = plan(case([150, 150, 150, 50], plant(forebay_m=(50, 0.1))), method=method)
    assert made.plants["storage_end_hm3"][0, 0] == approx(500 + 150 * HM3, abs=0.1)


@every_method
def test_stored_energy_releases_only_what_demand_needs(method):
    made = plan(case([100, 100], demand_mw=[30, 40]), method=method, objectives="stored-energy", terminal="value")
    assert made.system["generation_mw"] == approx([30, 40], abs=0.01)


@every_method
def test_storage_follows_its_target(method):
    tiny = case([100, 100], limits=[("target_storage_hm3", 600, "a", (4,)), ("target_storage_pct", 45, "a", (5,))])
    made = plan(tiny, method=method, objectives="storage-target", terminal="value")
    assert made.plants["storage_end_hm3"][:, 0] == approx([600, 450], abs=1)
    assert made.objectives["storage-target"] == (approx(0, abs=1), "hm3")


@every_method
def test_the_system_follows_its_target(method):
    tiny = case([100, 100], plant(), plant("b"), limits=[("system_target_storage_hm3", 1200)])
    made = plan(tiny, method=method, objectives="system-storage-target", terminal="value")
    assert made.plants["storage_end_hm3"].sum() == approx(1200, abs=1)


@every_method
def test_spill_is_avoided_by_making_room(method):
    made = plan(case([100, 400], plant(initial_storage_hm3=1000)), method=method, objectives="spill", terminal="value")
    assert made.plants["spill_m3s"][:, 0] == approx([0, 200 - 100 * 30 / 31], abs=0.01)


@pytest.mark.parametrize("method", ["slp", "nlp"])
def test_complement_flattens_what_is_left_to_thermal_plants(method):
    made = plan(case([100, 100], total_demand_mw=[300, 240]), method=method, objectives="complement")
    left_mw = (300 * 30 + 240 * 31) / 61 - 100
    assert made.system["total_demand_mw"] - made.system["generation_mw"] == approx([left_mw] * 2, abs=0.2)
    assert made.objectives["complement"] == (approx(left_mw, abs=0.01), "MW")


@every_method
def test_complement_does_not_generate_beyond_total_demand(method):
    made = plan(case([150], run_of_river(), total_demand_mw=[100]), method=method, objectives="complement")
    assert made.energy_avg_mw == approx(100, abs=0.2)


@every_method
def test_profit_is_price_times_the_surplus_over_contract(method):
    made = plan(case([50, 0], price=[10, 100], contract_mw=[20, 20]), method=method, objectives="profit")
    assert made.objectives["profit"][0] == approx((10 * -20 * 30 + 100 * (50 * 30 / 31 - 20) * 31) / 61, abs=0.1)


@every_method
def test_a_held_objective_is_a_constraint(method):
    made = plan(case([100, 100]), method=method, objectives="stored-energy", hold={"energy": 70}, terminal="value")
    assert (made.energy_avg_mw, made.violations) == (approx(70, abs=0.01), ())
    beyond = plan(case([100]), method=method, hold={"energy": 500})
    assert ("held_energy", approx(400, abs=0.01)) in [(v.kind, v.amount) for v in beyond.violations]


def test_only_the_ratio_of_weights_matters_and_more_weight_buys_more():
    def energy_mw(energy, target):
        weights = {"energy": energy, "storage-target": target}
        return plan(case([100] * 6, SLOPED, limits=[("target_storage_pct", 10)]), objectives=weights).energy_avg_mw

    assert energy_mw(1, 1) == approx(energy_mw(50, 50))
    assert energy_mw(1, 1) + 0.1 < energy_mw(10, 1) < energy_mw(100, 1) - 0.1


def test_an_objective_says_what_it_lacks():
    with pytest.raises(rtops.InputError, match="needs total_demand_mw"):
        plan(case([100]), objectives="complement")


def test_the_tradeoff_gives_up_one_objective_for_the_other():
    tiny = case([100] * 6, SLOPED, limits=[("target_storage_pct", 10)])
    curve = rtops.tradeoff(tiny, "energy", "storage-target", "2001-04", points=5, months=6, forecast="perfect")
    assert (np.diff(curve["energy"]) < 0).all()
    assert np.diff(curve["storage-target"]) == approx([np.diff(curve["storage-target"]).mean()] * 4, rel=0.01)


@pytest.mark.parametrize("method", ["slp", "nlp"])
def test_water_values_match_finite_differences(method):
    flows = np.array([[150, 170], [60, 90], [40, 45], [120, 160.0]])
    tiny = case(flows, replace(SLOPED, downstream="b"), run_of_river(tailrace_m=(0, 0.03)))
    made, hours = plan(tiny, method=method), np.array([720, 744, 720, 744])

    def energy_mwh(t, i, more_m3s):
        changed = flows.copy()
        changed[t, i:] += more_m3s
        return plan(replace(tiny, inflows_m3s=Series(tiny.inflows_m3s.first, changed))).energy_avg_mw * hours.sum()

    for t, i in [(0, 0), (1, 1), (2, 0), (3, 1)]:
        slope = (energy_mwh(t, i, 1) - energy_mwh(t, i, -1)) / (2 * 0.0036 * hours[t])
        assert made.plants["water_value_mwh_per_hm3"][t, i] == approx(slope, rel=0.01)


def test_the_marginal_cost_of_demand_matches_a_finite_difference():
    def made(april_mw):
        return plan(case([100] * 3, SLOPED, demand_mw=[april_mw, 0, 0]))

    lost_mwh = (made(149).energy_avg_mw - made(151).energy_avg_mw) * (720 + 744 + 720)
    assert lost_mwh > 1
    assert made(150).system["demand_marginal_cost"] == approx([lost_mwh / (2 * 720), 0, 0], rel=0.01)


def test_stored_energy_counts_every_plant_below():
    made = plan(case([100, 100], plant(downstream="b"), run_of_river()))
    assert made.system["stored_energy_mw_months"] == approx([500 * 2 / 2.6298], abs=0.01)
