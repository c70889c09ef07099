"""What the daemon knows: the case as it stood at the start, and all that the ledger has been told since."""

from __future__ import annotations

import logging
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtops.errors import InputError
from rtops.inputs.case.extension import folders_of
from rtops.inputs.case.file_names import data_files
from rtops.inputs.case.folder import case_from_files, load_case
from rtops.inputs.newave.river.spill import with_own_calibrations
from rtops.inputs.newave.update import placed_like
from rtops.observed.versions import CaseVersion, settings_of, stored_version
from rtops.planning.settings import PlanSettings
from rtops.settings import Settings
from rtops.store import case_versions, plans, renames
from rtops.store.ledger import Ledger
from rtops.store.received import observations, readings, subsystem_records
from rtops.store.received.observations import Observation
from rtops.store.record import PlanRecord
from rtops.system.case import WHOLE_SYSTEM, Case
from rtops.system.grid.tables import Grid
from rtops.system.months import Month
from rtops.system.plants import Cascade
from rtops.system.readings import INFLOW
from rtops.system.series import all_updated, series_by_plant, series_of

_DECK_DEMAND = ("demand_mw", "total_demand_mw")  # what a deck gives a case that has no grid
_MOST_MERGED = 3  # a cycle needs last month's case and this month's, and then looks at next month's
log = logging.getLogger(__name__)


class KnownCase:
    """Reads only what has changed since it last looked, so that a cycle costs the same in any year."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.schedule = settings, settings.schedule
        self._folder: tuple[object, Case] | None = None
        self._folders: list[Path] = []  # the case's, and those that it extends
        self._today: tuple[object, CaseVersion] | None = None
        self._earlier: tuple[object, CaseVersion] | None = None  # one is enough, since months are simulated in order
        self._merged: dict[object, tuple[int, Case]] = {}  # with the last receipt that each has seen

    def folder_case(self) -> Case:
        """The case folder, read again if it has been edited."""
        folder = self._settings.case
        if self._folder is None or self._folder[0] != self._stamp():
            self._folders = folders_of(folder) if folder.is_dir() else []
            self._folder = self._stamp(), load_case(folder, **dict(self._settings.input))
        return self._folder[1]

    def _stamp(self) -> object:
        paths = (path for folder in self._folders for path in data_files(folder))
        return [(path, path.stat().st_mtime_ns, path.stat().st_size) for path in paths]

    def start(self, ledger: Ledger) -> Month:
        """The first month to plan. The ledger fixes it, and whether its data is real, when it is first used."""
        case, wanted = self.folder_case(), self._settings.start
        start = ledger.meta("start") or str(case.first_month(wanted))
        fresh = "set `ledger` to a new file to begin again"
        if wanted and wanted != start:
            raise InputError(f"the ledger began in {start}, but `start` is {wanted}", self._settings.ledger, hint=fresh)
        if ledger.meta("synthetic") not in (None, str(case.synthetic)):
            cause = "the ledger and the case would mix synthetic and real months"
            raise InputError(cause, self._settings.ledger, hint=fresh)
        return Month.parse(start)

    def adopt(self, ledger: Ledger, case: Case) -> None:
        """Note in the ledger what `status` must know without reading the case."""
        ledger.set_meta("start", str(self.start(ledger)))
        ledger.set_meta("case", case.name)
        ledger.set_meta("synthetic", str(case.synthetic))
        renames.note_plants(ledger, case.cascade)

    def follow_renames(self, ledger: Ledger) -> None:
        """Under a deck from the inbox, the ids are that deck's, whatever the folder says."""
        latest = plans.latest_final(ledger)
        if observations.deck_in_force(ledger, latest.month if latest else self.start(ledger)) is None:
            cascade = self.folder_case().cascade
            with ledger.transaction():
                if renames.follow(ledger, cascade):
                    self._merged = {}

    def today(self, ledger: Ledger) -> CaseVersion:
        """The version that the next plan is made from."""
        key = own, start = self.folder_case(), self.start(ledger)
        if self._today is None or self._today[0] != key:
            self._today = key, CaseVersion(own.before(start))
        return self._today[1]

    def version(self, ledger: Ledger, digest: str | None) -> CaseVersion:
        """A plan from before the ledger kept versions has none, and takes the nearest in time: the oldest."""
        today, digest = self.today(ledger), digest or case_versions.oldest(ledger)
        if digest is None or digest == today.digest:
            return today
        key = digest, renames.new_ids(ledger)
        if self._earlier is None or self._earlier[0] != key:
            try:
                self._earlier = key, stored_version(ledger, digest)
            except InputError as error:  # a later release may check more, and nobody can edit a stored version
                log.warning("an earlier version of the case cannot be read, so today's is used: %s", error)
                return today
        return self._earlier[1]

    def keep_first_version(self, ledger: Ledger) -> None:
        """As soon as an older ledger is upgraded, so that no later edit reaches its months."""
        if case_versions.oldest(ledger) is None and plans.latest(ledger):
            with ledger.transaction():
                self.today(ledger).keep(ledger)

    def is_unedited(self, ledger: Ledger, issue: plans.IssuedPlan, plan: PlanRecord, settings: PlanSettings) -> bool:
        """Whether the plan was made from today's case folder and these settings."""
        today = self.today(ledger)
        return issue.case_version == today.digest and settings_of(plan) == settings.for_case(today.case)

    def case(self, ledger: Ledger, month: Month, version: CaseVersion | None = None) -> Case:
        """That version, or today's, under the deck that is in force in this month, and with all observations."""
        version, deck = version or self.today(ledger), observations.deck_in_force(ledger, month)
        key = (version, deck)
        latest = observations.last_receipt(ledger)
        if key not in self._merged or observations.has_withdrawal_after(ledger, self._merged[key][0]):
            case = version.case if deck is None else _under_deck(version.case, observations.deck_files(ledger, deck))
            believed = observations.current(ledger, "0000", "9999")
            case = _with_observations(case, [Observation(*what, value) for what, value in believed.items()])
            self._merged = dict([*list(self._merged.items())[1 - _MOST_MERGED :], (key, (latest, case))])
        seen, case = self._merged[key]
        if latest > seen:
            case = _with_observations(case, observations.received(ledger, seen + 1, latest))
            self._merged[key] = latest, case
        return case


