"""Issues the plans that the ledger says are due: the next month's, a revision, or a provisional one."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from rtops.daemon import findings
from rtops.inputs.forecasters import forecaster_named
from rtops.inputs.lessons import remembered_lesson
from rtops.intake.known_case import KnownCase
from rtops.planning.cycle import PlanRequest, plan_month
from rtops.planning.guideline import MONEY_KEY, PLANT_KEYS
from rtops.planning.model.grid.dispatch import dispatch_of
from rtops.planning.state import State, advance, starting_state, with_observed_storage
from rtops.reports.reproducer import with_reproducer
from rtops.settings import Settings
from rtops.store import alerts, observations, outbox, plans
from rtops.store.ledger import Ledger
from rtops.store.record import PlanRecord
from rtops.system.case import Case
from rtops.system.months import Month
from rtops.system.series import Array
from rtops.system.simulation import Operation
from rtops.system.window import window_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Due:
    """A month to plan. States are worked out afresh from `first_stale` up to it."""

    month: Month
    first_stale: Month
    provisional: bool = False


def next_due(ledger: Ledger, known_case: KnownCase, now: datetime) -> Due | None:
    start, latest = known_case.start(ledger), plans.latest_final(ledger)
    if latest is None:
        return Due(start, start)
    following = latest.month + 1
    changed = observations.earliest_change(ledger, latest.receipt) or following
    first_stale = max(min(changed, following), start)
    observed = observations.plants_with_inflow(ledger, latest.month)
    if observed >= set(known_case.case(ledger, following).cascade.ids):
        return Due(following, first_stale)
    if _needs_revision(ledger, latest):
        return Due(latest.month, min(first_stale, latest.month))
    return _provisional_due(ledger, following, now)


def _provisional_due(ledger: Ledger, following: Month, now: datetime) -> Due | None:
    """The first month that has begun without its observations, and has no provisional plan that still holds."""
    late_months = Month.holding(now) - following + 1
    if late_months > findings.MOST_PROVISIONAL_MONTHS:
        return None
    for month in following.span(late_months):
        issued = plans.issued_for(ledger, month)
        if issued is None or _needs_revision(ledger, issued):
            return Due(month, following, provisional=True)
    return None


def _needs_revision(ledger: Ledger, issued: plans.IssuedPlan) -> bool:
    """Someone asked for one, or something has arrived that changes how its month began."""
    changed = observations.earliest_change(ledger, issued.receipt)
    return plans.is_outdated(ledger, issued) or (changed is not None and changed <= issued.month)


def issue_next(ledger: Ledger, known_case: KnownCase, settings: Settings, now: datetime) -> bool:
    """Issue one plan if any is due. Its states, alerts and outgoing message commit with it."""
    with ledger.transaction(write=False):
        if (due := next_due(ledger, known_case, now)) is None:
            return False
        receipt = observations.last_receipt(ledger)
        states, happened = _states_up_to(ledger, known_case, settings, due)
        case = known_case.case(ledger, due.month)
        if estimated := observations.estimated_plants(ledger, due.month - 1):
            note = f"The inflow of {due.month - 1} is estimated from a neighbour at {', '.join(estimated)}."
            case = replace(case, notes=(*case.notes, note))
    case = replace(case, notes=(*case.notes, *_unknown_inflows(case, due)))
    # Only `perfect` is handed the folder's own record of the future.
    future = known_case.folder_case() if settings.planning.forecast == "perfect" else case
    forecaster = forecaster_named(settings.planning.forecast, future)
    made = plan_month(PlanRequest.of(case, states[-1][1], settings.planning, forecaster, remembered_lesson))
    plan = PlanRecord(**with_reproducer(case, made, settings.reproducers).to_dict())
    kind = "provisional plan" if due.provisional else "plan"
    with ledger.transaction():
        known_case.adopt(ledger, case)
        if not due.provisional:
            for ids, state in states:
                plans.add_state(ledger, state.month, _by_plant(ids, state))
        plan_id = plans.add_plan(ledger, plan, due.provisional, receipt, now)
        if settings.influxdb.url:
            outbox.enqueue(ledger, outbox.INFLUXDB, {"plan": plan_id}, now)
        log.info("%s for %s: %s, %.1f MW on average", kind, due.month, plan.status, plan.energy_avg_mw)
        alerts.settle(ledger, findings.ABOUT_PLANS, findings.in_plan(plan), now)
        if not due.provisional:
            alerts.settle(ledger, ["shortfall"], happened, now)
    return True


def _unknown_inflows(case: Case, due: Due) -> list[str]:
    """Only a withdrawal leaves a final plan without the inflows before it."""
    known = case.inflows_m3s.window(due.month - 12, 12)
    holes = np.isnan(known) & (np.arange(12) + (due.month - 12 - case.inflows_m3s.first) >= 0)[:, None]
    if due.provisional or not holes.any() or case.inflows_m3s.last < due.first_stale - 2:
        return []
    months = ", ".join(str(due.month - 12 + int(t)) for t in np.flatnonzero(holes.any(axis=1)))
    return [f"Some inflows of {months} are not known, so the forecast stands in for them."]


def _states_up_to(
    ledger: Ledger, known_case: KnownCase, settings: Settings, due: Due
) -> tuple[list[tuple[tuple[str, ...], State]], list[alerts.Finding]]:
    """Each stale state with its plants' ids, from the guidelines as they were issued; and last month's shortfall."""
    states: list[tuple[tuple[str, ...], State]] = []
    happened: list[alerts.Finding] = []
    before = plans.state_of(ledger, due.first_stale - 1)
    for month in due.first_stale.span(due.month - due.first_stale + 1):
        if issued := plans.issued_for(ledger, month - 1):
            # The month ran under the deck of its own time. A newer one knows nothing of it.
            lived, followed = known_case.case(ledger, month - 1), plans.plan_by_id(ledger, issued.id)
            opening = _state(lived, month - 1, before)
            ended, operation = advance(lived, opening, *_guideline(lived, followed), settings.planning)
            happened = _shortfalls(lived, month - 1, followed, operation, settings)
            before = _by_plant(lived.cascade.ids, ended)
        case = known_case.case(ledger, month)
        state = with_observed_storage(case, _state(case, month, before)) if issued else starting_state(case, month)
        states.append((case.cascade.ids, state))
        before = _by_plant(case.cascade.ids, state)
    return states, happened


def _shortfalls(
    case: Case, month: Month, followed: PlanRecord, operation: Operation, settings: Settings
) -> list[alerts.Finding]:
    """In a month that has ended. Metered generation beats the simulated."""
    metered_mw = case.recorded("generation_mw", month, 1)
    generation_mw = np.where(np.isnan(metered_mw), operation.generation_mw, metered_mw)
    window = window_of(case, month, 1, settings.planning.head_at)
    if not window.grid:
        return findings.in_month(followed, generation_mw)
    as_metered = replace(operation, generation_mw=generation_mw)
    return findings.in_month_of_grid(month, window.grid, dispatch_of(window, as_metered, settings.planning.priority)[0])


def _by_plant(ids: tuple[str, ...], state: State) -> plans.Json:
    return {
        plant: {"storage_start_hm3": storage_hm3, "source": source}
        for plant, storage_hm3, source in zip(ids, state.storage_hm3.tolist(), state.sources, strict=True)
    }


def _state(case: Case, month: Month, plants: plans.Json) -> State:
    """A plant that has joined the case since then starts from its initial storage."""
    found = [
        plants.get(plant.id, {"storage_start_hm3": plant.initial_storage_hm3, "source": "initial"})
        for plant in case.cascade.plants
    ]
    return State(month, np.array([p["storage_start_hm3"] for p in found]), tuple(p["source"] for p in found))


def _guideline(case: Case, plan: PlanRecord) -> tuple[dict[str, Array], Array | None]:
    """The plan's first month by plant, and its marginal costs by subsystem."""
    plants = [plan.plants.get(plant_id) for plant_id in case.cascade.ids]
    weighs_cost = all(plant.water_value_per_hm3 for plant in plan.plants.values())
    planned = {
        key: np.array([getattr(plant, key)[0] if plant else 0.0 for plant in plants])
        for key in (*PLANT_KEYS, *([MONEY_KEY] if weighs_cost else []))
    }
    if not case.grid:
        return planned, None
    subsystems = map(plan.subsystems.get, case.grid.subsystems)
    return planned, np.array([each.marginal_cost_per_mwh[0] if each else 0.0 for each in subsystems])
