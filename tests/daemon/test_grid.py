import csv
from dataclasses import replace
from unittest.mock import patch

import requests
from pytest import approx

from rtops.daemon.monthly_cycle import MonthlyCycle
from rtops.settings import load_settings
from rtops.system.case import WHOLE_SYSTEM
from rtops.web.server import serving
from tests.support.grids import river_on_grid
from tests.support.sites import START, Site


def test_shortfall_alerts_name_the_subsystem_and_the_block(tmp_path):
    site = Site(tmp_path, river_on_grid(south_mw=140.0))
    site.wake()
    alert = site.alerts()["predicted_shortfall"]
    assert (alert["subject"], alert["title"]) == ("south", "Demand shortfall of 10.0 MW in south predicted for 2001-04")
    assert "10.0 MW in the peak block" in alert["body"]
    site.drop(START)
    site.wake(START + 1)
    assert site.alerts()["shortfall"]["title"] == "Demand shortfall of 10.0 MW in south in 2001-04"


def test_metered_generation_decides_a_subsystems_shortfall(tmp_path):
    site = Site(tmp_path, river_on_grid(south_mw=80.0))
    site.wake()
    (site.inbox / "april.csv").write_text("month,plant,inflow_m3s,generation_mw\n2001-04,a,100,50\n2001-04,b,120,70\n")
    site.wake(START + 1)
    assert site.alerts()["shortfall"]["details"] == {
        "month": "2001-04",
        "shortfall_mw": approx(30),
        "subsystem": "north",
    }


def test_the_grid_reaches_the_ledger_influxdb_and_csv_files(tmp_path, influxd, cli):
    site = Site(tmp_path / "site", river_on_grid(), influxdb={"url": influxd.url}, planning={"terminal": "initial"})
    site.wake()
    plan = site.plan()
    assert plan["subsystems"]["south"]["thermal_mw"] == approx([50] * 6)
    assert site.rows("SELECT DISTINCT round(thermal_mw) FROM subsystems WHERE subsystem = 'south'") == [(50,)]
    for query in (
        "SELECT thermal_mw AS mw FROM subsystem WHERE subsystem = 'south'",
        "SELECT generation_mw AS mw FROM thermal_issued WHERE thermal = 'gas' AND issued = '2001-04'",
        "SELECT flow_mw AS mw FROM interchange WHERE source = 'north' AND sink = 'south'",
        "SELECT net_import_mw AS mw FROM load_block WHERE block = 'peak' AND subsystem = 'south'",
    ):
        assert [row["mw"] for row in influxd.query(query)] == approx([50] * 6)
    said = cli("guidelines", "--config", site.config, "--csv", "plan.csv").out
    assert said.index("Subsystems in 2001-04") < said.index("Upper") < said.index("Price south")
    written = (tmp_path / "plan-thermals.csv").read_text()
    assert float(next(csv.DictReader(written.splitlines()))["generation_mw"]) == approx(50)
    cycle = MonthlyCycle(load_settings(site.config), lambda: site.now)
    with serving(cycle.settings, cycle.clock, cycle.take_posted) as address:
        assert requests.get(f"{address}api/plans/latest/thermals.csv", timeout=30).text == written
        assert requests.get(f"{address}api/plans/latest/nothing.csv", timeout=30).status_code == 404
        assert 'id="subsystems"' in requests.get(address, timeout=30).text


def test_a_newcomer_sees_a_grid_without_a_deck(cli):
    cli("init", "site", "--grid")
    assert cli("validate", "--config", "site/config.toml", "--json").json["grid"]["thermal_plants"] == 3
    made = cli("plan", "--config", "site/config.toml", "--months", 6, "--json").json
    assert (made["synthetic"], list(made["subsystems"]), made["settings"]["objectives"]) == (
        True,
        ["upper", "lower"],
        {"cost": 1},
    )
    assert "a case brings its own grid" in cli("init", "other", "--grid", "--case", "site/case", code=2).err


def test_a_month_that_has_ended_is_judged_under_its_own_deck(tmp_path):
    site = Site(tmp_path, replace(river_on_grid(south_mw=100.0), deck_scope=WHOLE_SYSTEM))
    site.wake()
    may_deck = replace(river_on_grid(south_mw=140.0), deck_scope=WHOLE_SYSTEM, start=START + 1)
    with patch("rtops.inputs.newave.update.as_next_deck", return_value=(may_deck, ())):
        (site.inbox / "deck").mkdir()
        (site.inbox / "deck/dger.dat").write_text("stands for May's deck")
        site.drop(START)
        site.wake(START + 1)
    assert site.plan()["subsystems"]["south"]["deficit_mw"][0] == approx(10)
    assert set(site.alerts()) == {"predicted_shortfall"}
