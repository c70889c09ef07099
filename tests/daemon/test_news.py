"""Whatever is news in an alert reaches each person, once."""

import json
from collections import Counter

import pytest
from apprise.plugins.discord import NotifyDiscord

from tests.support.servers import Http, free_port
from tests.support.sites import START, Site, no_storage, river


def set_limits(site, *rows):
    (site.folder / "case/limits.csv").write_text("\n".join(["plant,limit,value,month", *rows, ""]))


def test_a_new_plant_a_new_month_and_a_larger_amount_are_each_news(tmp_path, webhook, cli):
    site = Site(tmp_path, alerts={"urls": [webhook.apprise_url]})
    a, b = "a,min_outflow_m3s,{},4", "b,min_outflow_m3s,900,4"
    for rows in ([a.format(400)], [a.format(410)], [a.format(410), b], [a.format(800), b]):
        set_limits(site, *rows)
        site.wake()
        cli("replan")
    set_limits(site, a.format(800), b, "b,min_outflow_m3s,900,5")
    site.wake()
    assert [message["title"].partition(": the plan violates")[0] for message in webhook.messages] == [
        "[rtops tiny] Warning: Upper",
        "[rtops tiny] Warning: b",
        "[rtops tiny] Warning, again: Upper",
        "[rtops tiny] Warning, again: b",
    ]


@pytest.mark.parametrize("order", ["month by month", "all at once", "corrected later"])
def test_each_short_month_is_told_once(tmp_path, webhook, order):
    site = no_storage(tmp_path, [180] * 12, alerts={"urls": [webhook.apprise_url]})
    for month in START.span(3):
        if order != "all at once":
            site.wake(month)
        site.drop(month, a=100, b=100 if (order, month) == ("corrected later", START) else 50)
    site.wake(START + 3)
    site.drop(START, a=100, b=50)
    site.wake()
    said = " ".join(message["message"] for message in webhook.messages)
    assert [said.count(f"30.0 MW in {month}") for month in START.span(3)] == [1, 1, 1]


def test_a_greylisted_address_gets_its_message_in_the_end(tmp_path, mail):
    site = Site(tmp_path, alerts={"urls": [f"{mail.apprise_url},grey@example.org"]}, planning={"demand_mw": 900})
    for _ in range(14):
        site.wake()
    assert sorted(mail.recipients) == ["grey@example.org", "planning@example.org"]


def test_a_shorter_list_of_urls_sends_nobody_anothers_message(tmp_path, webhook):
    first, second = f"{webhook.apprise_url}1", f"{webhook.apprise_url}2"
    site = Site(tmp_path, alerts={"urls": [first, second]})
    site.wake()
    (site.inbox / "bad.csv").write_text("nonsense")
    for urls in ([second], [first, second]):
        site.configure(alerts={"urls": urls})
        site.wake()
    assert [request.path for request in webhook.requests if b"Warning: bad.csv" in request.body] == ["/hook2", "/hook1"]


def test_an_unavoidable_violation_is_said_once_and_is_no_shortfall(tmp_path, webhook, cli):
    site = no_storage(tmp_path, alerts={"urls": [webhook.apprise_url]})
    set_limits(site, "a,min_outflow_m3s,130,9")
    for month in START.span(14):
        site.wake(month)
        site.drop(month, b=100)
    assert ["this is unavoidable" in message["title"] for message in webhook.messages] == [True]
    assert (site.alerts(), site.plan()["status"], site.plan()["violations"][0]["unavoidable"]) == (
        {},
        "shortfall",
        True,
    )
    assert [": optimal, " in cli(command).out for command in ("status", "guidelines")] == [True, True]


def test_a_dead_address_brings_the_others_no_copies(tmp_path, mail):
    url = f"{mail.apprise_url},gone@example.org,boss@example.org&cc=copy@example.org"
    site = Site(tmp_path, alerts={"urls": [url]}, planning={"demand_mw": 900})
    for _ in range(20):
        site.wake()
        site.restart()
    # The shortfall, and the news that one address is dead.
    assert Counter(mail.recipients) == {f"{name}@example.org": 2 for name in ("planning", "boss", "copy")}
    assert "gone@example.org" in site.alerts()["undeliverable"]["body"]
    assert site.status()["queue"]["mailto"]["waiting"] == 0


def test_a_long_message_is_split_to_fit_its_service(tmp_path, monkeypatch):
    with Http(lambda request: (204, {}, b"")) as discord:
        monkeypatch.setattr(NotifyDiscord, "notify_url", discord.url)
        site = Site(tmp_path, alerts={"urls": [f"discord://{'1' * 18}/{'a' * 68}"]})
        for number in range(20):
            (site.inbox / f"{number}.csv").write_text("nonsense")
        site.wake()
    parts = [json.loads(request.body)["content"] for request in discord.requests]
    assert max(map(len, parts)) <= 2000 < len("".join(parts))
    assert "".join(parts).count(".csv was rejected") >= 20


def test_source_failing_resolves_once_polling_is_off(tmp_path, cli):
    site = Site(tmp_path, ons={"poll": True, "base_url": f"http://127.0.0.1:{free_port()}", "retries": 0})
    cli("run", "--once")
    assert "source_failing" in site.alerts()
    site.configure(ons={"poll": False})
    site.wake()
    assert "source_failing" not in site.alerts()


@pytest.mark.parametrize("service_ran_first", [True, False])
def test_a_run_without_the_services_environment_consumes_nothing(tmp_path, webhook, influxd, service_ran_first):
    service = {"alerts": {"urls": [webhook.apprise_url]}, "influxdb": {"url": influxd.url}}
    site = no_storage(tmp_path / "site", [180] + [0] * 11, **service)
    if service_ran_first:
        site.wake()
    site.configure(alerts={"urls": []}, influxdb={"url": ""})
    site.drop(START, b=50)
    site.wake(START + 1)
    assert bool(site.status()["problems"]) == service_ran_first
    site.configure(**service)
    site.wake()
    assert sum("Critical: Demand shortfall of 30.0 MW" in message["message"] for message in webhook.messages) == 1
    assert {row["issued"] for row in influxd.query("SELECT * FROM system_issued")} == {"2001-04", "2001-05"}
    assert site.status()["problems"] == []


def test_a_plants_name_in_a_title_is_never_a_template(tmp_path, webhook):
    Site(
        tmp_path, river(name="{x} %s", limits=[("min_outflow_m3s", 900, "a")]), alerts={"urls": [webhook.apprise_url]}
    ).wake()
    assert "Warning: {x} %s: the plan" in webhook.messages[0]["title"]
