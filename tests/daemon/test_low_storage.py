"""The chance of low storage, its alert, and the other signs of trouble."""

from dataclasses import replace

import numpy as np
import pytest
import requests
from pytest import approx

import rtops
from rtops.daemon.monthly_cycle import MonthlyCycle
from rtops.errors import InputError
from rtops.settings import load_settings
from rtops.system.grid.tables import Block, Load, StoredEnergyLimit, Thermal
from rtops.web.server import serving
from tests.support.cases import APRIL, case, plant, run_of_river
from tests.support.grids import on_grid
from tests.support.sites import Site

GAS = Thermal("gas", "x", 0.0, 50.0, 300.0)


def drying(*rows, load_mw=180.0, years=(100, 100)):
    """With all the gas, a load of 180 MW takes about 7.9% of the lake in a month: from 50% to 26.3% in June."""
    flows = np.repeat(years, 12)
    return on_grid(case(np.append(flows, [100] * 6), first=APRIL - len(flows)), Load("x", load_mw), GAS, *rows)


def site_of(folder, tiny, **tables):
    site = Site(folder, replace(tiny.before(APRIL), start=APRIL), **tables)
    site.wake()
    return site


@pytest.mark.parametrize(
    ("rows", "setting", "place", "source", "first"),
    [
        ((), None, "system", "default", 2),
        ((StoredEnergyLimit("x", 30.0),), None, "x", "curve", 2),
        ((StoredEnergyLimit("x", 30.0),), {"x": 40}, "x", "setting", 1),
        ((), 45, "system", "setting", 0),
    ],
)
def test_the_threshold_is_the_users_or_the_curve_or_the_default(rows, setting, place, source, first):
    made = rtops.plan(drying(*rows), "2001-04", months=6, forecast="mean", low_storage_pct=setting)
    assert list(made.low_storage) == [place]
    assert (made.low_storage[place].source, made.low_storage[place].probability.argmax()) == (source, first)


def test_brazils_subsystems_are_watched_beside_the_whole_system():
    """The North is not, and the South has no lake here."""
    names = "southeast", "northeast", "north"
    tiny = case([[100] * 3] * 24, *(plant(name, subsystem=name) for name in names))
    made = rtops.plan(on_grid(tiny, *(Load(name, 90.0) for name in (*names, "south"))), months=2)
    found = {place: each.threshold_pct[0] for place, each in made.low_storage.items()}
    assert found == {"system": 30, "southeast": 20, "northeast": 23.5}


def test_an_unknown_subsystem_is_refused_and_zero_turns_the_alert_off():
    with pytest.raises(InputError, match="unknown subsystem 'y'"):
        rtops.plan(drying(), "2001-04", months=2, low_storage_pct={"y": 10})
    assert rtops.plan(drying(StoredEnergyLimit("x", 30.0)), "2001-04", months=2, low_storage_pct=0).low_storage == {}


def test_a_region_with_no_curve_does_not_lower_its_subsystems_threshold():
    plants = plant(downstream="b", region="upper"), run_of_river(region="lower")
    tiny = on_grid(case([[100, 100]] * 24, *plants), Load("x", 180.0), GAS, StoredEnergyLimit("upper", 40.0))
    assert rtops.plan(tiny, months=2).low_storage["x"].threshold_pct == approx([40, 40])


def test_the_probability_is_the_share_of_the_scenarios_that_get_there():
    """Three of ten years are dry."""
    tiny = drying(load_mw=160.0, years=[60, 60, 60, *[170] * 7])
    low = rtops.plan(tiny, "2001-04", months=6, forecast="mean").low_storage["system"]
    assert (low.probability[0], low.probability[-1]) == (0, approx(0.3, abs=0.04))


def test_the_daemon_warns_before_any_load_is_cut_and_shows_it_everywhere(tmp_path, influxd, cli):
    site = site_of(tmp_path, drying(years=[100] * 6), influxdb={"url": influxd.url})
    assert list(site.alerts()) == ["low_storage"]
    alert = site.alerts()["low_storage"]
    assert (alert["title"], alert["severity"]) == ("Stored energy may fall to 30% by 2001-06", "critical")
    said = "The plan runs every thermal plant in x in 2001-04."
    assert said in alert["body"]
    assert said in cli("guidelines", "--config", site.config).out
    assert [row["probability"] for row in influxd.query("SELECT probability FROM low_storage")] == [0, 0, 1, 1, 1, 1]
    cycle = MonthlyCycle(load_settings(site.config), lambda: site.now)
    with serving(cycle.settings, cycle.clock, cycle.take_posted) as address:
        assert "Risk of low storage within a year: 100%" in requests.get(address, timeout=30).text


def test_the_alert_closes_when_the_lake_recovers(tmp_path):
    site = site_of(tmp_path, drying(load_mw=175.0))
    assert "low_storage" in site.alerts()
    (site.inbox / "april.csv").write_text("month,a\n2001-04,290\n")
    site.wake(APRIL + 1)
    assert "low_storage" not in site.alerts()


def test_a_lake_that_is_low_already_is_called_so(tmp_path):
    site = site_of(tmp_path, drying(), planning={"low_storage_pct": 60.5})
    assert site.alerts()["low_storage"]["title"] == "Stored energy is below 60.5%"
    assert "It is also that low in 2001-07." in site.alerts()["low_storage"]["body"]


def test_a_lake_that_is_low_already_is_told_of_its_later_fall(tmp_path):
    """The rains of April to June lift it, and the months after them drain it again."""
    flows = np.tile([250.0] * 3 + [40.0] * 3 + [130.0] * 6, 7)[:78]
    tiny = on_grid(case(flows, plant(initial_storage_hm3=10.0), first=APRIL - 72), Load("x", 180.0), GAS)
    body = site_of(tmp_path, tiny, planning={"low_storage_pct": 45}).alerts()["low_storage"]["body"]
    assert "begins below the threshold in the settings, 45%. In 2001-09, it is that low in 100% of the" in body


def test_a_threshold_out_of_range_gets_one_plain_error(cli):
    assert (
        cli("plan", "--low-storage-pct", 150, code=2).err
        == "error: low_storage_pct: must be less than or equal to 100\n"
    )


def test_a_short_peak_is_named(tmp_path, cli):
    tiny = drying(Block("peak", 5.0), Block("rest", 95.0), Load("x", 270.0, block="peak"), load_mw=100.0)
    said = cli("guidelines", "--config", site_of(tmp_path, tiny).config).out
    assert "The peak is short in x in 2001-04: 20 MW in the peak block." in said


def test_a_backtest_lists_and_scores_the_warnings():
    run = rtops.run_backtest(drying(), "2001-04", 6, "mean", horizon=3, low_storage_pct=20).to_dict()["runs"]["mean"]
    assert [[each["months_ahead"] for each in month] for month in run["low_storage_warnings"]] == [
        [],
        *([ahead] for ahead in (2, 1, 0, 0, 0)),
    ]
    scores = run["low_storage_alerts"]
    assert (scores["months_low"], scores["foreseen"], scores["median_lead_months"]) == (3, 3, 2)


def test_a_river_with_no_grid_has_no_threshold_unless_one_is_set():
    tiny = case([100] * 24, plant(initial_storage_hm3=100.0))
    assert rtops.plan(tiny, months=2).low_storage == {}
    assert rtops.plan(tiny, months=2, low_storage_pct=90).low_storage["system"].probability[0] == 1
