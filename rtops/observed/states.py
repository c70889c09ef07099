"""The reservoirs' states, from the observations and the guidelines that were in force."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtops.errors import InputError
from rtops.inputs.forecasters import forecaster_named
from rtops.inputs.tables.files import FILE_FORECAST
from rtops.observed.amendments import amended
from rtops.observed.in_force import Spell, by_day, spells_of
from rtops.observed.known_case import KnownCase
from rtops.observed.versions import CaseVersion, settings_of
from rtops.planning.cycle import PlanRequest, plan_month
from rtops.planning.operation.guideline import (
    MONEY_KEY,
    ORDER_KEY,
    PLANT_KEYS,
    START_KEY,
    TRANSFER_KEY,
    mean_guideline,
    passing_on,
)
from rtops.planning.settings import PlanSettings
from rtops.planning.so_far import after_days
from rtops.planning.state import OUTFLOW_KEY, State, advance, as_observed, starting_state
from rtops.store import decisions, plans, renames
from rtops.store.cache import remembered_policies
from rtops.store.ledger import Ledger
from rtops.store.received import readings
from rtops.store.record import PlanRecord
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.readings import STORAGE
from rtops.system.river.simulation import Operation
from rtops.system.series import Array, Series

_REMEMBERED_MONTHS = 120
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class LivedMonth:
    """A month that has ended, under the case and settings that held for most of it, with their last plan."""

    case: Case
    settings: PlanSettings
    month: Month
    followed: PlanRecord
    operation: Operation


@dataclass(frozen=True, eq=False)
class Step:
    """The state as a month began. `before` is None for the ledger's first month."""

    case: Case
    state: State
    before: LivedMonth | None


