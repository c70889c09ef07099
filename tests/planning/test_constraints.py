"""One tiny case for each constraint. The plant gives 1 MW for each m³/s; April and June have 30 days, May 31."""

import pytest
from pytest import approx

from tests.support.cases import APRIL, HM3, METHODS, breaches, case, plan, plant, run_of_river

pytestmark = pytest.mark.parametrize("method", METHODS)
MAY_HM3 = 2.6784


def near(values):
    return approx(values, abs=0.02)


def first_plant(made, key):
    return made.plants[key][:, 0]


def sell_early(tiny, method, **settings):
    """April's price is the higher, so only a limit keeps water back."""
    priced = case(
        tiny.inflows_m3s.values, *tiny.cascade.plants, limits=[vars(x).values() for x in tiny.limits], price=[200, 100]
    )
    return plan(priced, method=method, objectives="profit", **settings)


def test_all_inflow_is_turbined_twice_down_a_cascade(method):
    made = plan(case([100, 120], plant(downstream="b"), run_of_river()), method=method)
    assert (made.status, made.energy_avg_mw) == ("optimal", near(220))


def test_demand_is_met_from_storage(method):
    made = plan(case([0, 150], demand_mw=[60, 0]), method=method, objectives="storage-target")
    assert (made.violations, made.system["generation_mw"][0]) == ((), near(60))


def test_a_drought_names_the_month_and_the_shortfall(method):
    made = plan(case([10], plant(initial_storage_hm3=20 * HM3), demand_mw=[100]), method=method, terminal="value")
    assert (made.status, breaches(made)) == ("shortfall", {("demand", "2001-04", None): near(70)})


def test_capacity_limits_power(method):
    assert first_plant(sell_early(case([100, 100], plant(capacity_mw=120)), method), "generation_mw")[0] == near(120)


def test_turbine_flow_is_limited(method):
    assert first_plant(sell_early(case([150, 150]), method), "turbined_m3s")[0] == near(200)


def test_drawdown_is_limited(method):
    made = sell_early(case([100, 100]), method, max_drawdown_fraction=0.1)
    assert first_plant(made, "storage_end_hm3") == near([400, 500])
    assert "drawdown" in made.binding[0][0]


@pytest.mark.parametrize(
    ("limit", "april_m3s"),
    [
        (("min_storage_pct", 45), 100 + 50 / HM3),
        (("max_outflow_m3s", 130), 130),
        (("max_turbine_m3s", 140, "a", (4,)), 140),
        (("capacity_mw", 110, "a", (), APRIL, APRIL), 110),
        (("min_outflow_m3s", 70), 100 + 30 * MAY_HM3 / HM3),
        (("min_turbine_m3s", 80), 100 + 20 * MAY_HM3 / HM3),
        (("withdrawal_m3s", 50), 50 + 50 * MAY_HM3 / HM3),
    ],
)
def test_a_limit_that_can_be_met_is_met_exactly(method, limit, april_m3s):
    made = sell_early(case([100, 100], limits=[limit]), method)
    assert (made.violations, first_plant(made, "turbined_m3s")[0]) == ((), near(april_m3s))


def test_flood_control_makes_room_even_by_spilling(method):
    made = plan(case([150, 200], limits=[("max_storage_pct", 20, "a", (4,))]), method=method)
    assert first_plant(made, "storage_end_hm3")[0] == near(200)
    assert first_plant(made, "spill_m3s")[0] == near(150 + 300 / HM3 - 200)


def test_a_minimum_outflow_beyond_the_turbines_is_spilled(method):
    made = plan(case([250], limits=[("min_outflow_m3s", 230)]), method=method, terminal="value")
    assert (first_plant(made, "spill_m3s"), made.violations) == (near([30]), ())


@pytest.mark.parametrize(
    ("priority", "expected"),
    [
        ((), {("min_storage", "2001-04", "a"): 40 * HM3}),
        (("min_storage",), {("min_outflow", "2001-04", "a"): 40}),
    ],
)
def test_limits_bend_in_the_order_of_priority(method, priority, expected):
    tiny = case([10], limits=[("min_outflow_m3s", 50), ("min_storage_hm3", 500)])
    assert breaches(plan(tiny, method=method, terminal="value", priority=priority)) == near(expected)


@pytest.mark.parametrize(("priority", "bent"), [((), "demand"), (("demand",), "min_storage")])
def test_demand_takes_its_place_in_the_order(method, priority, bent):
    tiny = case([10], limits=[("min_storage_hm3", 500)], demand_mw=[50])
    assert [v.kind for v in plan(tiny, method=method, terminal="value", priority=priority).violations] == [bent]


def test_a_start_below_the_minimum_is_kept_and_recovered_from(method):
    made = plan(case([10, 100], plant(min_storage_hm3=200, initial_storage_hm3=100)), method=method, terminal="value")
    assert breaches(made) == near(
        {("starting_storage", "2001-03", "a"): 100, ("min_storage", "2001-04", "a"): 100 - 10 * HM3}
    )


def test_a_start_above_the_maximum_is_released(method):
    made = plan(case([0], plant(initial_storage_hm3=1100)), method=method, terminal="value")
    assert breaches(made) == near({("starting_storage", "2001-03", "a"): 100})
    assert first_plant(made, "storage_end_hm3")[0] <= 1000


def test_a_negative_local_inflow_is_fed_from_above_or_named(method):
    fed = plan(case([50, 20], plant(downstream="b"), run_of_river()), method=method, terminal="value")
    assert (fed.violations, first_plant(fed, "turbined_m3s")) == ((), near([30]))
    dry = plan(case([0], run_of_river(area_km2=(100,), evaporation_mm=(HM3 * 10,) * 12)), method=method)
    assert breaches(dry) == near({("missing_water", "2001-04", "b"): 1})


def test_a_falling_tailrace_never_pays_for_spill(method):
    falling = plant(tailrace_m=(0, 0.02, -1e-4), initial_storage_hm3=900)
    assert first_plant(plan(case([100] * 4, falling), method=method), "spill_m3s") == near([0] * 4)


def test_an_ending_storage_out_of_reach_is_missed_by_the_least(method):
    made = plan(case([0], limits=[("min_outflow_m3s", 10)]), method=method)
    assert breaches(made) == near({("terminal_storage", "2001-04", "a"): 10 * HM3})


def test_the_default_ending_neither_drains_nor_spills_with_room_left(method):
    dry = plan(case([50] * 12), method=method, terminal="value")
    assert first_plant(dry, "storage_end_hm3")[-1] >= 500
    wet = plan(case([250] * 12), method=method, terminal="value")
    has_room = first_plant(wet, "storage_end_hm3") < 999.9
    assert has_room.any()
    assert first_plant(wet, "spill_m3s")[has_room].max() < 0.01


@pytest.mark.parametrize(("least_mw", "kinds"), [(1000.03, []), (1000.3, ["min_generation"])])
def test_a_minimum_of_power_missed_within_the_solvers_tolerance_is_no_violation(method, least_mw, kinds):
    river = run_of_river("a", max_turbine_m3s=2000.0, capacity_mw=2000.0)
    made = plan(case([1000], river, limits=[("min_generation_mw", least_mw, "a")]), method=method)
    assert [violation.kind for violation in made.violations] == kinds
