"""An edit applies from the next plan. The months before it keep the case and the settings of their time."""

import re
import shutil
from dataclasses import replace
from unittest.mock import Mock, patch

import pytest
from pytest import approx

from rtops.inputs.case.folder import load_case, write_case
from rtops.observed import known_case
from rtops.observed.versions import CaseVersion, stored_version
from rtops.store import case_versions
from rtops.store.ledger import open_ledger
from rtops.system.case import WHOLE_SYSTEM
from rtops.system.grid.tables import Load, Thermal
from tests.support import cases
from tests.support.cases import HM3
from tests.support.grids import on_grid, random_grid_case
from tests.support.sites import START, Site, river

QUICK = {"months": 3, "method": "lp", "terminal": "initial"}
WITHDRAWAL = "plant,limit,value\na,withdrawal_m3s,20\n"


def with_demand(mw=200):
    return river(demand_mw=[mw] * 12, total_demand_mw=[mw + 50] * 12)


def with_load(load_mw=250.0):
    return on_grid(river(), Load("north", load_mw), Thermal("gas", "north", 0.0, 50.0, 300.0))


def rewrite(site, case):
    shutil.rmtree(site.folder / "case")
    write_case(case, site.folder / "case")


def substitute(site, pattern, new):
    for path in (site.folder / "case").iterdir():
        path.write_text(re.sub(pattern, new, path.read_text()))


def withdraw_water(site):
    (site.folder / "case/limits.csv").write_text(WITHDRAWAL)


def two_dry_months(site, in_time=True):
    """Without `in_time`, every plan is issued after its month has ended."""
    site.wake(START if in_time else START + 3)
    for month in START.span(2):
        site.drop(month, a=70, b=90)
        site.wake(month + 1 if in_time else None)
    return site


def correct_april(site, plant="a"):
    (site.inbox / "fix.csv").write_text(f"month,{plant}\n{START},70.001\n")
    assert site.wake() >= 1


def storages_hm3(site, plant="a"):
    """As each month began, in the latest revision of its state."""
    sql = f"SELECT month, json_extract(plants, '$.{plant}.storage_start_hm3') FROM states ORDER BY month, revision"
    return list(dict(site.rows(sql)).values())


EDITS = {
    "limit": (with_demand, withdraw_water),
    "plant": (with_demand, lambda site: substitute(site, "max_storage_hm3 = 1000.0", "max_storage_hm3 = 300.0")),
    "plant removed": (with_demand, lambda site: rewrite(site, with_demand().only({"a"}))),
    "demand": (with_demand, lambda site: rewrite(site, with_demand(50))),
    "grid": (with_load, lambda site: rewrite(site, with_load(120.0))),
    "setting": (with_demand, lambda site: site.configure(planning={"demand_mw": 50, "total_demand_mw": 100})),
}


@pytest.mark.parametrize("in_time", [True, False])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_does_not_reach_the_months_that_a_correction_simulates_again(tmp_path, edit, in_time):
    case, make_edit = EDITS[edit]
    site = two_dry_months(Site(tmp_path, case(), planning=QUICK), in_time)
    before_hm3 = storages_hm3(site)
    make_edit(site)
    site.restart()
    correct_april(site)
    assert storages_hm3(site) == approx(before_hm3, abs=0.01)


def test_a_backlog_is_planned_again_under_its_own_case(tmp_path):
    """So the order of arrival leaves no trace, even after an edit."""
    late, at_once = (Site(tmp_path / name, with_demand(), planning=QUICK) for name in ("late", "at once"))
    two_dry_months(late, in_time=False)
    withdraw_water(late)
    at_once.drop(START + 1, a=70, b=90)
    for site in (late, at_once):
        site.drop(START, a=160, b=180)
        site.wake(START + 3)
    assert storages_hm3(late) == approx(storages_hm3(at_once), abs=1e-6)


def test_a_replan_starts_from_the_same_storage_and_then_the_edit_holds(tmp_path, cli):
    site = two_dry_months(Site(tmp_path, planning=QUICK))
    june_hm3 = storages_hm3(site)[-1]
    withdraw_water(site)
    cli("replan")
    site.wake()
    site.drop(START + 2)
    site.wake(START + 3)
    released_m3s = site.plan(START + 2)["plants"]["a"]["turbined_m3s"][0]
    assert storages_hm3(site)[-2:] == approx([june_hm3, june_hm3 + (100 - 20 - released_m3s) * HM3])


def test_an_edit_within_a_month_counts_for_the_days_after_its_plan(tmp_path, cli):
    site = Site(tmp_path, planning=QUICK)
    site.wake()
    withdraw_water(site)
    cli("replan")
    site.wake(START, day=21)
    site.drop(START)
    site.wake(START + 1)
    first, second = (site.plan(START, revision)["plants"]["a"]["turbined_m3s"][0] for revision in (1, 2))
    assert storages_hm3(site)[-1] == approx(500 + (100 - (20 * first + 10 * (second + 20)) / 30) * HM3)


def test_a_backlog_month_keeps_the_case_of_its_last_plan_through_later_corrections(tmp_path):
    site = two_dry_months(Site(tmp_path, with_demand(), planning=QUICK), in_time=False)
    withdraw_water(site)
    correct_april(site)
    site.drop(START + 2)
    site.wake()
    assert storages_hm3(site)[-1] == approx(
        storages_hm3(site)[-2] + (100 - 20 - site.plan(START + 2)["plants"]["a"]["turbined_m3s"][0]) * HM3, abs=0.01
    )
    before_hm3 = storages_hm3(site)
    site.drop(START, a=70, b=90)
    site.wake()
    assert storages_hm3(site) == approx(before_hm3, abs=0.01)


