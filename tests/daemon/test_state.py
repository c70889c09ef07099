"""The state is what happened, whatever was revised, renamed or replaced along the way."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from rtops.daemon import planner
from rtops.daemon.cron import trigger_of
from rtops.observed import arrivals
from rtops.settings import Schedule
from tests.support.cases import HM3
from tests.support.sites import START, Site


@pytest.fixture
def site(tmp_path):
    made = Site(tmp_path)
    made.wake()
    return made


def upper(site, *which):
    return site.plan(*which)["plants"]["a"]


@pytest.mark.parametrize(("month", "day", "days_in_force"), [(START, 21, 10), (START, 30, 1), (START + 1, 1, 0)])
def test_a_revision_counts_for_the_days_that_it_was_in_force(site, cli, month, day, days_in_force):
    (site.folder / "case/limits.csv").write_text("plant,limit,value\na,min_outflow_m3s,190\n")
    cli("replan")
    site.wake(month, day)
    site.drop(START)
    site.wake(START + 1)
    first, second = (upper(site, START, revision)["turbined_m3s"][0] for revision in (1, 2))
    released_m3s = (first * (30 - days_in_force) + second * days_in_force) / 30
    assert second > first + 50
    assert upper(site)["storage_start_hm3"] == approx(500 + (100 - released_m3s) * HM3)


def test_a_replan_during_a_solve_is_not_dropped(site, cli, monkeypatch):
    def solve_and_be_interrupted(request):
        monkeypatch.setattr(planner, "plan_month", solve)
        cli("replan")
        return solve(request)

    solve = planner.plan_month
    monkeypatch.setattr(planner, "plan_month", solve_and_be_interrupted)
    site.drop(START)
    assert (site.wake(START + 1), site.plan()["revision"]) == (2, 2)


def test_a_file_that_takes_the_name_of_one_being_read_is_read_too(site, monkeypatch):
    def record_and_be_overtaken(*arguments):
        monkeypatch.setattr(arrivals, "record", record)
        site.drop(START + 1, name="latest.csv")
        return record(*arguments)

    record = arrivals.record
    monkeypatch.setattr(arrivals, "record", record_and_be_overtaken)
    site.drop(START, name="latest.csv")
    site.wake(START + 2)
    site.wake()
    assert site.status()["waiting_for"]["month"] == "2001-06"


@pytest.mark.parametrize("target", ["link.csv", "nowhere"])
def test_a_link_to_nothing_is_rejected_and_planning_goes_on(site, target):
    (site.inbox / "link.csv").symlink_to(target)
    site.drop(START)
    assert site.wake(START + 1) == 1
    assert "leads to no file" in site.alerts()["rejected_observations"]["body"]


@pytest.mark.parametrize("ledger_has_marks", [True, False])
def test_a_renamed_plant_keeps_its_storage_and_observations(tmp_path, ledger_has_marks):
    plans = []
    for name in ("a", "alto"):
        site = Site(tmp_path / name)
        site.drop(START, a=60, b=80)
        site.wake(START + 1)
        if not ledger_has_marks:
            site.rows("DELETE FROM meta WHERE key = 'plant_marks'")
        for path in (site.folder / "case").iterdir():
            path.write_text(re.sub(r'(?<=[",])a(?=[",])', name, path.read_text()))
        (site.inbox / "may.csv").write_text(f"month,{name},b\n2001-05,90,110\n")
        site.wake(START + 2)
        plans.append((site.plan()["plants"][name], site.plan()["notes"]))
    assert plans[0] == plans[1]


def test_a_provisional_plan_uses_the_forecast_issued_for_its_month(tmp_path):
    rows = [
        f"{issued},{month},{flow},{flow}"
        for issued, flow in ((START, 80), (START + 1, 130))
        for month in issued.span(6)
    ]
    (tmp_path / "f.csv").write_text("\n".join(["issued,month,a,b", *rows]))
    site = Site(tmp_path, planning={"forecast": "file:f.csv"})
    site.wake(START + 1)
    assert (site.plan()["provisional"], upper(site)["natural_inflow_m3s"]) == (True, [130] * 6)


@pytest.mark.parametrize(
    ("cron", "zone", "since", "expected"),
    [
        ("0 0 * * *", "America/Toronto", (2027, 3, 13), ["14 00:00", "15 00:00", "16 00:00"]),
        ("0 0 * * *", "America/Sao_Paulo", (2017, 10, 13), ["14 00:00", "15 01:00", "16 00:00"]),
        ("30 1 * * *", "America/Toronto", (2027, 11, 5), ["06 01:30", "07 01:30", "08 01:30"]),
    ],
)
def test_the_schedule_wakes_once_a_day_when_clocks_change(cron, zone, since, expected):
    trigger, last, woken = trigger_of(Schedule(cron=cron, timezone=zone)), None, []
    for _ in expected:
        last = trigger.get_next_fire_time(last, last or datetime(*since, 15, tzinfo=UTC))
        woken.append(f"{last.astimezone(ZoneInfo(zone)):%d %H:%M}")
    assert woken == expected


def test_an_edit_to_the_case_does_not_reach_back_into_a_backlog(site):
    for month in START.span(3):
        site.drop(month)
    site.wake(START + 3)
    before_hm3 = upper(site)["storage_start_hm3"]
    (site.folder / "case/limits.csv").write_text("plant,limit,value\na,min_outflow_m3s,190\n")
    site.drop(START, a=100.01)
    site.wake()
    assert upper(site)["storage_start_hm3"] == approx(before_hm3, abs=0.1)
