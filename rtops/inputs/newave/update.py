"""Fits a deck to a case that already exists: next month's, for a running daemon."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from rtops.errors import InputError
from rtops.inputs.newave.importer import import_deck
from rtops.system.case import WHOLE_SYSTEM, Case
from rtops.system.plants import Cascade


def with_plants_of(path: Path, case: Case) -> Case:
    """The case's own history, under the constants and limits that this deck gives its plants."""
    deck = as_next_deck(path, replace(case, deck_scope=None))[0]
    plants = tuple(deck.cascade.plants[deck.cascade.position[plant_id]] for plant_id in case.cascade.ids)
    return replace(case, cascade=Cascade(plants), limits=deck.limits + case.limits)


def as_next_deck(path: Path, running: Case) -> tuple[Case, tuple[str, ...]]:
    """The deck under the running case's plant ids, and notes. Only a case that came from a deck gains new plants."""
    deck = import_deck(path).case
    ours = {plant.code: plant for plant in running.cascade.plants}
    theirs = {plant.code: plant.id for plant in deck.cascade.plants}
    absent = [plant.id for plant in running.cascade.plants if plant.code not in theirs]
    if absent and (not running.deck_scope or running.deck_scope in absent):
        cause = f"the deck has no plant with the code of {', '.join(absent[:8])}"
        raise InputError(cause, path, hint="give each plant its NEWAVE `code` in plants.toml")
    if running.deck_scope is None:
        deck = deck.only({theirs[code] for code in ours})
    elif running.deck_scope != WHOLE_SYSTEM:
        deck = deck.basin(theirs[running.cascade.plants[running.cascade.position[running.deck_scope]].code])
    new = [plant for plant in deck.cascade.plants if plant.code not in ours]
    ids = {plant.id: ours[plant.code].id for plant in deck.cascade.plants if plant.code in ours}
    ids |= {plant.id: f"{plant.id}-{plant.code}" if plant.id in running.cascade.ids else plant.id for plant in new}
    plants = [
        replace(p, id=ids[p.id], name=ours.get(p.code, p).name, downstream=p.downstream and ids[p.downstream])
        for p in deck.cascade.plants
    ]
    case = replace(
        deck,
        cascade=Cascade(tuple(plants)),
        inflows_m3s=deck.inflows_m3s.before(deck.start) if deck.start else deck.inflows_m3s,
        limits=tuple(replace(limit, plant=limit.plant and ids[limit.plant]) for limit in deck.limits),
        deck_scope=running.deck_scope,
    )
    notes = [f"Its plants and limits apply from {deck.start}."]
    if new:
        notes.append(f"New plants: {', '.join(ids[plant.id] for plant in new)}.")
    if absent:
        notes.append(f"Plants that it no longer has: {', '.join(absent)}.")
    return case, tuple(notes)
