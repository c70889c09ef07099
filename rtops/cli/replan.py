"""`rtops replan`."""

from __future__ import annotations

from rtops.cli import options as o
from rtops.cli.output import say, say_json


def replan(as_json: o.Json = False, config: o.Config = None) -> None:
    """Ask for a new revision of the current plan. Use it after a change to the case or the settings.

    Example: rtops replan
    """
    from rtops.store.ledger import open_ledger
    from rtops.store.plans import mark_outdated

    with open_ledger(o.settings_from(config).ledger) as ledger, ledger.transaction():
        mark_outdated(ledger)
    if as_json:
        say_json({"requested": True})
    else:
        say("A running daemon now revises the plan. Otherwise, use `rtops run --once`.")
