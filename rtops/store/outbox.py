"""The outgoing queue. A message is added with the change that causes it, and removed once it is delivered."""

from __future__ import annotations

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from rtops.store.ledger import Ledger, timestamp

INFLUXDB = "influxdb"
_QUEUED = "last_queued_receipt"


@dataclass(frozen=True)
class Message:
    id: int
    payload: dict[str, Any]
    attempts: int


class NotDelivered(Exception):
    """`hopeless` means that this message would fail again. `needs_person` means that the settings are at fault."""

    def __init__(self, reason: str, hopeless: bool = False, needs_person: bool = False) -> None:
        super().__init__(reason)
        self.hopeless, self.needs_person = hopeless, needs_person


def enqueue(ledger: Ledger, channel: str, payload: dict[str, Any], now: datetime) -> None:
    ledger.insert("outbox", channel=channel, payload=json.dumps(payload), queued_at=timestamp(now))


def enqueue_receipts(ledger: Ledger, now: datetime) -> None:
    """Queue for InfluxDB the observations that never were. The command that added them may not have known of it."""
    for (receipt,) in ledger.rows("SELECT id FROM receipts WHERE id > ? ORDER BY id", int(ledger.meta(_QUEUED) or 0)):
        enqueue(ledger, INFLUXDB, {"receipt": receipt}, now)
        ledger.set_meta(_QUEUED, str(receipt))


def enqueue_everything(ledger: Ledger, now: datetime) -> int:
    """Queue the whole ledger for InfluxDB in the order it happened, in place of what was waiting."""
    ledger.rows("DELETE FROM outbox WHERE channel = ?", INFLUXDB)
    ledger.set_meta(_QUEUED, "0")
    enqueue_receipts(ledger, now)
    for (plan_id,) in ledger.rows("SELECT id FROM plans ORDER BY id"):
        enqueue(ledger, INFLUXDB, {"plan": plan_id}, now)
    return len(waiting(ledger, INFLUXDB))


def waiting(ledger: Ledger, channel: str) -> list[Message]:
    sql = "SELECT id, payload, attempts FROM outbox WHERE channel = ? AND NOT abandoned ORDER BY id"
    return [Message(row[0], json.loads(row[1]), row[2]) for row in ledger.rows(sql, channel)]


def delivered(ledger: Ledger, message: Message) -> None:
    ledger.rows("DELETE FROM outbox WHERE id = ?", message.id)


def failed(ledger: Ledger, message: Message, error: str, abandon: bool) -> None:
    sql = "UPDATE outbox SET attempts = attempts + 1, error = ?, abandoned = ? WHERE id = ?"
    ledger.rows(sql, error, abandon, message.id)


def revive(ledger: Ledger, channel: str, error: str) -> None:
    """Take up again the messages that were abandoned for this reason."""
    ledger.rows(
        "UPDATE outbox SET abandoned = 0, attempts = 0 WHERE abandoned AND channel = ? AND error = ?", channel, error
    )


def summary(ledger: Ledger) -> dict[str, dict[str, Any]]:
    """For each channel with anything queued: how much waits, since when, how much was abandoned, and why."""
    sql = """SELECT channel, sum(NOT abandoned) AS waiting, sum(abandoned) AS abandoned,
            min(CASE WHEN NOT abandoned THEN queued_at END) AS since,
            (SELECT error FROM outbox WHERE channel = each.channel AND error IS NOT NULL
                ORDER BY abandoned, id LIMIT 1) AS error
        FROM outbox AS each GROUP BY channel"""
    return {row[0]: {key: row[key] for key in ("waiting", "abandoned", "since", "error")} for row in ledger.rows(sql)}
