"""Canals, pumps and diversions, as a user writes them in plants.toml."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.inputs.case.folder import case_files, case_from_files
from rtops.observed.known_case import _under_deck
from rtops.planning.state import advance
from rtops.system.grid.tables import Load, Thermal
from rtops.system.river.simulation import balance_error_hm3, simulate
from rtops.system.series import Series
from rtops.system.window import window_of
from tests.support.cases import APRIL, HM3, METHODS, case, plan, plant, run_of_river
from tests.support.grids import on_grid
from tests.support.lakes import JANUARY, lake

CANAL = 'kind = "canal"\nsource = "a"\nsink = "b"'
PUMP = 'kind = "pump"\nsource = "a"\nsink = "b"\nmax_m3s = 50\nconsumption_mw_per_m3s = 0.5'
DIVERSION = 'kind = "diversion"\nsource = "a"\nsink = "b"\nmax_m3s = 50'


def joined(tiny, *transfers):
    files = case_files(replace(tiny, accepts_inflows=True))
    return case_from_files(files | {"plants.toml": "\n[[transfer]]\n".join([files["plants.toml"], *transfers])})


def twin_lakes(flows, **more):
    """Both are at 100 m. `a` rises 1 m for 50 hm³, and `b`, which has no turbines, for 25."""
    other = plant("b", max_storage_hm3=500.0, initial_storage_hm3=250.0, forebay_m=(90.0, 0.04), max_turbine_m3s=0.0)
    return joined(case(flows, plant(forebay_m=(90.0, 0.02)), other, **more), CANAL)


def two_heads(flows, **more):
    """A m³/s gives 1 MW at `a`, and 3 MW at `b`."""
    return case(flows, run_of_river("a"), run_of_river(forebay_m=(300.0,)), **more)


@pytest.mark.parametrize("method", METHODS)
def test_a_canal_shares_a_drawdown_by_the_lakes_areas(method):
    """150 m³/s must leave and 60 come. A third of the difference is from `b`, which sends its own 60 too."""
    made = plan(
        twin_lakes(
            [[0, 60]],
            limits=[(name, 150, "a") for name in ("min_outflow_m3s", "max_outflow_m3s")]
            + [("max_outflow_m3s", 0, "b")],
        ),
        terminal="value",
        method=method,
        objectives="stored-energy",
    )
    assert made.plants["storage_end_hm3"][0] == approx([500 - 60 * HM3, 250 - 30 * HM3], abs=0.05)
    assert [x["flow_m3s"][0] for x in made.to_dict()["transfers"]] == approx([0, 90], abs=0.02)


def test_a_canal_levels_its_lakes_whatever_inflow_comes_but_does_not_overrule_a_record():
    tiny = twin_lakes([[50, 50]])
    made, wet = plan(tiny), replace(tiny, inflows_m3s=Series(APRIL, np.array([[50.0, 110]])))
    assert advance(wet, made.state, made.guideline, made.settings)[0].storage_hm3 == approx(
        [500 + 40 * HM3, 250 + 20 * HM3], abs=0.1
    )
    seen = replace(tiny, records={"storage_end_hm3": Series(APRIL, np.array([[510.0, 250]]))})
    state, operation = advance(seen, made.state, made.guideline, made.settings)
    assert (state.storage_hm3, operation.missing_m3s[0]) == (approx([510, 250]), approx([0, 0]))


@pytest.mark.parametrize("seed", range(10))
def test_curved_lakes_end_every_month_level_under_any_orders(seed):
    rng = np.random.default_rng(seed)
    lakes = (
        plant(forebay_m=(90.0, 0.03, -1e-5)),
        plant("b", max_storage_hm3=400.0, initial_storage_hm3=40.0, forebay_m=(90.0, 0.07, -5e-5)),
    )
    tiny = joined(case(rng.uniform(0, 250, (24, 2)), *lakes), CANAL)
    window, natural_m3s = window_of(tiny, APRIL, 24), tiny.inflows_m3s.values
    came = simulate(window, np.array([500.0, 40]), natural_m3s, rng.uniform(0, 250, (24, 2)))
    assert np.ptp(window.physics.forebay_m(came.storage_end_hm3), axis=1).max() < 0.005
    assert (balance_error_hm3(window, natural_m3s, came), came.missing_m3s.max()) == approx((0, 0), abs=1e-6)


def test_a_hedged_plan_and_its_outlook_use_the_canal():
    made = rtops.plan(twin_lakes(np.outer(lake(0.2).inflows_m3s.values, [0.3, 0.7]), first=JANUARY), months=6)
    assert (made.status, made.plants["spill_m3s"].max()) == ("optimal", approx(0, abs=0.01))
    assert made.plants["storage_end_hm3"][:, 0] == approx(2 * made.plants["storage_end_hm3"][:, 1], abs=0.3)
    assert made.outlook.system["generation_p50_mw"].mean() == approx(made.energy_avg_mw, rel=0.15)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("consumption", "pumped_m3s", "net_mw"), [(0.5, 50, 50 + 150 - 25), (2.5, 0, 100)])
def test_a_pump_runs_only_if_it_gains_more_than_it_takes(method, consumption, pumped_m3s, net_mw):
    tiny = joined(two_heads([[100, 0]]), PUMP.replace("0.5", str(consumption)))
    found = plan(tiny, method=method, demand_mw=200).to_dict()
    assert [found["transfers"][0][key][0] for key in ("flow_m3s", "pumping_mw")] == approx(
        [pumped_m3s, consumption * pumped_m3s], abs=0.01
    )
    assert (found["energy_avg_mw"], found["system"]["shortfall_mw"][0]) == approx((net_mw, 200 - net_mw), abs=0.01)


def test_a_pump_is_load_on_the_grid():
    tiny = joined(on_grid(two_heads([[100, 0]]), Load("x", 300.0), Thermal("gas", "x", 0.0, 500.0, 100.0)), PUMP)
    x = plan(tiny).to_dict()["subsystems"]["x"]
    assert [x[key][0] for key in ("load_mw", "hydro_mw", "thermal_mw")] == approx([325, 200, 125], abs=0.01)


def test_a_transfer_that_the_inflows_already_hold_is_counted_once_and_chosen_afresh():
    """The river has 100 m³/s, of which the inflows count 20 at `b`."""
    plants = run_of_river("a"), run_of_river(tailrace_m=(-200.0,))
    tiny = joined(
        case([[80, 20], [5, 10]], *plants, limits=[("min_outflow_m3s", 60, "a")]), DIVERSION + "\nin_inflows = true"
    )
    made = plan(tiny)
    assert made.plants["turbined_m3s"] == approx(np.array([[60, 40], [15, 0]]), abs=0.01)
    assert [(x.kind, x.amount, x.unavoidable) for x in made.violations] == [("min_outflow", approx(45, abs=0.01), True)]


def test_transfers_survive_being_saved():
    tiny = joined(two_heads([[1, 1]]), PUMP)
    for each in (tiny, twin_lakes([[1, 1]])):
        assert case_from_files(case_files(each)).cascade == each.cascade
        assert "format = 3" in case_files(each)["plants.toml"]


@pytest.mark.parametrize(
    ("transfers", "cause"),
    [
        ([PUMP.replace('"b"', '"up"')], r"the loop (a → up → a|up → a → up) makes energy: 1.5 MW"),
        ([PUMP, DIVERSION.replace('"a"', '"b"').replace('sink = "b"', 'sink = "up"')], "transfer 2: the loop .* makes"),
        ([DIVERSION], "from a to b would run uphill"),
        ([CANAL], "the level of a is fixed"),
        (
            [CANAL.replace('"a"', '"up"').replace('"b"', '"far"')],
            r"up \(190.0 to 200.0 m\) and far .* can never be level",
        ),
        ([CANAL + "\nconsumption_mw_per_m3s = 5"], "a canal has no consumption_mw_per_m3s"),
        ([PUMP.rpartition("\n")[0]], "a pump needs consumption_mw_per_m3s"),
        ([PUMP, PUMP], "already have a transfer"),
        ([PUMP.replace('"b"', '"a"')], "from a to itself"),
        ([PUMP.replace('"b"', '"nowhere"')], "nowhere"),
        ([PUMP.replace("max_m3s", "max_m3")], "unknown key 'max_m3'"),
    ],
)
def test_a_transfer_that_cannot_be_is_refused_by_name(transfers, cause):
    up, far = plant("up", downstream="a", forebay_m=(190.0, 0.01)), plant("far", forebay_m=(20.0, 0.01))
    tiny = case([[1, 1, 1, 1]], run_of_river("a"), run_of_river(forebay_m=(300.0,)), up, far)
    with pytest.raises(rtops.InputError, match=rf"plants.toml, row \d+: .*{cause}"):
        joined(tiny, *transfers)


def test_pumped_storage_buys_when_power_is_cheap_and_is_no_shortfall():
    upper, lower = plant("b", downstream="a", initial_storage_hm3=0.0), plant(max_turbine_m3s=0.0, forebay_m=(1.0,))
    made = plan(
        joined(case(np.zeros((2, 2)), lower, upper, price=[1, 100]), PUMP.replace("0.5", "1.3")), objectives="profit"
    )
    assert (made.status, made.transfers[0]["pumping_mw"][0]) == ("optimal", approx(65, abs=0.01))


def test_a_later_deck_keeps_the_users_own_transfers():
    own = joined(two_heads([[1, 1]]), PUMP)
    assert _under_deck(own, case_files(two_heads([[2, 2]]))).cascade.transfers == own.cascade.transfers
