import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pytest

import rtops
from rtops.daemon.monthly_cycle import MonthlyCycle
from rtops.settings import load_settings
from rtops.store import alerts, migrations, plans
from rtops.store.influx.points import lines_for
from rtops.store.ledger import open_ledger
from rtops.web.app import make_app
from rtops.web.page import VIEWS
from tests.support.sites import START, Site, river

RELEASED = Path(__file__).parent / "released"


def restored(version, folder):
    """A daemon's folder as that release left it. These files are never edited."""
    shutil.copytree(RELEASED / f"format-{version}", folder, dirs_exist_ok=True)
    with closing(sqlite3.connect(folder / "rtops.db")) as connection:
        connection.executescript((folder / "ledger.sql").read_text())
    return Site.at(folder)


@pytest.mark.parametrize("version", sorted(int(path.name.split("-")[1]) for path in RELEASED.iterdir()))
def test_a_folder_of_each_released_format_opens_whole_and_goes_on(tmp_path, cli, version):
    site = restored(version, tmp_path)
    kept = site.rows("SELECT * FROM guidelines")
    assert "Guideline for 2001-04" in cli("guidelines", "--issued", "2001-04").out
    assert cli("status", "--json").json["alerts"]
    browser = make_app(load_settings(site.config), lambda: site.now, None).test_client()
    for query in ("", "plant=a", "issued=2001-04", *(f"view={view}" for view in VIEWS)):
        assert browser.get(f"/?{query}").status_code == 200
    cli("guidelines", "--xlsx", "old.xlsx")
    site.inbox.mkdir()
    site.drop(START + 1)
    assert site.wake(START + 2) == 1
    assert site.rows("SELECT * FROM guidelines WHERE issued < '2001-06'") == kept
    assert len(cli("observations", "withdraw", "--month", "2001-04", "--json").json["withdrawn"]) >= 2
    assert (site.wake(), site.plan()["revision"]) == (1, 2)


def test_a_ledger_of_the_second_release_keeps_its_corrections_records_and_notes(tmp_path, cli):
    site = restored(2, tmp_path)
    tables = ("observations", "subsystem_records", "plan_notes", "alerts", "translations", "states", "subsystems")
    kept = {table: site.rows(f"SELECT * FROM {table}") for table in tables}
    listed = cli("observations", "--all", "--plant", "a", "--json").json["observations"]
    said = [(row["value"], row["status"]) for row in listed]
    assert said == [(90, "replaced"), (95, "believed"), (480, "replaced"), (480, "withdrawal")]
    for table, rows in kept.items():
        assert rows and site.rows(f"SELECT * FROM {table}") == rows
    assert site.plan()["subsystems"]["south"]["deficit_mw"] == pytest.approx([11, 11])
    assert site.wake(START + 1, day=20) == 0


@pytest.mark.parametrize("version", [1, 2])
def test_months_from_before_versions_were_kept_take_the_case_that_the_upgrade_found(tmp_path, version):
    storages_hm3 = []
    for is_edited in (False, True):
        site = restored(version, tmp_path / str(is_edited))
        assert site.wake(START + 1, day=20) == 0
        if is_edited:
            (site.folder / "case/limits.csv").write_text("plant,limit,value\na,withdrawal_m3s,20\n")
        site.drop(START, a=80)
        site.restart()
        assert site.wake() == 1
        storages_hm3.append(site.plan()["plants"]["a"]["storage_start_hm3"])
    assert storages_hm3[0] == storages_hm3[1]


def test_a_backlog_from_before_versions_were_kept_follows_its_plans_as_they_were_issued(tmp_path):
    site = restored(1, tmp_path)
    site.rows("UPDATE plans SET issued_at = '2001-09-01T00:00:00+00:00'")
    site.drop(START - 1, a=60)
    with patch("rtops.observed.states.plan_month") as replay:
        assert (site.wake(START + 5), replay.call_count) == (1, 0)


@pytest.mark.parametrize(("planned_most_hm3", "full_hm3"), [(700, 1000), (1500, 1500)])
def test_a_plan_of_the_first_release_gets_the_cases_useful_storage_if_that_fits(tmp_path, planned_most_hm3, full_hm3):
    site = restored(1, tmp_path)
    site.rows(f"UPDATE plans SET body = json_set(body, '$.plants.a.max_storage_hm3', json('[{planned_most_hm3}]'))")
    MonthlyCycle(load_settings(site.config)).check_ledger()
    with open_ledger(site.ledger) as ledger:
        assert plans.find_plan(ledger).about("a").full_hm3 == full_hm3


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_releases_plan_is_published_with_the_stored_energy_that_the_dashboard_draws(tmp_path, version):
    site = restored(version, tmp_path)
    MonthlyCycle(load_settings(site.config)).check_ledger()
    with open_ledger(site.ledger) as ledger:
        system = [line for line in lines_for(ledger, {"plan": 1}, {}) if line.startswith("system,")]
    assert system and all("sector_stored_energy_mw_months=" in line for line in system)


