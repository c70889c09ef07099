"""Against an independent solver's figures on the real cases."""

import pytest
from pytest import approx

import rtops


@pytest.fixture(scope="module")
def brazil(shared):
    loaded = rtops.load_case(shared / "cases/brazil-75")
    return lambda **settings: rtops.plan(
        loaded, "1991-01", **{"months": 60, "forecast": "perfect", "terminal": "initial"} | settings
    )


def test_the_paranapanema(cli, shared):
    flags = "--start 1999-04 --months 24 --forecast perfect --objective energy --terminal records --json"
    made = cli("plan", "--case", shared / "cases/paranapanema", *flags.split()).json
    assert (made["status"], made["energy_avg_mw"]) == ("optimal", approx(1349.5, rel=1e-4))
    assert made["balance_error_hm3"] < 0.01


@pytest.mark.parametrize(("method", "tolerance"), [("nlp", 1e-4), ("slp", 2e-4), ("lp", 0.025)])
def test_energy_on_75_plants(brazil, method, tolerance):
    made = brazil(method=method)
    assert (made.status, made.energy_avg_mw) == ("optimal", approx(49_316.7, rel=tolerance))


@pytest.mark.parametrize("start", ["1933-01", "1971-01"])
def test_stopping_early_does_not_miss_the_ending_storage(shared, start):
    case = rtops.load_case(shared / "cases/brazil-75")
    assert not rtops.plan(case, start, months=60, forecast="perfect", terminal="initial").violations


def test_complement_on_75_plants(brazil):
    made = brazil(objectives="complement", total_demand_mw=69_375)
    assert made.status == "optimal"
    assert made.objectives["complement"][0] <= 20_275.4 * 1.0001


def test_simplex_and_interior_point_agree_on_the_published_lp(brazil):
    settings = {"method": "lp", "objectives": ["stored-energy", "storage-target"], "max_drawdown_fraction": 0.1}
    simplex, interior = (brazil(lp_solver=solver, **settings) for solver in ("simplex", "ipm"))
    assert simplex.status == interior.status == "optimal"
    for name in settings["objectives"]:
        assert simplex.objectives[name][0] == approx(interior.objectives[name][0], rel=1e-3)


@pytest.mark.parametrize(
    ("start", "cost", "prices"), [("2014-01", 17_480_073_258, (212.80, 310.84)), ("1982-01", 12_009_782_441, (0, 0))]
)
def test_the_national_grid_matches_the_plain_solver(shared, start, cost, prices):
    """The figures are from reference/plain_grid.py. benchmarks/grid.py runs it, and compares every price."""
    made = rtops.plan(rtops.load_case(shared / "cases/brazil-grid"), start, forecast="perfect", terminal="initial")
    assert (made.status, made.discounted_cost) == ("optimal", approx(cost, rel=0.002))
    southeast = made.to_dict()["subsystems"]["southeast"]["marginal_cost_per_mwh"]
    assert (southeast[0], southeast[-1]) == approx(prices, rel=0.02, abs=1)


def test_a_dry_run_of_river_plant_has_an_ordinary_water_value(shared):
    case = rtops.load_case(shared / "cases/brazil-grid")
    plant = rtops.plan(case, "2024-10", months=12, forecast="perfect").to_dict()["plants"]["belo-monte"]
    assert plant["natural_inflow_m3s"][0] == 0
    assert plant["water_value_per_mwh"][0] < 1000
