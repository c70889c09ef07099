"""The real daemon on the bundled example, with a clock that moves a month per tick."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from rtops.daemon.monthly_cycle import MonthlyCycle
from rtops.daemon.service import Service
from rtops.errors import SolverError
from rtops.inputs.case.example import load_example
from rtops.inputs.case.folder import flows_text, write_case
from rtops.inputs.tables.files import write_whole
from rtops.settings import EXAMPLE_CASE, Schedule, Settings, Web
from rtops.store import alerts, plans
from rtops.store.ledger import open_ledger
from rtops.system.months import Month
from rtops.system.series import Series

TICKS = 12
_TICK_SECONDS = 0.1


@contextmanager
def demo_daemon(folder: Path, web: Web, grid: bool) -> Iterator[Service]:
    """Feeds it TICKS months, and leaves it running for the block."""
    case = load_example(EXAMPLE_CASE, grid)
    write_case(case, folder / "case")
    start = case.first_month(None)
    now = start.begins
    schedule = Schedule(inbox_poll_seconds=_TICK_SECONDS, inbox_settle_seconds=0)
    # Built without the environment, so that synthetic figures never reach a real InfluxDB or a real person.
    settings = Settings.model_construct(
        case=folder / "case",
        ledger=folder / "rtops.db",
        inbox=folder / "inbox",
        reproducers=folder,
        schedule=schedule,
        web=web,
    )
    logging.getLogger(__name__).info("the Paranapanema's eight plants, with SYNTHETIC inflows and demand")
    service = Service(MonthlyCycle(settings, clock=lambda: now))
    with service.running():
        for due in start.span(TICKS + 1):
            if due > start:
                now = due.begins - timedelta(minutes=1)
                observed = Series(due - 1, case.inflows_m3s.window(due - 1, 1))
                write_whole(settings.inbox / f"{due - 1}.csv", flows_text(case.cascade.ids, observed))
            _wait_for_plan(service, due)
            now = due.begins
        yield service


def _wait_for_plan(service: Service, month: Month) -> None:
    while not service.cycle.stopping.is_set():
        with open_ledger(service.cycle.settings.ledger) as ledger:
            if plans.issued_for(ledger, month):
                return
            for alert in alerts.open_alerts(ledger):
                if alert["kind"] == "planning_failed":
                    raise SolverError(alert["body"])
        time.sleep(_TICK_SECONDS / 2)
    raise KeyboardInterrupt