@dataclass(frozen=True)
class StateTracer:
    ledger: Ledger
    known_case: KnownCase
    settings: PlanSettings

    def steps(self, first: Month, last: Month, today: CaseVersion) -> Iterator[Step]:
        """Each month's state, worked out afresh from the one stored for the month before `first`.

        Only `last`, which is about to be planned, is under today's case. The others keep that of their last plan.
        """
        plants = renames.under_new_ids(self.ledger, plans.state_of(self.ledger, first - 1))
        for month in first.span(last - first + 1):
            lived = None
            if plans.issued_for(self.ledger, month - 1):
                lived, plants = self._live(month - 1, plants)
            issued = plans.issued_for(self.ledger, month) if month < last else None
            version = self.known_case.version(self.ledger, issued.case_version) if issued else today
            case = self.case_for(month, version, [] if issued else decisions.in_force(self.ledger, month))
            state = as_observed(case, state_from(case, month, plants)) if lived else starting_state(case, month)
            plants = by_plant(case, state)
            yield Step(case, state, lived)

    def case_for(self, month: Month, version: CaseVersion | None, decided: Sequence[int]) -> Case:
        """With the readings of this month and the last, and under these decisions."""
        case = self.known_case.case(self.ledger, month, version)
        if days := readings.of_months(self.ledger, case.cascade, month - 1, month):
            case = replace(case, readings=days)
        return amended(self.ledger, case, decided)

    def latest_state(self, case: Case, opening: State) -> State:
        """After the month's last reading. A month whose inflows are all known is planned from its first day."""
        month = opening.month
        is_over = not np.isnan(case.inflows_m3s.at(month)).any()
        return self.state_after(case, opening, 0 if is_over else min(case.readings.last_day(month), month.days - 1))

    def state_after(self, case: Case, opening: State, days: int) -> State:
        return after_days(case, opening, self._by_day(case, opening)[:days], self.settings) if days else opening

    def request(self, case: Case, state: State) -> PlanRequest:
        """Only `perfect` is handed the folder's own record of the future."""
        future = self.known_case.folder_case() if self.settings.forecast == "perfect" else case
        forecaster = forecaster_named(self.settings.forecast, future)
        return PlanRequest.of(case, state, self.settings, forecaster, remembered_policies)

    def past_storage_hm3(self, case: Case, fresh: Sequence[Step]) -> Series:
        """At months' ends, from the stored states and these newer ones."""
        last = fresh[-1].state.month
        states = plans.states_since(self.ledger, last - _REMEMBERED_MONTHS)
        states |= {step.state.month: by_plant(step.case, step.state) for step in fresh}
        first, unknown = min(states), {"storage_start_hm3": np.nan}
        by_month = (renames.under_new_ids(self.ledger, states.get(month, {})) for month in first.span(last - first + 1))
        rows = [[plants.get(key, unknown)["storage_start_hm3"] for key in case.cascade.ids] for plants in by_month]
        return Series(first - 1, np.array(rows))

    def _live(self, month: Month, plants: plans.Json) -> tuple[LivedMonth, plans.Json]:
        """After an edit within the month, each case gives a whole month, and their storages are averaged by days."""
        if lived := self._live_by_days(month, plants):
            return lived
        spells = spells_of(self.ledger, month)
        results = [(*replace(self, settings=spell.settings)._live_under(spell, plants), spell.days) for spell in spells]
        longest, _, _ = max(reversed(results), key=lambda result: result[2])
        return longest, _mean_by_days([(ended, days) for _, ended, days in results])

    def _live_under(self, spell: Spell, plants: plans.Json) -> tuple[LivedMonth, plans.Json]:
        case, opening = self._begun(spell.followed[0][0], spell.followed[-1][0], spell.case_version, plants)
        followed = self._followed(spell, case, opening)
        planned = mean_guideline([self._guideline(case, plan) for plan, _ in followed], [days for _, days in followed])
        return self._ended(case, opening, planned, followed[-1][0], plants)

    def _live_by_days(self, month: Month, plants: plans.Json) -> tuple[LivedMonth, plans.Json] | None:
        """Through its readings, and then on the last revision. None if no reading bears on its ending storage."""
        if not (last_read := readings.last_day(self.ledger, month)):
            return None
        first, *_, last = 2 * plans.revisions_for(self.ledger, month)
        plan = plans.plan_by_id(self.ledger, last.id)
        case, opening = self._begun(plans.plan_by_id(self.ledger, first.id), plan, last.case_version, plants)
        read = case.readings.before(month.day(month.days)).last_day(month, (STORAGE, "outflow_m3s"))
        is_seen = ~np.isnan(case.recorded(STORAGE, month, 1)[0]) | ~case.cascade.has_reservoir
        if is_seen.all() or not (days := max(read, min(last.first_day - 1, last_read))):
            return None
        tracer = replace(self, settings=settings_of(plan))
        guidelines = tracer._by_day(case, opening)
        state = after_days(case, opening, guidelines[:days], tracer.settings)
        return tracer._ended(case, state, mean_guideline(guidelines[days:]), plan, plants)

    def _begun(
        self, first: PlanRecord, last: PlanRecord, version: str | None, plants: plans.Json
    ) -> tuple[Case, State]:
        """The case and the opening state of a month that had these plans."""
        month = Month.parse(first.months[0])
        case = self.case_for(month, self.known_case.version(self.ledger, version), last.decisions)
        # A plant that left the case within the month is no longer in its state.
        return case, state_from(case, month, renames.under_new_ids(self.ledger, opening_of(first)) | plants)

    def _ended(
        self, case: Case, state: State, planned: dict[str, Array], followed: PlanRecord, plants: plans.Json
    ) -> tuple[LivedMonth, plans.Json]:
        ended, operation = advance(case, state, planned, self.settings)
        # A plant that joined the case after the month was planned had no guideline to follow.
        kept = {key: values for key, values in by_plant(case, ended).items() if key in plants or not plants}
        return LivedMonth(case, self.settings, state.month, followed, operation), kept

    def _by_day(self, case: Case, opening: State) -> list[dict[str, Array]]:
        """The guideline of each day of the month. Before there was any, the lakes pass on the forecast inflow."""
        in_force, found = (
            by_day(plans.revisions_for(self.ledger, opening.month), opening.month),
            dict[object, dict[str, Array]](),
        )
        for issue in set(in_force):
            if issue:
                found[issue] = self._guideline(case, plans.plan_by_id(self.ledger, issue.id))
            else:
                found[issue] = passing_on(self.request(case, opening).forecast().natural_m3s[0], opening.storage_hm3)
        return [found[issue] for issue in in_force]

    def _followed(self, spell: Spell, case: Case, opening: State) -> list[tuple[PlanRecord, int]]:
        """The plans that were followed, each with its days.

        If all were issued after the month ended, nobody followed any. The month is then a replay, on the plan that its
        observations give, so that the order in which they arrived leaves no trace. The plan stays as it was issued if
        the ledger lacks its case, or if its forecast can no longer be had.
        """
        unseen = np.isnan(case.recorded("storage_end_hm3", opening.month, 1)[0]) & case.cascade.has_reservoir
        if not (spell.is_stale and spell.case_version and unseen.any()):
            return spell.followed
        try:
            request = self.request(case, opening)
            made = plan_month(replace(request, settings=self.settings.changed(outlook_scenarios=0)))
        except InputError as error:
            log.warning("%s cannot be planned again, so its plan stays as it was issued: %s", opening.month, error)
            return spell.followed
        replayed = PlanRecord(**made.to_dict())
        return spell.followed if self._forecast_was_edited(spell.followed[0][0], replayed) else [(replayed, spell.days)]

    def _forecast_was_edited(self, issued: PlanRecord, replayed: PlanRecord) -> bool:
        """These forecasters read files that the ledger does not keep, and no observation moves them."""
        if self.settings.forecast != "perfect" and not self.settings.forecast.startswith(FILE_FORECAST):
            return False
        then = renames.under_new_ids(self.ledger, issued.plants)
        return any(
            key in then and then[key].natural_inflow_m3s != x.natural_inflow_m3s for key, x in replayed.plants.items()
        )

    def _guideline(self, case: Case, plan: PlanRecord) -> dict[str, Array]:
        """The plan's first month by plant. One that it lacks has no order, and is taken at its initial storage."""
        plan = plan.from_its_first_day()
        plants = list(map(renames.under_new_ids(self.ledger, plan.plants).get, case.cascade.ids))
        opening = renames.under_new_ids(self.ledger, opening_of(plan))
        weighs_cost = all(plant.water_value_per_hm3 for plant in plan.plants.values())
        planned = {
            key: np.array([getattr(plant, key)[0] if plant else 0.0 for plant in plants])
            for key in (*PLANT_KEYS, *([MONEY_KEY] if weighs_cost else []))
        }
        if all(plant.ordered_outflow_m3s is not None for plant in plan.plants.values()):
            planned[ORDER_KEY] = np.array([plant.ordered_outflow_m3s if plant else 0.0 for plant in plants])
        ids, new_ids = case.cascade.ids, renames.new_ids(self.ledger)
        flows_m3s = {
            (new_ids.get(x.source, x.source), new_ids.get(x.sink, x.sink)): x.flow_m3s[0] for x in plan.transfers
        }
        arcs = zip(*case.cascade.transfer_arcs, strict=True)
        planned[TRANSFER_KEY] = np.array([flows_m3s.get((ids[source], ids[sink]), 0.0) for source, sink in arcs])
        return planned | {START_KEY: state_from(case, Month.parse(plan.months[0]), opening).storage_hm3}


