"""Checks on what arrives, and taking it back."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

import rtops
from rtops.inputs.case.plausibility import doubts_about_flows, doubts_about_history
from rtops.observed.arrivals import take_files
from rtops.settings import load_settings
from rtops.system.months import Month
from tests.support.cases import SHORT_HISTORY_NOTE
from tests.support.sites import START, Site

LONG = "month,plant,inflow_m3s,storage_end_pct\n"


@pytest.fixture
def ingest(cli, tmp_path):
    site = Site(tmp_path)

    def run(text, *more, code=0):
        (tmp_path / "file.csv").write_text(text)
        return cli("ingest", "file.csv", "--json", *more, code=code).json

    run.site = site
    return run


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("100,120000", "a factor of about 1,000"),
        ("0.1,0.12", "a factor of about 1,000"),
        ("100,9999", "a code for a missing value"),
        ("700,80", "below the 700 at a above it"),
    ],
)
def test_the_impossible_is_refused_with_its_likely_cause_unless_accepted(ingest, row, cause):
    text = f"month,a,b\n2001-04,{row}\n"
    assert cause in json.dumps(ingest(text, code=2), ensure_ascii=False)
    assert not ingest.site.ledger.exists()
    assert cause in " ".join(ingest(text, "--accept")["warnings"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("month,a,b\n2001-04,1000,1200\n", "The decimal mark may be misplaced"),
        ("month,a,b\n2001-04,130,85\n", "The columns may be swapped"),
        ("month,a,b\n2001-04,0,20\n", "a code for a missing value"),
        (f"{LONG}2001-04,a,100,90\n", "a gain of 400 hm³, but only 259 flowed"),
        (f"{LONG}2001-04,a,100,5\n", "more water than its turbines pass"),
        (
            "month,a\n2001-03,110\n",
            "corrects 1 value(s) of the case's own history, such as a in 2001-03, from 100 to 110",
        ),
    ],
)
def test_the_unusual_is_used_with_a_warning_and_an_alert(ingest, cli, text, cause):
    assert cause in " ".join(ingest(text)["warnings"])
    alert = ingest.site.alerts()["unusual_observations"]
    assert cause in alert["body"]
    cli("alerts", "ack", alert["id"])
    assert (ingest(text)["files"][0]["new"], ingest.site.alerts()) == (0, {})


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("generation_mw\n2001-04,a,85125", "far above the"),
        ("outflow_m3s\n2001-04,a,9999", "a code for a missing value"),
        ("turbined_m3s\n2001-04,a,99000", "that its turbines pass"),
        ("Volume útil (hm3)\n2001-04,a,-9999", "would be -9,999 hm³"),
    ],
)
def test_every_quantity_is_checked(ingest, column, cause):
    assert cause in json.dumps(ingest(f"month,plant,{column}\n", code=2), ensure_ascii=False)


def test_a_warning_stands_until_its_own_value_changes_and_excuses_no_other(ingest):
    ingest("month,a,b\n2001-04,2000,2400\n")
    assert ingest("month,a,b\n2001-05,2100,2400\n")["warnings"]
    ingest("month,a,b\n2001-05,100,120\n2001-06,100,120\n")
    body = ingest.site.alerts()["unusual_observations"]["body"]
    assert ("a in 2001-04" in body, "2001-05" in body) == (True, False)
    ingest("month,a,b\n2001-04,200,240\n")
    assert ingest.site.alerts() == {}


def test_a_storage_that_came_first_is_checked_when_its_inflow_comes(ingest):
    assert ingest(f"{LONG}2001-04,a,,100\n")["warnings"] == []
    assert "but only 156 flowed" in ingest(f"{LONG}2001-04,a,60,\n")["warnings"][0]


def test_an_ordinary_month_draws_no_warning(ingest):
    assert (ingest(f"{LONG}2001-04,a,140,55\n2001-04,b,150,\n")["warnings"], ingest.site.alerts()) == ([], {})


def test_a_month_that_has_not_ended_is_not_final(tmp_path):
    site, path = Site(tmp_path), tmp_path / "file.csv"

    def take(day, *months):
        path.write_text("month,a,b\n" + "".join(f"{month},100,120\n" for month in months))
        return take_files(load_settings(site.config), [path], datetime(2001, 5, day, tzinfo=UTC))[0]

    with pytest.raises(rtops.InputError, match="2001-05 has not ended yet"):
        take(20, START + 1)
    assert (take(20, START, START + 1).months, "unusual_observations" in site.alerts()) == (["2001-04"], True)
    assert take(31, START + 1).months == ["2001-05"]


def test_a_withdrawn_value_is_unknown_again_and_nothing_is_erased(tmp_path, cli, influxd):
    site = Site(tmp_path / "site", influxdb={"url": influxd.url})
    (site.inbox / "april.csv").write_text(f"{LONG}2001-04,a,100,5\n2001-04,b,120,\n")
    site.wake(START + 1)
    assert (site.plan()["plants"]["a"]["storage_start_hm3"], list(site.alerts())) == (50, ["unusual_observations"])
    config = "--config", site.config
    assert [
        row["source"] for row in cli("observations", "--plant", "Upper", "--json", *config).json["observations"]
    ] == ["april.csv"] * 2

    cli("observations", "withdraw", "--month", "2001-04", "--plant", "a", "--quantity", "storage", *config)
    assert site.wake() == 1
    plan = site.plan()
    assert (plan["revision"], plan["plants"]["a"]["storage_source"], site.alerts()) == (2, "simulated", {})
    assert plan["plants"]["a"]["storage_start_hm3"] == approx(site.plan(START)["plants"]["a"]["storage_end_hm3"][0])
    rows = cli("observations", "--all", "--quantity", "storage", "--json", *config).json["observations"]
    assert [(row["value"], row["status"]) for row in rows] == [(50, "replaced"), (50, "withdrawal")]
    assert influxd.query("SELECT * FROM observation WHERE plant = 'a'")[0]["storage_end_hm3_withdrawn"] is True
    assert "has no such value in use" in cli("observations", "withdraw", "--month", "2001-03", *config, code=2).err

    cli("observations", "withdraw", "--month", "2001-04", *config)
    site.wake()
    assert "inflows of 2001-04 are not known" in " ".join(site.plan()["notes"])
    site.drop(START)
    site.wake()
    assert (site.plan()["revision"], site.plan()["notes"]) == (4, [SHORT_HISTORY_NOTE])


def test_a_stated_decimal_mark_settles_what_a_file_leaves_open(ingest):
    text = "month;a;b\n2001-04;85.125;135.375\n"
    assert "input.decimal_mark" in json.dumps(ingest(text, code=2))
    ingest.site.configure(input={"decimal_mark": "."})
    ingest(text)
    assert ingest.site.rows("SELECT value FROM believed") == [(85.125,), (135.375,)]


def test_no_real_flood_or_drought_since_1990_is_refused(shared):
    brazil, warned = rtops.load_case(shared / "cases/brazil-grid"), []
    for month in Month.of(1990, 1).span(420):
        doubts = doubts_about_flows(
            brazil.before(month), brazil.inflows_m3s.since(month).before(month + 1), Month.of(1990, 1)
        )
        assert [str(doubt) for doubt in doubts if doubt.is_impossible] == []
        warned.append(len({doubt.plant for doubt in doubts}))
    print(f"{np.count_nonzero(warned)} of 420 months draw a warning, at {sum(warned)} of {420 * 150} plant-months")
    assert np.count_nonzero(warned) < 42
    assert doubts_about_history(brazil.cascade, brazil.inflows_m3s) == []
