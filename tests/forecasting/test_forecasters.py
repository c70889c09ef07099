from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

import rtops
from forecasts import Forecast, History, registry
from forecasts.par import Par
from forecasts.skill import crps, score
from rtops.system.series import Series
from tests.support.cases import case

NAMES = list(registry.BUILT_IN)
JANUARY = 1950 * 12


def history(flows, downstream=None):
    flows = np.reshape(flows, (len(flows), -1)).astype(float)
    ids = tuple(f"p{i}" for i in range(flows.shape[1]))
    return History(flows, JANUARY, ids, downstream or (-1,) * len(ids))


def persistent(years=60, seed=0, weights=(0.7,)):
    rng, z = np.random.default_rng(seed), np.zeros((12 * years + 12, 2))
    for t in range(12, len(z)):
        z[t] = sum(w * z[t - 1 - k] for k, w in enumerate(weights)) + rng.normal() + 0.3 * rng.normal(size=2)
    return z[12:]


def river(seed=0):
    season = 1 + 0.5 * np.cos(np.arange(720) / 12 * 2 * np.pi)[:, None]
    return history((100 * season * np.exp(0.3 * persistent(seed=seed)) * [1, 0.05]).cumsum(axis=1), (1, -1))


def test_the_mean_is_by_calendar_month():
    made = registry.load("mean").forecast(history([*range(12), *range(100, 112), 2, 4]), 12)
    assert made.natural_m3s[[0, 9, 10], 0] == approx([52, 61, 34])


def test_the_recent_mean_forgets_early_years():
    assert registry.load("recent").forecast(history([500] * 120 + [100] * 240), 3).natural_m3s == approx(100)


def test_par_matches_statsmodels_and_finds_the_order():
    z = persistent(years=400, weights=(0.4, 0.35))
    weights = Par().fit(z, np.arange(len(z)) % 12).weights
    assert np.median((weights != 0).sum(axis=1)) == 2
    march, order = np.arange(14, len(z), 12), int((weights[2, :, 0] != 0).sum())
    reference = sm.OLS(z[march, 0], np.column_stack([z[march - 1 - k, 0] for k in range(order)])).fit().params
    assert weights[2, :order, 0] == approx(reference, abs=1e-6)


@pytest.mark.parametrize("name", ["par", "par-a", "arima"])
def test_a_dry_spell_lingers_and_fades(name):
    dry = river()
    dry.natural_m3s[-3:] *= 0.3
    ratio = registry.load(name).forecast(dry, 48).natural_m3s / registry.load("mean").forecast(dry, 48).natural_m3s
    assert ratio[0, 0] < 0.75
    assert ratio[-12:].mean() == approx(1, abs=0.06)


def test_the_default_carries_dry_years_forward_but_not_wet_ones():
    def second_year(factor):
        changed = river()
        changed.natural_m3s[-48:] *= factor
        return registry.load("default").forecast(changed, 24).natural_m3s[12:].mean()

    assert second_year(0.5) < 0.75 * second_year(1)
    assert second_year(2) < 1.15 * second_year(1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", NAMES)
def test_scenarios_are_positive_coherent_and_correlated(name, seed):
    made = registry.load(name).forecast(river(seed), 14)
    for flows in (made.natural_m3s, made.scenarios_m3s):
        assert (flows >= 0).all()
        assert (flows[..., 1] >= flows[..., 0]).all()
    apart = history(100 * np.exp(0.3 * persistent(seed=seed)))
    assert np.corrcoef(registry.load(name).forecast(apart, 2).scenarios_m3s[:, 1].T)[0, 1] > 0.7


@pytest.mark.parametrize("name", NAMES)
def test_short_and_constant_histories_fall_back_and_say_so(name):
    short = registry.load(name).forecast(history([10, 20, 30]), 12)
    assert (short.natural_m3s[0, 0], bool(short.notes)) == (20, True)
    constant = registry.load(name).forecast(history(np.tile([70, 0], (300, 1))), 5)
    assert constant.natural_m3s == approx(np.tile([70, 0], (5, 1)), abs=1e-6)
    assert constant.notes or name in ("mean", "recent")


@pytest.mark.parametrize("name", [*NAMES, "last_year:LastYear", "perfect"])
def test_no_plan_sees_the_future_except_the_perfect_one(name):
    example = rtops.example_case()
    flows = example.inflows_m3s.values.copy()
    flows[example.first_month("2010-05") - example.inflows_m3s.first :] *= 1.7
    changed = replace(example, inflows_m3s=Series(example.inflows_m3s.first, flows))
    one, other = (
        rtops.plan(each, "2010-05", months=12, forecast=name).to_dict() | {"solve_seconds": 0}
        for each in (example, changed)
    )
    assert (one == other) == (name != "perfect")


@pytest.mark.long
def test_the_hedge_leaves_room_for_floods_and_spills_less():
    settings = {"horizon": 12, "demand_mw": 0, "outlook_scenarios": 0}
    runs = rtops.run_backtest(rtops.example_case(), "1995-01", 60, ["par", "default"], **settings).to_dict()["runs"]
    assert runs["default"]["spill_avg_mw"] < 0.9 * runs["par"]["spill_avg_mw"]


def test_a_package_registers_a_forecaster_by_entry_point(tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[rtops.forecasters]\nmine = last_year:LastYear\n")
    monkeypatch.syspath_prepend(tmp_path)
    made = rtops.plan(case(range(100, 124)), months=2, forecast="mine")
    assert made.plants["natural_inflow_m3s"][:, 0].tolist() == [112, 113]


class Broken:
    def forecast(self, history, months):
        return Forecast(np.full((months, 1), np.nan))


@pytest.mark.parametrize(
    ("name", "message"),
    [("meen", "did you mean 'mean'"), ("nowhere:Thing", "cannot be loaded"), (f"{__name__}:Broken", "finite")],
)
def test_a_bad_forecaster_is_named(name, message):
    with pytest.raises(rtops.InputError, match=message):
        rtops.plan(case([100] * 12), months=2, forecast=name)


def test_a_file_gives_the_latest_issue_known_at_the_time(tmp_path):
    rows = ["2002-03,1,2002-04,1", "2002-04,1,2002-04,10", "2002-04,2,2002-04,30", "2002-05,1,2002-05,190"]
    (tmp_path / "f.csv").write_text("\n".join(["issued,scenario,month,a", *rows]))
    made = rtops.plan(case([100] * 12), months=2, forecast="file:f.csv")
    assert made.plants["natural_inflow_m3s"][:, 0].tolist() == [20, 100]
    assert made.plants["natural_inflow_p10_m3s"][0, 0] == 10
    assert "lacks 1 month" in made.notes[-1]


def test_crps_of_a_small_ensemble():
    assert crps(np.array([0.0, 2.0]), np.array(1.0)) == approx(0.5)
    assert crps(np.array([5.0]), np.array(1.0)) == approx(4)


def test_skill_shows_a_wet_bias_since_2012():
    record = history([100] * 12 * 62 + [50] * 12)
    rows = {row.period: row for row in score(registry.load("mean"), record, range(2011 * 12, 2013 * 12), 1)}
    assert (rows["before 2012"].bias_pct, rows["since 2012"].bias_pct, rows["all"].forecasts) == (0, approx(100), 24)
    assert (rows["before 2012"].coverage_pct, rows["since 2012"].coverage_pct) == (100, 0)


def test_par_has_skill_at_first_and_honest_intervals():
    first, *_, last = score(Par(), river(), range(1990 * 12, 2009 * 12), 12)[:12]
    assert first.skill_pct > 15 > last.skill_pct
    assert first.coverage_pct == approx(80, abs=8)
