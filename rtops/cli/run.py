"""`rtops run`."""

from __future__ import annotations

from typing import Annotated

from typer import Exit, Option

from rtops.cli import options as o
from rtops.cli.output import say_json
from rtops.errors import StoreError


def run(
    once: Annotated[bool, Option("--once", help="Do all pending work once, then exit.")] = False,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Run the daemon, until SIGTERM or Ctrl-C.

    Example: rtops run --once
    """
    settings = o.settings_from(config)
    from rtops.daemon.monthly_cycle import MonthlyCycle
    from rtops.daemon.service import Service
    from rtops.store.ledger import open_ledger
    from rtops.store.status import status_of

    service, issued, failures = Service(MonthlyCycle(settings)), None, dict[str, str]()
    if once:
        issued, failures = service.once()
    else:
        with service.running():
            service.wait()
    if as_json:
        with open_ledger(settings.ledger) as ledger:
            say_json(status_of(ledger, settings.schedule.now()) | {"issued": issued, "undelivered": failures})
    if failures:  # each is already logged, and stays in the queue
        raise Exit(StoreError.exit_code)
