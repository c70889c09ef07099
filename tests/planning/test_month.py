"""The month as it turns out. Each plant gives 1 MW for each m³/s, up to 200."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.planning.cycle import problem_for
from rtops.planning.model.margins import period_margins
from rtops.planning.settings import PlanSettings
from rtops.planning.state import advance, starting_state
from rtops.studies.plan_request import request_for
from rtops.system.grid.tables import GroupLimit, GroupTerm, Line, Load, Thermal
from rtops.system.series import Series
from tests.support.cases import APRIL, HM3, METHODS, case, plan, plant, random_case, run_of_river
from tests.support.grids import on_grid, random_grid_case

MWH_PER_HM3 = 720 / HM3
SEEDS = 24


def follow(tiny, turbined, values=1.0, **settings):
    """The guideline turbines these flows, which it expected. `values` are per MWh, and in money on a grid."""
    flows, ones, state = np.array(turbined, dtype=float), np.ones(len(turbined)), starting_state(tiny, APRIL)
    planned = {"turbined_m3s": flows, "natural_inflow_m3s": flows, "spill_m3s": 0 * ones, "missing_m3s": 0 * ones}
    planned |= {"storage_start_hm3": state.storage_hm3, "storage_end_hm3": state.storage_hm3}
    for key in ["water_value_mwh_per_hm3", *(["water_value_per_hm3"] if tiny.grid else [])]:
        planned[key] = MWH_PER_HM3 * ones * values
    return advance(tiny, state, planned, PlanSettings(**settings))[1]


def turned_out(tiny, made, flows):
    came = replace(tiny, inflows_m3s=Series(APRIL, np.array([flows], dtype=float)))
    return advance(came, made.state, made.guideline, made.settings)[1]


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


@pytest.mark.parametrize(("values", "released"), [([1, 3], [110, 50]), ([3, 1], [50, 110]), ([1, 1], [70, 90])])
def test_the_cheapest_water_goes_first_and_equals_share_by_their_size(values, released):
    """The 60 m³/s that are lacking are 4% of the two lakes together."""
    small, large = ({"max_storage_hm3": size * 20 * HM3 / 0.04} for size in (1, 2))
    operation = follow(dry_month(plant("c", **large), **small), [100, 50, 50], np.array([1, *values]), demand_mw=200)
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


def test_a_reservoir_spills_to_feed_the_turbines_below_as_far_as_they_can_take_it():
    for lower_m3s, spill_m3s in ((200.0, 60), (70.0, 20)):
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
    operation = follow(tiny, [100, 50], water)
    assert (operation.turbined_m3s[0, 1], operation.dispatch.thermal_mw.item()) == approx((released_m3s, gas_mw))
    assert operation.dispatch.marginal_cost_per_mwh.item() == approx(price, rel=0.5)


def test_a_wet_month_saves_fuel_before_cheaper_water():
    tiny = on_grid(dry_month(flow=140), Load("x", 180.0), Thermal("gas", "x", 0.0, 80.0, 300.0))
    operation = follow(tiny, [100, 50], 200)
    assert (operation.turbined_m3s[0, 1], operation.dispatch.thermal_mw.item()) == approx((40, 0), abs=1e-4)


def test_another_subsystem_helps_as_far_as_the_line_allows():
    tiny = case([[40, 50]], run_of_river(subsystem="x"), plant(subsystem="y"))
    operation = follow(on_grid(tiny, Load("x", 100.0), Load("y", 50.0), Line("y", "x", 25.0)), [100, 50], 100)
    assert (operation.turbined_m3s[0, 1], operation.dispatch.deficit_mw.sum()) == approx((75, 35))


def test_the_guideline_says_who_follows_the_load(cli):
    spilling = plant("full", initial_storage_hm3=1000.0)
    tiny = case([[100, 50, 300]] * 2, run_of_river(), plant(), spilling, demand_mw=[350, 350])
    plants = plan(tiny).to_dict()["plants"]
    assert [plant["load_following_order"] for plant in plants.values()] == [None, 1, None]
    assert plants["a"]["load_following_reserve_m3s"] == approx(150, abs=0.1)
    assert "load_following_order" not in plan(case([100])).to_dict()["plants"]["a"]
    assert "Follows load" in cli("plan", "--months", 2, "--forecast", "mean").out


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
    operation = follow(tiny, [100, 50, 0], np.array([1, 1, 30]), demand_mw=150)
    assert operation.generation_mw[0] == approx([40, 100, 10])


def test_a_reservoir_makes_up_a_lack_in_the_subsystem_that_its_water_flows_to():
    tiny = case([[50, 70]], plant(downstream="b", subsystem="up"), run_of_river(subsystem="down"))
    operation = follow(on_grid(tiny, Load("up", 50.0), Load("down", 100.0)), [50, 100], np.array([200, 100]))
    assert (operation.outflow_m3s[0], operation.dispatch.deficit_mw.sum()) == (approx([80, 100]), approx(0, abs=1e-3))


@pytest.mark.parametrize("has_grid", [False, True])
def test_a_flood_ends_a_planned_shortfall(has_grid):
    dry = case([100] * 3, plant(initial_storage_hm3=20.0), demand_mw=[0 if has_grid else 150] * 3)
    dry = on_grid(dry, Load("x", 150.0)) if has_grid else dry
    made = plan(dry, terminal="value")
    wet = replace(dry, inflows_m3s=Series(APRIL, np.array([[400.0]])))
    generation_mw = [
        advance(each, made.state, made.guideline, made.settings)[1].generation_mw.item() for each in (dry, wet)
    ]
    assert generation_mw == approx([made.system["generation_mw"][0], 150], abs=0.01)
    assert generation_mw[0] < 120


def test_a_demand_on_hydro_is_followed_on_a_grid_too():
    tiny = on_grid(dry_month(), Load("x", 150.0), Thermal("gas", "x", 0.0, 80.0, 300.0))
    assert follow(tiny, [100, 50], 900, demand_mw=130).generation_mw.sum() == approx(130)


@pytest.mark.parametrize(("loss_pct", "sent_mw"), [(0, 70), (5, 70 / 0.95)])
def test_a_reservoir_also_makes_up_what_the_line_loses(loss_pct, sent_mw):
    lake = plant(subsystem="y", max_storage_hm3=5000.0, initial_storage_hm3=3000.0)
    rows = Load("x", 110.0), Load("y", 40.0), Line("y", "x", 500.0, loss_pct)
    tiny = on_grid(case([[100, 50]] * 3, run_of_river(subsystem="x"), lake), *rows)
    operation = turned_out(tiny, plan(tiny, terminal="value"), [40, 50])
    assert (operation.turbined_m3s[0, 1], operation.dispatch.deficit_mw.sum()) == approx((40 + sent_mw, 0), abs=1e-3)


def test_a_reservoir_at_its_group_limit_keeps_its_water_and_gas_makes_up_the_rest():
    lake = plant(max_storage_hm3=5000.0, initial_storage_hm3=4000.0)
    rows = Thermal("gas", "x", 0.0, 200.0, 300.0), GroupTerm("g", plant="a"), GroupLimit("g", max_mw=50.0)
    tiny = on_grid(case([[100, 50]] * 3, run_of_river(), lake), Load("x", 145.0), *rows)
    operation = turned_out(tiny, plan(tiny, terminal="value"), [40, 50])
    assert (operation.outflow_m3s[0, 1], operation.dispatch.thermal_mw.item()) == approx((50, 55), abs=1e-3)


@pytest.mark.parametrize("start_hm3", [1000.0, 990.0])
def test_a_full_lake_spills_to_keep_the_minimum_outflow_below_it(start_hm3):
    lake = plant(downstream="b", max_turbine_m3s=50.0, initial_storage_hm3=start_hm3)
    tiny = case([[100, 100]] * 3, lake, run_of_river(), limits=[("min_outflow_m3s", 100, "b")])
    assert turned_out(tiny, plan(tiny), [60, 60]).outflow_m3s[0, 1] == approx(100, abs=1e-2)


def random_plan(seed):
    tiny = random_grid_case(seed, 4) if seed % 4 else random_case(seed, 4)
    return tiny, plan(tiny, terminal=["value", "initial"][seed // 4 % 2], method=METHODS[seed % 3])


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_month_that_comes_as_forecast_goes_as_planned(seed):
    tiny, made = random_plan(seed)
    # A trace more, so that nothing can pass by finding the two inflows equal.
    operation = turned_out(tiny, made, tiny.inflows_m3s.values[0] * (1 + 1e-7))
    assert operation.storage_end_hm3[0] == approx(made.guideline["storage_end_hm3"], abs=0.05)
    if made.grid:
        thermal_mw = made.grid.window.block_share[0] @ operation.dispatch.thermal_mw[0]
        assert thermal_mw == approx(made.grid.thermal_mw[0], abs=0.05)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_limit_is_broken_in_operation_that_could_have_been_kept(seed):
    """A plan for that one month, which knows its inflow and has no use for water after it, shows what is possible."""
    tiny, made = random_plan(seed)
    flows = tiny.inflows_m3s.values[0] * np.random.default_rng(seed).choice([0.3, 0.6, 1.6, 3.0])
    came = replace(tiny, inflows_m3s=Series(APRIL, flows[None]))
    settings = made.settings.changed(months=1, terminal="value", method="nlp")
    inputs = problem_for(request_for(came, str(APRIL), settings))[0].inputs
    margins = period_margins(inputs, turned_out(tiny, made, flows))
    broken = {margin.kind for margin in margins if margin.breach.max(initial=0.0) > 0.05}
    chosen = {violation.kind for violation in made.violations if violation.month == APRIL}
    assert broken - chosen <= {violation.kind for violation in plan(came, terminal="value").violations}
