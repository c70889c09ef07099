"""What each alert says, and how grave it is."""

import numpy as np
import pytest
from pytest import approx

from rtops.planning.warning import severity, warned_months
from rtops.system.grid.tables import Load, Thermal
from tests.support import cases
from tests.support.grids import on_grid, river_on_grid
from tests.support.sites import START, Site, no_storage, river


@pytest.mark.parametrize(
    ("months_ahead", "share_of_demand", "expected"),
    [
        (2, 0.02, "critical"),
        (2, 0.019, "warning"),
        (3, 0.02, "warning"),
        (11, 0.2, "critical"),
        (11, 0.19, "warning"),
        (11, 0, "warning"),
        (12, 0.2, "warning"),
        (12, 0.1, "warning"),
        (12, 0.09, "info"),
    ],
)
def test_severity_changes_where_the_docs_say(months_ahead, share_of_demand, expected):
    assert severity(months_ahead, share_of_demand) == expected


def test_a_near_month_is_warned_of_at_one_in_ten_and_a_far_one_at_seven():
    assert warned_months([0] * 7, [None, 0.09, 0.1, 0.1, 0.69, 0.7, None], is_hedged=False) == [2, 3, 5]


def test_only_a_hedged_plans_far_shortfalls_must_be_probable():
    chances = [0.0, 0.0, 0.0, 0.0, 0.5, 0.7, None, np.nan]
    assert warned_months([1] * 8, chances, is_hedged=False) == list(range(8))
    assert warned_months([1] * 8, chances, is_hedged=True) == [0, 1, 2, 3, 5, 6, 7]


@pytest.mark.parametrize(
    ("metered_a_mw", "inflow_b_m3s", "expected"),
    [
        (60, 100, ("critical", "Demand shortfall of 20.0 MW in 2001-04", "Generation was 160.0 MW")),
        (79, 100, ("warning", "Demand shortfall of 1.0 MW in 2001-04", "Generation was 179.0 MW")),
        ("", 50, ("critical", "Demand shortfall of 30.0 MW in 2001-04", "Generation was 150.0 MW")),
        (130, 50, None),
    ],
)
def test_last_months_generation_is_metered_where_it_can_be(tmp_path, metered_a_mw, inflow_b_m3s, expected):
    site = no_storage(tmp_path, [180] + [0] * 11)
    site.wake()
    rows = f"2001-04,a,100,{metered_a_mw}\n2001-04,b,{inflow_b_m3s},\n"
    (site.inbox / "april.csv").write_text(f"month,plant,inflow_m3s,generation_mw\n{rows}")
    assert site.wake(START + 1) == 1
    alert = site.alerts().get("shortfall")
    assert (alert and (alert["severity"], alert["title"], alert["body"].partition(" against")[0])) == expected


def test_a_provisional_plan_neither_opens_nor_resolves_a_shortfall(tmp_path):
    site = no_storage(tmp_path, [180, 0, 300] + [0] * 9)
    site.drop(START, a=100, b=50)
    for month in (START + 1).span(3):
        site.wake(month)
        assert site.alerts()["shortfall"]["details"] == {"month": "2001-04", "shortfall_mw": approx(30)}
    assert (site.plan()["issued"], site.plan()["provisional"]) == ("2001-07", True)


def test_a_predicted_shortfall_names_the_first_month_and_the_worst(tmp_path):
    site = no_storage(tmp_path, [0, 200.5, 0, 0, 400, 210] + [0] * 6)
    site.wake()
    assert list(site.alerts()) == ["predicted_shortfall"]
    alert = site.alerts()["predicted_shortfall"]
    assert alert["title"].startswith("Demand shortfall of 0.5 MW predicted for 2001-05")
    assert alert["body"].startswith(
        "The plan for 2001-04 falls short in 3 month(s). The worst is 2001-08: 200.0 MW of a demand of 400.0 MW."
    )
    assert alert["severity"] == "critical"  # for August: May alone would be a warning


@pytest.mark.parametrize(
    ("july_mw", "title"),
    [
        (0, "Demand shortfall likely in 2001-05 (probability 60%)"),
        (210, "Demand shortfall of 10.0 MW predicted for 2001-07 (probability 60%)"),
    ],
)
def test_a_likely_shortfall_alerts_but_one_in_the_plan_takes_the_title(tmp_path, july_mw, title):
    # The mean year gives 200 MW, but six years in ten give 120.
    site = no_storage(tmp_path, [0, 150, 0, july_mw] + [0] * 8, years=[60] * 6 + [160] * 4)
    site.wake()
    alert = site.alerts()["predicted_shortfall"]
    assert (alert["severity"], alert["title"], alert["details"]["probability"]) == ("warning", title, approx(0.6))


