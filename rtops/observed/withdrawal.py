"""Choosing among the ledger's observations, and taking them back."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from rtops.errors import InputError, suggest
from rtops.inputs.tables.names import PlantFinder
from rtops.observed import unusual
from rtops.observed.known_case import KnownCase
from rtops.settings import Settings
from rtops.store import observations
from rtops.store.ledger import Ledger
from rtops.store.observations import INFLOW, Observation
from rtops.system.case import RECORD_NAMES
from rtops.system.months import Month

Row = dict[str, Any]
_QUANTITIES = {word: name for name in (INFLOW, *RECORD_NAMES) for word in (name.partition("_")[0], name)}


def chosen(
    ledger: Ledger,
    settings: Settings,
    month: str | None,
    plant: str | None,
    quantity: str | None,
    everything: bool = False,
) -> list[Row]:
    rows = observations.listed(ledger, everything)
    if quantity and quantity not in _QUANTITIES:
        raise InputError(f"unknown quantity '{quantity}'", hint=suggest(quantity, _QUANTITIES))
    if plant and all(row["plant"] != plant for row in rows):
        cascade = KnownCase(settings).folder_case().cascade
        plant = cascade.ids[PlantFinder(cascade).position(plant)]
    wanted = {"month": month and str(Month.parse(month)), "plant": plant, "quantity": _QUANTITIES.get(quantity or "")}
    return [row for row in rows if all(row[key] == value for key, value in wanted.items() if value)]


def withdraw(
    ledger: Ledger, settings: Settings, month: str, plant: str | None, quantity: str | None, now: datetime
) -> list[Row]:
    """The values become unknown again, or what the case's own history says. A value that they replaced stays out."""
    with ledger.transaction():
        if not (rows := chosen(ledger, settings, month, plant, quantity)):
            hint = "`rtops observations` lists them; to change the case's own history, edit its files"
            raise InputError(f"the ledger has no such value in use for {month}", hint=hint)
        taken_back = [Observation(row["month"], row["plant"], row["quantity"], row["value"]) for row in rows]
        observations.withdraw(ledger, taken_back, now)
        unusual.review(ledger, None, taken_back, now)
    return [row | {"status": "withdrawn"} for row in rows]