def _mean_by_days(endings: list[tuple[plans.Json, int]]) -> plans.Json:
    """A plant that is in only some of these states takes the mean of those."""
    mean = {}
    for key in dict.fromkeys(key for plants, _ in endings for key in plants):
        own = [(plants[key], days) for plants, days in endings if key in plants]
        storages_hm3 = np.array([plant["storage_start_hm3"] for plant, _ in own])
        # As a change from the last, so that equal storages stay exactly as they are.
        change_hm3 = np.average(storages_hm3 - storages_hm3[-1], weights=[days for _, days in own])
        mean[key] = own[-1][0] | {"storage_start_hm3": float(storages_hm3[-1] + change_hm3)}
    return mean


def by_plant(case: Case, state: State) -> plans.Json:
    columns = case.cascade.ids, state.storage_hm3.tolist(), state.sources, state.known_outflows()
    return {
        plant: {"storage_start_hm3": storage_hm3, "source": source} | outflow
        for plant, storage_hm3, source, outflow in zip(*columns, strict=True)
    }


def opening_of(plan: PlanRecord) -> plans.Json:
    return {
        key: {"storage_start_hm3": p.storage_start_hm3, "source": p.storage_source}
        | ({} if p.outflow_before_m3s is None else {OUTFLOW_KEY: p.outflow_before_m3s})
        for key, p in plan.plants.items()
    }


def state_from(case: Case, month: Month, plants: plans.Json) -> State:
    """A plant that has joined the case since then starts from its initial storage."""
    found = [
        plants.get(plant.id, {"storage_start_hm3": plant.initial_storage_hm3, "source": "initial"})
        for plant in case.cascade.plants
    ]
    storage_hm3, outflow_m3s = (np.array([p.get(key, np.nan) for p in found]) for key in (START_KEY, OUTFLOW_KEY))
    return State(month, storage_hm3, tuple(p["source"] for p in found), outflow_m3s)
