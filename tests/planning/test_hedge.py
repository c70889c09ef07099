"""What the hedge does to a plan."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.planning.cycle import problem_for
from rtops.planning.future import equivalent
from rtops.planning.settings import PlanSettings
from rtops.planning.state import advance
from rtops.studies.plan_request import request_for
from rtops.system.grid.tables import Load, Thermal
from rtops.system.limits import Limit
from rtops.system.months import Month
from rtops.system.periods import Period
from rtops.system.series import Series
from tests.support.cases import case, plant, run_of_river
from tests.support.grids import on_grid
from tests.support.lakes import JANUARY, lake


def first_end_hm3(tiny, **settings):
    usual = {"months": 13, "forecast": "mean", "outlook_scenarios": 0}
    return rtops.plan(tiny, **usual | settings).plants["storage_end_hm3"][0, 0]


def test_the_hedge_is_a_setting_that_any_forecaster_with_scenarios_can_use():
    def hedged(**settings):
        return rtops.plan(lake(), months=3, outlook_scenarios=0, **settings).to_dict()["hedged"]

    assert [hedged(forecast=name) for name in ("default", "mean", "par")] == [True, False, False]
    assert [hedged(forecast="default", hedge=False), hedged(forecast="mean", hedge=True)] == [False, True]
    made = rtops.plan(lake(), "1990-01", months=3, forecast="perfect", hedge=True)
    assert (made.to_dict()["hedged"], made.notes) == (
        False,
        ("The forecaster gives no scenarios, so the plan is not hedged.",),
    )


def test_a_short_history_says_what_is_turned_off():
    made = rtops.plan(lake(), "1965-01", months=3, demand_mw=70)
    assert (made.to_dict()["hedged"], made.outlook) == (False, None)
    assert "shorter than 5 years" in made.notes[-1] and "not hedged, and it has no outlook" in made.notes[-1]
    assert rtops.plan(lake(), "1966-01", months=3, demand_mw=70).outlook


def test_with_a_short_history_the_hedge_learns_from_the_scenarios_of_a_file(tmp_path):
    """Both files have a mean of 100 m³/s in every month, and only one has floods."""

    def end_hm3(flows):
        rows = [f"{Month.of(1963, 1 + t)},{k + 1},{flows[(k + t) % 4]}" for k in range(4) for t in range(12)]
        (tmp_path / "own.csv").write_text("\n".join(["month,scenario,a", *rows]))
        return first_end_hm3(lake(), start="1963-01", months=12, forecast="file:own.csv", hedge=True)

    assert end_hm3([40, 60, 50, 250]) < end_hm3([99, 101, 98, 102]) - 50


def test_room_is_left_for_floods_only_on_a_river_that_has_them():
    assert first_end_hm3(lake()) == approx(1000, abs=1)
    assert first_end_hm3(lake(), hedge=True) < 850
    assert first_end_hm3(lake(spread=0.01), hedge=True) > 980


def test_an_order_at_a_lake_that_is_to_stay_full_keeps_it_full_in_a_drier_month():
    """These turbines can take almost any flood, so the head matters most."""
    tiny = lake(initial_storage_hm3=1000.0, max_turbine_m3s=400.0)
    made = rtops.plan(tiny, "1991-01", months=6, forecast="mean", hedge=True, outlook_scenarios=0)
    assert made.guideline["turbined_m3s"].item() > 80
    dry = replace(tiny, inflows_m3s=Series(Month.of(1991, 1), np.array([[60.0]])))
    assert advance(dry, made.state, made.guideline, made.settings)[1].storage_end_hm3.item() == approx(1000)


def test_an_order_at_a_lake_that_is_to_end_empty_lets_a_wetter_month_through():
    """This lake adds no head, so it is best kept empty for the next flood."""
    tiny = lake(forebay_m=(100.0,), max_storage_hm3=200.0, initial_storage_hm3=0.0)
    made = rtops.plan(tiny, "1991-01", months=3, forecast="mean", hedge=True, outlook_scenarios=0)
    assert made.guideline["turbined_m3s"].item() < 120 < made.to_dict()["plants"]["a"]["ordered_outflow_m3s"]
    wet = replace(tiny, inflows_m3s=Series(Month.of(1991, 1), np.array([[130.0]])))
    assert advance(wet, made.state, made.guideline, made.settings)[1].turbined_m3s.item() == approx(130)


def test_a_demand_keeps_water_for_droughts_that_would_be_released_for_floods():
    ends = [first_end_hm3(lake(), hedge=True, demand_mw=mw) for mw in (0, 65)]
    assert ends[1] > ends[0] + 50


def test_a_forecast_of_floods_after_this_month_draws_the_lake_down_now(tmp_path):
    def end_hm3(later_m3s):
        flows = {k: [90 + 5 * k, *[later_m3s + 5 * k] * 5] for k in range(1, 5)}
        rows = [f"{Month.of(2001, 1 + t)},{k},{flow}" for k, months in flows.items() for t, flow in enumerate(months)]
        (tmp_path / "later.csv").write_text("\n".join(["month,scenario,a", *rows]))
        return first_end_hm3(lake(decay=0.8), months=6, forecast="file:later.csv", hedge=True)

    assert end_hm3(180) < end_hm3(40) - 100


def test_more_risk_aversion_burns_more_fuel_to_keep_water():
    fleet = [Thermal(f"t{k}", "x", 0.0, 5.0, 100.0 * k) for k in range(1, 9)]
    big = lake(0.35, 0.9, max_storage_hm3=4000.0, initial_storage_hm3=2500.0, forebay_m=(100.0,))
    tiny = on_grid(big, Load("x", 100.0), *fleet, discount_pct=10.0)
    settings = {"months": 13, "forecast": "mean", "hedge": True, "outlook_scenarios": 0}
    plans = [rtops.plan(tiny, risk_aversion=dial, **settings) for dial in (0, 0.5, 1)]
    prices = [made.grid.subsystems["marginal_cost_per_mwh"][0, 0] for made in plans]
    assert (np.diff(prices) > 10).all(), prices
    assert not any(made.violations for made in plans)


def test_with_no_uncertainty_water_is_worth_the_fuel_that_it_saves():
    fleet = Thermal("coal", "x", 0.0, 30.0, 100.0), Thermal("gas", "x", 0.0, 200.0, 300.0)
    steady = case([100] * 120, plant(max_storage_hm3=4000.0, initial_storage_hm3=2000.0), first=JANUARY)
    made = rtops.plan(on_grid(steady, Load("x", 200.0), *fleet), months=13, forecast="mean", hedge=True)
    assert made.plants["water_value_per_mwh"][:, 0] == approx(300, rel=0.01)


def test_the_far_months_count_for_less_but_their_prices_are_reported_in_full():
    fleet = Thermal("coal", "x", 0.0, 30.0, 100.0), Thermal("gas", "x", 0.0, 200.0, 300.0)
    steady = case([100] * 120, plant(max_storage_hm3=4000.0, initial_storage_hm3=2000.0), first=JANUARY)
    made = rtops.plan(on_grid(steady, Load("x", 200.0), *fleet), months=30, forecast="mean", hedge=True)
    assert made.grid.subsystems["marginal_cost_per_mwh"][:, 0] == approx(300, rel=0.01)
    by_month = made.plants["water_value_mwh_per_hm3"][:, 0]
    assert by_month == approx(by_month[0], rel=0.01)
    assert made.objectives["cost"][0] * sum(x.hours for x in made.months) == approx(made.discounted_cost)


def test_an_empty_lake_in_a_drought_still_has_a_plan_on_a_grid():
    dry = case([20] + [100] * 11, plant(forebay_m=(50.0, 0.05), initial_storage_hm3=0.0))
    tiny = on_grid(dry, Load("x", 200.0), Thermal("gas", "x", 0.0, 200.0, 300.0))
    made = rtops.plan(tiny, "2001-04", months=12, forecast="perfect")
    assert (made.status, made.method) == ("optimal", "nlp")


@pytest.mark.parametrize("months", [24, 120])
def test_no_horizon_makes_the_hedge_ration_a_demand_that_the_forecast_can_meet(months):
    tiny = lake(decay=0.8, max_storage_hm3=4000.0, initial_storage_hm3=1500.0, forebay_m=(95.0, 0.002))
    made = rtops.plan(tiny, months=months, forecast="mean", hedge=True, demand_mw=88, outlook_scenarios=0)
    assert made.violations == ()


def test_a_grid_that_is_a_little_short_cuts_a_little_load_at_a_time():
    """The river and the gas give about 15 MW too little, and a fuller lake would give much more head."""
    tiny = lake(0.2, forebay_m=(60.0, 0.04), initial_storage_hm3=600.0)
    tiny = on_grid(tiny, Load("x", 150.0), Thermal("gas", "x", 0.0, 50.0, 300.0))
    short_mw = rtops.plan(tiny, months=24, outlook_scenarios=0).system["shortfall_mw"]
    assert short_mw[0] < 16 and 0 < short_mw.max() < 45


def test_no_load_is_cut_to_fill_a_lake_in_a_wet_season_that_can_meet_it():
    """Over the years the river and the gas give too little, but this lake can carry the coming twelve months."""
    tiny = lake(0.2, forebay_m=(85.0, 0.005), max_storage_hm3=3000.0, initial_storage_hm3=1800.0)
    tiny = on_grid(tiny, Load("x", 150.0), Thermal("gas", "x", 0.0, 50.0, 300.0))
    assert rtops.plan(tiny, months=12, outlook_scenarios=0).system["shortfall_mw"] == approx(0)


def test_the_outlook_follows_the_policy():
    """The hedge leaves room for floods, so its lakes are lower than those of a plan that takes the mean as certain."""
    made = [rtops.plan(lake(), months=13, forecast="mean", hedge=hedge) for hedge in (False, True)]
    unhedged_pct, hedged_pct = (each.outlook.system["sector_stored_energy_p50_pct"][1:].mean() for each in made)
    assert hedged_pct < unhedged_pct - 5
    assert hedged_pct == approx(made[1].system["sector_stored_energy_pct"][1:].mean(), abs=10)


def test_a_required_ending_holds_in_a_hedged_plan():
    made = rtops.plan(lake(), months=2, terminal="initial", outlook_scenarios=0)
    assert (made.violations, made.plants["storage_end_hm3"][-1, 0]) == ((), approx(900, abs=0.01))


def test_an_outage_moves_this_months_release_only_if_it_is_near():
    def turbined_m3s(first):
        out = (Limit("capacity_mw", 0.0, "a", (), first, first + 2),) if first else ()
        return rtops.plan(replace(lake(), limits=out), months=36, outlook_scenarios=0).guideline["turbined_m3s"].item()

    assert turbined_m3s(Month.of(2002, 2)) == approx(turbined_m3s(None), rel=0.05)
    assert turbined_m3s(Month.of(2001, 2)) == approx(150, abs=0.1)


@pytest.mark.parametrize("has_grid", [False, True])
def test_an_outage_changes_neither_stored_energy_nor_the_value_of_the_water_left(has_grid):
    tiny = case([100] * 3, plant(initial_storage_hm3=900.0), limits=[("capacity_mw", 0.0, "a", (6,))])
    tiny = on_grid(tiny, Load("x", 150.0), Thermal("gas", "x", 0.0, 200.0, 300.0)) if has_grid else tiny
    made = rtops.plan(tiny, "2001-04", months=3, forecast="perfect")
    stored = made.plants["storage_end_hm3"][:, 0] / 2.6298
    for key in ("stored_energy_mw_months", "sector_stored_energy_mw_months"):
        assert made.system[key] == approx(stored)
    assert made.plants["storage_end_hm3"][-1, 0] > 749


@pytest.mark.parametrize("hedge", [False, True])
def test_a_reservoir_with_small_turbines_is_ordered_to_spill_for_the_large_plant_below(hedge):
    """In January the plant below has room for far more than the small turbines give it. Later floods fill it."""
    small = plant(downstream="b", max_turbine_m3s=20.0, initial_storage_hm3=900.0)
    flows = np.outer(lake(0.2).inflows_m3s.values[:, 0] * np.tile([0.3, 3.0, 3.0, 3.0], 120), [1, 1])
    made = rtops.plan(
        case(flows, small, run_of_river(forebay_m=(20.0,)), first=JANUARY), months=6, hedge=hedge, outlook_scenarios=0
    )
    assert made.guideline["spill_m3s"][0] > 150
    assert made.guideline["ordered_outflow_m3s"][0] == approx(200, abs=10)


@pytest.mark.parametrize("objective", ["stored-energy", "spill"])
def test_an_objective_that_saves_water_is_not_made_to_drain_the_lake(objective):
    made, unhedged = (
        rtops.plan(lake(), "2000-12", months=12, objectives=objective, demand_mw=60, hedge=hedge)
        for hedge in (True, False)
    )
    assert made.guideline["turbined_m3s"].item() <= unhedged.guideline["turbined_m3s"].item() + 0.01
    assert made.plants["storage_end_hm3"][-1, 0] > 990
    assert made.outlook.system["sector_stored_energy_p50_pct"][-1] > 90


def test_equivalent_reservoirs_keep_the_storage_targets():
    plants = [plant(f"p{k}") for k in range(13)]
    targets = [("target_storage_hm3", 300.0, each.id) for each in plants]
    tiny = case(np.repeat(lake(0.2).inflows_m3s.values, 13, axis=1), *plants, first=JANUARY, limits=targets)
    made = rtops.plan(tiny, months=6, objectives="storage-target", method="lp")
    assert made.plants["storage_end_hm3"][1:] == approx(300, abs=30)
    assert made.outlook.system["sector_stored_energy_p50_pct"][1:] == approx(30, abs=5)


def test_a_load_that_ends_soon_after_the_horizon_is_enough():
    loads = Load("x", 100.0), Load("y", 20.0, period=Period(first=Month.of(2000, 1), last=Month.of(2001, 12)))
    tiny = on_grid(lake(), *loads, Thermal("gas", "x", 0.0, 99.0, 300.0), Thermal("oil", "y", 0.0, 30.0, 500.0))
    assert rtops.plan(tiny, "2000-01", months=12, forecast="mean").violations == ()


def test_a_token_demand_is_met_and_hardly_changes_the_outlook():
    tiny = lake(decay=0.8, initial_storage_hm3=600.0)
    free, asked = (rtops.plan(tiny, "2000-12", months=12, demand_mw=mw).outlook.system for mw in (0, 0.001))
    assert asked["deficit_probability"] == approx(0)
    assert asked["sector_stored_energy_p50_pct"].mean() == approx(free["sector_stored_energy_p50_pct"].mean(), abs=5)


def test_a_system_on_an_equivalent_reservoir_keeps_room_only_in_the_river_that_floods(monkeypatch):
    """Both lakes gain head as they fill. Only `a` has scenarios, and no forecast, that exceed its turbines."""
    monkeypatch.setattr(equivalent, "_MOST_RESERVOIRS", 1)
    flows = np.hstack([lake(spread).inflows_m3s.values for spread in (0.6, 0.05)])
    twins = case(flows, *lake().cascade.plants, *lake(id="b").cascade.plants, first=JANUARY)
    made = rtops.plan(twins, months=12, forecast="mean", hedge=True, outlook_scenarios=0)
    floods_hm3, steady_hm3 = made.plants["storage_end_hm3"][1]
    assert floods_hm3 < 800 < 990 < steady_hm3


def gas_grid(tiny, load_mw):
    fleet = [Thermal(f"t{k}", "x", 0.0, 10.0, 100.0 * k) for k in range(1, 7)]
    return on_grid(tiny, Load("x", load_mw), *fleet, discount_pct=10.0)


@pytest.mark.parametrize(
    ("load_mw", "settings", "last"),
    [(110, {}, 0.25), (110, {"terminal": "initial"}, 1), (110, {"hedge": False}, 1), (200, {}, 1)],
)
def test_the_forecast_fades_only_where_the_future_cost_can_take_over(load_mw, settings, last):
    """At 200 MW load is cut in every month, so water is worth more than the policy will say."""
    request = request_for(gas_grid(lake(0.2), load_mw), None, PlanSettings(months=12, outlook_scenarios=0, **settings))
    trust = problem_for(request)[0].inputs.trust * np.ones((12, 1))
    assert trust[[0, 3, 6, 11], 0] == approx([1, (1 + last) / 2, last, last])


def test_a_plan_on_equivalent_reservoirs_is_never_charged_for_keeping_water(monkeypatch):
    """A lake that is nearly full would spill to escape the charge."""
    monkeypatch.setattr(equivalent, "_MOST_RESERVOIRS", 0)
    seasons = np.tile([2.0, 2.0, 1.6, 1.0, 0.6, 0.4, 0.3, 0.3, 0.4, 0.7, 1.1, 1.6], 40)[:, None]
    tiny = replace(lake(), inflows_m3s=Series(JANUARY, lake(0.3, 0.8).inflows_m3s.values * seasons))
    hedge = problem_for(request_for(gas_grid(tiny, 110.0), None, PlanSettings(months=24)))[0].hedge
    premium = (hedge.value - hedge.forecast_value)[:-1]
    assert premium.min() >= -1e-12 and premium.max() > 0
    assert (hedge.cut_slopes[:-1] <= premium[:, None] + 1e-12).all()
