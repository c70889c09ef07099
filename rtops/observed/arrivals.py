"""From a file to observations in the ledger, whether it came by the inbox, `rtops ingest` or HTTP."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtops.errors import Fault, InputError
from rtops.inputs.case.folder import case_files
from rtops.inputs.case.monthly import read_observed
from rtops.inputs.newave import update
from rtops.inputs.newave.deck import is_deck
from rtops.inputs.ons import hydrology, subsystems
from rtops.inputs.tables.files import read_bytes
from rtops.inputs.tables.table import Table, parse_table
from rtops.language import tr
from rtops.language.places import usual_name
from rtops.language.terms import QUANTITIES
from rtops.observed import unusual
from rtops.observed.checks import Checks
from rtops.observed.known_case import KnownCase
from rtops.settings import Settings
from rtops.store import alerts, observations, plans, subsystem_records
from rtops.store.ledger import Ledger, open_ledger, open_to_read
from rtops.store.observations import INFLOW, Key, Observation
from rtops.store.subsystem_records import SubsystemValue
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.plants import Plant
from rtops.system.series import Series

_MOST_PREVIEWED = 400


@dataclass(frozen=True)
class Arrival:
    """What one file says. `deck` is the case that it makes, if it is a NEWAVE deck."""

    source: str
    observations: list[Observation]
    notes: tuple[str, ...] = ()
    deck: Case | None = None
    warnings: tuple[str, ...] = ()
    estimated_from: dict[str, str] = field(default_factory=dict)
    by_subsystem: tuple[SubsystemValue, ...] = ()


class Posted(NamedTuple):
    """A file that came by HTTP. With `only_check`, it is told what would happen, and nothing does."""

    data: bytes
    name: str = ""
    accept: bool = False
    only_check: bool = False


@dataclass(frozen=True)
class Receipt:
    """What one file changed. Only a preview has `read`, the new values in words."""

    source: str
    months: list[str]
    new: int
    corrected: int
    unchanged: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    read: tuple[str, ...] = ()

    def __str__(self) -> str:
        months = " to ".join(dict.fromkeys(self.months[:1] + self.months[-1:])) or "no whole month"
        counts = f"{self.new} new, {self.corrected} corrected and {self.unchanged} unchanged values"
        return "\n  ".join(
            [f"{self.source}: {months}; {counts}", *self.notes, *(f"warning: {each}" for each in self.warnings)]
        )


def read_arrival(
    ledger: Ledger, known_case: KnownCase, path: Path, now: datetime, data: bytes | None = None, accept: bool = False
) -> Arrival:
    """Check a file, or these bytes under its name, and change nothing. Raises InputError."""
    start, latest = known_case.start(ledger), plans.latest_final(ledger)
    case = known_case.case(ledger, latest.month + 1 if latest else start)
    checks = Checks(case, start, now, str(path), accept)
    if data is None and is_deck(path):
        return _from_deck(ledger, known_case.folder_case(), path, checks)
    table = parse_table(read_bytes(path) if data is None else data, str(path), case.conventions)
    if subsystems.is_by_subsystem(table) and not hydrology.is_hydrology(table):
        return _by_subsystem(table, case)
    if hydrology.is_hydrology(table):
        _require_real(case, path)
        months = hydrology.monthly([table], case)
        series, notes, estimated_from = months.series, months.notes, months.estimated_from
        if estimated_from:
            series[INFLOW] = hydrology.measured_first(months, replace(case, inflows_m3s=case.inflows_m3s.before(start)))
    else:
        inflows = case.inflows_m3s
        series = read_observed(table, case.cascade, set(inflows.known_months()), inflows.before(start))
        notes, estimated_from = tuple(dict.fromkeys(table.notes)), {}
        if (last := max(each.last for each in series.values())) < inflows.first - 1:
            cause = f"{last} is long before the case's history, which starts in {inflows.first}"
            raise InputError(cause, path, hint="check the year")
    series, too_early = checks.ended(series)
    warnings = (*table.doubts, *too_early, *checks.against_the_river(series))
    measured = observations.not_from_decks(ledger, "") if estimated_from else set()
    found = [
        each
        for each in _observations(case, series)
        if not (each.plant in estimated_from and each.name == INFLOW and each.key in measured)
    ]
    return Arrival(name_of(path), found, notes, warnings=warnings, estimated_from=estimated_from)


def _from_deck(ledger: Ledger, own: Case, path: Path, checks: Checks) -> Arrival:
    """A deck's figures give way to measurements, and to those of a newer deck."""
    _require_real(checks.case, path)
    deck, notes = update.as_next_deck(path, checks.case)
    assert deck.start
    if own.deck_scope and own.start and deck.start < own.start:
        warning = f"The deck is for {deck.start}, earlier than the case's own deck for {own.start}, so it is not used."
        return Arrival(name_of(path), [], warnings=(warning,))
    series = {INFLOW: deck.inflows_m3s.since(checks.start - 1), **deck.records}
    # Its own history is the measure, since it may have plants that the case lacks.
    history = replace(deck, inflows_m3s=deck.inflows_m3s.before(deck.start - 1), records={})
    warnings = replace(checks, case=history).against_the_river({INFLOW: deck.inflows_m3s.since(deck.start - 1)})
    kept = _observations(deck, series)
    for better, source in (
        (observations.not_from_decks(ledger, str(checks.start - 1)), "observations that the ledger already has"),
        (observations.from_newer_decks(ledger, deck.start), "the values of a newer deck"),
    ):
        if overruled := sum(each.key in better for each in kept):
            notes += (f"{overruled} of its values are not used, because {source} have priority.",)
        kept = [each for each in kept if each.key not in better]
    return Arrival(name_of(path), kept, notes, deck, warnings=tuple(warnings))


