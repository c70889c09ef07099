from dataclasses import replace

import pytest

from rtops.daemon.delivery import ABANDON_AFTER_ATTEMPTS, ALERT_AFTER_ATTEMPTS
from rtops.planning.warning import severity
from tests.support.servers import Http
from tests.support.sites import START, Site, river


@pytest.fixture
def site(tmp_path, webhook):
    """Its river gives 220 MW in a usual month, and it could give more only from 500 hm³ of storage."""
    return Site(tmp_path, alerts={"urls": [webhook.apprise_url]}, planning={"months": 12})


def demand(site, **mw_by_month):
    rows = [f"{month},{mw_by_month.get(f'm{month.number}', 0)}" for month in START.span(12)]
    (site.folder / "case/demand.csv").write_text("\n".join(["month,demand_mw", *rows]))


def test_a_shortfall_opens_escalates_and_resolves_without_repeating(site, webhook, caplog):
    demand(site, m8=500)
    for month in START.span(6):
        site.wake(month)
        site.drop(month)
        if month == START:
            assert site.alerts()["predicted_shortfall"]["details"]["month"] == "2001-08"
            assert "MW predicted for 2001-08" in caplog.text
    demand(site)
    site.wake(START + 6)
    titles = [message["title"] for message in webhook.messages]
    assert ["Warning" in titles[0], "Now critical" in titles[1], "Resolved" in titles[-1], len(titles)] == [
        True,
        True,
        True,
        4,
    ]
    assert "MW in 2001-08" in webhook.messages[2]["message"]


def test_severity_grows_with_size_and_nearness():
    assert [severity(20, 0.01), severity(20, 0.1), severity(6, 0.01), severity(1, 0.05)] == [
        "info",
        "warning",
        "warning",
        "critical",
    ]


def test_catching_up_sends_one_summary(site, webhook):
    demand(site, m5=500, m9=500)
    for month in START.span(30):
        site.drop(month)
    assert site.wake(START + 30) == 31
    assert len(site.rows("SELECT * FROM alerts")) > 5
    assert ["Summary" in message["title"] for message in webhook.messages] == [True]


def test_a_broken_limit_and_a_fallback_each_alert_by_mail_and_a_name_stays_text(tmp_path, mail):
    case = river(name="<b>Três</b>\r\nBcc: x@example.org", limits=[("min_outflow_m3s", 900, "a")])
    site = Site(tmp_path, case, alerts={"urls": [mail.apprise_url]}, planning={"nlp_time_limit_seconds": 1e-9})
    site.wake()
    assert site.alerts().keys() == {"limit_broken", "fallback"}
    (message,) = mail.messages
    assert (message["Bcc"], "violates the minimum outflow" in message["Subject"]) == (None, True)
    assert "rtops plan --config" in message.get_body(("plain",)).get_content()
    assert "<b>Três</b>" in message.get_body(("plain",)).get_content()
    assert message.get_content_type() == "text/plain"


def test_a_line_break_in_a_title_begins_no_mail_header(tmp_path, mail, webhook):
    case = replace(river(), name="Três\r\nBcc: x@example.org")
    Site(tmp_path, case, alerts={"urls": [mail.apprise_url, webhook.apprise_url]}, planning={"demand_mw": 900}).wake()
    (message,) = mail.messages
    assert message["Subject"].startswith("[rtops Três Bcc: x@example.org] Critical")
    assert message["Bcc"] is None
    # Apprise may clean a mail's subject too, so only the webhook shows the title as rtops gave it.
    assert [posted["title"] for posted in webhook.messages] == [message["Subject"]]


@pytest.mark.parametrize(("least", "sent"), [("info", 2), ("warning", 2), ("critical", 0)])
def test_an_alert_below_the_least_severity_is_kept_but_not_sent(site, webhook, least, sent):
    site.configure(alerts={"min_severity": least})
    (site.inbox / "bad.csv").write_text("nonsense")
    site.wake()
    assert site.alerts()["rejected_observations"]["severity"] == "warning"
    site.drop(START, name="bad.csv")
    site.wake(START + 1)
    assert (site.alerts(), len(webhook.messages)) == ({}, sent)


