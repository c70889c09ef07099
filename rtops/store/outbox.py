"""The outgoing queue. A message is added with the change that causes it, and removed once it is delivered."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from rtops.store.ledger import Ledger, timestamp

INFLUXDB = "influxdb"
UNSET = "the channel is not in these settings; its messages are sent by the next run that has it"
_LAST_QUEUED = {"receipt": "last_queued_receipt", "plan": "last_queued_plan"}


@dataclass(frozen=True)
class Message:
    id: int
    payload: dict[str, Any]
    attempts: int


@dataclass
class NotDelivered(Exception):
    """`hopeless` means that this message would fail again. `needs_person` means that the settings are at fault.

    `reached` are the recipients who do have it, and `wait_seconds` is the pause that the server asked for.
    """

    reason: str
    hopeless: bool = False
    needs_person: bool = False
    reached: tuple[str, ...] = ()
    wait_seconds: float = 0.0
    temporary: bool = False

    def __str__(self) -> str:
        return self.reason


def known_channels(ledger: Ledger, in_settings: Iterable[str] = ()) -> list[str]:
    """Every channel that this ledger has had. A run that lacks the service's environment still queues for them."""
    known: list[str] = json.loads(ledger.meta("channels") or "[]")
    if added := [channel for channel in in_settings if channel not in known]:
        ledger.set_meta("channels", json.dumps(known + added))
    return known + added


def drop_abandoned(ledger: Ledger, channel: str) -> None:
    """If they wait for a channel that has left the settings, that channel is forgotten too."""
    if ledger.value("SELECT 1 FROM outbox WHERE channel = ? AND error = ?", channel, UNSET):
        ledger.set_meta("channels", json.dumps([each for each in known_channels(ledger) if each != channel]))
        for key in _LAST_QUEUED.values() if channel == INFLUXDB else ():
            ledger.set_meta(key, "0")
    ledger.rows("DELETE FROM outbox WHERE abandoned AND channel = ?", channel)


def enqueue(ledger: Ledger, channel: str, payload: dict[str, Any], now: datetime) -> None:
    ledger.insert("outbox", channel=channel, payload=json.dumps(payload), queued_at=timestamp(now))


def enqueue_new(ledger: Ledger, is_set_up: bool, now: datetime) -> None:
    """Queue for InfluxDB the observations and plans that never were. The run that added them may not have known it."""
    if INFLUXDB not in known_channels(ledger, [INFLUXDB] if is_set_up else []):
        return
    for kind, key in _LAST_QUEUED.items():
        for (row_id,) in ledger.rows(f"SELECT id FROM {kind}s WHERE id > ? ORDER BY id", int(ledger.meta(key) or 0)):
            enqueue(ledger, INFLUXDB, {kind: row_id}, now)
            ledger.set_meta(key, str(row_id))


def enqueue_everything(ledger: Ledger, now: datetime) -> int:
    """Queue the whole ledger for InfluxDB, in place of what was waiting."""
    ledger.rows("DELETE FROM outbox WHERE channel = ?", INFLUXDB)
    for key in _LAST_QUEUED.values():
        ledger.set_meta(key, "0")
    enqueue_new(ledger, True, now)
    return len(waiting(ledger, INFLUXDB))


def waiting(ledger: Ledger, channel: str) -> list[Message]:
    sql = "SELECT id, payload, attempts FROM outbox WHERE channel = ? AND NOT abandoned ORDER BY id"
    return [Message(row[0], json.loads(row[1]), row[2]) for row in ledger.rows(sql, channel)]


def delivered(ledger: Ledger, message: Message) -> None:
    ledger.rows("DELETE FROM outbox WHERE id = ?", message.id)


def failed(ledger: Ledger, message: Message, error: str, abandon: bool) -> None:
    sql = "UPDATE outbox SET attempts = attempts + 1, error = ?, abandoned = ? WHERE id = ?"
    ledger.rows(sql, error, abandon, message.id)


def partly_delivered(ledger: Ledger, message: Message, reached: Iterable[str]) -> None:
    payload = message.payload | {"reached": list(reached)}
    ledger.rows("UPDATE outbox SET payload = ? WHERE id = ?", json.dumps(payload), message.id)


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
