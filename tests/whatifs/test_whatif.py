"""What-ifs, and why a plan changed, on rivers whose answers can be worked out by hand."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from pytest import approx

import rtops
from rtops.daemon.monthly_cycle import MonthlyCycle
from rtops.settings import load_settings
from rtops.system.grid.tables import Load, Thermal
from rtops.system.series import Series
from tests.support import cases
from tests.support.grids import on_grid
from tests.support.sites import START, Site, no_storage


@pytest.mark.parametrize(
    ("flags", "generation_mw"),
    [
        (["--inflow-pct", -20, "--for-months", 2], [160, 160, 200]),
        (["--inflow-pct", 10], [220, 220, 220]),
        (["--like-year", 1999, "--for-months", 1], [120, 200, 200]),
        (["--outage", "a:2001-05"], [200, 100, 200]),
        (["--outage", "a:2001-05:2001-09", "--outage", "b:2001-06"], [200, 100, 0]),
        (["--limit", "b:max_turbine_m3s=30:2001-04"], [130, 200, 200]),
    ],
)
def test_each_change_reaches_the_plan_and_the_ledger_is_untouched(tmp_path, cli, flags, generation_mw):
    site = no_storage(tmp_path, years=(60, 140), planning={"months": 3})
    site.wake()
    before, found = site.dump(), cli("whatif", *flags, "--json").json
    assert found["base"]["system"]["generation_mw"] == approx([200] * 3)
    assert found["whatif"]["system"]["generation_mw"] == approx(generation_mw, abs=0.01)
    assert (found["difference"]["energy_avg_mw"], site.dump()) == (approx(np.mean(generation_mw) - 200, abs=1), before)


def test_more_load_and_a_thermal_outage_cost_what_the_merit_order_says():
    fleet = Thermal("coal", "x", 0.0, 50.0, 100.0), Thermal("gas", "x", 0.0, 99.0, 300.0)
    case = on_grid(cases.case([100] * 24, cases.run_of_river("a"), first=START - 24), Load("x", 120.0), *fleet)
    for change, more_an_hour in (({"load_pct": 10}, 12 * 100), ({"outages": ["Coal:2001-04"]}, 20 * 200)):
        table = rtops.whatif(case, months=1, forecast="mean", **change).difference_table()
        assert table["difference"]["discounted_cost_millions"] == approx(more_an_hour * 720 / 1e6, rel=1e-3)


def test_a_second_process_gives_the_same_base_plan(tmp_path, cli, monkeypatch):
    site = Site(tmp_path)
    site.drop(START, a=40, b=60)
    site.wake(START + 1)
    flags = "whatif", "--inflow-pct", -20, "--months", 4, "--json"
    alone = cli(*flags).json
    monkeypatch.setattr("rtops.whatifs.whatif._LARGE_PLANT_MONTHS", 0)
    apart = cli(*flags).json
    assert [apart[run]["plants"] == alone[run]["plants"] for run in ("base", "whatif")] == [True, True]


def test_the_second_process_ends_with_a_killed_command():
    script = (
        "import time; from rtops.whatifs.processes import second_process\n"
        "with second_process(time.sleep, 600): print('started', flush=True); time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as command:
        assert command.stdout.readline() == b"started\n"
        command.kill()
        assert command.communicate(timeout=60)[0] == b""  # which waits for all who hold its output


def test_a_saving_that_comes_from_using_more_water_says_so():
    lake = cases.plant(initial_storage_hm3=900.0)
    case = on_grid(cases.case([20] * 24, lake, first=START - 24), Load("x", 100.0), Thermal("gas", "x", 0.0, 99.0, 9.0))
    settings = {"months": 2, "forecast": "mean", "terminal": "initial"}
    notes = [rtops.whatif(case, limits=f"a:min_outflow_m3s={m3s}", **settings).notes for m3s in (1, 90)]
    assert (notes[0], "less in store" in notes[1][0]) == ((), True)


def test_it_starts_from_the_daemons_state_and_plan_says_that_it_does_not(tmp_path, cli):
    site = Site(tmp_path)
    site.drop(START, a=40, b=60)
    site.wake(START + 1)
    for more in ({}, {"months": 4}):
        found = rtops.whatif(site.config, inflow_pct=0, **more).to_dict()
        starts_hm3 = [found[run]["plants"]["a"]["storage_start_hm3"] for run in ("base", "whatif")]
        assert starts_hm3 == [site.plan()["plants"]["a"]["storage_start_hm3"]] * 2
        assert found["difference"]["energy_avg_mw"] == approx(0, abs=1e-6)
    shutil.copytree("case", "other")
    said = [cli("plan", *flags) for flags in ([], ["--case", "case"], ["--case", "other"])]
    assert [(each.out + each.err).count("not from the daemon's ledger") for each in said] == [1, 1, 0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "changes nothing"),
        (["--inflow-pct", -120], "greater than or equal to -100"),
        (["--for-months", 3], "give a percent or a year"),
        (["--like-year", 1950], "the history covers 1999-04 to 2001-03"),
        (["--outage", "a"], "has no month"),
        (["--outage", "a:2005-01"], "the plan is for 2001-04 to 2001-09"),
        (["--outage", "zz:2001-04"], "no hydro or thermal plant"),
        (["--limit", "a:min_outflw_m3s=3"], "did you mean 'min_outflow_m3s'"),
        (["--limit", "b:max_storage_pct=50"], "no storage to limit"),
        (["--load-pct", 5], "no load to change"),
    ],
)
def test_a_bad_question_is_explained(tmp_path, cli, flags, message):
    Site(tmp_path)
    assert message in cli("whatif", *flags, code=2).err


@pytest.mark.parametrize("cause", ["storage", "forecast", "case"])
def test_a_change_in_the_guideline_is_laid_to_its_own_cause(tmp_path, cause):
    """The lake is full, and stays so at the best head, so it releases whatever it has beyond that."""
    lake = cases.plant(initial_storage_hm3=1000.0, forebay_m=(50.0, 0.05), max_turbine_m3s=500.0, capacity_mw=900.0)
    may_m3s = 140 if cause == "forecast" else 100
    rows = [
        f"{issued},{m},{may_m3s if m == issued > START else 100}" for issued in START.span(2) for m in issued.span(12)
    ]
    (tmp_path / "f.csv").write_text("\n".join(["issued,month,a", *rows]))
    site = Site(
        tmp_path, cases.case([100] * 24, lake, first=START - 24), planning={"months": 12, "forecast": "file:f.csv"}
    )
    site.wake()
    if cause == "case":
        (site.folder / "case/limits.csv").write_text("plant,limit,value,month\na,min_outflow_m3s,140,5\n")
    end_hm3 = 1000 - 40 * 31 * 0.0864 * (cause == "storage")
    (site.inbox / "april.csv").write_text(f"month,plant,inflow_m3s,storage_end_hm3\n2001-04,a,100,{end_hm3}\n")
    site.wake(START, day=30)
    MonthlyCycle(load_settings(site.config)).explain()
    causes = json.loads(site.rows("SELECT causes FROM plan_notes WHERE causes NOT NULL")[0][0])["plant a"]
    assert {key: round(m3s) for key, m3s in causes.items() if round(m3s)} == {cause: -40 if cause == "storage" else 40}


def test_causes_that_cannot_be_solved_are_not_tried_for_ever(tmp_path, monkeypatch):
    def fails(_):
        raise rtops.SolverError("no plan")

    site = Site(tmp_path)
    site.drop(START)
    site.wake(START + 1)
    monkeypatch.setattr("rtops.whatifs.causes.plan_month", fails)
    MonthlyCycle(load_settings(site.config)).explain()
    assert site.rows("SELECT causes FROM plan_notes ORDER BY plan DESC LIMIT 1") == [("{}",)]


def test_a_small_reservoir_with_no_records_does_not_erase_last_years_storage():
    records = {"storage_end_hm3": Series(START - 24, np.tile([550.0, np.nan], (24, 1)))}
    for pond_hm3, expected_pct in ((110.0, approx(50)), (900.0, None)):
        plants = (
            cases.plant("a", min_storage_hm3=100.0),
            cases.plant("b", min_storage_hm3=100.0, max_storage_hm3=pond_hm3, initial_storage_hm3=105.0),
        )
        case = replace(cases.case(np.full((24, 2), 100), *plants, first=START - 24), records=records)
        past = rtops.whatif(case, inflow_pct=0, months=1, forecast="mean").base.area("system").past["stored_pct"]
        assert past.get("2000-03") == expected_pct


def test_a_workbook_has_units_formats_frozen_headers_and_names_as_text(tmp_path, cli):
    Site(tmp_path, cases.case([100] * 24, cases.plant(name="=1+1"), first=START - 24))
    plan = cli("plan", "--json", "--csv", "p.xlsx").json
    sheet = openpyxl.load_workbook("p.xlsx")["Plants"]
    cells = {title.value: cell for title, cell in zip(sheet[1], sheet[2], strict=True)}
    assert (sheet.freeze_panes, cells["Name"].value, cells["Name"].data_type) == ("B2", "=1+1", "s")
    flow = cells["Turbined flow (m³/s)"]
    assert (flow.value, flow.number_format) == (approx(plan["plants"]["a"]["turbined_m3s"][0]), "#,##0.0")
    assert f"{cells['Month'].value:%Y-%m}" == "2001-04"
    for command in (
        ["whatif", "--inflow-pct", -5],
        ["forecast"],
        ["tradeoff", "energy", "stored-energy", "--points", 2],
    ):
        cli(*command, "--xlsx", "other.xlsx")
        assert openpyxl.load_workbook("other.xlsx").worksheets[0].max_row > 2
