"""`rtops demo`."""

from __future__ import annotations

import secrets
import sys
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Option

from rtops.cli import options as o
from rtops.cli.alerts import say_alerts
from rtops.cli.exports import Exports
from rtops.cli.output import say, say_json


def demo(
    serve: Annotated[bool, Option("--serve", help="Keep serving the operator's page until you press Ctrl-C.")] = False,
    grid: o.ExampleGrid = False,
    xlsx: o.Xlsx = None,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Run the real daemon on the synthetic example. A simulated clock advances one month at a time.

    Example: rtops demo
    """
    from pydantic import SecretStr

    from rtops.cli.plan_view import say_guideline
    from rtops.daemon.demo import demo_daemon
    from rtops.store.ledger import open_ledger
    from rtops.store.plans import find_plan
    from rtops.store.status import status_of

    settings, own_token = o.settings_from(config), secrets.token_urlsafe(9)
    has_token = bool(settings.web.token.get_secret_value())
    web = settings.web.model_copy(update={"enabled": serve} | ({} if has_token else {"token": SecretStr(own_token)}))
    with tempfile.TemporaryDirectory() as folder, demo_daemon(Path(folder), web, grid) as service:
        with open_ledger(service.cycle.settings.ledger) as ledger:
            plan, status = find_plan(ledger), status_of(ledger, service.cycle.clock())
        Exports(None, xlsx, settings.language).plan(plan)
        if as_json:
            say_json(status | {"plan": plan.to_dict()})
        else:
            say("")
            say_guideline(plan)
            say_alerts(status["alerts"])
            say(
                "",
                f"The page is at {service.address}. Press Ctrl-C to stop."
                if serve
                else "Next: `rtops demo --serve` shows the page.",
            )
            if serve and not has_token:
                say(f"To run a what-if or enter observations there, give the token {own_token}")
        sys.stdout.flush()
        if serve:
            service.wait()
