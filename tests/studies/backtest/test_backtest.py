from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.studies.backtest.foresight import alert_record
from rtops.studies.backtest.scores import gain_interval_pct
from rtops.system.series import Series
from tests.support.cases import APRIL, HM3, case, plant, run_of_river


def with_records(tiny, **columns):
    return replace(
        tiny,
        records={name: Series(APRIL - 1, np.array(values, dtype=float)[:, None]) for name, values in columns.items()},
    )


def test_the_record_is_priced_with_the_same_physics_and_set_beside_the_meter():
    tiny = with_records(case([250]), storage_end_hm3=[500, 500 + 20 * HM3], generation_mw=[np.nan, 160])
    found = rtops.run_backtest(tiny, "2001-04", 1, ["perfect"], terminal="records").to_dict()
    assert (found["recorded"]["energy_avg_mw"], found["recorded"]["spill_avg_mw"]) == approx((200, 30))
    assert found["recorded"]["metered"]["bias_pct"] == approx(25)
    assert "no flood control or minimum flows" in found["notes"][0]


def test_water_kept_or_spent_is_no_gain():
    tiny = with_records(case([100]), storage_end_hm3=[500, 400])
    run = rtops.run_backtest(tiny, "2001-04", 1, ["perfect"], horizon=1).to_dict()["runs"]["perfect"]
    assert run["raw_energy_avg_mw"] < 100
    assert (run["energy_avg_mw"], run["gain_pct"]) == approx((100 + 100 / HM3, 0))


def test_a_case_with_no_records_still_compares_forecasters(cli, tmp_path):
    found = cli("backtest", "--months", 3, "--horizon", 6, "--forecast", "mean,perfect", "--csv", "out.csv", "--json")
    assert (found.json["recorded"], found.json["runs"]["perfect"]["share_of_perfect_pct"]) == (None, approx(100))
    assert "made 6 of 6 plans" in found.err
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 1 + 2 * 3 * 8
    alone = rtops.run_backtest(rtops.example_case(), "2019-01", 3, ["mean"], horizon=6)
    assert alone.score_table().loc["mean", "energy_avg_mw"] == found.json["runs"]["mean"]["energy_avg_mw"]
    assert alone.monthly_table().shape == (24, 4)


def test_alerts_are_scored_against_what_happened():
    # The mean warns of April and May. April is wet after all, and June is dry unannounced.
    tiny = case([50, 50, *[150] * 10, 150, 50, 50], run_of_river())
    run = rtops.run_backtest(tiny, "2002-04", 3, ["mean"], horizon=3, demand_mw=100).to_dict()["runs"]["mean"]
    assert [run["alerts"][key] for key in ("shortfalls", "foreseen", "median_lead_months", "false_alarms")] == [
        2,
        1,
        1,
        1,
    ]
    assert (run["months_short"], run["shortfall_max_mw"]) == (2, approx(50))
    assert alert_record(np.zeros(2), [[], []])["median_lead_months"] is None


def test_the_interval_is_wider_for_a_gain_that_comes_in_long_runs():
    assert gain_interval_pct(np.ones(48), 4800) == approx([1, 1])
    runs, mixed = (gain_interval_pct(gain, 4800) for gain in (np.repeat([-1.0, 3.0], 24), np.tile([-1.0, 3.0], 24)))
    assert runs[0] < mixed[0] <= mixed[1] < runs[1]
    assert gain_interval_pct(np.ones(12), 1200) is None


def test_a_replay_past_the_record_is_refused():
    with pytest.raises(rtops.InputError, match="cannot be replayed"):
        rtops.run_backtest(case([100], plant()), "2001-04", 2)


@pytest.mark.long
def test_the_published_case_3(shared):
    loaded = rtops.load_case(shared / "cases/paranapanema")
    found = rtops.run_backtest(loaded, "1999-04", 24, ["mean", "perfect"], terminal="records").to_dict()
    recorded, mean, perfect = (run["energy_avg_mw"] for run in (found["recorded"], *found["runs"].values()))
    assert (recorded, perfect) == (approx(1302.8, rel=1e-3), approx(1349.5, rel=5e-4))
    assert recorded < mean < perfect
    flat = rtops.run_backtest(
        loaded, "1999-04", 24, ["perfect"], terminal="records", objectives="complement", total_demand_mw=2308
    )
    assert flat.to_dict()["runs"]["perfect"]["variability_mw"] < 0.5 * found["runs"]["perfect"]["variability_mw"]


@pytest.mark.long
def test_a_deck_brings_its_limits_to_the_same_cascade(cli, shared):
    flags = [
        "--case",
        shared / "cases/paranapanema",
        "--start",
        "1999-04",
        "--months",
        3,
        "--forecast",
        "perfect",
        "--json",
    ]
    plain, limited = (
        cli("backtest", *flags, *deck).json for deck in ([], ["--deck", shared / "data/decks/ccee-2026-01"])
    )
    assert ("no flood control" in plain["notes"][0], "no flood control" in limited["notes"][0]) == (True, False)
    assert limited["recorded"]["energy_avg_mw"] < plain["recorded"]["energy_avg_mw"]
