"""Following the load within the month. Each plant gives 1 MW for each m³/s, up to 200."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.planning.settings import PlanSettings
from rtops.planning.state import advance, starting_state
from rtops.system.grid.tables import Line, Load, Thermal
from rtops.system.series import Series
from tests.support.cases import APRIL, HM3, case, plan, plant, random_case, run_of_river
from tests.support.grids import on_grid, random_grid_case

MWH_PER_HM3 = 720 / HM3


def follow(tiny, turbined, values=1.0, prices=None, **settings):
    """The guideline turbines these flows. `values` are each plant's water value per MWh, in money if on a grid."""
    flows, ones = np.array(turbined, dtype=float), np.ones(len(turbined))
    planned = {"turbined_m3s": flows, "generation_mw": flows, "natural_inflow_m3s": flows, "head_m": 100 * ones}
    planned |= {"spill_m3s": 0 * ones, "missing_m3s": 0 * ones}
    planned["storage_end_hm3"] = tiny.cascade.column("initial_storage_hm3")
    for key in ["water_value_mwh_per_hm3", *(["water_value_per_hm3"] if prices else [])]:
        planned[key] = MWH_PER_HM3 * ones * values
    prices = prices and np.array(prices, dtype=float)
    return advance(tiny, starting_state(tiny, APRIL), planned, prices, PlanSettings(**settings))[1]


def dry_month(*more, flow=40, limits=(), **changes):
    """A river with no lake, on which 100 m³/s were expected, and reservoirs on rivers of their own."""
    lakes = [plant("a", **changes), *more]
    return case([[flow, *[50] * len(lakes)]], run_of_river(), *lakes, limits=limits)


def test_a_reservoir_makes_up_what_the_river_did_not_bring():
    operation = follow(dry_month(), [100, 50], demand_mw=150)
    assert operation.generation_mw[0] == approx([40, 110])
    assert operation.storage_end_hm3[0, 1] == approx(500 - 60 * HM3)


@pytest.mark.parametrize(("flow", "demand_mw"), [(40, None), (40, 90), (160, 150)])
def test_the_inflow_changes_no_release_while_the_demand_is_met(flow, demand_mw):
    assert follow(dry_month(flow=flow), [100, 50], demand_mw=demand_mw).turbined_m3s[0, 1] == approx(50)


def test_a_plan_that_rations_is_followed_in_that():
    assert follow(dry_month(), [100, 50], demand_mw=180).generation_mw.sum() == approx(150)


def test_the_cheapest_water_goes_first_and_equals_share_by_what_they_hold():
    other = plant("c", max_storage_hm3=2000.0, initial_storage_hm3=1000.0)
    for values, released in (([1, 1, 3], [110, 50]), ([1, 3, 1], [50, 110]), ([1, 1, 1], [70, 90])):
        operation = follow(dry_month(other), [100, 50, 50], np.array(values), demand_mw=200)
        assert operation.turbined_m3s[0, 1:] == approx(released)


@pytest.mark.parametrize(
    ("changes", "released_m3s"),
    [
        ({"max_turbine_m3s": 70.0}, 70),
        ({"capacity_mw": 75.0}, 75),
        ({"min_storage_hm3": 500 - 10 * HM3}, 60),
        ({"limits": [("min_storage_hm3", 500 - 15 * HM3, "a")]}, 65),
        ({"limits": [("max_outflow_m3s", 80, "a")]}, 80),
        ({"limits": [("max_drawdown_fraction", 0.0648, "a")]}, 75),
    ],
)
def test_a_reservoir_follows_only_within_its_limits(changes, released_m3s):
    assert follow(dry_month(**changes), [100, 50], demand_mw=150).outflow_m3s[0, 1] == approx(released_m3s)