def test_an_alert_that_was_once_grave_enough_is_sent_when_it_resolves(site, webhook, cli):
    site.configure(alerts={"min_severity": "critical"})
    for mw_by_month, grade in (({"m4": 900}, "critical"), ({"m12": 450}, "warning")):
        demand(site, **mw_by_month)
        site.wake()
        assert site.alerts()["predicted_shortfall"]["severity"] == grade
        cli("replan")
    demand(site)
    site.wake()
    assert [message["type"] for message in webhook.messages] == ["failure", "warning", "success"]  # December is news


def test_an_acknowledgement_lasts_until_the_alert_gets_worse(site, webhook, cli):
    site.wake(START + 1, day=9)
    cli("alerts", "ack", site.alerts()["late_observations"]["id"])
    site.wake(START + 2)
    assert site.alerts()["late_observations"]["acknowledged_at"]
    site.wake(START + 3)
    assert site.alerts()["late_observations"]["acknowledged_at"] is None
    assert [message["title"] for message in webhook.messages] == [
        "[rtops tiny] Warning: Observations for 2001-04 are late",
        "[rtops tiny] Now critical: Observations for 2001-04 are late",
    ]


def test_a_channel_that_is_down_alerts_on_another_and_drains_later(site, webhook, mail):
    site.configure(alerts={"urls": [webhook.apprise_url, mail.apprise_url]})
    demand(site, m4=500)
    webhook.takes = lambda message: False
    for _ in range(ALERT_AFTER_ATTEMPTS + 1):
        site.wake()
    assert "Deliveries to json keep failing" in mail.messages[-1]["Subject"]
    assert site.status()["problems"]
    webhook.takes = lambda message: True
    site.wake()
    assert sum("predicted" in message["title"] for message in webhook.messages) == 1
    assert (site.status()["queue"], "delivery_failing" in site.alerts()) == ({}, False)


def test_a_message_that_never_goes_does_not_block_the_rest(site, webhook):
    webhook.takes = lambda message: "poison" not in message["title"]
    for name in ["poison", *range(ABANDON_AFTER_ATTEMPTS)]:
        (site.inbox / f"{name}.csv").write_text("nonsense")
        site.wake()
    said = " ".join(message["message"] for message in webhook.messages)
    assert all(f"{name}.csv was rejected" in said for name in range(ABANDON_AFTER_ATTEMPTS))
    assert site.status()["queue"]["json"]["abandoned"] == 1
    assert "undeliverable" in site.alerts()


def test_alerts_are_listed_acknowledged_and_tested(site, webhook, cli):
    demand(site, m4=500)
    site.wake()
    (alert,) = cli("alerts", "--json").json["alerts"]
    cli("alerts", "--config", site.config, "ack", alert["id"])
    assert "acknowledged" in cli("alerts").out
    assert "no open alert 99" in cli("alerts", "ack", 99, code=2).err
    assert (cli("alerts", "test", "--json").json, webhook.messages[-1]["title"]) == ({"sent": ["json"]}, "[rtops] Test")


def test_secrets_reach_neither_the_log_nor_the_ledger(site, cli):
    secret = "s3cret-s3cret-s3cret"
    with Http(lambda request: (401, {}, f"{request.path} {request.headers}".encode())) as echo:
        urls = [f"json://user:{secret}@{echo.address}/{secret}"]
        site.configure(alerts={"urls": urls}, influxdb={"url": echo.url, "token": secret})
        said = [cli("run", "--once", "--json", code=4) for _ in range(3)] + [
            cli("alerts", "test", code=4),
            cli("status"),
        ]
    assert "delivery_failing" in site.alerts()
    assert secret not in repr(said) + "".join(site.dump())
