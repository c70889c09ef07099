"""`rtops status`."""

from __future__ import annotations

from rtops.cli import options as o
from rtops.cli.alerts import say_alerts
from rtops.cli.output import case_label, say, say_json, say_table


def status(as_json: o.Json = False, config: o.Config = None) -> None:
    """Show the reservoirs' state, the outgoing queue and the open alerts.

    Example: rtops status
    """
    from rtops.store.ledger import open_to_read
    from rtops.store.status import status_of, waiting_text

    settings = o.settings_from(config)
    with open_to_read(settings.ledger) as ledger:
        found = status_of(ledger, settings.schedule.now())
    if as_json:
        say_json(found)
        return
    if latest := found["latest"]:
        say(
            case_label(found["case"], found["synthetic"]),
            f"{found['plans']} plan(s). The latest is for {latest['issued']}"
            f"{' (provisional)' if latest['provisional'] else ''}: "
            f"{found['verdict']}, {latest['energy_avg_mw']:,.1f} MW on average.",
            f"Now: {waiting_text(found['waiting_for'])}.",
            "",
        )
        rows = ([plant, *values.values()] for plant, values in found["state"]["plants"].items())
        say_table(("Plant", f"hm³ as {found['state']['month']} began", "Source"), rows)
    else:
        say("There is no plan yet. `rtops run --once` makes the first.")
    for channel, queue in found["queue"].items():
        say(f"Queue for {channel}: {queue['waiting']} waiting, {queue['abandoned']} given up. {queue['error'] or ''}")
    if not found["queue"]:
        say("Nothing is waiting to be sent.")
    say_alerts(found["alerts"])