def test_a_reservoir_spills_to_feed_the_turbines_below_only_if_that_meets_the_demand():
    for lower_m3s, spill_m3s in ((200.0, 60), (70.0, 0)):
        lake = plant(downstream="c", max_turbine_m3s=50.0)
        tiny = case([[40, 50, 50]], run_of_river(), lake, run_of_river("c", max_turbine_m3s=lower_m3s))
        assert follow(tiny, [100, 50, 50], demand_mw=200).spill_m3s[0, 1] == approx(spill_m3s)


def test_observed_storage_is_not_overruled():
    tiny = replace(dry_month(), records={"storage_end_hm3": Series(APRIL, np.array([[np.nan, 500.0]]))})
    assert follow(tiny, [100, 50], demand_mw=150).generation_mw.sum() == approx(90)


def test_water_that_the_load_cannot_take_is_held_back_down_to_the_minimum_outflow():
    for limits, released_m3s in (((), 20), ([("min_outflow_m3s", 35, "a")], 35)):
        operation = follow(dry_month(flow=130, limits=limits), [100, 50], total_demand_mw=150)
        assert (operation.outflow_m3s[0, 1], operation.generation_mw.sum()) == approx((released_m3s, 150))


@pytest.mark.parametrize(("water", "released_m3s", "gas_mw", "price"), [(100, 110, 0, 100), (900, 50, 60, 300)])
def test_a_thermal_plant_steps_in_where_it_is_cheaper(water, released_m3s, gas_mw, price):
    tiny = on_grid(dry_month(), Load("x", 150.0), Thermal("gas", "x", 0.0, 80.0, 300.0))
    operation = follow(tiny, [100, 50], water, [min(water, 300)])
    assert (operation.turbined_m3s[0, 1], operation.dispatch.thermal_mw.item()) == approx((released_m3s, gas_mw))
    assert operation.dispatch.marginal_cost_per_mwh.item() == approx(price, rel=0.5)


def test_a_wet_month_saves_fuel_before_cheaper_water():
    tiny = on_grid(dry_month(flow=140), Load("x", 180.0), Thermal("gas", "x", 0.0, 80.0, 300.0))
    operation = follow(tiny, [100, 50], 200, [300])
    assert (operation.turbined_m3s[0, 1], operation.dispatch.thermal_mw.item()) == approx((40, 0), abs=1e-4)


def test_another_subsystem_helps_as_far_as_the_line_allows():
    tiny = case([[40, 50]], run_of_river(subsystem="x"), plant(subsystem="y"))
    operation = follow(
        on_grid(tiny, Load("x", 100.0), Load("y", 50.0), Line("y", "x", 25.0)), [100, 50], 100, [100] * 2
    )
    assert (operation.turbined_m3s[0, 1], operation.dispatch.deficit_mw.sum()) == approx((75, 35))


def test_the_guideline_says_who_follows_the_load(cli):
    spilling = plant("full", initial_storage_hm3=1000.0)
    tiny = case([[100, 50, 300]] * 2, run_of_river(), plant(), spilling, demand_mw=[350, 350])
    plants = plan(tiny).to_dict()["plants"]
    assert [plant["load_following_order"] for plant in plants.values()] == [None, 1, None]
    assert plants["a"]["load_following_reserve_m3s"] == approx(150, abs=0.1)
    assert "load_following_order" not in plan(case([100])).to_dict()["plants"]["a"]
    assert "Follows load" in cli("plan", "--months", 2, "--forecast", "mean").out


@pytest.mark.parametrize("seed", range(16))
def test_a_month_that_comes_as_forecast_goes_as_planned(seed):
    tiny = random_grid_case(seed) if seed % 2 else random_case(seed)
    made = plan(tiny, terminal="value")
    prices = made.grid.subsystems["marginal_cost_per_mwh"][0] if made.grid else None
    state, _ = advance(tiny, made.state, made.guideline, prices, made.settings)
    assert state.storage_hm3 == approx(made.guideline["storage_end_hm3"], abs=0.5)