def _by_subsystem(table: Table, case: Case) -> Arrival:
    records, notes = subsystems.subsystem_records([table], case.grid.subsystems if case.grid else ())
    values = [
        SubsystemValue(str(series.first + t), subsystem, name, float(series.values[t]))
        for (subsystem, name), series in records.items()
        for t in np.flatnonzero(~np.isnan(series.values)).tolist()
    ]
    return Arrival(name_of(Path(table.file)), [], tuple(notes), by_subsystem=tuple(values))


def take_files(settings: Settings, paths: Sequence[Path], now: datetime, accept: bool = False) -> list[Receipt]:
    """All of the files, or none. Raises InputError with the faults of every one."""
    known_case, arrivals, faults = KnownCase(settings), [], list[Fault]()
    with open_to_read(settings.ledger) as ledger:
        known_case.follow_renames(ledger)
        for path in paths:
            try:
                arrivals.append(read_arrival(ledger, known_case, path, now, accept=accept))
            except InputError as error:
                faults += error.faults
    if faults:
        raise InputError(faults)
    with open_ledger(settings.ledger, create=True) as ledger, ledger.transaction():
        return [record(ledger, known_case, arrival, now) for arrival in arrivals]


def name_of(path: Path) -> str:
    """A file's name need not be valid text."""
    return path.name.encode(errors="replace").decode()


class Comparison(NamedTuple):
    """An arrival beside what the ledger believes. `corrections` are those of `changed` that replace a belief."""

    receipt: Receipt
    changed: list[Observation]
    corrections: list[Observation]
    new_records: list[SubsystemValue]


