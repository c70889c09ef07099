"""`rtops status`."""

from __future__ import annotations

from typing import Any

from rtops.cli import options as o
from rtops.cli.alerts import say_alerts
from rtops.cli.output import case_label, say, say_json, say_table


def status(as_json: o.Json = False, config: o.Config = None) -> None:
    """Show the storages, the outgoing queue and the open alerts.

    Example: rtops status
    """
    from rtops.store import plans
    from rtops.store.ledger import open_to_read
    from rtops.store.status import status_of, waiting_text

    settings = o.settings_from(config)
    with open_to_read(settings.ledger) as ledger:
        found = status_of(ledger, settings.schedule.now())
        final = plans.latest_final(ledger)
        about = (final and not as_json and plans.note_on(ledger, final.id, "context")) or {"plants": {}}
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
        say(f"Storage at the start of {found['state']['month']}")
        rows = (_row(key, state, about["plants"].get(key)) for key, state in found["state"]["plants"].items())
        say_table(("Plant", "Useful %", "Level m", "Total hm³", "Source"), rows)
    else:
        say("There is no plan yet. `rtops run --once` makes the first plan.")
    for channel, queue in found["queue"].items():
        say(f"Queue for {channel}: {queue['waiting']} waiting, {queue['abandoned']} dropped. {queue['error'] or ''}")
    if not found["queue"]:
        say("Nothing is waiting to be sent.")
    say_alerts(found["alerts"])


def _row(plant_id: str, state: dict[str, Any], context: dict[str, Any] | None) -> list[object]:
    from rtops.store.context import PlantContext

    storage_hm3 = state["storage_start_hm3"]
    if context is None:
        return [plant_id, None, None, storage_hm3, state["source"]]
    about = PlantContext(**context)
    return [about.usual_name, about.useful_pct(storage_hm3), about.level_start_m, storage_hm3, state["source"]]
