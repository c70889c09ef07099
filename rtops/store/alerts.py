"""Alerts in the ledger. Each opens once, may escalate, and resolves."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from rtops.errors import InputError
from rtops.store.ledger import Ledger, timestamp

SEVERITIES = ("info", "warning", "critical")
Alert = dict[str, Any]
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Finding:
    """Something that is wrong now. Findings of one kind and subject are one alert, whatever their figures."""

    kind: str
    severity: str
    title: str
    body: str
    subject: str = ""
    details: dict[str, Any] = field(default_factory=dict)


def settle(ledger: Ledger, kinds: Iterable[str], findings: Iterable[Finding], now: datetime) -> None:
    """Make these the only open alerts of these kinds."""
    standing = {report(ledger, finding, now) for finding in findings}
    for alert in open_alerts(ledger):
        if alert["kind"] in kinds and alert["id"] not in standing:
            resolve(ledger, alert, now)


def report(ledger: Ledger, finding: Finding, now: datetime) -> int:
    """Open an alert, or bring the open one up to date. Only a severity that it has not had before is news."""
    said = {key: getattr(finding, key) for key in ("severity", "title", "body")} | {
        "details": json.dumps(finding.details)
    }
    sql = "SELECT * FROM alerts WHERE kind = ? AND subject = ? AND resolved_at IS NULL"
    if not (rows := ledger.rows(sql, finding.kind, finding.subject)):
        log.warning("alert (%s): %s", finding.severity, finding.title)
        identity = {"kind": finding.kind, "subject": finding.subject, "opened_at": timestamp(now)}
        return ledger.insert("alerts", **identity, **said, peak=finding.severity, news="opened")
    row = rows[0]
    if any(row[key] != value for key, value in said.items()):
        sql = "UPDATE alerts SET severity = ?, title = ?, body = ?, details = ? WHERE id = ?"
        ledger.rows(sql, *said.values(), row["id"])
    if SEVERITIES.index(finding.severity) > SEVERITIES.index(row["peak"]):
        log.warning("alert (now %s): %s", finding.severity, finding.title)
        sql = (
            "UPDATE alerts SET peak = severity, acknowledged_at = NULL, news = coalesce(news, 'escalated') WHERE id = ?"
        )
        ledger.rows(sql, row["id"])
    return int(row["id"])


def resolve(ledger: Ledger, alert: Alert, now: datetime) -> None:
    """One that nobody had been told of has simply passed."""
    log.info("resolved: %s", alert["title"])
    news = "CASE news WHEN 'opened' THEN 'passed' ELSE 'resolved' END"
    ledger.rows(f"UPDATE alerts SET resolved_at = ?, news = {news} WHERE id = ?", timestamp(now), alert["id"])


def acknowledge(ledger: Ledger, alert_id: int, now: datetime) -> None:
    """Someone has seen it. A rejected or unusual file needs no more than that, and an abandoned message is dropped."""
    alert = next((alert for alert in open_alerts(ledger) if alert["id"] == alert_id), None)
    if alert is None:
        raise InputError(f"there is no open alert {alert_id}", hint="`rtops alerts` lists them")
    ledger.rows("UPDATE alerts SET acknowledged_at = ? WHERE id = ?", timestamp(now), alert_id)
    if alert["kind"] == "undeliverable":
        ledger.rows("DELETE FROM outbox WHERE abandoned AND channel = ?", alert["subject"])
    if alert["kind"] in ("rejected_observations", "unusual_observations", "undeliverable"):
        ledger.rows("UPDATE alerts SET resolved_at = acknowledged_at, news = NULL WHERE id = ?", alert_id)


def open_alerts(ledger: Ledger) -> list[Alert]:
    """Gravest first."""
    found = [_alert(row) for row in ledger.rows("SELECT * FROM alerts WHERE resolved_at IS NULL")]
    return sorted(found, key=lambda alert: (-SEVERITIES.index(alert["severity"]), alert["id"]))


def all_alerts(ledger: Ledger) -> list[Alert]:
    return [_alert(row) for row in ledger.rows("SELECT * FROM alerts ORDER BY id")]


def take_news(ledger: Ledger) -> list[Alert]:
    """The alerts that people have yet to be told of, each with its `news`."""
    rows = ledger.rows("SELECT * FROM alerts WHERE news IS NOT NULL ORDER BY id")
    ledger.rows("UPDATE alerts SET news = NULL WHERE news IS NOT NULL")
    return [_alert(row) | {"news": row["news"], "peak": row["peak"]} for row in rows]


def _alert(row: Any) -> Alert:
    alert = {key: value for key, value in dict(row).items() if key not in ("news", "peak")}
    return alert | {"details": json.loads(row["details"])}
