"""From a file to observations in the ledger, whether it came by the inbox, `rtops ingest` or HTTP."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from rtops.errors import Fault, InputError
from rtops.inputs.case.folder import case_files
from rtops.inputs.case.monthly import read_observed
from rtops.inputs.newave import update
from rtops.inputs.newave.deck import is_deck
from rtops.inputs.ons import hydrology, subsystems
from rtops.inputs.tables.files import read_bytes
from rtops.inputs.tables.table import parse_table
from rtops.intake.known_case import KnownCase
from rtops.settings import Settings
from rtops.store import alerts, observations, plans, subsystem_records
from rtops.store.ledger import Ledger, open_ledger, open_to_read
from rtops.store.observations import INFLOW, Observation
from rtops.store.subsystem_records import SubsystemValue
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Series


@dataclass(frozen=True)
class Arrival:
    """What one file says. `deck` is the case that it makes, if it is a NEWAVE deck."""

    source: str
    observations: list[Observation]
    notes: tuple[str, ...] = ()
    deck: Case | None = None
    estimated_from: dict[str, str] = field(default_factory=dict)
    by_subsystem: tuple[SubsystemValue, ...] = ()


@dataclass(frozen=True)
class Receipt:
    """What one file changed."""

    source: str
    months: list[str]
    new: int
    corrected: int
    unchanged: int
    notes: tuple[str, ...]

    def __str__(self) -> str:
        months = " to ".join(dict.fromkeys(self.months[:1] + self.months[-1:])) or "no whole month"
        counts = f"{self.new} new, {self.corrected} corrected and {self.unchanged} unchanged values"
        return "\n  ".join([f"{self.source}: {months}; {counts}", *self.notes])


def read_arrival(
    ledger: Ledger, known_case: KnownCase, path: Path, now: datetime, data: bytes | None = None
) -> Arrival:
    """Check a file, or these bytes under its name, and change nothing. Raises InputError."""
    start, latest = known_case.start(ledger), plans.latest_final(ledger)
    case = known_case.case(ledger, latest.month + 1 if latest else start)
    if data is None and is_deck(path):
        _require_real(case, path)
        deck, notes = update.as_next_deck(path, case)
        newest = {INFLOW: deck.inflows_m3s.since(start - 1), **deck.records}
        estimates = _observations(deck, newest)
        measured = observations.not_from_decks(ledger, str(start - 1))
        kept = [estimate for estimate in estimates if estimate.key not in measured]
        if overruled := len(estimates) - len(kept):
            notes += (f"{overruled} of its values give way to observations that the ledger already has.",)
        return Arrival(name_of(path), kept, notes, deck)
    table = parse_table(read_bytes(path) if data is None else data, str(path))
    if hydrology.is_hydrology(table):
        _require_real(case, path)
        months = hydrology.monthly([table], case)
        measured = observations.not_from_decks(ledger, "") if months.estimated_from else set()
        found = [
            each
            for each in _observations(case, months.series)
            if not (each.plant in months.estimated_from and each.name == INFLOW and each.key in measured)
        ]
        return Arrival(name_of(path), found, months.notes, estimated_from=months.estimated_from)
    if subsystems.is_by_subsystem(table):
        records, record_notes = subsystems.subsystem_records([table], case.grid.subsystems if case.grid else ())
        values = [
            SubsystemValue(str(series.first + t), subsystem, name, float(series.values[t]))
            for (subsystem, name), series in records.items()
            for t in np.flatnonzero(~np.isnan(series.values)).tolist()
        ]
        return Arrival(name_of(path), [], tuple(record_notes), by_subsystem=tuple(values))
    inflows = case.inflows_m3s
    known = set(inflows.known_months())
    found = _observations(case, read_observed(table, case.cascade, known))
    first, last = (Month.parse(pick(observation.month for observation in found)) for pick in (min, max))
    if last < inflows.first - 1:
        raise InputError(
            f"{first} is long before the case's history, from {inflows.first}", path, hint="check the year"
        )
    if start <= Month.holding(now) < last:
        raise InputError(f"{last} has not begun yet", path, hint="check the year")
    return Arrival(name_of(path), found)


def take_files(settings: Settings, paths: Sequence[Path], now: datetime) -> list[Receipt]:
    """All of the files, or none. Raises InputError with the faults of every one."""
    known_case, arrivals, faults = KnownCase(settings), [], list[Fault]()
    with open_to_read(settings.ledger) as ledger:
        known_case.start(ledger)
        for path in paths:
            try:
                arrivals.append(read_arrival(ledger, known_case, path, now))
            except InputError as error:
                faults += error.faults
    if faults:
        raise InputError(faults)
    with open_ledger(settings.ledger, create=True) as ledger, ledger.transaction():
        return [record(ledger, known_case, arrival, now) for arrival in arrivals]


def name_of(path: Path) -> str:
    """A file's name need not be valid text."""
    return path.name.encode(errors="replace").decode()


def record(ledger: Ledger, known_case: KnownCase, arrival: Arrival, now: datetime) -> Receipt:
    """Add what is new, inside the caller's transaction. The same file a second time changes nothing."""
    if ledger.meta("start") is None:
        known_case.adopt(ledger, known_case.folder_case())
    months = sorted({observation.month for observation in arrival.observations})
    known = observations.current(ledger, months[0], months[-1]) if months else {}
    changed = [observation for observation in arrival.observations if known.get(observation.key) != observation.value]
    deck = _new_deck(ledger, arrival.deck)
    new_records = set(arrival.by_subsystem) - set(subsystem_records.current(ledger) if arrival.by_subsystem else ())
    if changed or deck or new_records:
        receipt = observations.add_receipt(ledger, arrival.source, now, changed)
        observations.mark_estimates(ledger, receipt, arrival.estimated_from)
        subsystem_records.add(ledger, receipt, sorted(new_records))
        if deck:
            observations.add_deck(ledger, receipt, *deck)
    for alert in alerts.open_alerts(ledger):
        if (alert["kind"], alert["subject"]) == ("rejected_observations", arrival.source):
            alerts.resolve(ledger, alert, now)
    corrected = sum(observation.key in known for observation in changed)
    unchanged = len(arrival.observations) - len(changed)
    if arrival.by_subsystem:
        months = sorted({value.month for value in arrival.by_subsystem})
        return Receipt(
            arrival.source, months, len(new_records), 0, len(arrival.by_subsystem) - len(new_records), arrival.notes
        )
    receipt_of_file = Receipt(arrival.source, months, len(changed) - corrected, corrected, unchanged, arrival.notes)
    if months and Month.parse(months[-1]) >= Month.holding(now + timedelta(days=1)):
        return replace(receipt_of_file, notes=(*arrival.notes, f"{months[-1]} has not ended yet: check the date."))
    return receipt_of_file


def _new_deck(ledger: Ledger, deck: Case | None) -> tuple[Month, dict[str, str]] | None:
    if deck is None or deck.start is None:
        return None
    files, in_force = case_files(deck), observations.deck_in_force(ledger, deck.start)
    return None if in_force and observations.deck_files(ledger, in_force) == files else (deck.start, files)


def _observations(case: Case, series: dict[str, Series]) -> list[Observation]:
    return [
        Observation(str(values.first + t), case.cascade.ids[i], name, float(values.values[t, i]))
        for name, values in series.items()
        for t, i in np.argwhere(~np.isnan(values.values)).tolist()
    ]


def _require_real(case: Case, path: Path) -> None:
    if case.synthetic:
        cause = "real data cannot follow this daemon's synthetic history"
        raise InputError(cause, path, hint="`rtops fetch ons` or `rtops import ons` makes the case wholly real")