def compared(ledger: Ledger, known_case: KnownCase, arrival: Arrival) -> Comparison:
    """It changes nothing."""
    if arrival.by_subsystem:
        new_records = sorted(set(arrival.by_subsystem) - set(subsystem_records.current(ledger)))
        months, same = (
            sorted({each.month for each in arrival.by_subsystem}),
            len(arrival.by_subsystem) - len(new_records),
        )
        return Comparison(
            Receipt(arrival.source, months, len(new_records), 0, same, arrival.notes), [], [], new_records
        )
    months = sorted({observation.month for observation in arrival.observations})
    known = observations.current(ledger, months[0], months[-1]) if months else {}
    changed = [observation for observation in arrival.observations if known.get(observation.key) != observation.value]
    history = _in_history(known_case.folder_case(), known_case.start(ledger), changed)
    corrections = [each for each in changed if each.key in known]
    of_history = [each for each in changed if each.key not in known and history.get(each.key, each.value) != each.value]
    warnings = arrival.warnings
    if of_history and not arrival.deck:
        first = of_history[0]
        warning = tr(
            "It corrects {count} value(s) of the case's own history, such as {plant} in {month}, "
            "from {old:g} to {new:g}.",
            count=len(of_history),
            plant=first.plant,
            month=first.month,
            old=history[first.key],
            new=first.value,
        )
        warnings += (warning,)
    new, corrected = sum(x.key not in known and x.key not in history for x in changed), len(corrections + of_history)
    unchanged = len(arrival.observations) - new - corrected
    receipt = Receipt(arrival.source, months, new, corrected, unchanged, arrival.notes, warnings)
    return Comparison(receipt, changed, corrections, [])


def previewed(ledger: Ledger, known_case: KnownCase, arrival: Arrival) -> Receipt:
    """With the values as they were read, so that a person can see a wrong decimal mark before it counts."""
    receipt, changed, *_ = compared(ledger, known_case, arrival)
    plants = {plant.id: plant for plant in known_case.folder_case().cascade.plants}
    return replace(receipt, read=tuple(_in_words(each, plants.get(each.plant)) for each in changed[:_MOST_PREVIEWED]))


def _in_words(given: Observation, plant: Plant | None) -> str:
    text = tr(
        "{plant}, {month}: {value:,.1f} ({quantity})",
        plant=usual_name(plant.code, plant.label) if plant else given.plant,
        month=given.month,
        value=given.value,
        quantity=QUANTITIES.get(given.name, given.name),
    )
    if not (plant and given.name == "storage_end_hm3" and plant.max_storage_hm3 > plant.min_storage_hm3):
        return text
    useful_pct = 100 * (given.value - plant.min_storage_hm3) / (plant.max_storage_hm3 - plant.min_storage_hm3)
    return tr("{value}, or {pct:.1f}% of useful storage", value=text, pct=useful_pct)


def record(ledger: Ledger, known_case: KnownCase, arrival: Arrival, now: datetime) -> Receipt:
    """Add what is new, inside the caller's transaction. The same file a second time changes nothing."""
    if ledger.meta("start") is None:
        known_case.adopt(ledger, known_case.folder_case())
    receipt, changed, corrections, new_records = compared(ledger, known_case, arrival)
    deck = _new_deck(ledger, arrival.deck)
    if changed or deck or new_records:
        receipt_id = observations.add_receipt(ledger, arrival.source, now, changed)
        observations.mark_estimates(ledger, receipt_id, arrival.estimated_from)
        subsystem_records.add(ledger, receipt_id, new_records)
        if deck:
            observations.add_deck(ledger, receipt_id, *deck)
    for alert in alerts.open_alerts(ledger):
        if (alert["kind"], alert["subject"]) == ("rejected_observations", arrival.source):
            alerts.resolve(ledger, alert, now)
    unusual.review(ledger, arrival.source, corrections, now)
    if receipt.warnings and (changed or deck or not arrival.observations):
        unusual.report(ledger, arrival.source, receipt.warnings, receipt.months, now)
    return receipt


def _in_history(own: Case, start: Month, given: list[Observation]) -> dict[Key, float]:
    """What the case folder itself says of the same things."""
    series, position, found = {INFLOW: own.inflows_m3s, **own.records}, own.cascade.position, {}
    for each in given:
        if each.name in series and each.plant in position and (month := Month.parse(each.month)) < start:
            value = series[each.name].at(month)[position[each.plant]]
            if not np.isnan(value):
                found[each.key] = float(value)
    return found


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
        raise InputError(
            cause, path, hint="`rtops fetch ons` or `rtops import ons` replaces the synthetic history with real data"
        )
