"""The inflow process, the stages, the cuts, equivalent reservoirs, and the cache."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.planning.cycle import problem_for
from rtops.planning.future import equivalent, training
from rtops.planning.future.future_cost import FutureCost, RiskMeasure
from rtops.planning.future.inflow_process import fit_inflow_process, states_after
from rtops.planning.future.stage import OperatingPoint, Stage, StageModel
from rtops.planning.future.trials import States
from rtops.planning.settings import PlanSettings
from rtops.store import cache
from rtops.studies.plan_request import request_for
from rtops.system.grid.tables import Load, Thermal
from rtops.system.limits import Limit, StorageRange
from rtops.system.months import Month
from rtops.system.plants import Calibration
from rtops.system.river.simulation import simulate
from rtops.system.series import Series
from tests.support.cases import APRIL, case, plant, random_case, run_of_river
from tests.support.grids import on_grid, random_grid_case
from tests.support.lakes import JANUARY, lake, lasting_anomalies


def policy_of(tiny, **settings):
    return problem_for(request_for(tiny, None, PlanSettings(**{"months": 2, "forecast": "mean"} | settings)))[2]


def process_of(decay):
    calendar = np.arange(6000) % 12
    flows = (100 + 10 * calendar)[:, None] * np.exp(0.2 * lasting_anomalies(6000, decay))[:, None] * [1, 2]
    return flows, calendar, fit_inflow_process(flows[None], calendar, np.ones(2))


def test_cvar_is_the_sectors():
    """With α = 15% and λ = 40%, the worst outcomes weigh 5.4 times the rest."""
    weights = RiskMeasure(0.15, 0.4).weights(np.arange(20.0))
    assert (weights.sum(), weights[-3:] / weights[0], weights[-4]) == (approx(1), approx(5.44, abs=0.01), weights[0])
    assert RiskMeasure(0.25, 1.0).weights(np.array([1.0, 9, 5, 3, 0, 0])) == approx([0, 2 / 3, 1 / 3, 0, 0, 0])


def test_risk_aversion_is_the_extra_weight_of_the_worst_quarter():
    assert RiskMeasure.of_aversion(0.3).weights(np.array([2.0, 7, 1, 0])) == approx(np.array([1, 1.3, 1, 1]) / 4.3)


@pytest.mark.parametrize("decay", [0.0, 0.7])
def test_the_inflow_process_has_the_records_seasons_spread_and_persistence(decay):
    flows, _, process = process_of(decay)
    assert process.mean_m3s == approx(flows.reshape(-1, 12, 2).mean(axis=0))
    assert process.expected_transitions[:, 1, 1] == approx(decay, abs=0.08)
    assert process.factors.std(axis=1) == approx(0.2 * np.sqrt(1 - decay**2), rel=0.2)
    assert process.factors[..., 0] == approx(process.factors[..., 1])


def test_a_drought_lasts_only_in_the_process_for_a_load():
    process, state = process_of(0.5)[2], np.array([1.0, 0.8, 0.8])
    years_on = [
        np.linalg.matrix_power(x.expected_transitions[0], 36) @ state
        for x in (process, process.with_lasting_droughts())
    ]
    assert years_on[0][1] > 0.95 and years_on[1][1] < 0.85


def test_the_state_is_matched_to_a_forecast_that_the_past_does_not_show():
    process, calendar = process_of(0.7)[2].with_lasting_droughts(), np.arange(12)
    assert process.states_matching(0.7 * process.mean_m3s, calendar, np.ones(3))[0] == approx([1, 0.7, 0.7], abs=0.03)
    assert states_after(np.array([0.5, 0.5]))[-1] == approx([1, 0.5, 1 - 0.025 - 0.02375])


def random_stage(seed):
    """May of a random case, ending on three random cuts."""
    rng, tiny = np.random.default_rng(seed), random_grid_case(seed, 3) if seed % 2 else random_case(seed, 3)
    inputs = problem_for(request_for(tiny, str(APRIL), PlanSettings(months=3, forecast="perfect")))[0].inputs
    window, stores = inputs.window, tiny.cascade.has_reservoir
    point = OperatingPoint(np.tile(tiny.cascade.storage_hm3(np.array(60.0)), (3, 1)), window.max_turbine_m3s / 2)
    model = StageModel(replace(inputs, start_hm3=point.storage_hm3[0]), point)
    future = FutureCost(-model.mw_months_per_hm3 * rng.uniform(0.2, 2, (3, stores.sum())), rng.normal(0, 50, (3, 3)))
    states = rng.random((20, stores.sum())) * model.range_hm3, inputs.natural_m3s[1] * rng.uniform(0.2, 2, (20, 1))
    return Stage(model, 1, future), (*states, np.column_stack([np.ones(20), rng.uniform(0.5, 1.5, (20, 2))]))


@pytest.mark.parametrize("seed", range(10))
def test_each_tangent_touches_the_stages_cost_in_its_own_state_and_is_below_it_in_the_others(seed):
    stage, states = random_stage(seed)
    solution = stage.solve(*states)
    heights = sum(values @ slopes.T for values, slopes in zip(states, solution.tangents()[:3], strict=True))
    assert heights.max(axis=1) == approx(solution.answers.cost, rel=1e-6, abs=1e-4)
    assert heights.diagonal() == approx(solution.answers.cost, rel=1e-6, abs=1e-4)


def test_a_stage_gives_nearly_the_exact_physics():
    curves = {"forebay_m": (80.0, 0.03, -1e-5), "tailrace_m": (0.0, 0.02)}
    flows = np.outer(lake().inflows_m3s.values, [1, 1.3])
    stage = policy_of(
        case(flows, plant(downstream="b", **curves), run_of_river(**curves), first=JANUARY), hedge=True
    ).stage(0)
    useful_hm3, natural_m3s = np.array([[500.0], [700], [1000]]), np.array([[150.0, 190], [90, 120], [260, 300]])
    solution, v = stage.solve(useful_hm3, natural_m3s, np.ones((3, 3))), stage.variables
    window, outflow_m3s = stage.inputs.period(0).window, solution.values(v.turbined_m3s) + solution.values(v.spill_m3s)
    exact = simulate(window, window.cascade.with_useful_hm3(useful_hm3), natural_m3s, outflow_m3s)
    assert solution.useful_end_hm3[:, 0] == approx(exact.storage_end_hm3[:, 0])
    assert solution.values(v.generation_mw).sum(axis=1) == approx(exact.generation_mw.sum(axis=1), rel=0.05)
    # The heads are exact near the usual storage, which is high.
    assert solution.values(v.generation_mw)[1:].sum(axis=1) == approx(exact.generation_mw[1:].sum(axis=1), rel=0.02)


def test_a_cut_is_the_mean_value_of_water_over_the_openings():
    """After this month water has no value. A full lake can use one more hm³ only in the two dry years of five."""
    tiny = case(
        np.repeat([50, 50, 300, 300, 300], 12), plant(max_storage_hm3=100.0, initial_storage_hm3=0.0), first=JANUARY
    )
    spec = policy_of(tiny, hedge=True, risk_aversion=0).specs[0]
    factors = np.tile(np.array([0.25, 0.25, 1.5, 1.5, 1.5])[:, None], (12, 1, 1))
    spec = replace(spec, inflows=replace(spec.inflows.always_mean(), factors=factors))
    model = StageModel(spec.year, OperatingPoint(np.full((12, 1), 50.0), np.full((12, 1), 100.0)))
    stage, trials = (
        Stage(model, 0, FutureCost(np.zeros((1, 1)), np.zeros((1, 3)))),
        States(np.full((5, 1), 99.0), np.ones((5, 3))),
    )
    for risk, share in ((RiskMeasure(0.4, 0.0), 0.4), (RiskMeasure(0.4, 0.5), 0.7)):
        assert -training.cuts_at(replace(spec, risk=risk), stage, trials).per_hm3 == approx(share / 2.6298, rel=0.01)


def chain_of_lakes():
    """Three lakes of 1,000 hm³ in a row, and a plant with none on a river of its own."""
    plants = plant(downstream="c"), plant("c", downstream="d"), plant("d"), run_of_river()
    flows = np.outer(lake(0.3).inflows_m3s.values, [0.6, 0.8, 1.0, 0.5])
    return on_grid(case(flows, *plants, first=JANUARY), Load("x", 400.0), Thermal("gas", "x", 0.0, 300.0, 300.0))


def test_an_equivalent_reservoir_has_the_plants_energy_and_gives_their_water_value(monkeypatch):
    settings = {"months": 6, "forecast": "mean", "hedge": True}
    exact = rtops.plan(chain_of_lakes(), **settings)
    monkeypatch.setattr(equivalent, "_MOST_RESERVOIRS", 2)
    system, made = policy_of(chain_of_lakes(), hedge=True).system, rtops.plan(chain_of_lakes(), **settings)
    assert system.weights == approx(np.array([[3, 2, 1, 0]]))
    # Each lake holds back a tenth of its storage in a month, which is 38 m³/s. `b` can take only 200.
    assert system.natural_m3s(np.array([60.0, 100, 150, 500])) == approx([6 * 100 / 2.6298, 310 - 600 / 2.6298 + 200])
    assert made.plants["water_value_per_mwh"][0, 0] == approx(exact.plants["water_value_per_mwh"][0, 0], rel=0.05)
    assert made.outlook.system["sector_stored_energy_p50_pct"] == approx(
        made.system["sector_stored_energy_pct"], abs=10
    )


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


def test_a_policy_is_learned_once_and_again_only_if_it_is_lost_or_the_plant_changes(tmp_path, monkeypatch):
    train, learned = training._train_repeating, []
    monkeypatch.setattr(training, "_train_repeating", lambda *given: learned.append(1) or train(*given))
    monkeypatch.setattr(training, "_PASSES", (0.2, 0.2))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def after_a_restart(tiny, start="1991-01"):
        monkeypatch.setattr(cache, "_in_memory", {})
        return rtops.plan(tiny, start, months=3).to_dict() | {"solve_seconds": 0}

    first = after_a_restart(lake())
    after_a_restart(lake(initial_storage_hm3=300.0), "1994-07")
    assert (after_a_restart(lake()), len(learned)) == (first, 1)
    saved = next(tmp_path.glob("rtops/*"))
    damaged = bytearray(saved.read_bytes())
    damaged[damaged.find(b"PK\x01\x02") + 10] ^= 1  # an unknown method of compression
    for content in (b"cut short", damaged):
        saved.write_bytes(content)
        assert after_a_restart(lake()) == first
    after_a_restart(lake(max_turbine_m3s=120.0))
    monkeypatch.setenv("XDG_CACHE_HOME", "/dev/null")
    assert (after_a_restart(lake()), len(learned)) == (first, 5)


def test_learning_shows_its_progress(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_in_memory", {})
    monkeypatch.setattr(training, "_PASSES", (0.1, 0.1))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert "learning the value of water: 24 of 24" in cli("plan", "--months", 2).err


def test_the_stages_of_200_plants_are_as_small_as_those_of_one_river(monkeypatch):
    monkeypatch.setattr(training, "_PASSES", (0.1,))
    plants = [plant(f"p{k}", downstream=f"p{k + 1}" if (k + 1) % 8 else None) for k in range(200)]
    tiny = case(np.repeat(lake().inflows_m3s.values, 200, axis=1), *plants, first=JANUARY)
    policy = problem_for(
        request_for(tiny, None, PlanSettings(months=2, forecast="mean", hedge=True), training.train_all)
    )[2]
    assert policy.trained[0].per_hm3.shape[2] == 1
    assert policy.system.weights.sum() == approx(25 * 36)


def test_an_equivalent_reservoir_is_capped_in_the_bands_of_its_plants(monkeypatch):
    """Below 40%, `d` may release 20 m³/s, and the two lakes above it only what the next one can hold besides."""
    monkeypatch.setattr(equivalent, "_MOST_RESERVOIRS", 2)
    monkeypatch.setattr(training, "_PASSES", (0.05,))
    cap = Limit("max_outflow_m3s", 20, "d", condition=StorageRange(below_pct=40))
    request = request_for(replace(chain_of_lakes(), limits=(cap,)), None, PlanSettings(months=2), training.train_all)
    window = problem_for(request)[2].specs[0].year.window
    low, high = (window.at_storage(window.cascade.storage_hm3(np.array(pct))).max_outflow_m3s[0, 0] for pct in (39, 41))
    assert (low < 20 + 58 + 96, high) == (True, np.inf)


def test_the_first_months_of_a_large_grid_end_on_cuts_made_about_its_own_storages(monkeypatch):
    monkeypatch.setattr(equivalent, "_MOST_RESERVOIRS", 2)
    policy = policy_of(chain_of_lakes(), hedge=True, months=9)
    learned = replace(policy, first_stages=())
    is_new = [not np.array_equal(policy.stage(t).future.per_hm3, learned.stage(t).future.per_hm3) for t in range(9)]
    assert is_new == [True] * 6 + [False] * 3


def test_an_equivalent_reservoir_can_store_a_flood_that_its_turbines_would_mostly_spill(monkeypatch):
    """Above 150 m³/s, nine tenths of any more flow is spilled. The lake holds back 38 m³/s."""
    monkeypatch.setattr(equivalent, "_MOST_RESERVOIRS", 0)
    system = policy_of(
        lake(0.1, calibration=Calibration(spill_from_pct=75.0, spill_pct=90.0), max_turbine_m3s=200.0), hedge=True
    ).system
    usual_mw, in_flood_mw = (system.natural_m3s(np.array([flow]))[0] for flow in (100.0, 300.0))
    assert in_flood_mw == approx(usual_mw) and usual_mw > 30


def test_an_error_stops_the_learning_in_the_background_before_it_is_raised(tmp_path, monkeypatch):
    specs = policy_of(lake(), hedge=True).specs
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_in_memory", {})
    with pytest.raises(ZeroDivisionError), cache.learning_meanwhile(lambda learner: learner(specs)):
        raise ZeroDivisionError
    assert not cache._in_memory
    with cache.learning_meanwhile(lambda learner: learner(specs)):
        pass
    assert specs[0].key in cache._in_memory