@pytest.mark.parametrize(("ahead", "grade"), [(0, "warning"), (2, "warning"), (3, "info")])
def test_a_broken_limit_is_a_warning_within_three_months(tmp_path, ahead, grade):
    full = cases.case([100] * 24, cases.plant(max_storage_hm3=1.0, initial_storage_hm3=0.0), first=START - 24)
    site, first = Site(tmp_path, full, planning={"months": 9}), START + ahead
    (site.folder / "case/limits.csv").write_text(f"plant,limit,value,from\na,min_outflow_m3s,130,{first}\n")
    site.wake()
    alert = site.alerts()["limit_broken"]
    assert (alert["severity"], alert["title"]) == (grade, f"a: the plan violates the minimum outflow in {first}")
    assert alert["details"]["month"] == str(first)
    heading, *months, _ = alert["body"].splitlines()
    assert heading == f"The plan violates this limit (min_outflow) in {9 - ahead} month(s):"
    assert [(line[:7], round(float(line[12:17]))) for line in months] == [(str(month), 30) for month in first.span(5)]


def test_observations_are_late_after_the_days_allowed_and_critical_once_planning_stops(tmp_path):
    site, grades = no_storage(tmp_path, schedule={"late_after_days": 7}), []
    for months, day in ((0, 20), (1, 6), (1, 7), (1, 8), (2, 1), (3, 1)):
        site.wake(START + months, day)
        grades.append(site.alerts().get("late_observations", {}).get("severity"))
    assert grades == [None, None, None, "warning", "warning", "critical"]
    assert "No newer plan is issued" in site.alerts()["late_observations"]["body"]


@pytest.mark.parametrize(("files", "ending"), [(1, "`."), (11, "`."), (13, "was rejected")])
def test_a_summary_puts_the_gravest_first_and_gives_twelve_in_full(tmp_path, webhook, files, ending):
    site = no_storage(tmp_path, [900] * 12, alerts={"urls": [webhook.apprise_url]})
    for number in range(files):
        (site.inbox / f"{number}.csv").write_text("nonsense")
    site.wake()
    (message,) = webhook.messages
    assert message["title"].startswith(f"[rtops tiny] Summary: {files + 1} open, 0 resolved. Critical: Demand")
    assert (message["type"], message["message"].count("Acknowledge with")) == ("failure", min(files + 1, 12))
    assert message["message"].endswith(ending)
    assert message["message"].count("was rejected") == files
    assert [alert["severity"] for alert in site.status()["alerts"]] == ["critical"] + ["warning"] * files


def test_an_alert_that_eases_and_worsens_again_is_kept_up_to_date_but_sent_once(tmp_path, webhook, cli):
    site = no_storage(tmp_path, alerts={"urls": [webhook.apprise_url]})
    for demand_mw, grade in ((300, "critical"), (280, "critical"), (201, "warning"), (300, "critical")):
        site.configure(planning={"demand_mw": demand_mw})
        site.wake()
        alert = site.alerts()["predicted_shortfall"]
        assert (alert["id"], alert["severity"]) == (1, grade)
        assert f"shortfall of {demand_mw - 200}.0 MW" in alert["title"]
        cli("replan")
    assert len(webhook.messages) == 1


def test_a_likely_shortfall_names_the_first_of_its_months(tmp_path):
    site = no_storage(tmp_path, [0, 150, 0, 150] + [0] * 8, years=[60] * 6 + [160] * 4)
    site.wake()
    alert = site.alerts()["predicted_shortfall"]
    assert alert["title"] == "Demand shortfall likely in 2001-05 (probability 60%)"
    assert "a warning in 2 month(s)" in alert["body"]


@pytest.mark.parametrize(("south_mw", "grade"), [(132, "warning"), (140, "critical")])
def test_a_subsystems_deficit_is_one_alert_graded_by_its_share_of_the_load(tmp_path, south_mw, grade):
    # The south can have 130 MW.
    site = Site(tmp_path, river_on_grid(south_mw))
    site.wake()
    (alert,) = site.status()["alerts"]
    assert (alert["subject"], alert["severity"]) == ("south", grade)
    assert alert["body"].startswith("The plan for 2001-04 falls short in south in 6 month(s).")
    site.drop(START)
    site.wake(START + 1)
    assert site.alerts()["shortfall"]["severity"] == grade


def test_a_limit_broken_in_a_subsystem_does_not_hide_a_shortfall_of_the_whole(tmp_path):
    case = on_grid(river(), Load("north", 100.0), Thermal("coal", "north", 120.0, 120.0, 50.0))
    site = Site(tmp_path, case, planning={"demand_mw": 900})
    site.wake()
    assert ("surplus", "north") in {(v["kind"], v.get("subsystem")) for v in site.plan()["violations"]}
    assert site.alerts().keys() == {"limit_broken", "predicted_shortfall"}


def test_a_broken_limits_worst_month_is_listed_however_late_it_is(tmp_path):
    full = cases.case([100] * 24, cases.plant(max_storage_hm3=1.0, initial_storage_hm3=0.0), first=START - 24)
    site = Site(tmp_path, full, planning={"months": 9})
    rows = f"a,min_outflow_m3s,130,{START}\na,min_outflow_m3s,180,{START + 8}\n"
    (site.folder / "case/limits.csv").write_text(f"plant,limit,value,from\n{rows}")
    site.wake()
    months = site.alerts()["limit_broken"]["body"].splitlines()[1:-1]
    assert [line[:7] for line in months] == list(map(str, [*START.span(5), START + 8]))
