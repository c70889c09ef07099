"""What the hedge learns, and what it does to a plan."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.planning.hedging.inflow_model import fit_inflow_model
from rtops.planning.hedging.policy import Policy, Weights, signs_of
from rtops.planning.hedging.river_model import RiverModel, floats
from rtops.planning.hedging.training import Course, simulate_with_gradient
from rtops.planning.hedging.wetness import fit_wetness
from rtops.store import cache
from rtops.system.grid.tables import Load, Thermal
from rtops.system.months import Month
from rtops.system.series import Series
from rtops.system.simulation import simulate
from rtops.system.window import window_of
from tests.support.cases import case, plant, run_of_river
from tests.support.grids import on_grid

JANUARY = Month.of(1961, 1)


def lasting_anomalies(months, decay=0.9, seed=0):
    rng, anomaly = np.random.default_rng(seed), np.zeros(months)
    for t in range(1, months):
        anomaly[t] = decay * anomaly[t - 1] + np.sqrt(1 - decay**2) * rng.normal()
    return anomaly


def lake(spread=0.5, decay=0.3, **changes):
    """Forty years of about 100 m³/s, into a lake whose head grows as it fills."""
    flows = 100 * np.exp(spread * lasting_anomalies(480, decay) - spread**2 / 2)
    usual = {"forebay_m": (95.0, 0.01), "max_turbine_m3s": 150.0, "initial_storage_hm3": 900.0}
    return case(flows, plant(**usual | changes), first=JANUARY)


def first_end_hm3(tiny, **settings):
    return rtops.plan(tiny, **{"months": 13, "forecast": "mean"} | settings).plants["storage_end_hm3"][0, 0]


def test_the_hedge_is_a_setting_that_any_forecaster_with_scenarios_can_use():
    def hedged(**settings):
        return rtops.plan(lake(), months=3, **settings).to_dict()["hedged"]

    assert [hedged(forecast=name) for name in ("default", "mean", "par")] == [True, False, False]
    assert [hedged(forecast="default", hedge=False), hedged(forecast="mean", hedge=True)] == [False, True]
    made = rtops.plan(lake(), "1990-01", months=3, forecast="perfect", hedge=True)
    assert (made.to_dict()["hedged"], made.notes) == (
        False,
        ("The forecaster gives no scenarios, so the plan is not hedged.",),
    )


def test_room_is_left_for_floods_only_on_a_river_that_has_them():
    assert first_end_hm3(lake()) == approx(1000, abs=1)
    assert first_end_hm3(lake(), hedge=True) < 850
    assert first_end_hm3(lake(spread=0.01), hedge=True) > 980


def test_the_hedge_wins_energy_on_years_that_it_has_not_seen():
    energy_mw = [
        rtops.run_backtest(lake(), "1990-01", 96, "mean", horizon=6, hedge=hedge, outlook_scenarios=0).to_dict()[
            "runs"
        ]["mean"]["energy_avg_mw"]
        for hedge in (False, True)
    ]
    assert energy_mw[1] > 1.003 * energy_mw[0]  # over many more years, it wins about 0.45% on this lake


def test_a_demand_keeps_water_for_droughts_that_the_flood_hedge_would_release():
    tiny = lake(decay=0.8)
    ends = [first_end_hm3(tiny, hedge=True, demand_mw=mw) for mw in (0, 65)]
    assert ends[1] > ends[0] + 50


def test_more_risk_aversion_burns_more_fuel_to_keep_water():
    fleet = [Thermal(f"t{k}", "x", 0.0, 5.0, 100.0 * k) for k in range(1, 9)]
    big = lake(0.35, 0.9, max_storage_hm3=4000.0, initial_storage_hm3=2500.0, forebay_m=(100.0,))
    tiny = on_grid(big, Load("x", 100.0), *fleet, discount_pct=10.0)
    plans = [rtops.plan(tiny, months=13, forecast="mean", hedge=True, risk_aversion=dial) for dial in (0, 0.5, 1)]
    prices = [made.grid.subsystems["marginal_cost_per_mwh"][0, 0] for made in plans]
    assert (np.diff(prices) > 10).all(), prices
    assert not any(made.violations for made in plans)


def test_with_no_uncertainty_water_is_worth_the_fuel_that_it_saves():
    fleet = Thermal("coal", "x", 0.0, 30.0, 100.0), Thermal("gas", "x", 0.0, 200.0, 300.0)
    steady = case([100] * 120, plant(max_storage_hm3=4000.0, initial_storage_hm3=2000.0), first=JANUARY)
    made = rtops.plan(on_grid(steady, Load("x", 200.0), *fleet), months=13, forecast="mean", hedge=True)
    assert made.plants["water_value_per_mwh"][:, 0] == approx(300, rel=0.01)


def test_droughts_that_last_are_told_from_months_that_are_dry_by_chance():
    calendar = np.arange(6000) % 12
    for decay in (0.0, 0.95):
        wetness = fit_wetness(100 * np.exp(0.3 * lasting_anomalies(6000, decay))[None], calendar)
        assert wetness.size == approx(decay, abs=0.2)
        assert wetness.spread == approx(0.3, rel=0.2)


def test_drawn_inflows_have_the_records_seasons_persistence_and_correlation():
    calendar, anomaly = np.arange(1200) % 12, lasting_anomalies(1200, 0.7)
    flows = (100 + 10 * calendar)[:, None] * np.exp(0.3 * anomaly)[:, None] * [1, 2]
    drawn = fit_inflow_model(flows[None], calendar).draw(24, 2000, np.random.default_rng(1)).natural_m3s
    # Each sequence drifts from the record in log flow, so it is the mean of the logs that is kept.
    assert np.log(drawn[:12, 0]).mean(axis=1) == approx(np.log(flows[:, 0]).reshape(-1, 12).mean(axis=0), abs=0.03)
    assert np.corrcoef(drawn[5, 0], drawn[6, 0])[0, 1] == approx(0.7, abs=0.12)
    assert drawn[:, 1] == approx(2 * drawn[:, 0], rel=1e-3)


@pytest.fixture
def trial():
    """A year of a random policy on two lakes with a plant between them."""
    curves = {"forebay_m": (80.0, 0.03), "tailrace_m": (0.0, 0.01)}
    plants = plant(downstream="b", **curves), run_of_river(downstream="c"), plant("c", max_turbine_m3s=300.0, **curves)
    window, rng = window_of(case([[1, 1, 1]], *plants), JANUARY, 12), np.random.default_rng(3)
    rivers, natural_m3s = RiverModel.of(window), rng.uniform(20, 260, (12, 1, 5)) * np.array([[1.0], [1.2], [1.5]])
    weights = Weights(*(floats(part + 0.1 * rng.normal(size=part.shape)) for part in Weights.initial(2, rng)))
    policy = Policy.of(rivers, weights, floats([[250], [250]]))
    flows_hm3, signs = rivers.net_flow_hm3(natural_m3s), signs_of(*rng.normal(size=(2, 12, 2, 5)), np.arange(12))

    def run(start_hm3):
        forecasts_hm3 = floats(np.full((12, 2, 5), 300))
        path_hm3, worth, _ = simulate_with_gradient(policy, start_hm3, flows_hm3, forecasts_hm3, signs, np.zeros_like)
        return path_hm3, worth, rivers.energy_slopes(path_hm3, flows_hm3)[0]

    return window, rivers, natural_m3s, run


def test_the_quick_model_gives_the_exact_physics_energy(trial):
    window, rivers, natural_m3s, run = trial
    path_hm3, _, energy = run(floats(np.full((2, 5), 500)))
    outflow_m3s = natural_m3s[..., 0] - np.diff(path_hm3[..., 0], axis=0) @ rivers.feeds.T / window.hm3_per_m3s
    exact = simulate(window, np.array([500.0, 10, 500]), natural_m3s[..., 0], outflow_m3s)
    assert energy[:, 0] == approx(exact.generation_mw.sum(axis=1) * window.hours / 730.5, rel=1e-3)


def test_water_values_are_the_derivatives_of_the_energy_that_follows(trial):
    run = trial[-1]
    step_hm3 = floats([[2.0], [0.0]])
    (low, _, less), (_, worth, _), (high, _, more) = (
        run(floats(np.full((2, 5), 500)) + k * step_hm3) for k in (-1, 0, 1)
    )
    expected = (worth[0] * (high[1] - low[1])).sum(axis=0)
    assert np.median((more[1:] - less[1:]).sum(axis=0) / expected) == approx(1, abs=0.02)


def test_changing_the_future_changes_no_earlier_plan_even_when_all_is_learned_again(tmp_path, monkeypatch):
    def replayed(tiny, folder):
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / folder))
        monkeypatch.setattr(cache, "_in_memory", {})
        run = rtops.run_backtest(tiny, "1990-01", 4, "default", horizon=4, demand_mw=60).runs["default"]
        return [step.outlook for step in run.steps], run.track.of_plant("a", "storage_end_hm3").tolist()

    flows = lake().inflows_m3s.values.copy()
    flows[Month.of(1990, 3) - JANUARY :] *= 0.4
    one, other = replayed(lake(), "one"), replayed(replace(lake(), inflows_m3s=Series(JANUARY, flows)), "other")
    assert (one[0][:3], one[1][:2]) == (other[0][:3], other[1][:2])
    assert one[0][3] != other[0][3]


def test_a_lesson_is_learned_once_and_again_only_if_it_is_lost_or_the_plant_changes(tmp_path, monkeypatch):
    learn, learned = Course.learn, []
    monkeypatch.setattr(Course, "learn", lambda *given: learned.append(1) or learn(*given))
    monkeypatch.setattr("rtops.planning.hedging.training.STEPS", 40)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def after_a_restart(tiny, start="1991-01"):
        monkeypatch.setattr(cache, "_in_memory", {})
        return rtops.plan(tiny, start, months=3).to_dict() | {"solve_seconds": 0}

    first = after_a_restart(lake())
    after_a_restart(lake(), "1994-07")
    assert (after_a_restart(lake()), len(learned)) == (first, 1)
    next(tmp_path.glob("rtops/*")).write_text("cut short")
    assert (after_a_restart(lake()), len(learned)) == (first, 2)
    after_a_restart(lake(max_turbine_m3s=120.0))
    monkeypatch.setenv("XDG_CACHE_HOME", "/dev/null")
    assert (after_a_restart(lake()), len(learned)) == (first, 4)


def test_learning_shows_its_progress(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_in_memory", {})
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert "learning the value of water: 300 of 300" in cli("plan", "--months", 2).err
    assert cli("plan", "--months", 2, "--no-hedge", "--risk-aversion", 0.5, "--json").json["hedged"] is False