def test_the_first_storage_stays_when_the_history_before_it_is_corrected(tmp_path):
    site = two_dry_months(Site(tmp_path, planning=QUICK))
    before_hm3 = storages_hm3(site)
    substitute(site, "initial_storage_hm3 = 500.0", "initial_storage_hm3 = 900.0")
    site.drop(START - 1, a=100.001)
    assert (site.wake(), storages_hm3(site)) == (1, approx(before_hm3))


def test_a_month_is_not_found_short_of_a_load_that_was_raised_later(tmp_path):
    site = Site(tmp_path, with_load(), planning=QUICK)
    site.wake()
    rewrite(site, with_load(900.0))
    site.drop(START)
    site.wake(START + 1)
    assert set(site.alerts()) == {"predicted_shortfall"}


def test_a_renamed_plant_keeps_its_earlier_limits_and_observations(tmp_path):
    site = two_dry_months(Site(tmp_path, river(limits=[("withdrawal_m3s", 5.0, "a")]), planning=QUICK))
    before_hm3 = storages_hm3(site)
    withdraw_water(site)
    correct_april(site)
    substitute(site, r'(?m)(?:(?<=[",])|^)a(?=[",])', "alto")
    (site.inbox / "back.csv").write_text(f"month,alto\n{START},70\n")
    site.wake()
    assert storages_hm3(site, "alto")[1:] == approx(before_hm3[1:])


def test_an_edit_of_ones_own_limits_does_not_reach_back_under_a_deck(tmp_path):
    site = Site(tmp_path, replace(with_load(), deck_scope=WHOLE_SYSTEM), planning=QUICK)
    deck = replace(with_load(260.0), deck_scope=WHOLE_SYSTEM, start=START)
    with patch("rtops.inputs.newave.update.as_next_deck", return_value=(deck, ())):
        (site.inbox / "deck").mkdir()
        (site.inbox / "deck/dger.dat").write_text("stands for April's deck")
        two_dry_months(site, in_time=False)
    before_hm3 = storages_hm3(site)
    withdraw_water(site)
    correct_april(site)
    assert site.plan()["subsystems"]["north"]["load_mw"][0] == 260
    assert storages_hm3(site) == approx(before_hm3, abs=0.01)


@pytest.mark.parametrize("is_removed", [False, True])
def test_a_new_forecast_file_does_not_reach_back_into_a_backlog(tmp_path, is_removed):
    def forecast(m3s):
        (tmp_path / "f.csv").write_text("month,a,b\n" + "".join(f"{month},{m3s},{m3s}\n" for month in START.span(6)))

    forecast(100)
    site = two_dry_months(Site(tmp_path, planning=QUICK | {"forecast": "file:f.csv"}), in_time=False)
    before_hm3 = storages_hm3(site)
    forecast(190)
    if is_removed:
        (tmp_path / "f.csv").unlink()
        site.configure(planning={"forecast": "mean"})
    correct_april(site)
    assert storages_hm3(site) == approx(before_hm3, abs=0.01)


def test_an_edit_adds_only_its_own_file_and_a_cycle_reads_no_version_twice(tmp_path, monkeypatch):
    monkeypatch.setattr(known_case, "stored_version", read := Mock(wraps=stored_version))
    site = two_dry_months(Site(tmp_path, planning=QUICK))
    counts = "SELECT (SELECT count(*) FROM case_versions), (SELECT count(*) FROM case_files)"
    assert (site.rows(counts), read.call_count) == ([(1, 2)], 0)
    withdraw_water(site)
    correct_april(site)
    assert (site.rows(counts), read.call_count) == ([(2, 3)], 1)
    (site.folder / "case/limits.csv").unlink()
    with (site.folder / "case/inflows.csv").open("a") as inflows:
        inflows.write(f"{START},70,90\n")
    site.drop(START + 2)
    assert (site.wake(START + 3), site.rows(counts)) == (1, [(2, 3)])


def test_a_version_that_cannot_be_read_does_not_stop_the_plans(tmp_path, monkeypatch, caplog):
    site = two_dry_months(Site(tmp_path, planning=QUICK))
    monkeypatch.setattr(case_versions, "files_of", lambda *_: {"plants.toml": "refused"})
    withdraw_water(site)
    correct_april(site)
    assert "an earlier version of the case cannot be read" in caplog.text


@pytest.mark.parametrize("months_of_history", [0, 8])
@pytest.mark.parametrize("make", [cases.random_case, random_grid_case])
@pytest.mark.parametrize("seed", range(3))
def test_a_version_reads_back_as_it_was_kept(tmp_path, seed, make, months_of_history):
    write_case(replace(make(seed), accepts_inflows=True), tmp_path / "case")
    kept = CaseVersion(load_case(tmp_path / "case").before(START + months_of_history))
    with open_ledger(tmp_path / "rtops.db", create=True) as ledger:
        kept.keep(ledger)
        read = stored_version(ledger, kept.digest)
    assert read.files == kept.files
    for part in ("cascade", "limits", "grid", "demand"):
        assert repr(getattr(read.case, part)) == repr(getattr(kept.case, part))