def with_all_seen(case: Case, ledger: Ledger, with_readings: bool) -> Case:
    """For a study: with the ledger's values, as far as its inflows have no gap. It starts where the ledger did."""
    if not (start := ledger.meta("start")) or ledger.is_synthetic != case.synthetic:
        return case
    believed = observations.current(ledger, str(case.inflows_m3s.first), "9999")
    case = _with_observations(case, [Observation(*what, value) for what, value in believed.items()])
    flows = case.inflows_m3s
    whole_months = int(np.append(np.isnan(flows.values).any(axis=1), True).argmax())
    case = replace(case, inflows_m3s=flows.before(flows.first + whole_months), start=Month.parse(start))
    if with_readings:
        case = replace(case, readings=readings.of_months(ledger, case.cascade, flows.first, flows.last))
    cells: dict[tuple[str, str], dict[Month, float]] = defaultdict(dict)
    for month, subsystem, name, value in subsystem_records.current(ledger):
        cells[subsystem, name][Month.parse(month)] = value
    newer = {key: series_of(values) for key, values in cells.items()}
    return replace(case, subsystem_records=all_updated(case.subsystem_records, newer))


def _under_deck(case: Case, files: dict[str, str]) -> Case:
    """A deck replaces an earlier deck. The user's own limits, transfers, calibration, demand, title and grid stay."""
    deck = case_from_files(files)
    deck = replace(deck, cascade=with_own_calibrations(_with_own_transfers(deck.cascade, case.cascade), case.cascade))
    own_limits = tuple(x for x in case.limits if not x.from_deck and x.plants <= set(deck.cascade.ids))
    merged = replace(
        deck,
        name=deck.name if case.deck_scope else case.name,
        limits=deck.limits + own_limits,
        subsystem_records=case.subsystem_records,
        conventions=case.conventions,
        accepts_inflows=case.accepts_inflows,
        takes_ana_rules=case.takes_ana_rules,
    )
    if deck.grid and case.deck_scope == WHOLE_SYSTEM:
        # An import with a grid writes no demand, so any that stands beside a grid is the user's.
        own_demand = {name: series for name, series in case.demand.items() if case.grid or name not in _DECK_DEMAND}
        return replace(merged, demand=own_demand)
    cascade = _placed_as_before(deck.cascade, case.cascade)
    return replace(
        merged,
        cascade=cascade,
        demand=deck.demand if case.deck_scope and deck.demand and not case.grid else case.demand,
        grid=case.grid and _for_plants(case.grid, cascade),
        notes=case.notes,
    )


def _with_own_transfers(cascade: Cascade, own: Cascade) -> Cascade:
    """Between the deck's plants, where it has none of its own."""
    plants = []
    for plant in cascade.plants:
        earlier = own.plants[own.position[plant.id]].transfers if plant.id in own.position else ()
        free = set(cascade.ids) - {each.to for each in plant.transfers}
        plants.append(replace(plant, transfers=(*plant.transfers, *(each for each in earlier if each.to in free))))
    return Cascade(tuple(plants))


def _placed_as_before(cascade: Cascade, own: Cascade) -> Cascade:
    """A new plant joins the subsystem and region of the first plant below it that the case has."""
    plants = []
    for i, plant in enumerate(cascade.plants):
        river = [cascade.ids[k] for k in cascade.river_below(i) if cascade.ids[k] in own.position]
        nearest = own.plants[own.position[river[0]] if river else 0]
        if nearest.id == plant.id:
            plants.append(placed_like(plant, nearest))
        else:
            plants.append(replace(plant, subsystem=nearest.subsystem, region=nearest.region))
    return Cascade(tuple(plants))


def _for_plants(grid: Grid, cascade: Cascade) -> Grid:
    """Without the terms of plants that are gone, or the limits of the groups and regions that this empties."""
    terms = tuple(term for term in grid.groups if term.plant is None or term.plant in cascade.position)
    groups = {term.group for term in terms}
    regions = {*grid.subsystems, *(plant.region for plant in cascade.plants)}
    return replace(
        grid,
        groups=terms,
        group_limits=tuple(row for row in grid.group_limits if row.group in groups),
        stored_energy_limits=tuple(row for row in grid.stored_energy_limits if row.region in regions),
    )


def _with_observations(case: Case, received: list[Observation]) -> Case:
    position = case.cascade.position
    cells: dict[str, dict[tuple[Month, int], float]] = defaultdict(dict)
    for month, plant, name, value in received:
        if plant in position:
            cells[name][Month.parse(month), position[plant]] = value
    newer = {name: series_by_plant(values, len(position)) for name, values in cells.items()}
    series = all_updated({INFLOW: case.inflows_m3s, **case.records}, newer)
    return replace(case, inflows_m3s=series.pop(INFLOW), records=series)
