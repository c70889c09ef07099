"""Tiny grids, one feature each. The plant gives 1 MW for each m³/s, and April has 720 hours."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.system.grid.tables import Block, DeficitStep, GroupLimit, GroupTerm, Line, Load, StoredEnergyLimit, Thermal
from rtops.system.periods import Period
from tests.support.cases import APRIL, HM3, METHODS, breaches, case, plan, plant, run_of_river
from tests.support.grids import DEFICIT_COST, on_grid, random_grid_case

every_method = pytest.mark.parametrize("method", METHODS)
COAL, GAS = Thermal("coal", "a", 0.0, 50.0, 100.0), Thermal("gas", "a", 0.0, 80.0, 300.0)
PEAK = Block("peak", 25.0), Block("rest", 75.0)


def river_of(*flows, **changes):
    return case(flows, run_of_river(**changes))


def figures(made, key, subsystem="a"):
    return made.to_dict()["subsystems"][subsystem][key]


def close(expected):
    return approx(expected, rel=2e-3, abs=0.02)


def price(expected):
    """Ties are broken for less than one a MWh."""
    return approx(expected, rel=0.005, abs=1.0)


@every_method
def test_thermal_plants_run_in_merit_order_above_their_minimums(method):
    oil = Thermal("oil", "a", 10.0, 40.0, 900.0)
    made = plan(on_grid(river_of(100), Load("a", 190.0), oil, GAS, COAL), method=method)
    assert made.thermal_table()["generation_mw"].tolist() == close([10, 30, 50])
    assert made.discounted_cost == approx(720 * (10 * 900 + 30 * 300 + 50 * 100))
    assert (figures(made, "marginal_cost_per_mwh"), made.settings.objectives) == (price([300]), {"cost": 1})


@every_method
def test_a_congested_line_parts_the_prices(method):
    rows = Load("a", 60.0), Load("b", 100.0), Line("a", "b", 70.0), COAL, replace(GAS, subsystem="b")
    made = plan(on_grid(river_of(100), *rows), method=method)
    assert made.interchange_table()["flow_mw"].tolist() == close([70])
    assert [figures(made, "thermal_mw", name)[0] for name in "ab"] == close([30, 30])
    assert [figures(made, "marginal_cost_per_mwh", name)[0] for name in "ab"] == price([100, 300])


@every_method
def test_a_junction_passes_on_what_arrives(method):
    lines = Line("a", "hub", 50.0, loss_pct=10.0), Line("hub", "b", 80.0), Line("b", "hub", 80.0)
    made = plan(
        on_grid(river_of(200), Load("a", 20.0), Load("b", 100.0), *lines, replace(GAS, subsystem="b")), method=method
    )
    assert made.interchange_table()["flow_mw"].tolist() == close([50, 45, 0])
    assert [figures(made, "net_import_mw", name)[0] for name in ("a", "hub", "b")] == close([-50, 0, 45])
    assert (made.plants["turbined_m3s"][0, 0], made.plants["spill_m3s"][0, 0]) == close((70, 130))


@every_method
@pytest.mark.parametrize("objective", ["cost", "energy", "spill"])
def test_only_the_wind_that_nobody_takes_is_curtailed(method, objective):
    rows = Load("a", 100.0, 150.0), Load("a", 100.0, 60.0, Period((5,))), replace(COAL, min_mw=20.0)
    made = plan(on_grid(river_of(80, 80), *rows), method=method, objectives=objective)
    assert (figures(made, "curtailed_mw"), figures(made, "hydro_mw")) == (close([70, 0]), close([0, 20]))
    assert (figures(made, "marginal_cost_per_mwh"), made.status) == (price([0, 0]), "optimal")


@every_method
def test_thermal_minimums_above_the_load_are_reported(method):
    made = plan(on_grid(river_of(80), Load("a", 30.0, 5.0), replace(COAL, min_mw=50.0)), method=method)
    assert [(v.kind, v.subsystem, v.amount) for v in made.violations] == [("surplus", "a", close(20))]
    assert figures(made, "curtailed_mw") == close([25])


@every_method
def test_a_deeper_deficit_costs_more(method):
    steps = DeficitStep(5.0, 1000.0), DeficitStep(15.0, 2000.0)
    made = plan(on_grid(river_of(120, 50), Load("a", 200.0), COAL, *steps), method=method)
    april = 50 * 100 + 10 * 1000 + 20 * 2000
    may = 50 * 100 + 10 * 1000 + 30 * 2000 + 60 * DEFICIT_COST
    assert made.discounted_cost == approx(720 * april + 744 * may, rel=1e-5)
    assert figures(made, "marginal_cost_per_mwh") == price([2000, DEFICIT_COST])
    assert [(v.kind, v.subsystem, v.amount) for v in made.violations] == [
        ("demand", "a", close(mw)) for mw in (30, 100)
    ]
    assert made.system["shortfall_mw"] == close([30, 100])


@every_method
def test_a_shortage_at_the_peak_shows_although_the_month_has_energy_to_spare(method):
    loads = Load("a", 100.0), Load("a", 300.0, block="peak")
    made = plan(on_grid(river_of(180), *PEAK, *loads, COAL), method=method)
    blocks = made.block_table()
    assert (blocks["hydro_mw"].tolist(), blocks["deficit_mw"].tolist()) == (close([200, 100]), close([50, 0]))
    assert blocks["marginal_cost_per_mwh"].tolist() == price([DEFICIT_COST, 0])
    assert figures(made, "deficit_mw") == close([12.5])


@every_method
def test_the_peak_gets_only_what_the_months_head_gives(method):
    low_lake = plant(initial_storage_hm3=0.0, forebay_m=(60.0, 0.04))
    made = plan(
        on_grid(case([150], low_lake), *PEAK, Load("a", 50.0), Load("a", 190.0, block="peak"), GAS), method=method
    )
    assert made.block_table()["hydro_mw"].iloc[0] == close(200 * 0.6)


@every_method
def test_the_peak_gets_no_more_than_a_plants_own_water(method):
    plants = run_of_river("dry"), run_of_river("wet", max_turbine_m3s=50.0)
    made = plan(
        on_grid(case([10, 50], *plants), *PEAK, Load("a", 0.0), Load("a", 150.0, block="peak"), GAS), method=method
    )
    assert made.block_table()["hydro_mw"].iloc[0] == close(10 / 0.25 + 50)


@every_method
def test_water_goes_to_the_dearer_month_and_is_valued_in_that_months_money(method):
    rows = Load("a", 100.0), Load("a", 190.0, period=Period((6,))), COAL, replace(GAS, max_mw=200.0)
    tiny = on_grid(case([100, 50, 50]), *rows, discount_pct=12.0)
    made = plan(tiny, method=method)
    # Coal always runs. Gas is needed once, and is cheapest in the last month because of the discount.
    assert figures(made, "thermal_mw") == close([50, 50, 90])
    discounts = 1.12 ** (-np.arange(3) / 12)
    assert made.discounted_cost == approx(discounts @ [720 * 5000, 744 * 5000, 720 * (5000 + 40 * 300)], rel=1e-4)
    assert figures(made, "marginal_cost_per_mwh") == price(300 * discounts[2] / discounts)
    assert made.plants["water_value_per_hm3"][2, 0] == approx(300 * 720 / HM3, rel=0.005)


@every_method
def test_a_limit_on_a_sum_holds(method):
    group = GroupTerm("corridor", plant="b", factor=0.5), GroupTerm("corridor", source="a", sink="b")
    rows = Load("a", 40.0), Load("b", 100.0), Line("a", "b", 500.0), replace(GAS, subsystem="b")
    made = plan(on_grid(river_of(200), *rows, *group, GroupLimit("corridor", max_mw=80.0)), method=method)
    # 0.5 × (40 + flow) + flow = 80
    assert (made.interchange_table()["flow_mw"].tolist(), made.status) == (close([40]), "optimal")


@every_method
def test_a_group_that_ranks_below_demand_gives_way_before_load_is_cut(method):
    tiny = on_grid(river_of(200), Load("a", 150.0), COAL, GroupTerm("g", plant="b"), GroupLimit("g", max_mw=70.0))
    assert [(v.kind, v.amount) for v in plan(tiny, method=method).violations] == [("demand", close(30))]
    made = plan(tiny, method=method, priority=["demand"])
    assert [(v.kind, v.group, v.amount) for v in made.violations] == [("group_limit", "g", close(30))]


@every_method
def test_minimum_generation_holds_in_every_block_or_is_reported(method):
    tiny = case([100, 30], run_of_river(), limits=[("min_generation_mw", 40)])
    made = plan(on_grid(tiny, *PEAK, Load("a", 60.0, 50.0), Load("a", 150.0, 50.0, block="peak"), GAS), method=method)
    assert made.block_table()["hydro_mw"].tolist() == close([100, 40, 30, 30])
    assert breaches(made) == {("min_generation", "2001-05", "b"): close(10)}


@every_method
def test_minimum_stored_energy_runs_thermal_plants_but_cuts_no_load(method):
    tiny = on_grid(case([0] * 4), Load("a", 100.0), GAS, StoredEnergyLimit("a", 40.0))
    made = plan(tiny, method=method, terminal="value")
    assert figures(made, "thermal_mw") == close([80] * 4)
    assert {(v.kind, v.region) for v in made.violations} == {("min_stored_energy", "a")}
    assert figures(made, "stored_energy_pct")[0] == close((500 - 20 * HM3) / 10)
    strict = plan(tiny, method=method, terminal="value", priority=["min_stored_energy"])
    assert ({v.kind for v in strict.violations}, min(figures(strict, "stored_energy_pct"))) == ({"demand"}, close(40))


def test_stored_energy_belongs_to_the_subsystem_that_will_generate_it():
    upper = plant(downstream="b", forebay_m=(80.0, 0.04), mean_tailrace_m=10.0, subsystem="a")
    tiny = on_grid(case([0, 0], upper, run_of_river(subsystem="b")), Load("a", 0.0), Load("b", 0.0))
    made = plan(tiny)
    # From empty to half full the level averages 90 m, and from empty to full, 100 m.
    assert [figures(made, "stored_energy_mw_months", name)[0] for name in "ab"] == close([400 / 2.63, 500 / 2.63])
    assert [figures(made, "stored_energy_pct", name)[0] for name in "ab"] == close([100 * 400 / 900, 50])


@every_method
def test_water_in_surplus_is_kept_until_the_lake_is_full(method):
    made = plan(on_grid(case([150] * 6), Load("a", 50.0), GAS), method=method, terminal="value")
    assert made.plants["storage_end_hm3"][:, 0] == close([500 + 100 * HM3, *[1000] * 5])
    assert made.plants["spill_m3s"][0, 0] == close(0)


@every_method
def test_a_dam_with_no_turbines_is_not_emptied_for_nothing(method):
    dam = plant(
        "dam", downstream="a", max_turbine_m3s=0.0, capacity_mw=0.0, max_storage_hm3=200.0, initial_storage_hm3=200.0
    )
    lake = plant(initial_storage_hm3=900.0, forebay_m=(90.0, 0.01))
    made = plan(on_grid(case([[30, 150]] * 8, dam, lake), Load("a", 100.0), GAS), method=method, terminal="value")
    assert made.plants["storage_end_hm3"][:, 0].min() > 190


@every_method
def test_with_no_grid_generation_stays_within_total_demand(method):
    tiny = case([150] * 4, total_demand_mw=[60, 80, 300, 100])
    made = plan(tiny, method=method, terminal="value")
    assert made.system["generation_mw"][[0, 1, 3]] == close([60, 80, 100])
    assert (made.system["generation_mw"] <= tiny.demand["total_demand_mw"].values + 1e-6).all()
    replayed = rtops.run_backtest(tiny, "2001-04", 4, ["perfect"], horizon=2, method=method).to_dict()
    assert replayed["runs"]["perfect"]["generation_mw"][3] == close(100)


def test_cost_needs_a_grid():
    with pytest.raises(rtops.InputError, match="needs a grid"):
        plan(case([100]), objectives="cost")


def test_past_the_last_load_the_grids_last_year_repeats():
    year = [Load("a", 100.0 + k, period=Period((), APRIL + k, APRIL + k)) for k in range(12)]
    made = plan(on_grid(river_of(*[50] * 14), *year, replace(GAS, period=Period((), APRIL, APRIL + 11))))
    assert (figures(made, "load_mw")[11:], figures(made, "thermal_mw")[12:]) == ([111, 100, 101], close([50, 51]))
    assert "given to 2002-03" in made.notes[0]


@pytest.mark.parametrize("seed", range(24))
def test_any_grid_balances_within_its_bounds(seed):
    objective = ["cost", "cost", "energy", "complement"][seed % 4]
    made = plan(tiny := random_grid_case(seed), method=METHODS[seed % 3], objectives=objective)
    found, blocks = made.to_dict(), made.block_table()
    assert not made.fallback_reasons
    supply = blocks[["hydro_mw", "thermal_mw", "other_generation_mw", "net_import_mw", "deficit_mw"]].sum(axis=1)
    assert (supply - blocks["curtailed_mw"]).tolist() == approx(blocks["load_mw"].tolist(), abs=1e-4)
    for name, subsystem in found["subsystems"].items():
        own = [plant.subsystem == name for plant in tiny.cascade.plants]
        assert made.plants["generation_mw"][:, own].sum(axis=1) == approx(subsystem["hydro_mw"], abs=1e-3)
    for thermal in found["thermals"].values():
        assert (np.diff([thermal["min_mw"], thermal["generation_mw"], thermal["max_mw"]], axis=0) > -1e-5).all()
    assert all(np.less_equal(line["flow_mw"], np.add(line["max_mw"], 1e-5)).all() for line in found["interchange"])
    assert "group_limit" not in {violation.kind for violation in made.violations}


def test_a_lack_of_energy_is_shared_among_the_blocks():
    made = plan(on_grid(river_of(112.5), *PEAK, Load("a", 100.0), Load("a", 200.0, block="peak")))
    assert made.block_table()["deficit_mw"].tolist() == close([20, 10])


@every_method
def test_a_limit_that_never_binds_changes_no_price(method):
    rows = Load("a", 200.0), DeficitStep(20.0, 1000.0), GAS
    loose = StoredEnergyLimit("a", 1.0, Period((), APRIL, APRIL))
    for more in ((), (loose,)):
        made = plan(on_grid(case([100] * 3), *rows, *more), method=method)
        assert figures(made, "marginal_cost_per_mwh") == price([1000] * 3)
        assert made.plants["water_value_per_mwh"][0, 0] == price(1000)


def test_a_penalty_is_not_shown_as_money():
    made = plan(on_grid(case([10], run_of_river(), limits=[("min_outflow_m3s", 30)]), Load("a", 50.0), GAS))
    assert made.plants["water_value_per_mwh"][0, 0] == approx(DEFICIT_COST)


def test_complement_works_with_a_negative_net_load_and_says_that_it_ignores_cost():
    made = plan(on_grid(case([100] * 2), Load("a", 50.0, 80.0), GAS), objectives="complement")
    assert (figures(made, "hydro_mw"), "does not weigh cost" in made.notes[0]) == (close([0, 0]), True)


def test_every_block_carries_the_minimum_outflow_where_that_costs_no_fuel():
    tiny = case([60], run_of_river(), limits=[("min_outflow_m3s", 40)])
    made = plan(on_grid(tiny, *PEAK, Load("a", 100.0, 30.0), Load("a", 100.0, 100.0, block="peak"), GAS))
    assert made.block_table()["thermal_mw"].sum() == close(0)
    assert made.block_table()["hydro_mw"].tolist() == close([30, 70])


def test_a_plant_that_a_group_holds_back_says_so():
    tiny = on_grid(river_of(200), Load("a", 100.0), GAS, GroupTerm("g", plant="b"), GroupLimit("g", max_mw=70.0))
    assert plan(tiny).binding == [[["group_limit"]]]