def test_a_migration_keeps_a_copy_and_is_all_or_nothing(tmp_path, cli, monkeypatch):
    site, steps = restored(1, tmp_path), migrations.STEPS
    before = site.dump()
    monkeypatch.setattr(migrations, "STEPS", (*steps, ("ALTER TABLE plans ADD extra", "NONSENSE")))
    cli("status", code=4)
    assert site.dump() == before
    monkeypatch.setattr(migrations, "STEPS", (*steps, ("ALTER TABLE plans ADD extra",)))
    assert cli("status", "--json").json["plans"] == 2
    assert site.rows("PRAGMA user_version") == [(len(steps) + 1,)]
    assert (tmp_path / "rtops.db.format-1").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [("PRAGMA user_version = 99", "from a newer rtops"), ("PRAGMA application_id = 7", "not an rtops ledger")],
)
def test_a_newer_or_foreign_file_is_refused_untouched(tmp_path, cli, change, message):
    site = restored(1, tmp_path)
    site.rows(change)
    before = site.ledger.read_bytes()
    for command in (["status"], ["run", "--once"], ["backup"]):
        assert message in cli(*command, code=4).err
    assert site.ledger.read_bytes() == before


def test_a_plan_that_is_not_there_is_named_beside_those_that_are(tmp_path, cli):
    site = Site(tmp_path)
    with pytest.raises(rtops.InputError, match="`rtops run --once` makes the first"):
        site.plan()
    site.drop(START)
    site.wake(START + 1)
    said = cli("guidelines", "--issued", "2001-05", "--revision", 2, code=2).err
    assert "there is no plan issued for 2001-05 with revision 2" in said
    assert "the ledger has plans for 2001-04 to 2001-05" in said


@pytest.mark.parametrize(("synthetic", "label"), [(False, "[rtops tiny]"), (True, "[rtops tiny (synthetic)]")])
def test_a_synthetic_ledger_says_so_in_its_status_and_its_messages(tmp_path, webhook, synthetic, label):
    case = replace(river(), synthetic=synthetic)
    site = Site(tmp_path, case, alerts={"urls": [webhook.apprise_url]}, planning={"demand_mw": 900})
    site.wake()
    assert site.status()["synthetic"] is synthetic
    assert webhook.messages[0]["title"].startswith(label)


def test_a_ledger_that_cannot_be_opened_is_named(tmp_path, cli):
    Site(tmp_path).ledger.mkdir()
    assert "check the free space and permissions" in cli("status", code=4).err


def test_a_damaged_ledger_asks_for_a_backup(tmp_path, cli):
    Site(tmp_path).ledger.write_text("not SQLite" * 100)
    assert "restore a backup" in cli("status", code=4).err


def test_a_backup_holds_everything_and_one_that_fails_says_so(tmp_path, cli):
    site = restored(1, tmp_path / "site")
    cli("backup", "copy/rtops.db", "--config", site.config)
    assert Site.at(tmp_path / "copy").dump() == site.dump()
    assert [path.name for path in (tmp_path / "copy").iterdir()] == ["rtops.db"]
    assert "the backup to" in cli("backup", "copy/rtops.db/again.db", "--config", site.config, code=4).err


def test_a_backup_that_fails_its_integrity_check_leaves_no_copy(tmp_path, cli):
    site = Site(tmp_path)
    site.wake()
    with closing(sqlite3.connect(site.ledger)) as connection:
        connection.executescript(
            "PRAGMA ignore_check_constraints = ON; CREATE TABLE odd (x CHECK (x > 0)); INSERT INTO odd VALUES (0)"
        )
    assert "CHECK constraint failed" in cli("backup", "copy/rtops.db", code=4).err
    assert list((tmp_path / "copy").iterdir()) == []


def test_a_change_shuts_out_other_writers_from_its_start_and_a_view_does_not(tmp_path):
    path = tmp_path / "rtops.db"
    with open_ledger(path, create=True) as ledger, closing(sqlite3.connect(path, timeout=0)) as other:
        with ledger.transaction(), pytest.raises(sqlite3.OperationalError, match="locked"):
            other.execute("BEGIN IMMEDIATE")
        with ledger.transaction(write=False):
            assert ledger.meta("case") is None
            other.executescript("INSERT INTO meta VALUES ('case', 'new')")
            assert ledger.meta("case") is None
        assert ledger.meta("case") == "new"


def test_only_a_state_that_differs_is_a_new_revision(tmp_path):
    with open_ledger(tmp_path / "rtops.db", create=True) as ledger:
        for storage_hm3 in (500, 500, 400):
            plans.add_state(ledger, START, {"a": {"storage_start_hm3": storage_hm3, "source": "observed"}})
        assert ledger.value("SELECT max(revision) FROM states") == 2
        assert plans.state_of(ledger, START)["a"]["storage_start_hm3"] == 400


def test_an_alert_is_written_again_only_when_it_says_something_else(tmp_path):
    first = alerts.Finding("shortfall", "critical", "Short by 1 MW", "1 MW", details={"mw": 1})
    second = alerts.Finding("shortfall", "warning", "Short by 2 MW", "2 MW", details={"mw": 2})
    with open_ledger(tmp_path / "rtops.db", create=True) as ledger:
        for finding in (first, second, first):
            alerts.report(ledger, finding, START.begins)
            assert [alert["title"] for alert in alerts.open_alerts(ledger)] == [finding.title]
        changes = ledger.value("SELECT total_changes()")
        alerts.report(ledger, first, START.begins)
        assert ledger.value("SELECT total_changes()") == changes


def test_several_may_open_a_new_ledger_at_once(tmp_path):
    def opened(path):
        together.wait()
        with open_ledger(path, create=True) as ledger:
            return ledger.value("PRAGMA journal_mode")

    together = threading.Barrier(4)
    with ThreadPoolExecutor(4) as threads:
        for k in range(100):
            assert list(threads.map(opened, [tmp_path / f"{k}.db"] * 4)) == ["wal"] * 4
