"""Telling people, through Apprise."""

from __future__ import annotations

import logging
from collections import Counter
from datetime import datetime
from typing import Any

import apprise

from rtops.errors import InputError
from rtops.settings import Settings
from rtops.settings.secrets import redacted, secrets_of
from rtops.store import alerts, outbox
from rtops.store.alerts import SEVERITIES, Alert
from rtops.store.ledger import Ledger
from rtops.store.outbox import NotDelivered

_MOST_IN_FULL = 12
logging.getLogger("apprise").propagate = False  # its own lines can quote a URL


def channels_of(settings: Settings) -> dict[str, str]:
    """Each URL under its scheme: a name that holds no secret, and outlives a change of password."""
    seen: Counter[str] = Counter()
    channels = {}
    for url in (secret.get_secret_value() for secret in settings.alerts.urls):
        seen[scheme := url.partition("://")[0].lower()] += 1
        channels[scheme if seen[scheme] == 1 else f"{scheme}-{seen[scheme]}"] = url
    return channels


def check_urls(settings: Settings) -> None:
    for number, url in enumerate(settings.alerts.urls, 1):
        if not apprise.Apprise(url.get_secret_value()):
            hint = "write it as mailtos://user:password@host?to=address, json://host/path or the like"
            raise InputError(f"alerts.urls: number {number} is not a URL that Apprise knows", hint=hint)


def announce(ledger: Ledger, settings: Settings, now: datetime) -> None:
    """Queue all the news as one message for each channel, so that a catch-up sends a single summary."""
    least = SEVERITIES.index(settings.alerts.min_severity)
    with ledger.transaction():
        news = [alert for alert in alerts.take_news(ledger) if SEVERITIES.index(alert["peak"]) >= least]
        name = f"{ledger.meta('case') or settings.case.name}{' (synthetic)' if ledger.is_synthetic else ''}"
        for channel in channels_of(settings) if news else ():
            outbox.enqueue(ledger, channel, _message(name, news), now)


def send(url: str, message: dict[str, Any]) -> None:
    """Raises NotDelivered."""
    kinds = {"info": "info", "warning": "warning", "critical": "failure", "resolved": "success"}
    with apprise.LogCapture(level=logging.WARNING, fmt="%(message)s") as said:
        title = " ".join(message["title"].split())  # a line break would begin another mail header
        if not apprise.Apprise(url).notify(message["body"], title, kinds[message["severity"]], body_format="text"):
            raise NotDelivered(" ".join(said.getvalue().split())[:300] or "the service did not take the message")


def send_now(settings: Settings, severity: str, title: str, body: str) -> dict[str, str]:
    """To every channel, past the queue. Gives the reason for each that failed."""
    failures, secrets = {}, secrets_of(settings)
    for channel, url in channels_of(settings).items():
        try:
            send(url, {"title": title, "body": redacted(body, secrets), "severity": severity})
        except NotDelivered as failure:
            failures[channel] = redacted(str(failure), secrets)
    return failures


def _message(case: str, news: list[Alert]) -> dict[str, str]:
    standing = [alert for alert in news if not alert["resolved_at"]]
    standing.sort(key=lambda alert: -SEVERITIES.index(alert["severity"]))
    over = [alert for alert in news if alert["resolved_at"]]
    parts = [f"{_headline(a)}\n{a['body']}\nAcknowledge with `rtops alerts ack {a['id']}`." for a in standing]
    parts += [_headline(alert) for alert in over[::-1]]
    if len(parts) > _MOST_IN_FULL:
        parts[_MOST_IN_FULL:] = [f"And {len(parts) - _MOST_IN_FULL} more: see `rtops alerts --all`."]
    title = _headline((standing or over)[0])
    if len(news) > 1:
        title = f"Summary: {len(standing)} open, {len(over)} resolved. {title}"
    severity = standing[0]["severity"] if standing else "resolved"
    return {"title": f"[rtops {case}] {title}", "body": "\n\n".join(parts), "severity": severity}


def _headline(alert: Alert) -> str:
    label = {"opened": alert["severity"].capitalize(), "escalated": f"Now {alert['severity']}", "resolved": "Resolved"}
    return f"{label.get(alert['news'], 'Came and went')}: {alert['title']}"