@pytest.mark.parametrize("seed", range(12))
def test_no_month_is_short_while_a_reservoir_has_water_and_turbines_to_spare(seed):
    rng = np.random.default_rng(seed)
    flows = rng.uniform(10, 120, (36, 1)) * [1, 1.5, 0.8]
    upper = plant(downstream="b", forebay_m=(80, 0.03), tailrace_m=(0, 0.01), max_storage_hm3=3000.0)
    tiny = case(flows, replace(upper, initial_storage_hm3=2900.0), run_of_river(max_turbine_m3s=400.0), plant("c"))
    run = rtops.run_backtest(tiny, str(APRIL + 30), 6, "mean", horizon=6, demand_mw=210, method="lp").to_dict()
    assert run["runs"]["mean"]["months_short"] == 0


def test_the_demand_is_met_exactly_when_the_cheap_reservoir_runs_out_part_way():
    huge = plant("c", max_storage_hm3=90000.0, initial_storage_hm3=80000.0, max_turbine_m3s=9000.0, capacity_mw=9000.0)
    tiny = dry_month(huge, max_turbine_m3s=100.0)
    operation = follow(tiny, [100, 50, 50], np.array([1, 1, 30]), demand_mw=200)
    assert operation.generation_mw[0] == approx([40, 100, 60])


def test_a_reservoir_makes_up_a_lack_in_the_subsystem_that_its_water_flows_to():
    tiny = case([[50, 70]], plant(downstream="b", subsystem="up"), run_of_river(subsystem="down"))
    operation = follow(
        on_grid(tiny, Load("up", 50.0), Load("down", 100.0)), [50, 100], np.array([200, 100]), [100, 100]
    )
    assert (operation.outflow_m3s[0], operation.dispatch.deficit_mw.sum()) == (approx([80, 100]), approx(0, abs=1e-3))


@pytest.mark.parametrize("has_grid", [False, True])
def test_a_flood_ends_a_planned_shortfall(has_grid):
    dry = case([100] * 3, plant(initial_storage_hm3=20.0), demand_mw=[0 if has_grid else 150] * 3)
    dry = on_grid(dry, Load("x", 150.0)) if has_grid else dry
    made = plan(dry, terminal="value")
    prices = made.grid.subsystems["marginal_cost_per_mwh"][0] if has_grid else None
    wet = replace(dry, inflows_m3s=Series(APRIL, np.array([[400.0]])))
    generation_mw = [
        advance(each, made.state, made.guideline, prices, made.settings)[1].generation_mw.item() for each in (dry, wet)
    ]
    assert generation_mw == approx([made.system["generation_mw"][0], 150], abs=0.01)
    assert generation_mw[0] < 120


def test_a_demand_on_hydro_is_followed_on_a_grid_too():
    tiny = on_grid(dry_month(), Load("x", 150.0), Thermal("gas", "x", 0.0, 80.0, 300.0))
    assert follow(tiny, [100, 50], 900, [300], demand_mw=130).generation_mw.sum() == approx(130)


@pytest.mark.parametrize("seed", range(12))
def test_following_never_adds_to_a_grids_deficit(seed, monkeypatch):
    tiny = random_grid_case(seed)
    made = plan(tiny, terminal="value", method="lp")
    prices = made.grid.subsystems["marginal_cost_per_mwh"][0]
    came = replace(tiny, inflows_m3s=Series(APRIL, tiny.inflows_m3s.values * [0.4, 2.0][seed % 2]))
    deficits_mw = []
    for follows in (True, False):
        monkeypatch.setattr("rtops.planning.operation.guideline.Guideline.follows_load", follows)
        dispatch = advance(came, made.state, made.guideline, prices, made.settings)[1].dispatch
        deficits_mw.append(made.grid.window.block_share[0] @ dispatch.deficit_mw[0].sum(axis=1))
    assert deficits_mw[0] <= deficits_mw[1] + 0.01
