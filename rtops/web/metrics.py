"""Prometheus metrics, read from the ledger at each scrape so that they outlive a restart."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from rtops.store.alerts import SEVERITIES
from rtops.store.record import PlanRecord


def metrics_text(status: dict[str, Any], plan: PlanRecord | None) -> bytes:
    registry = CollectorRegistry()

    def gauge(name: str, about: str, *labels: str) -> Gauge:
        return Gauge(f"rtops_{name}", about, labels, registry=registry)

    gauge("healthy", "1 if neither planning nor delivery is overdue.").set(not status["problems"])
    gauge("synthetic", "1 if the case is synthetic.").set(status["synthetic"])
    gauge("plans", "Months for which a plan has been issued.").set(status["plans"])
    alerts = gauge("open_alerts", "Open alerts.", "severity")
    for severity in SEVERITIES:
        alerts.labels(severity).set(sum(alert["severity"] == severity for alert in status["alerts"]))
    gauge("queued_messages", "Messages waiting to be delivered.").set(
        sum(q["waiting"] for q in status["queue"].values())
    )
    gauge("abandoned_messages", "Messages that were dropped.").set(
        sum(q["abandoned"] for q in status["queue"].values())
    )
    if plan:
        issued_at = datetime.fromisoformat(plan.issued_at).timestamp()
        gauge("plan_timestamp_seconds", "When the latest plan was issued.").set(issued_at)
        gauge("plan_provisional", "1 if it is provisional.").set(plan.provisional)
        gauge("plan_fallback", "1 if its solver fell back.").set(plan.status == "fallback")
        gauge("plan_solve_seconds", "How long it took.").set(plan.solve_seconds)
        gauge("plan_energy_avg_mw", "Its average generation.").set(plan.energy_avg_mw)
        gauge("plan_shortfall_max_mw", "Its largest shortfall.").set(max(plan.system.shortfall_mw))
    return generate_latest(registry)
