"""`rtops alerts`."""

from __future__ import annotations

from textwrap import indent
from typing import Annotated, Any

import typer

from rtops.cli import options as o
from rtops.cli.output import say, say_json
from rtops.errors import InputError, StoreError

app = typer.Typer(help="List, acknowledge and test alerts.\n\nExample: rtops alerts --all", rich_markup_mode=None)
Everything = Annotated[bool, typer.Option("--all", help="Also list the resolved alerts.")]


@app.callback(invoke_without_command=True)
def alerts(
    context: typer.Context, everything: Everything = False, as_json: o.Json = False, config: o.Config = None
) -> None:
    if context.invoked_subcommand is None:
        list_alerts(everything, as_json, config)
    else:  # flags given before the subcommand count for it
        context.default_map = {
            context.invoked_subcommand: {"config": config, "as_json": as_json, "everything": everything}
        }


@app.command("list")
def list_alerts(everything: Everything = False, as_json: o.Json = False, config: o.Config = None) -> None:
    """List the open alerts.

    Example: rtops alerts list
    """
    from rtops.store.alerts import all_alerts, open_alerts
    from rtops.store.ledger import open_to_read

    with open_to_read(o.settings_from(config).ledger) as ledger:
        found = all_alerts(ledger) if everything else open_alerts(ledger)
    if as_json:
        say_json({"alerts": found})
    else:
        say_alerts(found)


@app.command()
def ack(
    ids: Annotated[
        list[int], typer.Argument(metavar="ID...", help="The numbers of the alerts, which `rtops alerts` shows.")
    ],
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Mark alerts as seen. An alert is sent again if it gets worse.

    Example: rtops alerts ack 3
    """
    from rtops.store.alerts import acknowledge
    from rtops.store.ledger import open_ledger

    settings = o.settings_from(config)
    with open_ledger(settings.ledger) as ledger, ledger.transaction():
        for alert_id in ids:
            acknowledge(ledger, alert_id, settings.schedule.now())
    if as_json:
        say_json({"acknowledged": ids})
    else:
        say(f"Acknowledged {', '.join(map(str, ids))}.")


@app.command("test")
def send_test(as_json: o.Json = False, config: o.Config = None) -> None:
    """Send a test message to each channel.

    Example: rtops alerts test
    """
    from rtops.daemon import notify

    settings = o.settings_from(config)
    if not settings.alerts.urls:
        raise InputError("no channel is set", hint="add Apprise URLs to alerts.urls, or to RTOPS_ALERTS__URLS")
    notify.check_urls(settings)
    failures = notify.send_now(settings, "info", "[rtops] Test", "Alerts from rtops reach this channel.")
    sent = [channel for channel in notify.channels_of(settings) if channel not in failures]
    if not as_json:
        say(*(f"Sent to {channel}." for channel in sent))
    if failures:
        reasons = "; ".join(f"{channel}: {reason}" for channel, reason in failures.items())
        raise StoreError(f"not sent to {reasons}\n  hint: check alerts.urls")
    if as_json:
        say_json({"sent": sent})


def say_alerts(found: list[dict[str, Any]]) -> None:
    for alert in found:
        state = ", resolved" if alert["resolved_at"] else ", acknowledged" if alert["acknowledged_at"] else ""
        say(f"Alert {alert['id']} ({alert['severity']}{state}): {alert['title']}", indent(alert["body"], "  "))
    if not found:
        say("No alerts.")
